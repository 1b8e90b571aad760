"""Real MPI ranks, on this machine."""

import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from faulty import FaultyOnOneRank
from support import cli_rows, command, workers_left

import harness
from harness.workers.process import stop_workers

COLOUR = np.random.default_rng(0).uniform(0, 255, (7, 11, 3))
CASES = [
    (None, "linear-svm:n=101,features=4"),
    (None, "nu-svm:n=601"),
    (None, "ls-svm:n=601,gamma=3"),
    (None, "restoration:n=961"),  # the halo is wider than a strip
    (None, "restoration:n=121,psf_size=3,form=l1"),
    (None, "restoration:n=289,psf=motion,psf_size=5,lam=auto,boundary=zero"),
    (COLOUR, "restoration:degrade=true,psf=motion,psf_size=5,boundary=periodic"),
    (None, "admm-svm:agents=5"),
    (None, "admm-svm:agents=2"),
]


@pytest.fixture
def marker(monkeypatch, tmp_path):
    stop_workers()
    monkeypatch.setenv("MARKER", str(tmp_path))
    return str(tmp_path)


@pytest.fixture(scope="module")
def serial():
    return [harness.solve(data, spec, "euler-bb", tol=1e-8) for data, spec in CASES]


@pytest.mark.parametrize(("ranks", "method"), [(2, "implicit-euler"), (3, "euler-bb")])
def test_ranks_give_the_serial_answer(serial, ranks, method):
    for (data, spec), expected in zip(CASES, serial, strict=True):
        result = harness.solve(data, spec, method, tol=1e-8, ranks=ranks)
        assert (result.status, result.ranks) == ("solved", ranks), (spec, result.reason)
        assert result.objective == pytest.approx(expected.objective, rel=1e-6, abs=1e-3), spec
        np.testing.assert_allclose(
            result.x, expected.x, atol=2e-3 * np.abs(expected.x).max(), err_msg=spec
        )


def test_what_cannot_be_distributed_says_so():
    assert harness.solve(problem="nlp", method="euler", ranks=3).status == "unsupported"
    assert harness.solve(problem="nu-svm", method="libsvm", ranks=3).status == "unsupported"
    with pytest.raises(harness.InputError, match="3 ranks are more than the 2 rows"):
        harness.solve(np.ones((2, 9)), "restoration:degrade=true,psf_size=1", ranks=3)


@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [
        ("raise", "error", "rank 1 failed: RuntimeError: on purpose"),
        ("kill", "error", "killed"),
        ("hang", "time-limit", "limit"),
        ("nan", "diverged", "NaN on rank 1"),
    ],
)
def test_a_fault_on_one_rank_costs_one_row_and_leaves_no_process(marker, fault, status, reason):
    rows = harness.compare(
        None, "linear-svm", [FaultyOnOneRank(fault), "euler"], ranks=2, time_limit=4
    )
    assert list(rows.status) == [status, "solved"]
    assert reason in rows.reason[0]
    stop_workers()
    assert not workers_left(marker)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_stopping_the_runner_keeps_rows_and_leaves_no_process(marker, tmp_path, stop):
    call = command(
        "compare",
        "-p",
        "linear-svm",
        "-m",
        "euler",
        "-m",
        "euler:step=1e-12",
        "--ranks",
        2,
        "--out",
        tmp_path,
    )
    store = tmp_path / "runs.jsonl"
    with subprocess.Popen(call, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (store.exists() and store.stat().st_size):
            time.sleep(0.05)
        time.sleep(0.5)
        process.send_signal(stop)
    assert len(store.read_text().splitlines()) == 1
    assert not workers_left(marker)


def test_scale_reports_speedup_and_marks_oversubscription():
    crowd = len(psutil.Process().cpu_affinity()) + 1
    counts = "2" if crowd > 5 else f"2,{crowd}"
    rows = cli_rows("scale", "-p", "linear-svm:n=500", "-m", "euler-bb", "--ranks", counts)
    assert rows[1]["speedup"] == pytest.approx(rows[0]["seconds"] / rows[1]["seconds"])
    assert rows[1]["efficiency"] == pytest.approx(rows[1]["speedup"] / 2)
    assert rows[1]["serial_fraction"] == pytest.approx(2 / rows[1]["speedup"] - 1)
    for row in rows:
        assert row["oversubscribed"] == (row["ranks"] >= crowd)
        assert not (row["oversubscribed"] and row["projection"])


def test_weak_scaling_grows_the_work_with_the_ranks():
    rows = harness.scale(problem="nu-svm:n=100", ranks=[2], weak=True)
    assert list(rows.problem) == ["nu-svm:n=100", "nu-svm:n=141"]


def test_a_launcher_that_fails_is_reported(monkeypatch):
    monkeypatch.setenv("HARNESS_LAUNCHER", "false")
    assert "did not start" in harness.solve(problem="linear-svm", ranks=2).reason
    monkeypatch.setenv("HARNESS_LAUNCHER", "no-such-launcher")
    with pytest.raises(harness.InputError, match="cannot find the launcher"):
        harness.solve(problem="linear-svm", ranks=2)
