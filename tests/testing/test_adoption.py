"""`harness init`, and the gate on a repository that the harness did not write."""

import json

from support import cli, committed, write

PROJECT = """[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"
[project]
name = "my-solver"
version = "1"
[tool.setuptools]
py-modules = ["my_solver"]
"""
SOLVER = "def solve(*data):\n    return [0, -1 / 3], [-2 / 27]\n"


def test_init_leads_to_a_gate_that_builds_a_package_in_a_subfolder(tmp_path):
    write(tmp_path, "bindings/python/pyproject.toml", PROJECT)
    write(tmp_path, "bindings/python/solver.in", SOLVER)
    own = write(tmp_path, ".github/workflows/gate.yml", "mine")
    done = cli("init", cwd=committed(tmp_path))
    assert (done.returncode, own.read_text()) == (0, "mine") and "kept .github" in done.stdout
    study = tmp_path / "gate" / "study.toml"
    text = 'inputs = ["example:thesis"]\n' + study.read_text()
    study.write_text(text + 'build = "cp solver.in my_solver.py"\n')
    write(tmp_path, "bindings/python/solver.in", SOLVER.replace("1 / 3", "1 / 2"))
    done = cli("gate", "HEAD", "--study", study, "--format", "json", cwd=tmp_path)
    assert done.returncode == 1, done.stderr
    assert "inaccurate" in json.loads(done.stdout)[0].values()

    study.write_text(text + 'build = "seq 101 120; false"\n')
    done = cli("gate", "HEAD", "--study", study, cwd=tmp_path)
    assert (
        done.returncode == 2 and "does not build" in done.stderr and "\n101\n102\n" in done.stderr
    )


def test_a_release_is_not_set_against_a_revision(tmp_path):
    done = cli("gate", "osqp==1.0.4", "--study", write(tmp_path, "study.toml", "tol = 1e-3"))
    assert done.returncode == 2 and "two releases" in done.stderr
