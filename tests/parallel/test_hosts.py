"""Ranks on several hosts, which are network namespaces on this machine; under both MPIs."""

import json
import shutil
import socket
import subprocess

import psutil
import pytest
from engines import until
from support import command

import harness
from benchmarks.scripts.hosts import NoNamespaces, hosts
from harness.workers.allocation import launch_command, own_address

OPEN_MPI = pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="needs Open MPI")
BOTH = pytest.mark.parametrize("open_mpi", [False, pytest.param(True, marks=OPEN_MPI)])
PLUGIN = '''
import os, socket, time
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar
from harness import hookimpl

@dataclass(frozen=True)
class Waiting:
    """Says where it runs, and crawls until it is told to go on."""
    name: ClassVar[str] = "waiting"
    tag: int = 0

    def steps(self, system, x):
        Path(socket.gethostname()).write_text(os.environ.get("OMP_NUM_THREADS", "unset"))
        while True:
            haste = 1.0 if Path("go").exists() else time.sleep(0.01) or 1e-12
            x = system.descend(x, system.gradient(x), haste / system.lipschitz)
            yield x

@hookimpl
def harness_integrators():
    return [Waiting]
'''


@pytest.fixture
def three(tmp_path):
    (tmp_path / "waiting.py").write_text(PLUGIN)
    try:
        with hosts(3) as made:
            yield made
    except NoNamespaces as reason:
        pytest.skip(str(reason))


def start(cluster, open_mpi, folder, *words):
    call = [*cluster.command(open_mpi), "HARNESS_SILENCE=3", *command(*words, "--format", "json")]
    return subprocess.Popen(call, cwd=folder, stdout=subprocess.PIPE)


def rows_of(process):
    return json.loads(process.communicate(timeout=120)[0])


def is_empty(cluster, numbers=(1, 2, 3)):
    return not any(map(cluster.processes, numbers))


def ranks_on(cluster, number):
    def is_rank(pid):
        try:
            return psutil.Process(pid).name().startswith("python")
        except psutil.Error:
            return False

    return [*filter(is_rank, cluster.processes(number))]


@BOTH
def test_a_scaling_study_crosses_hosts(three, open_mpi, tmp_path):
    rows = rows_of(start(three, open_mpi, tmp_path, "scale", "-p", "lp:n=40", "--ranks", 3))
    peer = harness.solve(None, "lp:n=40", "highs")
    assert [(row["ranks"], row["status"]) for row in rows] == [(1, "solved"), (3, "solved")]
    assert rows[1]["objective"] == pytest.approx(peer.objective, rel=1e-5)
    until(lambda: is_empty(three))


@BOTH
def test_a_silent_host_costs_one_row_and_leaves_no_process(three, open_mpi, tmp_path):
    methods = ("--plugin", "waiting.py", "-m", "waiting", "-m", "euler-bb")
    run = start(three, open_mpi, tmp_path, "compare", "-p", "linear-svm", *methods, "--ranks", 3)
    until(lambda: len([*tmp_path.glob("host?")]) == 3)
    ranks = [pid for number in (1, 2, 3) for pid in ranks_on(three, number)]
    three.link(2, "down")
    assert len(ranks) == 3
    until(lambda: not {*ranks} & {pid for number in (1, 2, 3) for pid in three.processes(number)})
    three.kill(2)  # it restarts, without its launcher's daemon
    three.link(2, "up")
    lost, after = rows_of(run)
    assert (lost["status"], lost["reason"]) == ("error", "the host host2 stopped answering")
    assert after["status"] == "solved"
    assert {path.read_text() for path in tmp_path.glob("host?")} == {"1"}
    until(lambda: is_empty(three))


@pytest.mark.parametrize(
    ("open_mpi", "loss"), [(False, "silent"), pytest.param(True, "killed", marks=OPEN_MPI)]
)
def test_jobs_fill_exactly_their_slots_and_outlive_a_host(three, open_mpi, loss, tmp_path):
    methods = ("--plugin", "waiting.py", *(f"-mwaiting:tag={tag}" for tag in range(4)))
    run = start(three, open_mpi, tmp_path, "compare", "-p", "linear-svm", *methods, "--jobs", 3)
    until(lambda: len([*tmp_path.glob("host?")]) == 3)
    if loss == "silent":
        three.link(2, "down")
        until(lambda: not any(ranks_on(three, number) for number in (1, 2, 3)))
    three.kill(2)
    three.link(2, "up")
    (tmp_path / "go").touch()
    assert [row["status"] for row in rows_of(run)] == ["solved"] * 4
    until(lambda: is_empty(three, (1, 3)) and not ranks_on(three, 2))


@OPEN_MPI
def test_open_mpi_s_refusal_is_readable(monkeypatch):
    launcher = "mpiexec.openmpi --allow-run-as-root --host localhost:1"
    monkeypatch.setenv("HARNESS_LAUNCHER", launcher)
    reason = harness.solve(problem="linear-svm", ranks=2).reason
    assert reason.startswith("the ranks did not start: There are not enough slots")


def test_an_allocation_gives_the_launcher_and_the_address(monkeypatch, tmp_path):
    for name in ("HARNESS_LAUNCHER", "HARNESS_ADDRESS", "SLURM_JOB_ID"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(socket, "gethostbyname", lambda _: "10.1.2.3")
    assert own_address() == "127.0.0.1"
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert own_address() == "10.1.2.3"
    assert launch_command(4)[0].endswith("/mpiexec")
    (srun := tmp_path / "srun").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sys.executable", str(tmp_path / "python"))
    assert launch_command(4) == [str(srun), "-n", "4"]
