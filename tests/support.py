"""Helpers that several test files share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not here")

# min -x - 2y with x + y <= 4 and y <= 3: the optimum is -7, at (1, 3).
SMALL_MPS = """NAME SMALL
ROWS
 N cost
 L limit
COLUMNS
 x cost -1 limit 1
 y cost -2 limit 1
RHS
 rhs limit 4
BOUNDS
 UP b y 3
ENDATA
"""


def slow(*values, when=True, **options):
    """A slow case of a parametrised test. `make test` leaves it to `make test-rest`."""
    return pytest.param(*values, marks=[pytest.mark.slow] if when else [], **options)


def command(*arguments):
    return [sys.executable, "-m", "harness", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)


def cli_rows(*arguments, **options):
    done = cli(*arguments, "--format", "json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def run_own_kernel(cache, variables=None, python=sys.executable, **options):
    """Call a small kernel of the harness in a new process. Was it compiled, or loaded?"""
    script = """
import numpy as np
from harness.model import objectives
assert objectives.add_linear_term(np.ones(2), np.ones(2), np.ones(2)) == 3
print("loaded" if objectives.add_linear_term.stats.cache_hits else "compiled")
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | (variables or {})
    call = [python, "-P", "-c", script]
    return subprocess.check_output(call, env=environment, text=True, **options).strip()


def git(folder, *arguments):
    call = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
    return subprocess.check_output(call, cwd=folder, text=True)


def committed(folder):
    for call in (["init", "-q"], ["add", "."], ["commit", "-qm", "change"]):
        git(folder, *call)
    return folder


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def integrator_names():
    from harness.registry.discovery import installed

    return [name for name, plugin in installed().methods.items() if plugin.kind == "integrator"]


def written_by_highs(program, path):
    import highspy
    from scipy import sparse

    model, columns = highspy.HighsModel(), program.matrix.tocsc()
    lp, q = model.lp_, model.hessian_
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.c, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.offset_ = program.constant
    lp.sense_ = highspy.ObjSense.kMaximize if program.maximize else highspy.ObjSense.kMinimize
    a = lp.a_matrix_
    a.start_, a.index_, a.value_ = columns.indptr, columns.indices, columns.data
    if program.hessian is not None and program.hessian.nnz:
        half = sparse.tril(program.hessian, format="csc")
        q.dim_, q.start_, q.index_, q.value_ = lp.num_col_, half.indptr, half.indices, half.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(model)
    highs.writeModel(str(path))
    return path


def workers_left(marker):
    """The processes that carry this test's marker, once they have had time to end."""

    def marked(process):
        try:
            return process.environ().get("MARKER") == marker and process.pid != psutil.Process().pid
        except psutil.Error:
            return False

    return psutil.wait_procs([p for p in psutil.process_iter() if marked(p)], timeout=10)[1]
