"""CUTEst as a collection, and the causes for which our nonlinear methods failed on it."""

from pathlib import Path

import numpy as np
import pytest
from convex_programs import planted
from support import cli_rows, slow

import harness
from harness.registry.discovery import installed
from harness.studies.collections import chosen_members

pytest.importorskip("optiprofiler")
from harness_problems.collections import cutest


def chosen(spec):
    return [source.name for source in chosen_members(installed(), f"cutest{spec}")[1]]


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


# Between them: group functions, scales, a quadratic term, weights, and no objective.
@pytest.mark.parametrize("name", ["HS71", "ALLINITC", "DIAGIQE", "BARDNE", "HS111", "EG1"])
def test_our_sums_equal_the_translations_own(name):
    ours, theirs, rng = cutest.program(name), cutest.translation(name), np.random.default_rng(0)
    x = ours["start"] + 0.1 * rng.random(theirs.n)
    pairs = []
    if len(theirs.objgrps) or hasattr(theirs, "H"):
        own = [ours[key](x) for key in ("minimize", "gradient", "hessian")]
        pairs += zip(own, theirs.fgHx(x), strict=True)
    for rows in ours.get("subject_to", []):
        values, jacobian, hessians = theirs.cJHx(x)
        y = rng.normal(size=len(values))
        weighted = sum(weight * dense(each) for weight, each in zip(y, hessians, strict=True))
        pairs += [(rows["function"](x), values), (rows["jacobian"](x), jacobian)]
        pairs.append((rows["hessian"](x, y), weighted))
    assert pairs
    for own, expected in pairs:
        np.testing.assert_allclose(dense(own).ravel(), dense(expected).ravel(), 1e-10, 1e-12)


def test_a_name_gives_the_size_where_that_is_a_choice():
    assert chosen("/LISWET1") == ["LISWET1-n53"]  # Maros and Mészáros's has 10,002 variables
    assert {"HS71", "HS76"} <= {*chosen("/HS7?:min_variables=4,max_variables=4")}
    assert "ROSENBR" in chosen(":max_variables=2")
    assert "ROSENBR" not in chosen(":max_variables=2,min_constraints=1")
    with pytest.raises(harness.InputError, match="max_variables"):
        chosen(":max_variable=2")


def test_it_needs_no_download_and_its_solutions_verify(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(tmp_path / "cache"))
    methods = ["implicit-euler", "slsqp", "trust-constr"]
    methods += ["ipopt"] * (not installed().methods["ipopt"].unavailable)
    flags = [f"--method={method}" for method in methods]
    out = tmp_path / "runs"
    rows = cli_rows("compare", "collection:cutest/HS71", *flags, "--out", out, "--keep-solutions")
    # Hock and Schittkowski's value.
    assert [row["objective"] for row in rows] == pytest.approx([17.0140173] * len(methods), 1e-5)
    assert {row["status"] for row in rows} == {"solved"}
    assert not (tmp_path / "cache").exists()
    assert {*harness.verify(out).verdict} == {"holds"}


@pytest.mark.parametrize("method", ["implicit-euler", "euler-bb", "rk2-pid"])
def test_a_stage_that_runs_away_is_taken_back(method):
    """The post office's parcel: its augmented Lagrangian has no lower bound."""
    result = harness.solve(
        Path(__file__).parents[1] / "certificates/cases/parcel.toml", "nlp", method
    )
    assert result.status == "solved", result.reason
    np.testing.assert_allclose(result.x, [24, 12, 12], rtol=1e-3)


@pytest.mark.parametrize("method", ["implicit-euler", "euler-bb"])
@pytest.mark.parametrize("seed", [slow(seed, when=seed > 1) for seed in range(20)])
def test_convex_programs_in_units_four_decades_apart(seed, method):
    entries, optimum = planted(seed)
    result = harness.solve_here(entries, "nlp", method)
    assert result.status == "solved", result.reason
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert result.iterations < 1500


# The values are those in the problems' own files.
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("HS106", 7049.248), ("HS116", 97.5875), ("HS54", -0.9080748), ("POWELLBS", 0)],
)
def test_badly_scaled_problems(name, optimum):
    result = harness.solve_here(cutest.program(name), "nlp", time_limit=20)
    assert result.status == "solved", result.reason
    assert result.objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("name", ["LSC2", "PALMER5ENE"])
def test_a_fit_does_not_pass_far_out_where_its_terms_cancel(name):
    """No curve goes through the points, but huge coefficients miss by little beside their size."""
    assert harness.solve_here(cutest.program(name), "nlp", time_limit=1.5).status != "solved"


def test_equations_with_no_solution_end_before_the_time_limit():
    result = harness.solve_here(cutest.program("BARDNE"), "nlp", time_limit=20)
    assert (result.status, "may have no solution" in result.reason) == ("inaccurate", True)


def test_noise_in_a_multiplier_that_should_be_zero_fails_no_answer():
    entries = {"minimize": "(x - 1)^2", "subject_to": ["y == x"], "variables": {"x": 0, "y": 0}}
    certify = harness.find_problem("nlp").from_arrays(entries, None).certify
    assert certify(harness.Candidate(np.ones(2), np.array([1e-12]))).error < 1e-9
    assert certify(harness.Candidate(np.full(2, 1.01), np.array([1e-12]))).error > 1e-3


def test_a_saddle_point_at_which_slsqp_stops_is_refused():
    """It ends at the objective 1, and the minimum is 0."""
    assert harness.solve_here(cutest.program("TRYmB"), "nlp", "slsqp").status == "inaccurate"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "least"),
    [("BIGGSC4", "slsqp", -24.5), ("HATFLDH", "slsqp", -24.5), ("CYCLOOCTLS", "ipopt", 0)],
)
def test_a_point_with_a_better_one_beside_it_is_refused(name, method, least):
    if installed().methods[method].unavailable:
        pytest.skip(f"{method} is not installed")
    result = harness.solve_here(cutest.program(name), "nlp", method, time_limit=1)
    assert result.status != "solved" or result.objective == pytest.approx(least, abs=1e-4)
    assert result.objective is not None


def test_slsqp_is_spared_more_equalities_than_variables():
    assert harness.solve_here(cutest.program("BARDNE"), "nlp", "slsqp").status == "unsupported"


def test_a_hessian_of_the_wrong_shape():
    entries = {"minimize": np.sum, "hessian": lambda x: np.eye(3), "start": [0, 0]}
    with pytest.raises(harness.InputError, match=r"hessian has shape \(3, 3\), not \(2, 2\)"):
        harness.solve_here(entries, "nlp")


@pytest.mark.slow
def test_the_picture_of_a_run_whose_stages_all_run_away_does_not_hang(tmp_path):
    rows = harness.compare("collection:cutest/SPINOP", methods="implicit-euler", out=tmp_path)
    assert rows.status[0] in ("solved", "inaccurate")
