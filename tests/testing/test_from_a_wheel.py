"""A solver's maintainer at work, with the harness installed from a wheel as users have it."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support import ROOT, cli, committed, git, run_own_kernel, workers_left, write

# It solves any QP that has only equations.
SOLVER = """import numpy as np

def solve(Q, c, A, b):
    z = np.linalg.solve(np.block([[Q, A.T], [A, np.zeros((len(b),) * 2)]]), np.r_[-c, b])
    return z[: len(c)] + {error}
"""
ADAPTER = """import harness

class Toy:
    name, requires = "toy", {requires}

    def solve(self, model, settings):
        import toy

        objective, hessian, matrix, _ = model.explicit()
        arrays = hessian.csr.toarray(), objective.linear, matrix.csr.toarray(), model.rows.lower
        yield harness.Candidate(toy.solve(*arrays), iterations=1)
"""
# min x² + 2y² with x + y = 3.
PROGRAM = """NAME BOWL
ROWS
 N cost
 E sum
COLUMNS
 x sum 1
 y sum 1
RHS
 rhs sum 3
QUADOBJ
 x x 2
 y y 4
ENDATA
"""
STUDY = 'inputs = ["bowl.qps"]\nproblems = ["qp"]\nplugins = ["adapter.py"]\nmethods = ["toy"]\n'
PROJECT = '[project]\nname = "toy"\nversion = "1.0"\n'
BACKENDS = {
    "setuptools": "setuptools.build_meta",
    "scikit-build-core": "scikit_build_core.build",
}


class Environment:
    """It has the harness's wheel of its own, and borrows every other library."""

    def __init__(self, folder):
        venv.create(folder, symlinks=True)
        self.python = folder / "bin" / "python"
        (site,) = folder.glob("lib/python*/site-packages")
        write(site, "libraries.pth", sysconfig.get_path("purelib"))
        self.install(ROOT)

    def install(self, *what):
        flags = ["--no-deps", "--no-build-isolation", "--force-reinstall", "--no-compile"]
        self.pip("install", *flags, *what)

    def pip(self, *arguments):
        call = [self.python, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments]
        subprocess.run(call, check=True)

    def harness(self, folder, *arguments, **variables):
        call = [self.python, "-P", "-m", "harness", *arguments]
        options = {"capture_output": True, "text": True, "timeout": 200}
        return subprocess.run(call, cwd=folder, env=os.environ | variables, **options)

    def status(self, folder, *arguments, **variables):
        flags = ["--study", "bench/study.toml", "--format=json"]
        done = self.harness(folder, "compare", *flags, *arguments, **variables)
        (row,) = json.loads(done.stdout)
        return row["status"], "reused 1 of 1 rows" in done.stderr

    def gate(self, folder, *revisions, study="bench/study.toml", **variables):
        flags = ["--study", study, "--budget=0", "--time-threshold=100"]
        return self.harness(folder, "gate", *revisions, *flags, **variables)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("environment"))


@pytest.fixture
def installs_toy(wheel):
    yield
    wheel.pip("uninstall", "--yes", "toy")


def write_solver(folder, error=0):
    write(folder, "src/toy/__init__.py", SOLVER.format(error=error))
    write(folder, ".gitignore", "__pycache__\nbuild\n*.egg-info\n")


def write_project(folder, backend="setuptools", rest=PROJECT):
    build = f'[build-system]\nrequires = ["{backend}"]\nbuild-backend = "{BACKENDS[backend]}"\n'
    write(folder, "pyproject.toml", build + rest)


def write_bench(folder, requires=("toy",)):
    write(folder, "bench/adapter.py", ADAPTER.format(requires=requires))
    write(folder, "bench/bowl.qps", PROGRAM)
    write(folder, "bench/study.toml", STUDY)


@pytest.fixture
def toy(tmp_path):
    write_solver(tmp_path)
    write_bench(tmp_path)
    write_project(tmp_path)
    return tmp_path


def test_another_installation_of_one_commit_shares_its_version_and_its_kernels(wheel, tmp_path):
    version = wheel.harness(tmp_path, "--version").stdout.split()[1]
    assert version == cli("--version").stdout.split()[1]
    found = [run_own_kernel(tmp_path, python=python) for python in (sys.executable, wheel.python)]
    assert found == ["compiled", "loaded"]

    where = "import harness.model.sums as sums; print(sums.__file__, end='')"
    file = Path(os.fsdecode(subprocess.check_output([wheel.python, "-P", "-c", where])))
    assert file.is_relative_to(wheel.python.parents[1])
    original = file.read_bytes()
    try:
        file.write_bytes(original + b"# another commit\n")
        assert wheel.harness(tmp_path, "--version").stdout.split()[1] != version
        assert run_own_kernel(tmp_path, python=wheel.python) == "compiled"
    finally:
        file.write_bytes(original)


@pytest.mark.parametrize("requires", [("toy",), ()])
def test_a_rebuilt_solver_of_the_same_version_runs_again(wheel, toy, installs_toy, requires):
    write_bench(toy, requires)
    wheel.install(toy)
    found = [wheel.status(toy, "--out=runs") for _ in range(2)]
    write_solver(toy, error=10)
    wheel.install(toy)
    found.append(wheel.status(toy, "--out=runs"))
    assert found == [("solved", False), ("solved", True), ("inaccurate", False)]


def test_a_distributions_metadata_on_the_path_does_no_harm(wheel, toy):
    write(toy, "src/other-1.0.dist-info/METADATA", "Name: other\nVersion: 1.0\n")
    assert wheel.status(toy, PYTHONPATH=str(toy / "src")) == ("solved", False)


def test_the_gate_refuses_the_installed_copy_of_a_package_in_a_subfolder(
    wheel, tmp_path, installs_toy
):
    write_bench(tmp_path, requires=())
    write_solver(package := tmp_path / "python")
    write_project(package)
    committed(tmp_path)
    wheel.install(package)
    write_solver(package, error=10)
    done = wheel.gate(tmp_path, "HEAD")
    assert (done.returncode, "the module toy was imported from" in done.stderr) == (2, True)
    assert wheel.gate(package, "HEAD", study="../bench/study.toml").returncode == 1


def test_the_gate_refuses_a_module_from_the_work_tree(wheel, toy):
    (toy / "pyproject.toml").unlink()
    done = wheel.gate(committed(toy), "HEAD", PYTHONPATH=str(toy / "src"))
    assert (done.returncode, "the module toy was imported from" in done.stderr) == (2, True)


def test_the_gate_runs_its_own_builds_before_an_editable_install(wheel, toy, installs_toy):
    write_project(toy, "scikit-build-core", PROJECT + "[tool.scikit-build]\nwheel.cmake = false\n")
    committed(toy)
    wheel.install("--editable", toy)
    write_solver(toy, error=10)
    done = wheel.gate(toy, "HEAD")
    assert done.returncode == 1, done.stderr


def test_the_gates_copy_of_the_work_tree_has_the_files_that_git_tracks(wheel, toy):
    project = '[project]\nname = "toy"\ndynamic = ["version"]\n[tool.setuptools_scm]\n'
    write_project(toy, rest=project)
    write(toy, "src/toy/error.txt", "0")
    write_solver(toy, error="float(open(__file__.replace('__init__.py', 'error.txt')).read())")
    git(committed(toy), "tag", "v1.0")
    done = wheel.gate(toy, "HEAD")
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_gate_takes_a_submodule_from_the_users_checkout(wheel, tmp_path):
    write(library := tmp_path / "host/library", "toy.py", SOLVER.format(error=0))
    write_bench(package := tmp_path / "host/package", requires=())
    write(package, "bench/study.toml", STUDY)
    adapter = ADAPTER.replace("import toy", "from library import toy")
    write(package, "bench/adapter.py", adapter.format(requires=()))
    local = ("-c", "protocol.file.allow=always")
    committed(library)
    git(committed(package), *local, "submodule", "--quiet", "add", "../library", "bench/library")
    git(tmp_path, *local, "clone", "--quiet", "--recurse-submodules", committed(package), "work")
    done = wheel.gate(work := tmp_path / "work", "HEAD")
    assert done.returncode == 0, done.stderr
    write(work, "bench/library/toy.py", SOLVER.format(error=10))
    assert wheel.gate(work, "HEAD").returncode == 1


@pytest.mark.parametrize("place", ["work tree", "outside"])
def test_the_gate_lends_a_new_adapter_to_revisions_without_one(wheel, tmp_path, place):
    write_project(repository := tmp_path / "repository")
    for error in (0, 10):
        write_solver(repository, error)
        committed(repository)
    write_bench(folder := repository if place == "work tree" else tmp_path, requires=())
    done = wheel.gate(repository, "HEAD~", "HEAD", study=folder / "bench/study.toml")
    assert done.returncode == 1, done.stderr


def test_the_gate_gives_up_on_a_plugin_that_never_imports(wheel, toy):
    committed(toy)
    write(toy, "bench/adapter.py", "import time; time.sleep(10**6)")
    done = wheel.gate(toy, "HEAD", MARKER=str(toy))
    assert (done.returncode, "importing adapter.py does not end" in done.stderr) == (2, True)
    assert not workers_left(str(toy))
