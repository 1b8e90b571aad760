"""Ties, changes between stores, several stores, and asv's history."""

import json

import numpy as np
import pandas as pd
import pytest
from stores import record, store
from support import cli, write

import harness
from harness.measuring.results import Row
from harness.reports.canvas import Canvas
from harness.reports.changes import stored_changes
from harness.reports.history import history_figures, read_history
from harness.reports.runs import load_runs
from harness.reports.sections import Section
from harness.studies.regressions import Thresholds
from harness.studies.statistics import paired_ratio, ratio_of_runs


def timed(instance, method, times, reference=1e-4, **more):
    metrics = {"seconds_each": [*times], "seconds_range": [min(times), max(times)]}
    metrics["reference_seconds"] = reference
    return record(instance, method, float(np.median(times)), metrics=metrics, **more)


def changes(folder, before, now, **thresholds):
    runs = [load_runs(store(folder / name, each)) for name, each in (("b", now), ("a", before))]
    return stored_changes(*runs, Thresholds(**thresholds))


@pytest.mark.parametrize("count", [1, 3, 8, 40])
@pytest.mark.parametrize("stalls", [0, 0.1])
def test_the_intervals_cover_the_true_ratio_as_often_as_they_say(count, stalls):
    rng, risk, wrong = np.random.default_rng(count), 0.025, np.zeros(2)
    for _ in range(trials := 500):
        delays = 1 + 5 * (rng.random((2, count)) < stalls * (count > 3))
        now, before = (rng.lognormal(0, 0.08, (2, count)) * delays * [[1.5], [1]]).tolist()
        rows = [Row(metrics={"seconds_each": times}) for times in (now, before)]
        ratios = paired_ratio(now, before, risk), ratio_of_runs(*rows, risk)
        wrong += [not ratio.low <= 1.5 <= ratio.high for ratio in ratios]
    assert (wrong / trials).max() < 2 * risk + 0.02


def wins(folder, records):
    """How often each method was the fastest, and how often it tied."""
    (race,) = Section("", load_runs(store(folder, records))).races
    return {each.method: (each.fastest, each.tied) for each in race.standings}


@pytest.mark.parametrize("unit", [1e-3, 1, 1e8])
def test_one_slow_repeat_makes_no_tie(tmp_path, unit):
    times = {"a": [0.0006, 0.00061, 0.009], "b": [0.0084, 0.0085, 0.0086]}
    records = [timed("new", name, unit * np.array(each)) for name, each in times.items()]
    for name, (low, middle, high) in times.items():  # as the earlier releases stored them
        metrics = {"seconds_range": [unit * low, unit * high]}
        records.append(record("old", name, unit * middle, metrics=metrics))
    assert wins(tmp_path, records) == {"a": (2, 0), "b": (0, 0)}


def test_more_repeats_break_a_tie(tmp_path):
    noise, records = np.random.default_rng(0).lognormal(0, 0.05, (2, 40)), []
    for count in (1, 40):
        records += [
            timed(str(count), "a", noise[0, :count]),
            timed(str(count), "b", 1.2 * noise[1, :count]),
        ]
    assert wins(tmp_path, records) == {"a": (1, 1), "b": (0, 1)}


def test_each_kind_of_change_is_told(tmp_path):
    steady, work = np.linspace(1, 1.02, 30), {"evaluations": 100, "objective": 5.0}
    names = ("same", "slower", "faster", "busy", "lost", "work", "optimum", "gone")
    now = [
        timed("same", "a", 0.95 * steady, **work),
        timed("slower", "a", [*1.5 * steady, 0.5, 9], **work),
        timed("faster", "a", steady / 2, **work),
        timed("busy", "a", 1.5 * steady, reference=1.5e-4, **work),
        record("lost", "a", None),
        timed("work", "a", steady, **work | {"evaluations": 110}),
        timed("optimum", "a", steady, **work | {"objective": 5.1}),
    ]
    before = [timed(name, "a", steady, **work) for name in names]
    found = changes(tmp_path, before, now)
    assert {run.instance: (run.found.change, run.found.measure) for run in found.runs} == {
        "same": ("same", "seconds"),
        "slower": ("not judged", "seconds"),
        "faster": ("not judged", "seconds"),
        "busy": ("not judged", "seconds"),
        "lost": ("regression", "status"),
        "work": ("regression", "evaluations"),
        "optimum": ("regression", "objective"),
    }
    assert "harness gate" in found.notes[0] and "1 have no counterpart" in found.notes[1]
    lenient = changes(tmp_path, before, now, time=2, evaluations=1.2, objective=0.1)
    assert [run.instance for run in lenient.runs if run.found.change == "regression"] == ["lost"]


def test_times_from_another_machine_prove_nothing(tmp_path):
    now = [timed("p", "a", [9] * 5, machine={"cpu": "another"})]
    (run,) = changes(tmp_path, [timed("p", "a", [1] * 5)], now).runs
    assert (run.found.change, run.found.remark) == ("not judged", "different machines")


@pytest.mark.parametrize(
    ("now", "status"),
    [(record("p", "a", 15), 0), (record("p", "a", None), 1), (record("q", "a", 1), 2)],
)
def test_the_exit_status_tells_a_regression_and_an_empty_comparison(tmp_path, now, status):
    folders = (
        store(tmp_path / "b", [now]),
        "--against",
        store(tmp_path / "a", [record("p", "a", 1)]),
    )
    assert cli("report", *folders, "--figures=0", "--fail-on-regression").returncode == status


def test_several_stores_make_one_report_and_lose_no_run(tmp_path):
    one = store(tmp_path / "v1", [record("p", "mine", 1), record("p", "peer", 2)])
    two = store(
        tmp_path / "v2", [record("p", "mine", 3), record("p", "peer", 2), record("q", "new", 4)]
    )
    page = harness.report([one, two, one], out=tmp_path / "both", figures=0)
    summary = pd.read_csv(page.parent / "tables" / "summary.csv")
    assert summary.method.tolist() == ["mine [v1]", "peer", "mine [v2]", "new"]


def test_asv_environments_and_versions_are_kept_apart(tmp_path):
    for date, (environment, version, value) in enumerate(
        [("py311", "one", 1.0), ("py312", "one", 3.0), ("py311", "two", 7.0)]
    ):
        result = {"commit_hash": "ab"[version == "two"], "date": date, "env_name": environment}
        result |= {"params": {"machine": "m"}, "result_columns": ["result", "params", "version"]}
        results = {"results": {"suite.time_it": [[value], [], version]}}
        write(tmp_path, f"{date}.json", json.dumps(result | results))
    drawn = {
        c.title: Canvas(c).data.seconds.tolist() for c in history_figures(read_history(tmp_path))
    }
    assert drawn == {
        "suite.time_it on m, py311, version two": [7.0],
        "suite.time_it on m, py312, version one": [3.0],
        "suite.time_it on m, py311, version one": [1.0],
    }
