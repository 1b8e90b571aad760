"""Saved models, predictions, several classes and DataFrames."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris
from sklearn.svm import NuSVC
from support import cli, write

import harness

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SAVED = Path(__file__).with_name("format-1")
PROBLEMS = [
    "linear-svm",
    "nu-svm",
    "ls-svm:kernel=poly",
    "admm-svm",
    "admm-svm:kernel=rbf,anchors=9,rounds=9",
]


def people(classes=2, unit=1.0):
    rng = np.random.default_rng(0)
    kinds = rng.integers(classes, size=90)
    frame = pd.DataFrame(
        {
            "Income": unit * (5e4 + 1e4 * (rng.normal(size=90) + kinds)),
            "Group": np.take(["Low", "HIGH", "Mid"], kinds),
            "Town": np.take(["Sé", "Ur", "Oz"], (kinds + (rng.random(90) < 0.5)) % 3),
            "Age": rng.normal(40, 9, 90),
        }
    )
    frame.loc[4, "Age"], frame.loc[7, "Town"] = np.nan, None
    return frame


def with_options(problem, options):
    return f"{problem}{',' if ':' in problem else ':'}{options}"


def saved(folder, name, frame, **options):
    frame.to_csv(folder / name, index=False, **options)
    return folder / name


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_training_file_gives_exactly_the_training_error(tmp_path, problem, classes):
    frame = people(classes)
    file, spec = saved(tmp_path, "t.csv", frame), with_options(problem, "label=Group")
    result = harness.solve(file, spec, model=tmp_path / "m", tol=1e-4)
    found = harness.predict(tmp_path / "m", file)
    assert found.attrs["error"] == result.metrics["train_error"] > 0
    assert np.flatnonzero(found.label.isna()).tolist() == [4, 7]
    assert np.sum(found.label.dropna() != frame.Group.drop([4, 7])) / 88 == found.attrs["error"]
    as_frame = harness.solve(frame, spec, tol=1e-4)
    assert as_frame.objective == result.objective
    pd.testing.assert_frame_equal(harness.predict(as_frame, frame), found)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_new_rows_are_matched_by_name_however_they_were_saved(tmp_path, unit):
    frame = people(unit=unit)
    result = harness.solve(frame, "nu-svm:label=Group")
    expected = harness.predict(harness.solve(people(), "nu-svm:label=Group"), people())
    other = frame[["Age", "Town", "Income"]].assign(Note="x").rename(columns=str.upper)
    files = [
        saved(tmp_path, "a.csv", other, sep=";", decimal=",", encoding="utf-16"),
        saved(tmp_path, "b.csv.gz", frame.drop(columns="Group"), header=False),
    ]
    for file in files:
        found = harness.predict(result, file)
        np.testing.assert_allclose(found.score, expected.score, rtol=1e-3, atol=1e-4)
        assert found.attrs["error"] is None
    assert len(harness.predict(result, saved(tmp_path, "one.csv", other[:1]))) == 1
    with pytest.raises(harness.InputError, match="lacks the column 'Town'"):
        harness.predict(result, frame.drop(columns="Town"))


def test_the_commands(tmp_path):
    train = write(tmp_path, "t.csv", "x,z,y\n" + "1,5,-1\n2,6,-1\n8,5,=A1\n9,6,=A1\n" * 2)
    done = cli(
        "solve",
        train,
        "-p",
        "linear-svm",
        "--model",
        tmp_path / "m",
        "--solution",
        tmp_path / "w.csv",
    )
    assert "scaled to [−1, 1]" in done.stderr
    done = cli(
        "predict", tmp_path / "m", write(tmp_path, "n.csv", "z,x,y\n5,0,-1\n,,\n5,?,-1\n5,9,-1\n")
    )
    table = pd.read_csv(io.StringIO(done.stdout), dtype=str, keep_default_na=False)
    assert table.label.tolist() == ["-1", "", "", "'=A1"]
    assert "error 0.5: 1 wrong of 2" in done.stderr
    assert "trains no model" in cli("solve", "-p", "lp", "--model", tmp_path / "m").stderr
    assert "overwrite the input" in cli("solve", train, "-p", "nu-svm", "--model", train).stderr


@pytest.mark.parametrize("far", [3, 40_000_000])
def test_libsvm_rows_with_unseen_features_and_no_labels(tmp_path, far):
    rng = np.random.default_rng(0)
    points, labels = rng.normal(size=(40, 3)), np.resize([1, -1], 40)
    points[:, 0] += labels
    lines = (f"{y:+} 1:{a} 2:{b} {far}:{c}\n" for y, (a, b, c) in zip(labels, points, strict=True))
    train = write(tmp_path, "train", "".join(lines))
    harness.solve(train, "nu-svm:nu=0.5,gamma=0.5", model=tmp_path / "m", tol=1e-9)
    found = harness.predict(
        tmp_path / "m", write(tmp_path, "new", f"1:2\n1:-1 {far}:1 {far + 5}:0.5\n")
    )
    peer = NuSVC(nu=0.5, gamma=0.5, tol=1e-9).fit(np.pad(points, ((0, 0), (0, 1))), labels)
    expected = peer.decision_function([[2, 0, 0, 0], [-1, 0, 1, 0.5]])
    assert found.score[0] / found.score[1] == pytest.approx(expected[0] / expected[1], rel=1e-4)
    assert found.label.tolist() == ["+1", "-1"]


def test_three_classes_vote_as_libsvms_do_and_are_solved_only_together():
    points, labels = load_iris(return_X_y=True)
    result = harness.solve((points, labels), "nu-svm:nu=0.3,gamma=0.5")
    expected = NuSVC(nu=0.3, gamma=0.5).fit(points, labels).predict(points)
    assert harness.predict(result, points).label.tolist() == expected.tolist()
    steps = harness.solve((points, labels), "admm-svm:rounds=2")
    assert (steps.status, steps.iterations) == ("inaccurate", 6)
    assert steps.reason.startswith("part 1 of 3")


def test_missing_values_can_be_filled_by_the_mean():
    frame = people()
    filled = frame.fillna({"Age": frame.Age.mean(), "Town": frame.Town.mode()[0]})
    result = harness.solve(frame, "linear-svm:label=Group,missing=mean")
    assert result.objective == pytest.approx(
        harness.solve(filled, "linear-svm:label=Group").objective
    )
    assert harness.predict(result, frame).label.notna().all()


def test_a_dataframe_picks_its_problem_and_may_stand_for_x():
    frame = people()[["Income", "Town", "Age", "Group"]]
    whole = harness.solve(frame)
    assert whole.problem == "linear-svm"
    assert (
        harness.solve((frame.iloc[:, :3], frame.Group), "linear-svm").objective == whole.objective
    )
    assert harness.solve(pd.DataFrame({"score": ["3%", "9%", "1%"]})).metrics["winners"] == [1]
    system = harness.solve(pd.DataFrame({"u": [1.0, 0], "v": [0, 2.0], "b": [3.0, 4.0]}))
    assert dict(zip(system.solution.names, system.x, strict=True)) == pytest.approx(
        {"u": 3, "v": 2}
    )


def test_a_model_of_format_1_still_predicts():
    found = harness.predict(SAVED / "model.json", SAVED / "rows.csv")
    pd.testing.assert_frame_equal(found, pd.read_csv(SAVED / "predicted.csv"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda m: m.update(format=2), "format 1, not 2"),
        (lambda m: m.update(problem="lp"), "no models"),
        (lambda m: m.pop("kind"), "no model"),
        (lambda m: m["machines"].pop(), "do not fit"),
        (lambda m: m["encoding"]["centres"].pop(), "centres"),
        (
            lambda m: m["machines"][0]["support_vectors"]["features"].__setitem__(0, 99),
            "cannot be used",
        ),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, damage, message):
    damage(content := json.loads((SAVED / "model.json").read_text()))
    with pytest.raises(harness.InputError, match=message):
        harness.predict(write(tmp_path, "m", json.dumps(content)), SAVED / "rows.csv")
