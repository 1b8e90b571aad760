import re
import time
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from faulty import Faulty
from support import SMALL_MPS, write

import harness
from harness import Claim
from harness.measuring.results import FIELDS


@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [
        ("lie", "inaccurate", "against a tolerance of 1e-06"),
        ("tamper", "inaccurate", "constraint violation"),
        ("claim", "inaccurate", "it claims infeasible"),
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


class Offers:
    """Gives the same answer, right or not, to any model."""

    def __init__(self, name, x, y=None, claim=None, delay=0.0):
        self.name, self.delay = name, delay
        self.candidate = harness.Candidate(
            np.array(x, float), y and np.array(y, float), claim=claim
        )

    def solve(self, model, settings):
        time.sleep(self.delay)
        yield self.candidate


def test_a_late_answer_quotes_no_error():
    result = harness.solve(
        {"c": [1], "lower": 1}, method=Offers("late", [1], delay=0.1), time_limit=0.05
    )
    assert result.status == "time-limit"
    assert result.reason == "stopped at the 0.05 s limit; its answer passed, but came too late"


def test_an_error_just_outside_the_tolerance_is_not_rounded_into_it():
    result = harness.solve({"c": [1], "lower": 1}, method=Offers("near", [1 + 2.004e-6]))
    assert float(re.search(r"gap is (\S+),", result.reason)[1]) > 1e-6


@dataclass(frozen=True)
class Lenient(harness.Problem):
    """Its certificate passes anything."""

    name: ClassVar[str] = "lenient"
    size: float = 1.0

    def examples(self):
        class Line(harness.Instance):
            model = harness.Program.from_arrays({"c": [self.size]}).model()

            def certify(self, candidate):
                return harness.Verdict(self.model.objective.evaluate(candidate.x)[0], {"none": 0})

            def confirms(self, candidate, tol):
                return True

        return {"line": lambda _: Line()}


@pytest.mark.parametrize("size", [1e-8, 1e8])
def test_methods_that_contradict_each_other_are_both_flagged(size):
    methods = [Offers("a", [1]), Offers("b", [1 + 5e-5]), Offers("c", [1.01])]
    rows = harness.compare(None, Lenient(size), methods)
    assert [m.get("conflicts_with") for m in rows.metrics] == [["c"], ["c"], ["a", "b"]]
    rows = harness.compare(
        None, Lenient(), [methods[0], Offers("d", [0], claim=Claim("infeasible"))]
    )
    assert [m.get("conflicts_with") for m in rows.metrics] == [["d"], ["a"]]


def test_local_answers_may_differ_and_so_may_rounding_about_zero():
    rows = harness.compare("example:rastrigin", "nlp", ["euler-bb", "differential-evolution"])
    assert abs(rows.objective[0] - rows.objective[1]) > 0.5
    zero = harness.compare(
        {"c": [1, -1], "A_eq": [[1, -1]], "b_eq": 0, "upper": 5}, None, ["barrier-pc", "highs"]
    )
    for table in (rows, zero):
        assert set(table.status) == {"solved"}
        assert not any("conflicts_with" in metrics for metrics in table.metrics)


def test_a_baseline_starts_looser_than_asked_and_records_its_settings():
    loose, tight = (
        harness.solve("example:random", "lp", "highs-pdlp", tol=t) for t in (1e-2, 1e-8)
    )
    assert loose.iterations < tight.iterations
    assert loose.metrics["settings"]["tolerance"] > 1e-4 > tight.metrics["settings"]["tolerance"]


@dataclass(frozen=True)
class WithVariants:
    name: ClassVar[str] = "with-variants"
    variants: ClassVar[dict] = {"answer": (5.0, 1.0, 7.0)}
    answer: float | None = None

    def solve(self, model, settings):
        yield harness.Candidate(np.array([self.answer]))


def test_the_best_variant_counts_unless_the_user_fixes_one():
    program = {"c": [1], "lower": 1}
    assert harness.solve(program, method=WithVariants()).status == "solved"
    assert harness.solve(program, method=WithVariants(7.0)).objective == 7
