import time
from dataclasses import dataclass
from typing import ClassVar

import pytest
from faulty import Faulty
from support import SMALL_MPS, write

import harness
from harness.running.results import FIELDS


@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [
        ("lie", "inaccurate", "against a tolerance of 1e-06"),
        ("tamper", "inaccurate", "constraint violation"),
        ("claim", "infeasible", "unchecked"),
        ("nan", "diverged", "NaN"),
        ("hang", "time-limit", "at best"),
        ("crash", "error", "crashed"),
        ("raise", "error", "RuntimeError: on purpose"),
    ],
)
def test_a_fault_costs_one_row(fault, status, reason):
    rows = harness.compare("example:thesis", "lp", [Faulty(fault), "highs"], time_limit=1)
    assert list(rows.status) == [status, "solved"]
    assert reason in rows.reason[0]


def test_a_method_defined_on_the_spot_runs():
    @dataclass(frozen=True)
    class HeavyBall:
        name: ClassVar[str] = "heavy-ball"
        momentum: float = 0.9

        def steps(self, system, x):
            previous = x
            while True:
                push = self.momentum * (x - previous) - system.gradient(x) / system.lipschitz
                previous, x = x, system.project(x + push)
                yield x

    rows = harness.compare(problems=["lp", "qp"], methods=[HeavyBall(0.5), HeavyBall])
    assert set(rows.status) == {"solved"}
    assert set(rows.method) == {"heavy-ball:momentum=0.5", "heavy-ball"}


def test_only_the_passing_run_of_a_baseline_is_charged():
    class Twice:
        name = "twice"

        def solve(self, model, settings):
            time.sleep(1)
            yield harness.Candidate(model.starting_point(), from_scratch=True)
            time.sleep(1)
            yield harness.Candidate(model.starting_point() + 1)

    # Together the two runs would pass the limit.
    result = harness.solve({"c": [1], "lower": 1}, method=Twice(), time_limit=1.95)
    assert result.status == "solved"


def test_an_unreadable_input_among_several_is_an_error_row(tmp_path):
    good, bad = write(tmp_path, "good.mps", SMALL_MPS), write(tmp_path, "bad.mps", SMALL_MPS[:50])
    rows = harness.compare([bad, tmp_path / "absent.mps", good], methods="euler-bb")
    assert tuple(rows.columns) == FIELDS
    assert list(rows.instance) == ["bad", "absent", "good"]
    assert list(rows.status) == ["error", "error", "solved"]
    with pytest.raises(harness.InputError, match="ENDATA"):
        harness.compare(bad)


def test_a_method_that_does_not_apply_is_shown_only_when_named():
    assert "numpy-select" not in set(harness.compare("example:thesis", "lp", time_limit=1).method)
    assert harness.solve(problem="lp", method="numpy-select").status == "unsupported"


def test_repeats_report_the_median_and_the_spread():
    result = harness.solve(problem="lp", method="euler", repeats=3)
    low, high = result.metrics["seconds_range"]
    assert low <= result.seconds <= high
    assert result.metrics["success_rate"] == 1


def test_a_solved_row_that_disagrees_with_a_known_optimum_is_flagged(tmp_path):
    models = [write(tmp_path, f"{name}.mps", SMALL_MPS) for name in ("right", "wrong")]
    optima = write(tmp_path, "optima.csv", "name,objective\nright,-7\nwrong,-7.1\n")
    rows = harness.compare(models, methods="barrier-pc", optima=optima)
    assert [metrics["disagrees"] for metrics in rows.metrics] == [False, True]


def test_a_study_file_is_relative_to_itself_and_arguments_override_it(tmp_path):
    write(tmp_path, "a.mps", SMALL_MPS)
    study = write(tmp_path, "s.toml", 'inputs = ["*.mps"]\nmethods = ["euler"]\ntol = 1e-10')
    rows = harness.compare(study=study, methods="euler-bb")
    assert (list(rows.instance), list(rows.method)) == (["a"], ["euler-bb"])
    assert rows.error[0] <= 1e-10
    with pytest.raises(harness.InputError, match="did you mean 'methods'"):
        harness.compare(study=write(tmp_path, "t.toml", 'method = ["euler"]'))
