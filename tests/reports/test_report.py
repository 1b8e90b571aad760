import json
import re

import numpy as np
import pytest
from stores import HOSTILE, record, store
from support import write

import harness
from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Row
from harness.reports.profiles import data_profiles, performance_profiles
from harness.reports.runs import comparisons, load_runs
from harness.reports.sections import Section
from harness.reports.speedup import with_speedups
from harness.reports.tables import standings

TIMES = {"a": [0.09, 0.39, None], "b": [0.18, 0.13, 0.99]}


@pytest.fixture
def comparison(tmp_path):
    records = [record(f"p{k}", m, t) for m, times in TIMES.items() for k, t in enumerate(times)]
    return next(comparisons(load_runs(store(tmp_path, records))))


def test_the_shifted_geometric_mean_charges_an_unsolved_run_the_limit(comparison):
    table = standings(Section("", comparison.runs).races).frame.set_index("method")
    assert table["shifted mean seconds"]["a"] == pytest.approx((0.1 * 0.4 * 10) ** (1 / 3) - 0.01)
    assert table["shifted mean seconds"]["b"] == pytest.approx((0.19 * 0.14 * 1) ** (1 / 3) - 0.01)
    assert table[["solved", "fastest", "not solved"]].to_numpy().tolist() == [
        [3, 2, ""],
        [2, 1, "p2"],
    ]


def test_an_infeasible_case_does_not_read_as_a_failure(tmp_path):
    records = [record("p", "a", 0.1, status="infeasible"), record("q", "a", None)]
    page = harness.report(store(tmp_path, records)).read_text()
    assert "1 of 2 turned out infeasible or unbounded" in page
    assert "a solved 1 of 2" in page
    table = standings(Section("", load_runs(tmp_path)).races).frame
    assert table[["not solved", "shifted mean seconds"]].to_numpy().tolist() == [
        ["q", pytest.approx((0.11 * 10) ** 0.5 - 0.01)]
    ]


def test_a_stored_claim_without_proof_is_no_answer(tmp_path):
    reason = "the method's own claim, unchecked: it gave no ray that holds"
    runs = load_runs(store(tmp_path, [record("p", "a", 0.1, status="infeasible", reason=reason)]))
    assert not runs.solved.any()


def test_rows_of_the_old_certificates_are_ranked_apart(tmp_path):
    records = [record("p", "old", 0.1), record("p", "new", 0.2, certificates=CERTIFICATES)]
    page = harness.report(store(tmp_path, records)).read_text()
    assert "old solved 1 of 1, in 0.1 s." in page
    assert "new solved 1 of 1, in 0.2 s." in page


def test_conflicting_rows_are_flagged_though_they_come_from_different_studies(tmp_path):
    records = [
        *(record("near", m, 1, objective=v) for m, v in (("a", 1000), ("b", 1000.01))),
        *(record("far", m, 1, objective=v) for m, v in (("a", 1000), ("b", 1001))),
        *(record("ray", m, 1, status=s) for m, s in (("a", "solved"), ("b", "unbounded"))),
    ]
    page = harness.report(store(tmp_path, records)).read_text()
    flags = [metrics.get("conflicts_with") for metrics in load_runs(tmp_path).metrics]
    assert flags == [None, None, ["b"], ["a"], ["b"], ["a"]]
    assert page.count(" (!)<") == 4


def test_performance_profiles(comparison):
    profiles = performance_profiles(comparison.times)
    np.testing.assert_allclose(profiles["a"], [[1, 3], [1 / 3, 2 / 3]])
    np.testing.assert_allclose(profiles["b"], [[1, 1, 2], [1 / 3, 2 / 3, 1]])


def test_data_profiles(comparison):
    np.testing.assert_allclose(data_profiles(comparison.times)["a"], [[0.09, 0.39], [1 / 3, 2 / 3]])


def test_other_tolerances_and_machines_are_kept_apart(tmp_path):
    others = [{}, {"settings": {"tol": 1e-3}}, {"machine": {"cpu": "another"}}]
    page = harness.report(store(tmp_path, [record("p", "a", 1, **more) for more in others]))
    assert "3 sets of conditions" in page.read_text()


def test_names_stay_text_in_every_format(tmp_path):
    trace = {"seconds": [0.1, 1], "error": [1, 1e-7]}
    page = harness.report(store(tmp_path, [record(HOSTILE, HOSTILE, 1, trace=trace)]))
    files = {path.name: path.read_text(errors="replace") for path in tmp_path.glob("*/*")}
    svg = next(text for name, text in files.items() if re.match("convergence.*svg", name))
    assert "1<script" not in page.read_text() + svg + files["runs.md"]
    assert "$x_$" in svg
    assert f",'{HOSTILE}," in files["runs.csv"]
    assert r"\$x\_\$\|\\input" in files["runs.md"]
    assert r"\$x\_\$\textbar{}\textbackslash{}input\{a\}" in files["runs.tex"]


def test_a_real_study_gets_its_pictures_and_asv_history_and_needs_no_network(tmp_path):
    problems = [
        "lp",
        "linear-svm",
        "restoration",
        "admm-svm:agents=2",
        "basis-pursuit",
        "observer:plant=A",
    ]
    harness.compare(None, problems, "euler-bb", out=tmp_path)
    result = {
        "commit_hash": "abc",
        "date": 1,
        "params": {"machine": "m"},
        "result_columns": ["result", "params"],
    }
    write(
        tmp_path, "abc.json", json.dumps(result | {"results": {"k.time_call": [[0.1], [["'a'"]]]}})
    )
    page = harness.report(tmp_path).read_text()
    for title in (
        "Trajectories",
        "Decision boundary",
        "Restored",
        "error by round",
        "Coefficients",
        "States",
        "time_call on m",
    ):
        assert title in page
    assert all(
        target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', page)
    )


def test_the_projection_follows_amdahls_law_and_the_link():
    """1 s is serial and 8 s divide. On two ranks, talking adds 1 s to the 5 s of work."""
    traffic = {"reductions": 100, "messages": 50, "reduced_bytes": 4e8, "message_bytes": 1e8}
    traffic |= {"latency_seconds": 1e-3, "bytes_per_second": 1e9}
    metrics = {"communication_share": 1 / 6, "traffic": traffic}
    rows = [
        Row(status="solved", seconds=9.0, evaluations=10),
        Row(status="solved", seconds=12.0, evaluations=20, ranks=2, metrics=metrics),
    ]
    points = {point["ranks"]: point for point in with_speedups(rows, weak=False)[1]["projection"]}
    # Twice the evaluations make twice the traffic. On 4 ranks a reduction has two levels and
    # moves 3/4 of its bytes twice.
    seconds = 1 + 8 / 4 + ((200 + 50) * 1e-3 + 0.6 + 0.1) / 2
    assert points[4]["projected_seconds"] == pytest.approx(seconds)
    assert points[4]["projected_speedup"] == pytest.approx(9 / seconds)
    assert points[4]["least_speedup"] < 9 / seconds < points[4]["most_speedup"]
    assert max(points) < 64  # two runs that were timed once say nothing of so many


@pytest.mark.parametrize(
    ("seconds", "waiting", "cause"),
    [(1 / 0.7, 0.6, "not clearly faster"), (0.7, 0.5, "does not fit")],
)
def test_a_projection_is_withheld_where_the_runs_contradict_it(seconds, waiting, cause):
    traffic = {"reductions": 1, "messages": 0, "reduced_bytes": 8, "message_bytes": 0}
    traffic |= {"latency_seconds": 1e-6, "bytes_per_second": 1e9}
    metrics = {"communication_share": waiting, "traffic": traffic}
    rows = [
        Row(status="solved", seconds=1.0),
        Row(status="solved", seconds=seconds, ranks=2, metrics=metrics),
    ]
    last = with_speedups(rows, weak=False)[1]
    assert last["projection"] is None and cause in last["projection_withheld"]
