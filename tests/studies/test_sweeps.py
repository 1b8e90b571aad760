"""Lists in options, several tolerances, dry runs and folds."""

import json

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import LinearSVC
from support import cli, cli_rows, write

import harness
from harness_flows.thesis import Layer
from harness_integrators.euler_bb import EulerBB
from harness_problems.kwta import KWTA

SAME = ["problem", "instance", "method", "status", "objective", "error", "iterations", "tol"]


def test_a_swept_row_is_the_row_of_the_single_call_and_resumes_it(tmp_path):
    problem, method = "nu-svm:nu=[0.3, 0.5],gamma=[0.1,1]", "euler-bb:scaling=[none,auto]"
    rows = harness.compare(None, problem, method, tol=[1e-3, 1e-6], out=tmp_path)
    assert len(rows) == 16
    assert rows[["nu", "gamma", "tol", "scaling"]].iloc[7].tolist() == [0.3, 1, 1e-6, "auto"]
    single = ("nu-svm:nu=0.3,gamma=1", "euler-bb:scaling=auto")
    assert harness.compare(None, *single)[SAME].iloc[0].tolist() == rows[SAME].iloc[7].tolist()
    assert harness.compare(None, *single, out=tmp_path).seconds[0] == rows.seconds[7]
    assert (rows.error <= rows.tol).all()
    assert rows.iterations[5] < rows.iterations[7]


def test_objects_and_study_files_take_lists(tmp_path):
    flow = Layer(gain=np.array([2.0, 5.0]))
    rows = harness.compare(None, KWTA(n=[5, 9]), (EulerBB(), flow))
    assert rows[["n", "gain"]].to_numpy().tolist() == [[5, 2], [5, 5], [9, 2], [9, 5]]
    assert rows.method[1] == "euler-bb:flow=layer,gain=5.0"
    text = 'problems = "kwta:n=[5,9]"\nmethods = "rk2-pid:tol=[0.1]"\ntol = [1e-2, 1e-4]'
    rows = cli_rows("compare", "--study", write(tmp_path, "s.toml", text), "--jobs", 2)
    assert [(row["n"], row["tol"], row["method.tol"]) for row in rows] == [
        (n, tol, 0.1) for n in (5, 9) for tol in (1e-2, 1e-4)
    ]


def test_brackets_may_be_part_of_a_name(tmp_path):
    table = write(tmp_path, "t.csv", "[y],x\n" + "a,1\nb,2\n" * 4)
    assert harness.solve(table, "linear-svm:label=[y]").status == "solved"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "-p", "kwta:n=[]"], "lacks a value"),
        (["compare", "-p", "kwta:n=[1,,2]"], "lacks a value"),
        (["compare", "-p", "kwta:n=[1,2"], "closing ]"),
        (["compare", "-p", "kwta:n=[1,x]"], "a whole number, not 'x'"),
        (["compare", "-p", "kwta", "--tol", "1e-3,0"], "positive number"),
        (["solve", "-p", "kwta:n=[1,2]"], "compare takes several"),
        (["solve", "-p", "kwta", "-m", "euler:step=[1,2]"], "compare takes lists"),
    ],
)
def test_a_wrong_list(arguments, message):
    done = cli(*arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_huge_product_is_refused_before_it_is_made():
    many = [*range(1, 1001)]
    with pytest.raises(harness.InputError, match="1,000,000,000 runs"):
        harness.compare(None, f"nu-svm:n={many},gamma={many},degree={many}", "euler")


def test_a_dry_run_counts_repeats_folds_and_what_is_stored(tmp_path):
    call = [
        "compare",
        "-p",
        "linear-svm:c=[1,2],folds=3",
        "-m",
        "euler-bb",
        "--out",
        tmp_path / "o",
    ]
    call += ["--tol", "1e-2,1e-3", "--repeats", 2, "--time-limit", 10]
    assert "4 runs, 0 of them stored. At worst 200 s" in cli(*call, "--dry-run").stdout
    assert not (tmp_path / "o").exists()
    cli(*call, "--tol", "1e-2")
    assert [run["worst_seconds"] for run in cli_rows(*call, "--dry-run")] == [0, 50, 0, 50]


def test_leave_one_out_matches_scikit_learn_with_scaling_inside_each_fold():
    points, labels = (part[::14].copy() for part in load_breast_cancer(return_X_y=True))
    points[0] *= 9  # scaled with all the rows, it would squeeze the others in its own fold too
    peer = make_pipeline(MinMaxScaler((-1, 1)), LinearSVC(C=2.5, tol=1e-10, dual=False))
    wrong = sum(
        peer.fit(np.delete(points, k, 0), np.delete(labels, k)).predict(points[[k]])[0] != labels[k]
        for k in range(labels.size)
    )
    spec = "linear-svm:scale=range"
    result = harness.solve((points, labels), f"{spec},folds={labels.size}", tol=1e-10)
    assert result.metrics["cv_error"] == wrong / labels.size != result.metrics["train_error"]
    assert result.objective == harness.solve((points, labels), spec, tol=1e-10).objective


def test_folds_are_stratified_and_scaled_by_their_own_rows():
    rng = np.random.default_rng(0)
    data = (rng.normal(size=(60, 2)), np.arange(60) < 10)
    whole = harness.find_problem("linear-svm:folds=5,scale=range").from_arrays(data, rng)
    for fold in (fold._data for fold in whole.folds()):
        assert (fold.test.signs.size, np.sum(fold.test.signs > 0)) == (12, 2)
        assert np.abs(fold.train.points.toarray()).max(axis=0) == pytest.approx(1)


def test_the_table_marks_the_best_cv_error():
    call = ("compare", "-p", "nu-svm:gamma=[1e3,0.5],folds=3", "-m", "euler-bb")
    marked = [line for line in cli(*call).stdout.splitlines() if line.rstrip().endswith(" <")]
    assert [line.split()[0] for line in marked] == ["0.5"]


def test_a_very_short_run_is_repeated_and_its_trace_keeps_the_best_point(tmp_path):
    class Wandering:
        name = "wandering"

        def solve(self, model, settings):
            for k in range(3000):
                x = np.array([0, 1, 0, 1.0]) - (1e-5 if k == 1500 else 0.01)
                yield harness.Candidate(x, evaluations=k, estimate=0.0)

    rows = harness.compare("example:thesis-1", "kwta", [Wandering(), "numpy-select"], out=tmp_path)
    low, high = rows.metrics[1]["seconds_range"]
    assert low <= rows.seconds[1] <= high > low
    trace = json.loads((tmp_path / "runs.jsonl").read_text().splitlines()[0])["trace"]
    assert len(trace["error"]) < 70
    assert trace["evaluations"][np.argmin(trace["error"])] == 1500
