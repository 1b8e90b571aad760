"""Files from other programs, and predictions. cases/expected.csv has each right value's source."""

import os
import struct
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import io, sparse
from support import cli, cli_rows, slow, write

import harness
from harness.core.capacity import available_bytes

CASES = Path(__file__).with_name("cases")


def optimum(path, problem=None):
    """With every warning that reading gave."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = harness.solve(path, problem)
    return result.objective, " ".join(str(each.message) for each in heard)


@pytest.mark.parametrize(
    ("name", "right"),
    [
        *[("comment.lp", 3), ("d-exponent.lp", 3), ("gurobi-dates.lp", 14), ("pulp-names.lp", 5)],
        *[("glpk-constant.lp", 8), ("wrapped-half.lp", -18 / 7)],
        *[("complex-P.mat", -2), ("empty-limits.mat", -2.5)],
    ],
)
def test_the_optimum_is_the_writers(name, right):
    found, said = optimum(CASES / name, "lp:relax=true" if "pulp" in name else None)
    assert found == pytest.approx(right, rel=1e-5)
    assert not said or "to be integer" in said


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2(x + y) >= 4", "line 4: '(x' is read as a variable's name"),
        ("x/2 + y >= 4", "line 4: 'x/2' is read as a variable's name"),
        ("x² + y >= 4", "line 4: 'x²'"),
        ("x + make_2024-01 >= 4", "line 4: 'make_2024-01' is read as a subtraction"),
        ("x + new-york >= 4", "line 4: 'new-york' is read as a subtraction"),
    ],
)
def test_text_that_the_format_misreads_gets_a_warning_with_its_line(tmp_path, row, message):
    with pytest.warns(harness.HarnessWarning) as heard:
        harness.read_program(write(tmp_path, "a.lp", f"Min\n x + 2 y\nst\n c: {row}\nEnd"))
    assert message in str(heard[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("row", ["2x – y ≥ 1.5D+03", "2×x — y >= 1500", "2x-y>=1500"])
def test_typed_text_that_can_be_told_is_read(tmp_path, row):
    program = harness.read_program(write(tmp_path, "a.lp", f"Min\n x + 2 y\nst\n c: {row}\nEnd"))
    assert (program.matrix.toarray().tolist(), program.row_lower.tolist()) == ([[2, -1]], [1500])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["Continuous", "Integer", "Binary"])
def test_every_name_that_pulp_writes_is_read(tmp_path, kind):
    import pulp

    names = ["gen", "bin", "1_shift", "2nd", "st", "end", "bounds", "free", "e1", "max", "a–b"]
    model = pulp.LpProblem("plant", pulp.LpMaximize)
    variables = [
        pulp.LpVariable(name, None if k % 3 else 0, 1, kind) for k, name in enumerate(names)
    ]
    model += pulp.lpSum((k % 4 + 1) * x for k, x in enumerate(variables))
    model += pulp.lpSum(variables) <= 5
    model.writeLP(path := tmp_path / "plant.lp")
    program = harness.read_program(path, relax=True)
    assert dict(zip(program.names, program.c, strict=True)) == {
        n: k % 4 + 1 for k, n in enumerate(names)
    }
    assert (program.matrix.toarray() == 1).all() and (program.upper == 1).all()


def test_unused_variables_are_named():
    assert "not using Q, lb" in optimum(CASES / "extra-variables.mat")[1]


LIMITS = {"q": [-2.0, -2.0], "A": np.eye(2), "l": [0, 0], "u": [10, 10], "n": 2, "m": 2}


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        (np.eye(2) + 1j, "complex"),
        (sparse.csc_array(np.eye(2) * 1j), "complex"),
        (np.array([np.eye(2), "a"], object), "a cell array"),
        ({"field": 1}, "a struct"),
    ],
)
def test_a_hessian_of_another_type_is_refused(tmp_path, given, kind):
    io.savemat(path := tmp_path / "a.mat", LIMITS | {"P": given})
    with pytest.raises(harness.InputError, match=f"P is {kind}"):
        harness.read_program(path)


@pytest.mark.filterwarnings("error")
def test_what_scipy_reads_is_read(tmp_path):
    logical = sparse.csc_array(np.array([[1, 1], [1, 1], [0, 1]], bool))
    io.savemat(path := tmp_path / "a.mat", LIMITS | {"A": logical, "l": [], "u": [1, 2, 3], "m": 3})
    data = path.read_bytes()
    # As MATLAB writes them: logical bytes that are labelled as doubles, and a name in UTF-8.
    for old, new in (
        (struct.pack("<IIB", 2, 5, 1), struct.pack("<IIB", 9, 5, 1)),
        (b"\1\0\1\0q", b"\20\0\1\0q"),
    ):
        assert data.count(old) == 1
        data = data.replace(old, new)
    program = harness.read_program(write(tmp_path, "a.mat", data))
    assert (program.matrix != io.loadmat(path)["A"]).nnz == 0
    assert program.row_lower.tolist() == [-np.inf] * 3


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("labels", ["3.1", "3.9", "3.10"]),
        ("case", ["a", "b"]),
        ("blank", ["a", "", "b"]),
        ("sign", ["-ve", "+ve"]),
    ],
)
def test_predictions_are_the_training_labels(tmp_path, name, right):
    harness.solve(CASES / f"{name}_train.csv", "linear-svm", model=tmp_path / "m")
    assert (
        harness.predict(tmp_path / "m", CASES / f"{name}_new.csv").label.fillna("").tolist()
        == right
    )


def test_thousands_are_read_as_in_training(tmp_path):
    """Both rows lie so far out in v that each is an `a`, so the scores must tell."""
    result = harness.solve(CASES / "thousands_train.csv", "linear-svm")
    with pytest.warns(harness.HarnessWarning, match="thousands separator, as in training"):
        found = harness.predict(result, CASES / "thousands_new.csv")
    plain = write(tmp_path, "plain.csv", "u,v\n9000,1\n1000,1\n")
    pd.testing.assert_frame_equal(found, harness.predict(result, plain))


@pytest.mark.parametrize("blank", [",", ""])
def test_a_blank_row_keeps_its_place_and_can_be_filled(tmp_path, blank):
    new = write(tmp_path, "new.csv", f"u,v\n{blank}\n0,5\n{blank}\n5,0\n5,1\n0,4\n")
    plain, filled = (
        harness.predict(harness.solve(CASES / "blank_train.csv", f"linear-svm:missing={how}"), new)
        for how in ("drop", "mean")
    )
    assert plain.label.fillna("").tolist()[-5:] == ["a", "", "b", "b", "a"]
    assert len(plain) == 5 + bool(blank) == filled.label.count()


def test_ordinary_labels_are_printed_as_written_and_formulas_are_not(tmp_path):
    plain, formulas = ["-ve", "+", "-1e-3", "+5 %"], ["=1+1", "-2+3", "+A1", "@x", "-f(1)", "-c|d"]
    labels = np.repeat(plain + formulas, 3)
    frame = pd.DataFrame(np.repeat(np.eye(10), 3, axis=0)).add_prefix("f").assign(y=labels)
    frame.to_csv(tmp_path / "t.csv", index=False)
    harness.solve(frame, "linear-svm", model=tmp_path / "m")
    lines = cli("predict", tmp_path / "m", tmp_path / "t.csv").stdout.splitlines()[1::3]
    assert [line.split(",")[0] for line in lines] == plain + [f"'{text}" for text in formulas]


@pytest.mark.parametrize(
    "pair",
    [(0, 1), (False, True), (0.5, 1.5), (10**15 + 1, 10**15 + 2), ("7", "007"), ("1_0", "10")],
)
def test_a_frames_labels_come_back_with_their_type(tmp_path, pair):
    frame = pd.DataFrame({"u": [0, 1, 5, 6.0], "y": [pair[0]] * 2 + [pair[1]] * 2})
    for model in (harness.solve(frame, "linear-svm", model=tmp_path / "m"), tmp_path / "m"):
        pd.testing.assert_series_equal(
            harness.predict(model, frame).label, frame.y, check_names=False
        )


def test_a_label_is_recognised_after_a_spreadsheet_has_dropped_its_zero(tmp_path):
    train = write(tmp_path, "train.csv", "u,y\n0,0.50\n1,0.50\n5,1.50\n6,1.50\n")
    new = write(tmp_path, "new.csv", "u,y\n0,0.5\n1,1.5\n")
    result = harness.solve(train, f"linear-svm:test={new}")
    assert result.metrics["test_error"] == harness.predict(result, new).attrs["error"] == 0.5


def test_dummy_columns_and_a_missing_label():
    points, labels = pd.get_dummies(pd.Series([*"aabb"])), [0, 0, 1, 1]
    assert (
        harness.predict(harness.solve((points, labels), "linear-svm"), points).label.tolist()
        == labels
    )
    with pytest.raises(harness.InputError, match="missing value, in row 1"):
        harness.solve((points, pd.array(["a", pd.NA, "b", "b"], object)), "linear-svm")


@pytest.mark.parametrize(
    ("problem", "method"),
    [("qp:n=40", "barrier-pc"), ("nu-svm:n=20", "euler-bb"), slow("lp:n=20", "pdhg")],
)
def test_kernels_run_as_plain_python(problem, method):
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    (row,) = cli_rows("solve", "-p", problem, "-m", method, env=variables)
    assert row["objective"] == pytest.approx(
        harness.solve(None, problem, method).objective, rel=1e-5
    )


def test_highs_runs_after_another_use_with_other_threads():
    import highspy

    for threads in (1, 2):
        highspy.Highs.resetGlobalScheduler(True)
        (other := highspy.Highs()).setOptionValue("output_flag", False)
        other.setOptionValue("threads", 3 - threads)
        other.run()
        result = harness.solve_here({"c": [1], "lower": 2}, "lp", "highs", threads=threads)
        assert result.objective == 2


@pytest.mark.slow
def test_highs_says_that_its_null_space_is_too_large():
    program = {"Q": sparse.eye_array(4100), "c": np.ones(4100), "lower": -np.inf}
    program |= {"A_eq": np.ones((1, 4100)), "b_eq": 1}
    assert "qp_nullspace_limit" in harness.solve(program, "qp", "highs").reason


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_no_baseline_fails_on_crossed_bounds():
    rows = harness.compare({"Q": [[1]], "c": [1], "lower": 2, "upper": 1}, "qp", time_limit=0.3)
    assert {*rows.status} <= {"infeasible", "inaccurate", "time-limit"}, rows.to_string()
    assert (
        "above its upper" in harness.solve({"c": [1], "lower": 2, "upper": 1}, "lp", "osqp").reason
    )


def test_without_proc_free_memory_is_not_all_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=12345))
    assert available_bytes(tmp_path) == 12345
