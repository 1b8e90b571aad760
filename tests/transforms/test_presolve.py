"""Presolve keeps the optimum, and restores an x and a y that the certificate passes."""

import numpy as np
import pytest
from disguises import disguised, known_program

import harness
from harness.transforms import presolve
from harness_problems.programs.instance import ProgramInstance

INF = np.inf
# Two rows that nothing removes, in x₀, x₁ and x₂. Each case adds to them.
CORE = {"A": [[1, 2, 3], [3, 1, 2]], "row_lower": [4, 5], "row_upper": [9, 11], "c": [2, 3, 4]}


def extended(rows=(), columns=()):
    matrix, c = np.array(CORE["A"], float), [*CORE["c"]]
    lower, upper = [0] * 3, [INF] * 3
    for entries, cost, low, high in columns:
        matrix = np.column_stack([matrix, entries])
        c, lower, upper = [*c, cost], [*lower, low], [*upper, high]
    return {
        "A": np.vstack([matrix, *(row[0] for row in rows)]),
        "row_lower": [*CORE["row_lower"], *(row[1] for row in rows)],
        "row_upper": [*CORE["row_upper"], *(row[2] for row in rows)],
        "c": c,
        "lower": lower,
        "upper": upper,
    }


CHEAP = ([1, 1], -1, 0, 1)
CASES = {
    "empty row": (extended([([0, 0, 0], -1, 1)]), (2, 3)),
    "singleton row": (extended([([-2, 0, 0], -2, INF)]), (2, 3)),
    "duplicate row": (extended([([-2, -4, -6], -INF, -12)]), (2, 3)),
    "forcing row": (extended([([0, 0, 0, 1, 2], -INF, 0)], [CHEAP, CHEAP]), (2, 3)),
    "fixed column": (extended(columns=[([1, 1], 1, 2, 2)]), (2, 3)),
    "dominated column": (extended([([1, 1, 1, 1], -INF, 2)], [([0, 0], 1, 0, INF)]), (3, 3)),
    "slack column": (extended(columns=[([1, 0], 0, 0, 1)]), (2, 3)),
    "free singleton column": (extended([([1, 1, 1, 2], 3, 3)], [([0, 0], 1, -INF, INF)]), (2, 3)),
    "doubleton equation": (extended([([1, 0, 0, -2], 0, 0)], [([1, 1], 1, 0, 0.4)]), (2, 3)),
}


@pytest.fixture(autouse=True)
def _however_small(monkeypatch):
    monkeypatch.setattr(presolve, "_is_worth_it", lambda *_: True)


def through_presolve(program):
    """HiGHS solves what is left, if it is an LP. The verdict, and the sizes that were left."""
    instance, given = ProgramInstance(harness.Program.from_arrays(program)), []

    def descend(model):
        given.append((model.rows.count, model.size))
        solver = "barrier-pc:presolve=false" if model.objective.hessian else "highs"
        return harness.find_method(solver).solve(model, harness.Settings(tol=1e-9))

    for found in harness.with_presolve(instance.model, descend):
        if (verdict := instance.certify(found)).error < 1e-7:
            return verdict, given
    pytest.fail("no candidate passed")


@pytest.mark.parametrize("name", CASES)
def test_each_reduction(name):
    program, left = CASES[name]
    verdict, given = through_presolve(program)
    assert given == [left]
    assert verdict.objective == pytest.approx(harness.solve(program, method="highs").objective)


@pytest.mark.parametrize("quadratic", [False, True])
def test_programs_with_every_kind_of_row_and_bound(quadratic):
    shrunk = 0
    for seed in range(150):
        program, optimum = known_program(np.random.default_rng(seed), "solved", quadratic)
        verdict, given = through_presolve(program)
        assert verdict.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5), seed
        assert len(given) <= 1, seed  # the way back held, so the original was not needed
        shrunk += given != [program["A"].shape]
    assert shrunk > 100


def test_what_goes_does_not_depend_on_the_units():
    def left(program):
        steps = presolve.reductions(ProgramInstance(harness.Program.from_arrays(program)).model)
        return steps and (steps[-1].reduced.limits.shape[1], steps[-1].reduced.costs.size)

    for program, expected in CASES.values():
        for unit in (1e-8, 1e8):
            names = ("row_lower", "row_upper", "lower", "upper", "c")
            assert (
                left(program | {name: unit * np.array(program[name]) for name in names}) == expected
            )


@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_disguised_programs_keep_their_verdict(status):
    for seed in range(25):
        program, _ = known_program(rng := np.random.default_rng(seed), status)
        instance = ProgramInstance(harness.Program.from_arrays(disguised(rng, program, status)[0]))
        for found in harness.find_method("barrier-pc").solve(instance.model, harness.Settings()):
            if found.claim and instance.confirms(found, 1e-6):
                assert found.claim.status == status, seed
                break
            if not found.claim and instance.certify(found).error <= 1e-6:
                assert status == "solved", seed
                break
        else:
            pytest.fail(f"no verdict on {seed}")


@pytest.mark.parametrize("method", ["barrier-pc", "pdhg", "implicit-euler"])
def test_it_can_be_turned_off(method):
    size = 1500
    boxed = {"c": -np.ones(size), "A_ub": np.eye(size), "b_ub": np.arange(size)}
    on, off = (
        harness.solve(boxed, method=f"{method}:presolve={flag}") for flag in ("true", "false")
    )
    assert [on.objective, off.objective] == pytest.approx([-size * (size - 1) / 2] * 2, rel=1e-5)
    assert on.iterations == 0 < off.iterations
