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
from support import cli, cli_rows, command, write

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
KERNEL = """import harness

@harness.kernel
def twice(x):
    return 2 * x

print(twice(21), sum(twice.stats.cache_hits.values()))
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


def run_kernel(folder, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    call = [sys.executable, folder / "mine.py"]
    done = subprocess.run(call, env=environment, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.exhaustive
def test_a_damaged_compile_cache_heals(tmp_path):
    write(tmp_path, "mine.py", KERNEL)
    assert run_kernel(tmp_path) == ["42", "0"]
    for suffix, kept in (("nbc", 0), ("nbc", 100)):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        os.truncate(file, kept)
        assert [run_kernel(tmp_path), run_kernel(tmp_path)] == [["42", "0"], ["42", "1"]]


def test_a_kernel_is_not_compiled_again_in_another_installation_unless_it_has_changed(tmp_path):
    def run_from(name, text):
        (tmp_path / name).mkdir()
        (tmp_path / name / "cache").symlink_to(tmp_path)
        write(tmp_path / name, "mine.py", text)
        return run_kernel(tmp_path / name)

    assert [run_from("first", KERNEL), run_from("second", KERNEL)] == [["42", "0"], ["42", "1"]]
    assert run_from("third", KERNEL.replace("2 *", "3 *")) == ["63", "0"]


def test_a_compile_cache_that_cannot_be_written_is_done_without(tmp_path):
    write(tmp_path, "mine.py", KERNEL)
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))}
    assert run_kernel(tmp_path, **full) == ["42", "0"]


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
@pytest.mark.exhaustive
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
