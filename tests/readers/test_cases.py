"""Files as people and their programs write them: each gives its clean twin's result."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest

import harness

CASES = Path(__file__).with_name("cases")
EXPECTED = [*csv.DictReader((CASES / "expected.csv").read_text().splitlines())]
pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_case(case, monkeypatch):
    monkeypatch.chdir(CASES)
    if not case["same_as"]:
        with pytest.raises(harness.InputError, match=case["or_refusal_naming"]):
            harness.solve(case["file"], case["problem"])
        return
    clean = harness.solve(case["same_as"], case["problem"])
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = harness.solve(case["file"], case["problem"])
    assert (result.status, clean.status) == ("solved", "solved")
    assert result.objective == pytest.approx(clean.objective, rel=1e-5)
    np.testing.assert_allclose(result.x, clean.x, rtol=1e-4, atol=1e-5)
    if case["or_refusal_naming"] in ("header", "scale"):  # a guess, so it must be told
        assert any(case["or_refusal_naming"] in str(warning.message) for warning in heard)


@pytest.mark.parametrize(
    ("file", "problem"),
    [
        ("first-cell-currency.csv", "kwta"),
        ("data-on-second-sheet.xlsx", "linear-svm"),
        ("plan.lp", "lp"),
        ("quadratic-after-endata.qps", "qp"),
        ("program.mat", "qp"),
    ],
)
def test_the_file_alone_tells_its_problem(file, problem):
    assert harness.solve(CASES / file).problem == problem
