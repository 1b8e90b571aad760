"""What holds on every engine. Slurm is real where it is installed, and otherwise rehearsed."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from engines import HAS_SLURM, dask_cluster, slurm_node, until
from support import SMALL_MPS, cli, command, write

import harness

PLUGIN = """import os, pathlib, time
import harness
from beside import POINT

@harness.solver
def answer(model, tag=0):
    return POINT

@harness.solver
def crash(model):
    os.abort()

@harness.solver
def endless(model):
    time.sleep(600)

@harness.solver
def waiting(model, tag=0):
    if tag and not pathlib.Path("go").exists():
        pathlib.Path(f"{os.getpid()}.pid").touch()
        while not pathlib.Path("go").exists():
            time.sleep(0.05)
    return POINT
"""
OWN = ("--plugin", "own.py")


@pytest.fixture(scope="module")
def slurm():
    if not HAS_SLURM:
        yield "slurm:local=true"
        return
    with slurm_node() as configuration, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(configuration))
        yield "slurm:partition=short"


@pytest.fixture(scope="module")
def dask():
    with dask_cluster() as spec:
        yield spec


@pytest.fixture(params=["local", "mpi", "slurm", "dask"])
def cluster(request):
    is_started = request.param in ("slurm", "dask")
    return request.getfixturevalue(request.param) if is_started else request.param


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write(tmp_path, "own.py", PLUGIN)
    write(tmp_path, "beside.py", "POINT = [1.0, 3.0]\n")
    for name in "ab":
        write(tmp_path, f"{name}.mps", SMALL_MPS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def stored():
    path = Path("runs/runs.jsonl")
    return [*map(json.loads, path.read_text().splitlines())] if path.exists() else []


def started(cluster, *words):
    call = command("compare", *words, *OWN, "--jobs", 2, "--cluster", cluster, "--out", "runs")
    return subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def waiting_run():
    until(lambda: [*Path().glob("*.pid")])
    return psutil.Process(int(next(Path().glob("*.pid")).stem))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_study_gives_the_rows_that_it_gives_serially(cluster):
    point = [1.0, 3.0]

    def from_memory(model):
        return point

    methods = ["euler-bb", "highs", "answer", from_memory, "crash", "endless"]
    call = {"inputs": ["a.mps"], "methods": methods, "plugins": "own.py", "time_limit": 1}
    rows = harness.compare(**call, jobs=2, cluster=cluster, out="runs")
    assert [*rows.status] == ["solved"] * 4 + ["error", "time-limit"]
    assert [*rows.objective[:4]] == pytest.approx([-7] * 4, rel=1e-5)
    serial = harness.compare(**call | {"methods": methods[:4]})
    same = ["method", "status", "objective", "iterations"]
    assert rows[same][:4].equals(serial[same])
    assert len(stored()) == 6 and all(record["metrics"]["shared_machine"] for record in stored())
    assert [path.name for path in Path("runs").iterdir()] == ["runs.jsonl"]


def test_a_worker_that_is_killed_midway_loses_no_row(cluster):
    with started(cluster, "a.mps", "b.mps", "-m", "waiting:tag=[0,1]") as run:
        supervisor = (waiter := waiting_run()).parent()
        # The engine's own process where it has one: a rank, a job or a Dask worker.
        (supervisor if cluster == "local" else supervisor.parent()).kill()
        until(lambda: has_ended(waiter))
        write(Path(), "go", "")
        run.communicate(timeout=120)
    assert run.returncode == 0
    assert [record["status"] for record in stored()] == ["solved"] * 4
    assert len({(record["instance"], record["method"]) for record in stored()}) == 4


def test_ctrl_c_cancels_the_work_and_the_same_command_goes_on(cluster):
    words = ("a.mps", "-m", "waiting:tag=0")
    with started(cluster, *words) as run:
        run.communicate(timeout=120)
    (first,) = stored()
    with started(cluster, *words, "-m", "waiting:tag=1") as run:
        waiter = waiting_run()
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=120)
    assert run.returncode == 130
    until(lambda: has_ended(waiter), 20)
    write(Path(), "go", "")
    with started(cluster, *words, "-m", "waiting:tag=1") as run:
        assert "reused 1 of 2" in run.communicate(timeout=120)[1]
    assert stored()[0] == first and [record["status"] for record in stored()] == ["solved"] * 2


def test_a_job_takes_several_short_runs(slurm):
    def process_of(model):
        harness.warn(f"supervisor {os.getppid()}")
        return [1.0, 3.0]

    with pytest.warns(harness.HarnessWarning) as caught:
        rows = harness.compare(["a.mps", "b.mps"] * 3, "lp", process_of, jobs=2, cluster=slurm)
    assert [*rows.status] == ["solved"] * 6
    assert len({str(each.message) for each in caught}) == 2


@pytest.mark.skipif(not HAS_SLURM, reason="needs Slurm, and root")
@pytest.mark.parametrize(
    ("partition", "cause"), [("absent", "invalid partition"), ("brief", "never start")]
)
def test_what_slurm_refuses_is_named_and_nothing_stays_queued(slurm, partition, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.compare("a.mps", "lp", "highs", cluster=f"slurm:partition={partition}")
    until(lambda: not subprocess.check_output(["squeue", "--noheader"]), 20)


def test_a_dask_worker_with_another_version_is_refused(folder):
    shutil.copytree(harness.__path__[0], folder / "other" / "harness", symlinks=True)
    write(folder / "other" / "harness", "extra.py", "")
    with dask_cluster(PYTHONPATH=str(folder / "other")) as spec:
        done = cli("compare", "a.mps", "-m", "highs", "--cluster", spec, "--out", "runs")
    assert done.returncode == 2 and "its version of gradient-harness is" in done.stderr
    assert not stored()


def test_the_ranks_of_mpi4py_s_own_launch_are_used():
    python, *words = command("compare", "a.mps", "-m", "highs", "--jobs", 2, "--format", "json")
    call = [Path(python).with_name("mpiexec"), "-n", "2", python, "-m", "mpi4py.futures", *words]
    (row,) = json.loads(subprocess.check_output(call, timeout=120))
    assert row["status"] == "solved" and "machine" in row["metrics"]


def test_jobs_need_neither_mpi_nor_a_guard_in_the_script(folder):
    write(folder / "absent", "mpi4py.py", "raise ImportError\n")
    script = """import harness
print(*harness.compare(["a.mps", "b.mps"], "lp", "highs", jobs=2).status)
"""
    call = [command()[0], write(folder, "script.py", script)]
    variables = os.environ | {"PYTHONPATH": "absent"}
    assert subprocess.check_output(call, env=variables, text=True) == "solved solved\n"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cluster": "slrm"}, "did you mean 'slurm'"),
        ({"cluster": "slurm:partion=x"}, "did you mean 'partition'"),
        ({"cluster": "dask"}, "name Dask's scheduler"),
        ({"cluster": 3}, "not 3"),
        ({"cluster": "local", "ranks": 2}, "either a cluster or ranks"),
    ],
)
def test_a_wrong_cluster_is_named(given, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.compare("a.mps", "lp", "highs", **given)
