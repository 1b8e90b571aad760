"""Programs as solvers, the child processes of any plugin, and the MPS writer."""

import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy import sparse
from support import ROOT, SMALL_MPS, write

import harness

SMALL = {"c": [-1, -2], "A_ub": [[1, 1]], "b_ub": [4], "upper": [np.inf, 3]}
ANSWER = harness.Candidate(np.array([1.0, 3.0]), np.array([1.0]))
BURN = "import time; held = b'x' * 400_000_000\nwhile time.process_time() < 0.5: pass"


class Hungry:
    name = "hungry"

    def solve(self, model, settings):
        subprocess.run([sys.executable, "-c", BURN], check=True)
        yield ANSWER


@dataclass(frozen=True)
class Script(harness.ExternalSolver):
    name: ClassVar[str] = "script"
    executable: str = "absent-program"
    pause: float = 0.0

    def write(self, model, folder):
        time.sleep(self.pause)
        super().write(model, folder)

    def command(self, settings):
        return ["problem.mps"]

    def read(self, model, folder):
        time.sleep(self.pause)
        return harness.Candidate(np.loadtxt(folder / "x.txt"), ANSWER.y)


def script(folder, text):
    (path := write(folder, "program", f"#!/bin/sh\n{text}\n")).chmod(0o755)
    return str(path)


def test_a_childs_processor_time_and_memory_count(tmp_path):
    study = write(tmp_path, "study.toml", 'clock = "cpu"')
    row = harness.compare(SMALL, "lp", Hungry(), study=study).iloc[0]
    assert (row.status, row.seconds >= 0.5, row.peak_mb > 450) == ("solved", True, True)
    assert "memory limit" in harness.solve(SMALL, "lp", Hungry(), memory_limit=0.4).reason


def test_writing_and_reading_are_off_the_clock(tmp_path):
    solver = Script(script(tmp_path, "grep -q ENDATA $1 && echo 1 3 >x.txt"), pause=0.4)
    result = harness.solve(SMALL, "lp", solver, time_limit=0.35)
    assert (result.status, result.setup_seconds > 0.8) == ("solved", True)


@pytest.mark.parametrize(
    ("text", "status", "reason"),
    [
        ("echo no licence; exit 3", "error", "status 3, and left no answer: no licence"),
        ("exec sleep 60", "time-limit", "limit"),
        ("echo 0 0 >x.txt", "inaccurate", "ended with status 0"),
    ],
)
def test_a_failing_program_costs_one_row(tmp_path, text, status, reason):
    result = harness.solve(SMALL, "lp", Script(script(tmp_path, text)), time_limit=0.5)
    assert (result.status, reason in result.reason) == (status, True), result.reason


def test_another_build_is_run_again(tmp_path):
    for answer, status in (("1 3", "solved"), ("0 0", "inaccurate")):
        solver = Script(script(tmp_path, f"echo {answer} >x.txt"))
        assert harness.compare(SMALL, "lp", solver, out=tmp_path).status[0] == status


@pytest.fixture
def glpsol(tmp_path):
    """The manual's plugin."""
    text = re.search(r"# glpsol.py\n(.*?)```", (ROOT / "docs" / "plugins.md").read_text(), re.S)[1]
    return write(tmp_path, "glpsol.py", text)


def test_a_missing_program_is_skipped_with_a_reason(glpsol, monkeypatch):
    assert "needs the program absent-program" in harness.solve(SMALL, "lp", Script()).reason
    monkeypatch.setenv("PATH", "")
    with pytest.warns(harness.HarnessWarning, match="glpsol needs the program glpsol"):
        rows = harness.compare(SMALL, "lp", ["glpsol", "barrier-pc"], plugins=glpsol)
    assert rows.method.tolist() == ["barrier-pc"]


@pytest.mark.skipif(not shutil.which("glpsol"), reason="Debian's glpk-utils is not installed")
def test_glpsol_conforms_and_solves_a_file(glpsol, tmp_path):
    assert harness.check("glpsol", [glpsol])
    result = harness.solve(write(tmp_path, "small.mps", SMALL_MPS), "lp", "glpsol", plugins=glpsol)
    assert (result.status, result.objective) == ("solved", -7)


@pytest.mark.parametrize("seed", range(4))
def test_highs_and_we_read_what_was_written(tmp_path, seed):
    import highspy

    rng, inf = np.random.default_rng(seed), np.inf
    kinds = np.array([(0, inf), (-inf, inf), (-inf, -2), (2, 2), (-3, -1), (0, 5), (1, inf)])
    limits = [kinds[rng.permutation(7)].T * rng.lognormal(0, 4, 7) for _ in range(2)]
    factor, matrix = rng.normal(size=(7, 7)), rng.normal(size=(7, 7)) * (rng.random((7, 7)) < 0.5)
    hessian = sparse.csr_array(-(factor @ factor.T)) if seed % 2 else None
    names = [f"a b{k}" if seed > 1 else f"v[{k}]" for k in range(7)]
    parts = (*limits[0], *limits[1], hessian, 1 / 3, bool(seed % 2), names)
    program = harness.Program(rng.normal(size=7), sparse.csr_array(matrix), *parts)
    harness.write_mps(program, path := tmp_path / "written.mps")
    (highs := highspy.Highs()).setOptionValue("output_flag", False)
    highs.readModel(str(path))
    lp, ours = highs.getLp(), harness.read_program(path)
    theirs = (lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_, lp.offset_)
    for name, values in zip(
        ("c", "lower", "upper", "row_lower", "row_upper", "constant"), theirs, strict=True
    ):
        np.testing.assert_allclose(values, getattr(program, name), rtol=1e-15)
        np.testing.assert_allclose(getattr(ours, name), getattr(program, name), rtol=1e-15)
    assert (ours.matrix.toarray() == matrix).all()
    assert (ours.maximize, ours.names[0]) == (program.maximize, "x0" if seed > 1 else "v[0]")
    assert hessian is None or (ours.hessian != hessian).nnz == 0
