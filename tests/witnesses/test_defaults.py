"""No default solves another problem than the user's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cli, write

import harness
from harness.registry.discovery import installed
from harness.studies.collections import chosen_members

CASES = Path(__file__).with_name("witness")
quietly = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


@quietly
@pytest.mark.parametrize("problem", ["lp", "qp"])
def test_integer_variables_are_relaxed_only_on_request(problem):
    with pytest.raises(harness.InputError, match=r"integer variables \(x, y\).*relax=true"):
        harness.solve(CASES / "integer.lp", problem)
    result = harness.solve(CASES / "integer.lp", f"{problem}:relax=true")
    assert (result.status, result.objective) == ("solved", pytest.approx(21, 1e-5))


@quietly
def test_the_collections_of_lps_relax_by_themselves(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(tmp_path))
    (source,) = chosen_members(installed(), "large-lp/aa01")[1]
    source = type(source)(CASES / "integer.lp", source.member, source.options)
    assert source.load(harness.find_problem("lp"), 0).model.size == 2
    with pytest.raises(harness.InputError, match="integer"):
        source.load(harness.find_problem("lp:relax=false"), 0)


def test_a_warning_about_an_input_is_stored_resumed_and_reported(tmp_path):
    call = ["compare", CASES / "integer.lp", "-plp:relax=true", "-mhighs", "-mbarrier-pc"]
    for _ in ("run", "resumed"):
        assert cli(*call, "--out", tmp_path).stderr.count("continuous relaxation") == 1
    rows = [*map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())]
    assert [len(row["metrics"]["warnings"]) for row in rows] == [1, 1]
    assert "continuous relaxation" in harness.report(tmp_path, figures=0).read_text()


@quietly
def test_a_solution_that_was_kept_under_the_earlier_default_still_verifies(tmp_path):
    harness.compare(
        CASES / "integer.lp", "lp:relax=true", "highs", out=tmp_path, keep_solutions=True
    )
    record = json.loads((tmp_path / "runs.jsonl").read_text())
    write(tmp_path, "runs.jsonl", json.dumps(record | {"problem": "lp", "certificates": 3}) + "\n")
    assert harness.verify(tmp_path).verdict.tolist() == ["holds"]


@pytest.mark.parametrize("picture", [CASES / "blurred.png", np.full((30, 30), 9.0)])
def test_a_picture_is_blurred_only_on_request(picture):
    with pytest.raises(harness.InputError, match=r"degrade=false.*degrade=true"):
        harness.solve(picture, "restoration")
    kept, blurred = (harness.solve(picture, f"restoration:degrade={d}") for d in ("false", "true"))
    assert ("isnr_db" in kept.metrics, "isnr_db" in blurred.metrics) == (False, True)


def test_na_among_words_is_a_category(tmp_path):
    text = (CASES / "dropped-rows.csv").read_text()
    spelt_out = write(tmp_path, "regions.csv", text.replace("NA", "North America"))
    result, expected = (
        harness.solve(f, "linear-svm") for f in (CASES / "dropped-rows.csv", spelt_out)
    )
    assert result.objective == pytest.approx(expected.objective, 1e-5)
    assert "dropped_rows" not in result.metrics


def with_holes(folder, count):
    rows = [f"{'' if k < count else k % 7},{k % 5},{k % 2}" for k in range(40)]
    return write(folder, "holes.csv", "\n".join(["a,b,label", *rows]))


@quietly
@pytest.mark.parametrize("problem", ["linear-svm", "lasso"])
def test_over_a_tenth_of_the_rows_are_dropped_only_on_request(tmp_path, problem):
    assert harness.solve(with_holes(tmp_path, 4), problem).metrics["dropped_rows"] == 4
    with pytest.raises(harness.InputError, match=r"5 of its 40 rows.*missing=drop or missing=mean"):
        harness.solve(file := with_holes(tmp_path, 5), problem)
    assert harness.solve(file, f"{problem}:missing=drop").metrics["dropped_rows"] == 5
    assert "dropped_rows" not in harness.solve(file, f"{problem}:missing=mean").metrics


def test_a_row_of_totals_is_refused_by_its_line(tmp_path):
    with pytest.raises(harness.InputError, match="line 16: this row holds the totals"):
        harness.solve(CASES / "total-row.csv", "lasso:alpha=0.1")
    lines = (CASES / "total-row.csv").read_text().splitlines()[:-1]
    clean = harness.solve(write(tmp_path, "clean.csv", "\n".join(lines)), "lasso:alpha=0.1")
    assert clean.objective == pytest.approx(0.5798, abs=1e-4)


@pytest.mark.parametrize(("problem", "columns"), [("linear-system", 4), ("lasso", 3), ("kwta", 1)])
def test_totals_are_seen_without_a_label_and_after_rounding(tmp_path, problem, columns):
    table = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (30, columns))).add_prefix("c")
    table.loc[30] = table.sum()
    table.round(2).to_csv(file := tmp_path / "table.csv", index=False)
    with pytest.raises(harness.InputError, match="line 32: this row holds the totals"):
        harness.solve(file, problem)


@quietly
@pytest.mark.parametrize(
    "text", ["1\n2\n3\n", "1\n1\n2\n4\n8\n16\n32\n", "0\n0\n0\n0\n0\n0\n1\n1\n"]
)
def test_numbers_that_add_up_by_chance_are_no_totals(tmp_path, text):
    assert harness.solve(write(tmp_path, "scores.csv", text), "kwta").status == "solved"


def test_a_huge_bound_that_is_typed_is_meant():
    variables = {"x": {"start": 1e20, "upper": 5e20}}
    result = harness.solve({"minimize": "(x/1e21 - 1)^2", "variables": variables})
    assert (result.status, result.x[0]) == ("solved", pytest.approx(5e20))


def test_a_function_needs_its_lower_bounds_and_a_matrix_keeps_zero():
    entries = {"map": lambda x: x + 1, "start": [2.0]}
    with pytest.raises(harness.InputError, match="lower"):
        harness.solve(entries)
    assert harness.solve(entries | {"lower": -np.inf}).x == pytest.approx([-1])
    assert harness.solve({"M": [[1]], "q": [1]}).x == pytest.approx([0], abs=1e-6)
