"""Faults of the machine, each really caused."""

import ctypes
import errno
import os
import platform
import resource
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import sparse
from support import cli, cli_rows, command, run_own_kernel, write

import harness
from harness.core.capacity import available_bytes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these faults are Linux's")
STUCK = """import ctypes, os, pathlib

class Stuck:
    name, distributed = "stuck", True

    def solve(self, model, settings):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        yield ctypes.PyDLL(None).sleep(600)  # holding the interpreter's lock, as PIQP does
"""
STARTER = """import os, time, harness

class Starter:
    name = "starter"

    def solve(self, model, settings):
        if not os.path.exists("pid"):
            os.system({script!r})
        {then}
        yield harness.Candidate(model.starting_point())
"""


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("flags", "stuck", "stop"),
    [
        (["-p", "linear-svm"], 1, signal.SIGKILL),
        (["-p", "linear-svm", "--ranks", 2], 2, signal.SIGKILL),
        (["-p", "lp", "--jobs", 2], 2, signal.SIGKILL),
        (["-p", "lp", "--jobs", 2], 2, signal.SIGINT),
    ],
)
def test_no_worker_outlives_its_command(tmp_path, flags, stuck, stop):
    call = command("compare", "-m", "stuck", "--plugin", write(tmp_path, "stuck.py", STUCK), *flags)
    with subprocess.Popen(call, cwd=tmp_path, stderr=subprocess.DEVNULL) as runner:
        started = wait_until(lambda: len([*tmp_path.glob("*.pid")]) == stuck, 60)
        family = psutil.Process(runner.pid).children(recursive=True)
        runner.send_signal(stop)
    try:
        assert started and wait_until(lambda: not any(map(is_alive, family)), 15)
    finally:
        for process in filter(is_alive, family):
            process.kill()


@pytest.mark.parametrize("damage", ["cut short", "a block in the middle"])
def test_a_damaged_compile_cache_heals(tmp_path, damage):
    assert run_own_kernel(tmp_path) == "compiled"
    (file,) = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    start = content.index(b"\x7fELF") + 64  # the machine code, which no unpickler checks
    rest = b"" if damage == "cut short" else b"\xcc" * 512 + content[start + 512 :]
    file.write_bytes(content[:start] + rest)
    assert [run_own_kernel(tmp_path), run_own_kernel(tmp_path)] == ["compiled", "loaded"]


def test_machine_code_from_other_settings_of_numba_is_not_used(tmp_path):
    settings = [{"NUMBA_OPT": "0"}, {}, {"NUMBA_NUM_THREADS": "1"}]
    found = [run_own_kernel(tmp_path, variables) for variables in settings]
    assert found == ["compiled", "compiled", "loaded"]


def test_a_compile_cache_that_cannot_be_written_is_done_without(tmp_path):
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))}
    assert run_own_kernel(tmp_path, **full) == "compiled"
    assert not [*tmp_path.rglob("*.nbc"), *tmp_path.rglob("*.draft")]


@pytest.mark.parametrize("then", ["time.sleep(600)", "pass"])
@pytest.mark.parametrize("start", ["sleep 600", "setsid env -i sleep 600"])
def test_a_program_that_a_solver_starts_ends_with_its_run(tmp_path, monkeypatch, start, then):
    script = f"{start} & echo $! >pid"
    plugin = write(tmp_path, "starter.py", STARTER.format(script=script, then=then))
    monkeypatch.chdir(tmp_path)
    harness.compare("example:thesis", "lp", "starter", plugins=plugin, time_limit=0.3)
    pid = int((tmp_path / "pid").read_text())
    assert wait_until(lambda: not (psutil.pid_exists(pid) and is_alive(psutil.Process(pid))), 10)


def refuse_flock():
    """A seccomp filter on this process: flock then fails as on a cluster's file system."""
    number = {"x86_64": 73, "aarch64": 32}[platform.machine()]
    steps = [(0x20, 0, 0, 0), (0x15, 0, 1, number), (6, 0, 0, 0x50000 | errno.ENOLCK)]
    code = b"".join(struct.pack("HBBI", *step) for step in [*steps, (6, 0, 0, 0x7FFF0000)])
    buffer, prctl = ctypes.create_string_buffer(code), ctypes.CDLL(None).prctl
    prctl.argtypes = [ctypes.c_int, ctypes.c_ulong, ctypes.c_char_p, *[ctypes.c_ulong] * 2]
    no_new_rights, set_filter = 38, 22
    assert prctl(no_new_rights, 1, None, 0, 0) == 0
    assert prctl(set_filter, 2, struct.pack("HP", 4, ctypes.addressof(buffer)), 0, 0) == 0


@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64"), reason="flock's number")
def test_runs_are_stored_where_locks_are_refused(tmp_path):
    call = ["compare", "-p", "lp", "-m", "euler-bb", "--out", tmp_path]
    first, again = (cli(*call, preexec_fn=refuse_flock) for _ in range(2))
    assert (first.returncode, first.stderr.count("refuses locks")) == (0, 1)
    assert first.stdout == again.stdout
    assert (tmp_path / "runs.jsonl").read_text().count("\n") == 2
    assert cli("report", tmp_path, preexec_fn=refuse_flock).returncode == 0


@pytest.mark.parametrize(
    ("line", "mount", "files"),
    [
        ("0::/slurm/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:cpu,memory:/slurm/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_cgroup_above_ours_counts(tmp_path, line, mount, files):
    job, own = tmp_path / "sys/fs/cgroup" / mount / "slurm/job", tmp_path / "proc/self"
    (job / "step").mkdir(parents=True)
    own.mkdir(parents=True)
    write(own, "cgroup", f"7:pids:/elsewhere\n{line}\n")
    write(job / "step", files[0], "max\n")
    write(job, files[0], "9000\n")
    write(job, files[1], "5000\n")
    write(job, "memory.stat", f"active_file 7\n{files[2]} 2000\n")
    assert available_bytes(tmp_path) == 9000 - 5000 + 2000


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "600"}, {"SLURM_MEM_PER_CPU": "300", "SLURM_CPUS_ON_NODE": "2"}],
)
def test_slurms_limit_counts_as_the_free_memory(variables):
    call = ["compare", "-p", "ls-svm:n=10000", "-m", "cholesky"]
    (row,) = cli_rows(*call, env=os.environ | variables)
    assert "needs 0.8 GB of memory, and 0." in row["reason"]


@pytest.mark.parametrize("holds_on", [True, False])
def test_a_method_over_the_memory_limit_costs_one_row(holds_on):
    class Greedy:
        name = "greedy"

        def solve(self, model, settings):
            hoard = np.ones(60_000_000)
            time.sleep(600 * holds_on)
            yield harness.Candidate(hoard[: model.size].copy())

    rows = harness.compare("example:thesis", "lp", [Greedy(), "euler-bb"], memory_limit=0.5)
    assert [*rows.status] == ["error", "solved"]
    assert "memory limit of 0.5 GB" in rows.reason[0] and rows.peak_mb[0] > 500


def test_a_kernel_matrix_keeps_within_the_memory_limit():
    result = harness.solve(None, "nu-svm:n=16000", "euler-bb", tol=0.1, memory_limit=0.5)
    assert result.status == "solved", result.reason


@pytest.mark.parametrize("style", ["table", "csv", "json"])
def test_a_full_disk_under_standard_output_gives_one_line(style):
    with Path("/dev/full").open("w") as full:
        call = command("solve", "-p", "lp", "--format", style)
        done = subprocess.run(call, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: cannot write the output: No space left on device\n"


def test_a_zero_pivot_is_reported_in_a_later_factorisation_too():
    kkt = harness.KKT(None, sparse.csr_array([[1.0]]))
    kkt.factor(np.ones(1), np.ones(1))
    with pytest.raises(RuntimeError, match="zero pivot"):
        kkt.factor(np.ones(1), -np.ones(1))
    kkt.factor(np.ones(1), np.ones(1))
    assert kkt.solve(np.array([3.0, 1.0]))[0] == pytest.approx([2, 1])
