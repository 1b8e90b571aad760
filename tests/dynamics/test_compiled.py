"""Compiled step loops: the same answers as in Python, and a reason wherever there is none."""

import math
import os
import signal
import threading
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import ClassVar

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys
from scipy.optimize import linprog
from support import cli, slow

import harness
from harness import Candidate, Field
from harness.dynamics.flow_solver import FlowSolver

_RNG = np.random.default_rng(3)
PROGRAM = {"c": -_RNG.random(6), "A_ub": _RNG.random((4, 6)), "b_ub": 1 + _RNG.random(4)}
OPTIMUM = linprog(**PROGRAM).fun
RATES = np.array([1.0, 3.0])


def model_of(problem="lp", arrays=PROGRAM):
    return harness.find_problem(problem).from_arrays(arrays, _RNG).model


def along(field, integrator="adams"):
    flow = type("Given", (), {"field": lambda self, model: field})()
    solver = FlowSolver(harness.find_method(integrator).integrator, flow)
    return solver.solve(model_of("qp", {"c": np.zeros(field.start.size)}), harness.Settings())


@dataclass(frozen=True)
class Lagrange:
    name: ClassVar[str] = "lagrange"
    sigma: float = 1.0
    compiled: bool | None = None

    def field(self, model):
        def split(z):
            return z[: model.size], z[model.size :]

        def velocity(t, z):
            x, y = split(z)
            new_y = model.rows.updated_multipliers(x, y, slope=self.sigma)
            return np.append(model.domain.project(x - model.gradient(x, new_y)) - x, new_y - y)

        start = np.zeros(model.size + model.rows.count)
        return Field(start, velocity, lambda z: Candidate(*split(z)), compiled=self.compiled)


@pytest.mark.parametrize("name", ["euler", "euler-bb", "rk2-pid", "adams", "rkc"])
def test_the_compiled_loop_gives_the_python_loops_answer(name):
    fast, plain = (harness.solve(PROGRAM, "lp", name + more) for more in ("", ":compiled=false"))
    assert (fast.metrics["compiled"], plain.metrics["compiled"]) == (True, False)
    assert (fast.status, plain.status) == ("solved", "solved")
    assert [fast.objective, plain.objective] == pytest.approx([OPTIMUM] * 2, rel=3e-6)


@pytest.mark.parametrize("name", ["euler:step=0.01", "adams:step=0.01", "rk2-pid:step=0.01"])
def test_both_loops_take_the_same_fixed_steps(name):
    model = model_of("qp", PROGRAM | {"Q": np.eye(6) + 0.5})
    fast, plain = (
        next(iter(harness.find_method(name + more).solve(model, harness.Settings())))
        for more in ("", ",compiled=false")
    )
    assert fast.metrics["compiled"] and fast.iterations == plain.iterations > 10
    assert fast.flow_time == pytest.approx(0.01 * fast.iterations)
    assert np.append(fast.x, fast.y) == pytest.approx(np.append(plain.x, plain.y), rel=1e-9)


def test_an_integrator_that_wraps_ours_runs_in_python():
    class Counting:
        name, seen = "counting", 0

        def steps(self, system, x):
            for point in harness.find_method("euler-bb").integrator.steps(system, x):
                self.seen += 1
                yield point

    solver = FlowSolver(counting := Counting(), harness.find_method("euler-bb").flow)
    found = next(iter(solver.solve(model_of(), harness.Settings())))
    assert "compiled" not in found.metrics and counting.seen == found.iterations


@harness.step_loop
def _with_a_fraction(system, x):
    step = float(Fraction(9, 10)) / system.lipschitz
    while True:
        x = system.descend(x, system.gradient(x), step)
        yield x


def test_a_loop_that_numba_refuses_runs_in_python_after_a_warning():
    integrator = type("Mine", (), {"steps": staticmethod(_with_a_fraction)})()
    solver = FlowSolver(integrator, harness.find_method("euler").flow)
    with pytest.warns(harness.HarnessWarning, match="loop cannot be compiled, and runs in Python"):
        *_, found = islice(solver.solve(model_of(), harness.Settings()), 40)
    assert PROGRAM["c"] @ found.x == pytest.approx(OPTIMUM, rel=1e-4)


def test_abandoned_stages_leave_no_memory_behind():
    solver, model = harness.find_method("euler-bb"), model_of()
    next(iter(solver.solve(model, harness.Settings())))
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        assert len([*islice(solver.solve(model, harness.Settings()), 5)]) == 5
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 50


@pytest.mark.slow
@pytest.mark.parametrize("compiled", [None, False, True])
def test_a_flow_solves_however_much_of_it_is_compiled(compiled):
    for program in (PROGRAM, PROGRAM | {"c": PROGRAM["c"][::-1]}):  # no value is frozen in
        method = "adams:flow=lagrange" + f",compiled={compiled}".lower() * (compiled is not None)
        result = harness.solve(program, "lp", method, plugins=[Lagrange])
        assert (result.status, result.metrics["compiled"]) == ("solved", compiled is not False)
        assert result.objective == pytest.approx(linprog(**program).fun, rel=3e-6)


def _forced(t, z):
    return np.cos(t) - RATES * z


@pytest.mark.parametrize("compiled", [None, slow(True)])
def test_a_compiled_loop_keeps_the_flows_time(compiled):
    candidates = along(Field(np.zeros(2), _forced, compiled=compiled), "adams:step=0.001")
    found = next(each for each in candidates if each.flow_time > 2)
    t = found.flow_time
    exact = (RATES * math.cos(t) + math.sin(t) - RATES * np.exp(-RATES * t)) / (1 + RATES**2)
    assert found.metrics["compiled"] and found.x == pytest.approx(exact, abs=1e-8)


def _counting():
    calls = 0

    def velocity(t, z):
        nonlocal calls
        calls += 1
        return -z

    return velocity


def _logging():
    log = []
    return lambda t, z: log.append(t) or -z


@pytest.mark.parametrize(
    ("velocity", "more", "reason"),
    [
        (_counting(), {}, "velocity assigns to a variable outside itself"),
        (_logging(), {}, "log.append is a method of a list"),
        (lambda t, z: -np.einsum("i->i", z), {}, r"einsum.*test_compiled.py, line \d+"),
        (_forced, {"jump": lambda t, z: None}, "its jump"),
    ],
)
def test_a_flow_that_cannot_be_compiled_says_why_and_runs(velocity, more, reason):
    with pytest.warns(harness.HarnessWarning, match=f"runs in Python: .*{reason}"):
        *_, found = islice(along(Field(np.ones(2), velocity, compiled=True, **more)), 5)
    assert "compiled" not in found.metrics and np.all(found.x < 1)


def test_an_error_in_a_python_velocity_passes_through_the_loop():
    def velocity(t, z):
        return -z if t < 1 else {}["too late"]

    with pytest.raises(KeyError, match="too late"):
        [*islice(along(Field(np.ones(2), velocity)), 10_000)]


@pytest.mark.slow
def test_a_compiled_velocity_does_not_read_beyond_an_array():
    field = Field(np.ones(2), lambda t, z: -z * z[int(t)], compiled=True)
    with pytest.raises(IndexError):
        [*islice(along(field), 10_000)]


def test_a_compiled_loop_heeds_the_time_limit_and_ctrl_c():
    result = harness.solve(None, "lp:n=200", "euler:step=1e-9", time_limit=0.2)
    assert (result.status, result.metrics["compiled"]) == ("time-limit", True)
    assert result.reason.startswith("stopped at the 0.2 s limit; at best")  # it was not killed
    candidates = harness.find_method("euler:step=1e-9").solve(model_of(), harness.Settings())
    next(candidates)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        for _ in candidates:
            pass


def test_the_table_says_whose_loop_was_compiled():
    table = cli(
        "compare", "example:thesis", "-p", "lp", "-m", "euler-bb", "-m", "euler:compiled=false"
    ).stdout
    assert table.count("compiled\n") == 1 and "euler-bb: the step loop was compiled" in table
