"""A package's life: `harness new`, its asv suite and the gate."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest
from asv_runner.benchmarks.mark import SkipNotImplemented
from support import cli, committed, git, write

import harness
from harness.testing.scaffold import PLUGINS, write_package

pytestmark = pytest.mark.filterwarnings("ignore:requirements.txt takes the harness")

STUDY = """problems = ["qp"]
inputs = ["example:thesis"]
methods = ["mine", "barrier-pc"]
time_limit = 2
"""
METHODS = ("same", "lost", "removed", "work", "busy", "waits")
# Each method ends on the thesis's QP's optimum. The constants say how its revision differs.
PLUGIN_FILE = """import time
import numpy as np
from harness import Candidate

CHANGED = {changed}

class Base:
    def solve(self, model, settings):
        name = self.name * CHANGED
        began = time.process_time()
        while time.process_time() < began + (0.012 if name == "busy" else 0.004):
            pass
        time.sleep(0.03 * (name == "waits"))
        x = np.array([0, -1 / 3]) + (name == "lost")
        yield Candidate(x, np.array([-2 / 27]), evaluations=20 if name == "work" else 10)

for name in {methods}:
    if name != "removed" or not CHANGED:
        globals()[name] = type(name, (Base,), dict(name=name))
"""


def gate(folder, *arguments):
    return cli("gate", *arguments, "--study", "study.toml", cwd=folder)


@pytest.fixture
def package(tmp_path):
    write_package(folder := tmp_path / "My-Method", ["integrator"])
    write(folder, "study.toml", STUDY.replace("mine", "my-method-integrator"))
    return committed(folder)


@pytest.mark.parametrize("kind", PLUGINS)
def test_a_new_package_names_its_own_plugin_alone(tmp_path, kind):
    write_package(folder := tmp_path / "fresh", [kind])
    texts = {p.name: p.read_text() for p in folder.rglob("*") if p.is_file() and p.suffix != ".whl"}
    study = tomllib.loads(texts["study.toml"])
    assert {*study["problems"], *study["methods"]} == {"qp", "euler-bb", f"fresh-{kind}"}
    assert f'= "fresh-{kind}"' in texts[f"{PLUGINS[kind]}.py"]
    others = [name for other, name in PLUGINS.items() if other != kind]
    del texts["requirements.txt"]
    for word in ("harness_example", "harness-example", *others):
        assert word not in "".join(texts.values())


@pytest.mark.parametrize("name", ["numpy", "class", "2d", "a b", "harness", "taken"])
def test_a_name_that_would_not_work_is_refused(tmp_path, name):
    (tmp_path / "taken").mkdir()
    write(tmp_path / "taken", "notes.txt", "mine")
    with pytest.raises(harness.InputError):
        write_package(tmp_path / name, ["flow"])
    assert [path.name for path in tmp_path.rglob("*")] == ["taken", "notes.txt"]


def test_a_new_package_installs_and_passes_its_tests_and_asv_runs_it(tmp_path):
    assert cli("new", "fresh", cwd=tmp_path).returncode == 0
    folder, site = committed(tmp_path / "fresh"), tmp_path / "site"
    variables = (
        os.environ
        | dict.fromkeys(("PYTHONPATH", "ASV_PYTHONPATH"), str(site))
        | {"HOME": str(tmp_path)}
    )
    for call in (
        ["pip", "install", "--no-deps", "--no-build-isolation", "--target", site, "."],
        ["pytest", "-p", "no:cacheprovider"],
        ["asv", "machine", "--yes"],
        [
            "asv",
            "run",
            "--python=same",
            "--set-commit-hash=HEAD",
            "-arounds=1",
            "-b",
            "thesis.*solver",
        ],
    ):
        subprocess.run([sys.executable, "-m", *call], cwd=folder, env=variables, check=True)
    (path,) = folder.glob(".asv/results/*/*-existing*.json")
    results = json.loads(path.read_text())["results"]
    figures = {name.rpartition(".")[2]: cells[0][2] for name, cells in results.items()}
    assert 0 < figures.pop("time_to_verified_answer") < 10
    assert figures.pop("track_evaluations") > 1
    assert figures.pop("track_peak_memory") > 1e7
    assert figures == {"track_error": pytest.approx(0, abs=1e-6)}


def test_a_suite_has_every_example_a_ratio_to_its_baseline_and_no_silent_failure(tmp_path):
    methods = ["primal-dual", "euler:flow=layer,gain=[1,2]", "highs"]
    suite = harness.asv_suite(problems=["lp"], methods=methods, time_limit=1)
    assert [*suite] == [f"lp_{name}" for name in harness.find_problem("lp").examples()]
    benchmarks = suite["lp_thesis"]()
    assert benchmarks.params == [["primal-dual", *(f"euler:flow=layer,gain={k}" for k in (1, 2))]]
    benchmarks.setup(tmp_path, "primal-dual")
    assert benchmarks.track_ratio_to_baseline(tmp_path, "primal-dual") > 0
    with pytest.raises(RuntimeError, match=r"inaccurate|time-limit"):
        benchmarks.setup(tmp_path, "euler:flow=layer,gain=1")
    tighter = harness.asv_suite(problems=["lp"], methods=methods, tol=1e-8)
    assert tighter["lp_thesis"].version != benchmarks.version
    with pytest.raises(harness.InputError, match="unknown method"):
        harness.asv_suite(problems=["lp"], methods=["absent"])


@pytest.mark.parametrize(("must_solve", "end"), [(True, RuntimeError), (False, SkipNotImplemented)])
def test_a_repeat_that_runs_out_of_time_fails_only_if_it_must_solve(tmp_path, must_solve, end):
    entries = {"problems": ["lp"], "methods": ["primal-dual"], "must_solve": must_solve}
    # The first run is kept in the folder, so the two limits act as a machine that slows down.
    first, repeat = (harness.asv_suite(time_limit=t, **entries)["lp_thesis"]() for t in (60, 1e-6))
    for benchmarks in (first, repeat):
        benchmarks.setup(tmp_path, "primal-dual")
    with pytest.raises(end, match="time-limit") as raised:
        repeat.time_to_verified_answer(tmp_path, "primal-dual")
    assert raised.type is end


def test_a_study_with_ranks_tracks_its_scaling(tmp_path):
    (suite,) = harness.asv_suite(problems=["linear-svm"], methods=["euler-bb"], ranks=2).values()
    (benchmarks := suite()).setup(*(call := (tmp_path, "euler-bb")))
    assert benchmarks.track_cost_over_serial(*call) == 2 * benchmarks.track_time_over_serial(*call)


def test_the_gate_finds_each_kind_of_regression_and_touches_nothing(tmp_path):
    study = STUDY.replace('"mine"', str(METHODS)[1:-1]) + 'plugins = ["mine.py"]'
    write(tmp_path, "study.toml", study)
    write(tmp_path, "mine.py", PLUGIN_FILE.format(changed=False, methods=METHODS))
    committed(tmp_path)
    write(tmp_path, "mine.py", PLUGIN_FILE.format(changed=True, methods=METHODS))
    state = git(tmp_path, "status", "--porcelain", "--ignored") + git(tmp_path, "worktree", "list")
    page = tmp_path.parent / "verdict.md"
    done = gate(tmp_path, "HEAD", "--format=json", "--markdown", page, "--budget=10")
    assert done.returncode == 1, done.stderr
    rows = json.loads(done.stdout)
    assert {row["method"]: row["measure"] for row in rows if row["change"] == "regression"} == {
        "lost": "status",
        "removed": "status",
        "work": "evaluations",
        "busy": "processor seconds",
        "waits": "seconds",
    }
    assert page.read_text().startswith("### Regression in 5 of 6 runs.")
    assert state == git(tmp_path, "status", "--porcelain", "--ignored") + git(
        tmp_path, "worktree", "list"
    )


def test_an_unchanged_package_passes(package):
    done = gate(package, "HEAD", "HEAD", "--budget=0", "--time-threshold=3")
    assert (done.returncode, "No regression found in 1 run" in done.stdout) == (0, True), (
        done.stderr
    )


@pytest.mark.parametrize(
    ("old", "file", "text", "message"),
    [
        ("absent", "notes.txt", "", "no revision 'absent'"),
        ("HEAD", "src/my_method/nesterov.py", "import nowhere", "does not import: .*nowhere"),
        (
            "HEAD",
            "study.toml",
            'methods = ["euler"]\nproblems = ["qp"]',
            "Nothing could be compared",
        ),
        ("HEAD", "study.toml", 'inputs = ["absent.mps"]', "absent.mps: no such file"),
        ("HEAD", "pyproject.toml", "[project", "the work tree does not install"),
    ],
)
def test_a_gate_that_measured_nothing_never_passes(package, old, file, text, message):
    write(package, file, text)
    done = gate(package, old)
    assert done.returncode == 2
    assert re.search(message, done.stdout + done.stderr), done.stderr
    assert "Traceback" not in done.stderr
