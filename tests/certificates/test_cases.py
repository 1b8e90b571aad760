"""Small inputs with one huge or tiny number. `cases/expected.csv` says why each answer is right."""

import csv
from pathlib import Path

import pytest

import harness

CASES = Path(__file__).with_name("cases")
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
VERDICTS = ("solved", "infeasible", "unbounded")
SEARCHES = ("ga", "pso", "ge", "gp")  # they use values alone, and promise no accuracy
BASELINES = [p.name for p in harness.plugins() if p.traits.baseline and not p.unavailable]
UNJUDGED = ("pso",)  # it reaches no verdict in the time that it is given

each_case = pytest.mark.parametrize("case", EXPECTED, ids=lambda c: f"{c['file']}-{c['problem']}")


def assert_true(case, row):
    assert row.status == case["status"], (row.method, row.reason)
    if case["objective"]:
        constant = 1e9 * (case["file"] == "constant-1e9.mps")
        expected = pytest.approx(float(case["objective"]) - constant, rel=1e-5, abs=0)
        assert row.objective - constant == expected, row.method


@each_case
def test_solve_gives_the_true_verdict(case):
    assert_true(case, harness.solve(CASES / case["file"], case["problem"]))


@each_case
def test_our_methods_give_the_true_verdict(case):
    ours = [
        plugin.name
        for plugin in harness.plugins()
        if plugin.kind != "problem" and plugin.package == "gradient-harness"
        if not getattr(plugin.cls, "baseline", False) and plugin.name not in SEARCHES
    ]
    rows = harness.compare(CASES / case["file"], case["problem"], ours)
    for row in rows[rows.status != "unsupported"].itertuples():
        assert_true(case, row)
        assert "conflicts_with" not in row.metrics


@pytest.mark.parametrize("method", [*BASELINES, "pso"])
def test_no_other_method_gives_a_false_verdict(method):
    statuses = []
    for case in EXPECTED:
        rows = harness.compare(CASES / case["file"], case["problem"], method, time_limit=0.05)
        (row,) = rows.itertuples()
        assert row.status != "error", (case["file"], row.reason)
        if row.status in VERDICTS:
            assert_true(case, row)
        statuses.append(row.status)
    # Or the test would pass with nothing judged, as when every run meets its time limit.
    assert {*statuses} & {*VERDICTS} or {*statuses} == {"unsupported"} or method in UNJUDGED


@pytest.mark.filterwarnings("error")
def test_a_constant_feature_does_not_make_a_classifier_trivial():
    result = harness.solve(CASES / "constant-feature.svm", "nu-svm:kernel=poly,degree=2,nu=0.3")
    assert (result.status, result.metrics["train_error"]) == ("solved", 0)


@pytest.mark.parametrize("kernel", ["linear", "poly,degree=2"])
def test_a_trivial_classifier_is_still_called_so(kernel):
    with pytest.warns(harness.HarnessWarning, match="trivial"):
        result = harness.solve(problem=f"nu-svm:n=200,nu=0.02,kernel={kernel}")
    assert result.status == "solved"
