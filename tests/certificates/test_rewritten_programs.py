"""A verdict must not depend on how a program is written. The answers are known by construction."""

from pathlib import Path

import numpy as np
import pytest
from disguises import REWRITINGS, known_program, rewritten
from support import DATA, cli, needs_data

import harness
from harness import Candidate, Claim

CASES = Path(__file__).with_name("cases")
VERDICTS = ("solved", "infeasible", "unbounded")
KINDS = ("solved", "solved", "infeasible", "unbounded", "both")
LIBRARIES = ["highs", "piqp", "clarabel"]


def verdict_on(seed, rewritings, method, solve=harness.solve, **settings):
    """The status, which must be the true one if it is a verdict at all."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % 5]
    is_quadratic = seed % 10 >= 5 and method not in ("pdhg", "highs-ipm")
    program, optimum = known_program(rng, kind, is_quadratic)
    rewritings = rewritings or [name for name in REWRITINGS if rng.random() < 0.5]
    program, factor = rewritten(rng, program, kind, rewritings)
    result = solve(program, "qp", method, **settings)
    if result.status in VERDICTS:
        assert result.status == ("infeasible" if kind == "both" else kind), (seed, rewritings)
    if result.status == "solved":
        allowed = max(result.metrics.get("objective_uncertainty", 0), 1e-5 * factor)
        assert result.objective == pytest.approx(optimum * factor, 1e-5, allowed), (
            seed,
            rewritings,
        )
    return result.status


@pytest.mark.parametrize(
    ("rewritings", "seeds"),
    [
        *(([name], range(20)) for name in REWRITINGS),
        (None, range(120)),
        (["padding", "units", "last bit"], range(100)),
    ],
    ids=str,
)
def test_the_barrier_gives_the_right_verdict(rewritings, seeds):
    statuses = {
        seed: verdict_on(seed, rewritings, "barrier-pc", harness.solve_here) for seed in seeds
    }
    # After a large shift, rounding may leave an answer undecided, on one processor and not another.
    undecided = [seed for seed, status in statuses.items() if status not in VERDICTS]
    assert len(undecided) <= len(seeds) // 100, undecided


@pytest.mark.parametrize(
    "method",
    [
        *("implicit-euler", "euler-bb", "pdhg", "hopfield", *LIBRARIES),
        *("barrier", "rk2-pid", "highs-ipm", "osqp", "scs"),
    ],
)
def test_no_method_gives_a_false_verdict(method):
    mixes = [[name] for name in ("shift", "noise", "order", "huge limits")] + [None] * 2
    statuses = [verdict_on(seed, mixes[seed % 6], method, time_limit=0.1) for seed in range(30)]
    assert sum(status in VERDICTS for status in statuses) >= 10


@pytest.mark.parametrize("method", ["barrier-pc", *LIBRARIES])
@pytest.mark.parametrize(
    ("file", "status", "objective"),
    [
        ("shifted-qp.lp", "solved", 2),  # each output misses its target by 1
        ("timestamps.lp", "infeasible", None),  # a job of 600 s in a window of 300 s
        ("rounded-zero.lp", "solved", 10),
        ("near-infinite.mat", "solved", 1),
        ("crossed-bounds.lp", "infeasible", None),
        ("both.lp", "infeasible", None),  # it also has a ray of descent
    ],
)
def test_small_cases_worked_by_hand(file, status, objective, method):
    result = harness.solve(CASES / file, method=method)
    assert (result.status, result.objective) == (
        status,
        objective and pytest.approx(objective, 1e-5),
    )


def test_a_ray_is_proved_in_huge_and_tiny_units_where_the_barrier_once_divided_by_zero():
    """Row 4 less row 2 asks for x₆ ≥ 2e-7, and x₆ is fixed at 1e-7."""
    matrix = [[-1, 0, -1, 0, 1, 0, 0, 0], [0, -4, 0, 0, 0, 0, 2, -2], [0, -8, 0, 0, 0, 0, 0, 0]]
    hessian = [[14, -3, 2, 4], [-3, 8, -2, -7], [2, -2, 12, 4], [4, -7, 4, 13]]
    program = {
        "c": 1e12 * np.array([-34, 11, 10, -5, 1, 1, 1, -2]),
        "Q": 1e19 * np.pad(hessian, (0, 4)),
        "A": 1e11 * np.array([*matrix, [0, -4, 0, 0, 0, 1, 2, -2]]),
        "row_lower": [-2e4, -np.inf, -12e4, -4e4],
        "row_upper": [0, -6e4, np.inf, np.inf],
        "lower": [4e-7, 0, -2e-7, 0, 0, 1e-7, 0, 0],
        "upper": [np.inf, 4e-7, np.inf, np.inf, 1e-7, 1e-7, np.inf, np.inf],
    }
    assert harness.solve(program, method="barrier-pc").status == "infeasible"


@pytest.mark.parametrize("method", ["barrier-pc", "euler-bb", "pdhg"])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_small_limit_beside_a_cap_that_is_not_reached_is_no_rounded_zero(method, unit):
    program = {"c": [1, 2], "A": [[1, 1], [1, 3]], "row_lower": [unit, -np.inf]}
    result = harness.solve(program | {"row_upper": [np.inf, 2e17 * unit]}, method=method)
    assert (result.status, result.objective) == ("solved", pytest.approx(unit, 1e-5))


def test_free_variables_far_from_zero_hide_no_conflict():
    """T + 5 ≤ x + y ≤ T + 3, and the point lies between the two."""
    limits = {"row_lower": [1e8 + 5, -np.inf], "row_upper": [np.inf, 1e8 + 3], "lower": -np.inf}
    model = harness.Program.from_arrays({"c": [0, 0], "A": [[1, 1], [1, 1]], **limits}).model()
    assert harness.certify_program(model, np.array([5e7, 5e7 + 4]), None).error > 1e-3


@pytest.mark.parametrize("cap", [1e12, 1e13])
def test_a_point_that_has_run_off_to_a_loose_cap_hides_no_conflict(cap):
    """T + 4 ≤ x − y ≤ T + 3 and x ≤ cap; the point lies on the cap, between the other two."""
    limits = {"row_lower": [1e6 + 4, -np.inf, -np.inf], "row_upper": [np.inf, 1e6 + 3, cap]}
    program = {"c": [0, 0], "A": [[1, -1], [1, -1], [1, 0]], "lower": -np.inf, **limits}
    model = harness.Program.from_arrays(program).model()
    assert harness.certify_program(model, np.array([cap, cap - 1e6 - 3.5]), None).error > 1e-3


def test_a_limit_in_tiny_units_is_no_noise_beside_an_equal_one_in_other_units():
    """3 ≤ x ≤ 2 in units of 1e-14, x + y ≥ 1 in 1e-6, and x + y + z ≤ 1e11, which is reached."""
    units = np.array([1e-14, 1e-14, 1e-6, 1])
    matrix = units[:, None] * [[1, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]]
    lower, upper = units * [[3, -np.inf, 1, -np.inf], [np.inf, 2, np.inf, 1e11]]
    limits = {"row_lower": lower, "row_upper": upper}
    model = harness.Program.from_arrays({"c": [0, 0, -1], "A": matrix, **limits}).model()
    assert harness.certify_program(model, np.array([0, 1, 1e11 - 1]), np.eye(4)[3]).error > 1e-3


def test_an_objective_that_rounding_blurs_is_flagged_with_its_bound(tmp_path):
    """(x − 1e7)² + 2 with its square multiplied out, in which float64 keeps two decimals."""
    program = {"c": [-2e7], "Q": [[2]], "constant": 1e14 + 2, "lower": -np.inf}
    result = harness.solve(program)
    assert abs(result.objective - 2) <= result.metrics["objective_uncertainty"] < 30
    (file := tmp_path / "far.lp").write_text(
        "Minimize\n - 2e7 x + [ 2 x^2 ] / 2 + 100000000000002\nBounds\n x free\nEnd\n"
    )
    shown = cli("solve", file).stdout
    assert "solved (!)" in shown and "uncertain by up to" in shown


@pytest.mark.parametrize("method", ["barrier-pc", *LIBRARIES])
def test_an_optimum_of_zero_is_solved_and_not_flagged(method):
    result = harness.solve({"c": [1, 2], "A_ub": [[1, 1]], "b_ub": [4]}, method=method)
    assert (result.status, result.objective) == ("solved", pytest.approx(0, abs=1e-9))
    assert "objective_uncertainty" not in result.metrics


@pytest.mark.parametrize(("limit", "status"), [(-1, "infeasible"), (1, "inaccurate")])
def test_a_ray_is_found_for_a_library_only_where_its_claim_is_true(limit, status):
    from harness_baselines.proofs import with_found_proofs

    class Claims:
        name = "claims"

        def solve(self, model, settings):
            found = Candidate(np.zeros(2), claim=Claim("infeasible"))
            return with_found_proofs(model, settings, iter([found]))

    program = {"c": [-1, -1], "A_ub": [[1, 1]], "b_ub": [limit]}
    assert harness.solve(program, method=Claims()).status == status


@needs_data
@pytest.mark.parametrize("method", ["barrier-pc", "piqp", "clarabel"])
def test_mat_files_with_rounded_zeros_are_solved_as_their_qps_twins_are(method):
    optima = DATA / "maros-meszaros" / "optima.csv"
    rows = harness.compare(DATA / "maros-meszaros-mat", methods=method, optima=optima)
    assert [*rows.status] == ["solved"] * 16
    assert not any(metrics["disagrees"] for metrics in rows.metrics)


@pytest.mark.parametrize("method", ["implicit-euler", "euler-bb", "hopfield"])
@pytest.mark.parametrize(
    ("objective", "start", "least"),
    [
        ("-exp(-(x-10)^2)", 0, -1),
        ("-exp(-(x-1000)^2)", 0, -1),
        ("1 - exp(-(x-10)^2)", -5, 0),
        ("tanh(x)", 0, None),
        ("1 + exp(-x)", 0, None),
        ("(x-1)^3 + 1", 2, None),
    ],
)
def test_a_flat_tail_or_an_inflection_is_no_minimum(objective, start, least, method):
    program = {"minimize": objective, "variables": {"x": start}}
    result = harness.solve(program, method=method, time_limit=0.1)
    assert result.status != "error"
    assert result.status != "solved" or result.objective == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("objective", ["(abs(x) + x)^2 + y^2 + 1", "0*x + (y - 2)^4 + 1"])
def test_a_flat_set_of_minima_is_solved(objective):
    result = harness.solve(
        {"minimize": objective, "variables": {"x": 3, "y": 1}}, method="euler-bb"
    )
    assert (result.status, result.objective) == ("solved", pytest.approx(1))
