"""Kept solutions are judged again, and an edit to a stored result is found."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, SMALL_MPS, cli, slow, write

import harness

INFEASIBLE = SMALL_MPS.replace("rhs limit 4", "rhs limit -1")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    files = [write(folder, "small.mps", SMALL_MPS), write(folder, "none.mps", INFEASIBLE)]
    harness.compare(files, "lp", "barrier-pc", out=folder / "runs")
    harness.compare(files, "lp", "barrier-pc", out=folder / "runs", keep_solutions=True)
    return folder


@pytest.fixture
def runs(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy") / "runs"


def records(runs):
    return [json.loads(line) for line in (runs / "runs.jsonl").read_text().splitlines()][-2:]


def rewrite(runs, *changed):
    write(runs, "runs.jsonl", "".join(json.dumps(record) + "\n" for record in changed))


def test_a_solution_and_a_proof_hold_and_the_file_has_x_and_y(runs):
    rows = harness.verify(runs)
    assert rows[["status", "verdict"]].values.tolist() == [
        ["solved", "holds"],
        ["infeasible", "holds"],
    ]
    kept = np.load(runs / records(runs)[0]["solution"])
    np.testing.assert_allclose([*kept["x"], *kept["y"]], [1, 3, 1], atol=1e-5)


@pytest.mark.parametrize(
    ("which", "edit"),
    [
        (0, {"objective": -7.00001}),
        (0, {"objective": None}),
        (0, {"status": "infeasible"}),
        (0, {"tol": 1e-15}),
        (0, {"error": 0.0}),
        (0, {"solution": "solutions/absent.npz"}),
        (0, {"solution": "runs.jsonl"}),
        (1, {"status": "solved", "objective": 0.0}),
        (1, {"status": "unbounded"}),
    ],
)
def test_an_edited_record_fails(runs, which, edit):
    rewrite(runs, records(runs)[which] | edit)
    assert harness.verify(runs).verdict.tolist() == ["fails"]


@pytest.mark.parametrize("edit", [{"x": [1, 2.9]}, {"y": [-1]}, {"x": [1]}, {"x": [np.nan, 3]}])
def test_an_edited_solution_fails(runs, edit):
    path = runs / records(runs)[0]["solution"]
    np.savez(path, **{**np.load(path), **edit})
    assert harness.verify(runs).verdict.tolist() == ["fails", "holds"]


def test_the_command_says_what_fails_and_what_is_missing(runs):
    solved, _ = records(runs)
    rewrite(runs, solved | {"objective": -8})
    done = cli("verify", runs)
    assert (done.returncode, "is stored as -8" in done.stdout) == (1, True)
    rewrite(runs, solved | {"input": ["nowhere.mps"]})
    done = cli("verify", runs)
    assert (done.returncode, "nowhere.mps: this input is missing" in done.stderr) == (2, True)
    assert harness.verify(runs, inputs=runs.parent).verdict.tolist() == ["holds"]
    rewrite(runs, solved | {"input": ["../none.mps"]})
    with pytest.raises(harness.InputError, match="has changed since the run"):
        harness.verify(runs)
    rewrite(runs, solved | {"solution": None})
    with pytest.raises(harness.InputError, match="--keep-solutions"):
        harness.verify(runs)


@pytest.mark.parametrize("ranks", [1, slow(2)])
def test_the_answers_of_every_problem_hold(tmp_path, ranks):
    for plugin in harness.plugins("problem"):
        problem = harness.find_problem(plugin.name)
        method = "euler-bb" if ranks > 1 else problem.recommended[0]
        example = f"example:{next(iter(problem.examples()))}"
        harness.compare(example, problem, method, out=tmp_path, keep_solutions=True, ranks=ranks)
    rng = np.random.default_rng(0)
    classes = np.arange(60) % 3
    data = rng.normal(size=(60, 2)) + classes[:, None], classes
    harness.compare(
        [data], "linear-svm", "euler-bb", out=tmp_path, keep_solutions=True, ranks=ranks
    )
    rows = harness.verify(tmp_path, inputs=[data])
    assert len(rows) > 6
    assert {*rows.verdict} == {"holds"}, rows.to_string()


def test_a_record_names_each_plugins_package_version_and_commit(tmp_path):
    def git(*arguments):
        call = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.check_output(call, cwd=tmp_path, text=True).strip()

    file = tmp_path / "mine.py"
    shutil.copy(ROOT / "plugins" / "example" / "src" / "harness_example" / "nesterov.py", file)
    for call in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"]):
        git(*call)
    for suffix in ("", "-dirty"):
        harness.compare("example:thesis", "qp", "nesterov", plugins=file, out=tmp_path)
        problem, integrator, flow = records(tmp_path)[-1]["plugins"]
        assert (problem["package"], problem["version"]) == ("gradient-harness", "0.1.0")
        assert (integrator["package"], flow["name"]) == ("mine.py", "exact")
        assert integrator["commit"] == git("rev-parse", "HEAD") + suffix
        file.write_text(file.read_text() + "# edited\n")
