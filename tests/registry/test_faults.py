"""A plugin's author is told what broke, and where."""

import inspect
import re
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from faulty import Faulty, FaultyOnOneRank
from support import ROOT, cli, write

import harness
from harness import Candidate, HarnessWarning, InputError
from harness_integrators.euler import Euler
from harness_integrators.rk2_pid import RK2PID
from harness_problems.kwta import KWTA

BROKEN = """class Mine:
    name = "mine"

    def steps(self, system, x):
        yield self.helper(x)

    def helper(self, x):
        return x.reshape(7, 7)
"""


def test_the_reason_gives_the_file_and_line_and_verbose_the_traceback(tmp_path):
    call = ["solve", "-p", "lp", "-m", "mine", "--plugin", write(tmp_path, "mine.py", BROKEN)]
    quiet, verbose = cli(*call), cli(*call, "--verbose")
    for done in (quiet, verbose):
        assert re.search(r"ValueError: cannot reshape .* \(mine.py, line 8\)\n", done.stdout)
    assert quiet.stderr == ""
    assert 'mine.py", line 5, in steps' in verbose.stderr


def test_a_fault_on_another_rank_gives_its_line_too():
    lines, first = inspect.getsourcelines(FaultyOnOneRank)
    line = first + next(at for at, text in enumerate(lines) if "on purpose" in text)
    result = harness.solve(None, "linear-svm", FaultyOnOneRank(), ranks=2)
    assert result.reason == f"rank 1 failed: RuntimeError: on purpose (faulty.py, line {line})"


def test_a_file_that_fails_to_load_gives_its_line(tmp_path):
    path = write(tmp_path, "mine.py", "x = 1\ny = x / 0\n")
    assert "mine.py, line 2: the plugin failed to load" in cli("list", "--plugin", path).stderr
    assert "y = x / 0" in cli("list", "--plugin", path, "--verbose").stderr


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda system, x: x[:, None], r"point has shape \(3, 1\), where 3 numbers"),
        (lambda system, x: system.gradient(x[:2]), r"point has shape \(2,\), where 3 numbers"),
        (lambda system, x: system.descend(x, np.eye(3), 1.0), "wrong shape or type"),
        (lambda system, x: system.descend(x, x[:2], 1.0), "length"),
    ],
)
def test_an_integrators_wrong_shape_gets_one_sentence(step, message):
    class Clumsy:
        name = "clumsy"

        def steps(self, system, x):
            yield step(system, x)

    reason = harness.solve("example:thesis", "lp", Clumsy()).reason
    assert re.search(message, reason) and len(reason) < 140, reason


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Candidate(np.zeros(1)), r"x has shape \(1,\), where 3"),
        (Candidate(np.zeros((3, 1))), r"x has shape \(3, 1\), where 3"),
        (Candidate(np.zeros(3), np.zeros(2)), r"y has shape \(2,\), where 3"),
        (np.zeros(3), "a solver yields a Candidate"),
    ],
)
def test_a_solvers_wrong_shape_gets_one_sentence(answer, message):
    class Clumsy:
        name = "clumsy"

        def solve(self, model, settings):
            yield answer

    assert re.search(message, harness.solve("example:thesis", "lp", Clumsy()).reason)


def test_check_stops_a_problem_or_a_method_that_hangs():
    class Endless(harness.Problem):
        name = "endless"

        def examples(self):
            while True:
                pass

    with pytest.raises(AssertionError, match=r"examples build: .* within the 0.2 s limit"):
        harness.check(Endless(), time_limit=0.2)
    with pytest.raises(AssertionError, match=r"time-limit: stopped at the 0.2 s limit"):
        harness.check(Faulty("hang"), time_limit=0.2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"stif": True}, "did you mean 'stiff'"),
        ({"Distributed": False}, "did you mean 'distributed'"),
        ({"require": ("scipy",)}, "did you mean 'requires'"),
        ({"baseline": "yes"}, "baseline cannot be 'yes'"),
    ],
)
def test_a_misspelt_trait_gets_a_warning(mistake, message):
    with pytest.warns(HarnessWarning, match=message):
        harness.solve("example:thesis", "qp", type("Mine", (Euler,), mistake))


def test_traits_may_be_one_record_and_an_option_of_the_same_name_is_none():
    @dataclass(frozen=True)
    class Serial(Euler):
        traits: ClassVar = harness.Traits(distributed=False)

    @dataclass(frozen=True)
    class Older(Faulty):
        variants: int = 3

    assert harness.solve(None, "linear-svm", Serial(), ranks=2).status == "unsupported"
    assert harness.traits_of(Older()) == harness.Traits()


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        ("lp", Euler(step=-1), "step must be above 0"),
        ("lp", Euler(step=np.float64("nan")), "step must be above 0"),
        ("lp", RK2PID(error="none"), r"error takes step\|printed"),
        (KWTA(k=0), "euler", "k must be at least 1"),
        ("lp", type("Needy", (Euler,), {"requires": "nowhere"})(), "pip install nowhere"),
    ],
)
def test_an_object_is_checked_as_its_name_would_be(problem, method, message):
    with pytest.raises(InputError, match=message):
        harness.solve(None, problem, method)


def test_scale_loads_plugin_files():
    file = ROOT / "plugins" / "example" / "src" / "harness_example" / "nesterov.py"
    table = harness.scale(None, "linear-svm", "nesterov", ranks=[1], plugins=str(file))
    assert [*table.status] == ["solved"]


@pytest.mark.parametrize("method", ["ge", "gp"])
def test_the_trainers_take_networks_only(method):
    assert harness.solve("example:sphere", "nlp", method).status == "unsupported"
    few, many = (
        harness.solve("example:B", "observer:form=neural,duration=2", f"{method}:epochs={count}")
        for count in (1, 10)
    )
    assert many.objective < few.objective / 2
