"""LPs and QPs, rescaled and padded with loose rows and idle penalties."""

from dataclasses import replace

import numpy as np
import pytest
from disguises import disguised, known_program

import harness
from harness import Candidate, Claim
from harness_problems.programs.instance import ProgramInstance

STATUSES = ["solved", "solved", "infeasible", "unbounded"]


def instance_of(program):
    return ProgramInstance(harness.Program.from_arrays(program))


def case(seed, quadratic):
    rng, status = np.random.default_rng(seed), STATUSES[seed % 4]
    program, optimum = known_program(rng, status, quadratic)
    program, factor = disguised(rng, program, status)
    return program, status, pytest.approx(optimum * factor, rel=1e-4, abs=1e-4 * factor)


@pytest.mark.parametrize("method", ["barrier-pc", "implicit-euler", "pdhg", "euler-bb"])
def test_our_methods_give_the_true_verdict(method):
    for seed in range(40):
        program, status, optimum = case(
            seed, seed % 8 >= 4 and method in ("barrier-pc", "implicit-euler")
        )
        result = harness.solve(program, method=method)
        assert result.status == status, (seed, result.reason)
        assert status != "solved" or result.objective == optimum, seed


@pytest.mark.parametrize("method", ["highs", "clarabel"])
def test_libraries_that_these_units_mislead_get_no_false_verdict(method):
    for seed in [*range(40), 355]:  # on the last, HiGHS's multipliers are huge and cancel
        program, status, optimum = case(seed, quadratic=False)
        result = harness.solve(program, method=method, time_limit=0.2)
        if result.status in STATUSES:
            assert result.status == status, seed
            assert status != "solved" or result.objective == optimum, seed


@pytest.mark.parametrize("seed", range(20))
def test_an_error_does_not_depend_on_the_units(seed):
    rng = np.random.default_rng(seed)
    program, _ = known_program(rng, "solved", quadratic=seed % 2)
    rows, size = program["A"].shape
    x, y = rng.normal(size=size), rng.normal(size=rows)
    r, s, price = 10 ** rng.uniform(-8, 8, rows), 10 ** rng.uniform(-8, 8, size), 1e8
    other = {
        "c": price * program["c"] * s,
        "Q": price * s[:, None] * program["Q"] * s,
        "A": r[:, None] * program["A"] * s,
        **{name: r * program[name] for name in ("row_lower", "row_upper")},
        **{name: program[name] / s for name in ("lower", "upper")},
        "constant": 1e20,
    }
    errors = instance_of(program).certify(Candidate(x, y)).errors
    again = instance_of(other).certify(Candidate(x / s, price * y / r)).errors
    assert again == pytest.approx(errors, rel=0.05)


def test_the_residuals_follow_their_formulas():
    """min 2x + 3y with x + y ≥ 10, worked by hand at x = 9 with the multiplier 2.5."""
    program = instance_of({"c": [2, 3], "A": [[1, 1]], "row_lower": [10]})
    x, y = np.array([9.0, 0]), np.array([-2.5])
    errors = harness.certify_program(program.model, x, y, quick=True).errors
    assert errors == pytest.approx(
        {
            "constraint violation": 1 / (10 + 9),
            "dual residual": 0.5 / (2 + 2.5),
            "duality gap": (abs(18 - 25) + 2.5 * 1 + 9 * 0.5) / (2 * 18 + 1e-7 * 9 * (2 + 2.5)),
        }
    )


def test_loose_bounds_on_every_variable_hide_no_violation():
    """x = y is off by a tenth of the only limit that matters."""
    program = {"c": np.zeros(9), "A_eq": [[1, -1] + [0] * 7, [0] + [1] * 8], "b_eq": [0, 1]}
    x = np.array([0.1, 0, 1, 0, 0, 0, 0, 0, 0])
    assert instance_of(program | {"upper": 1e12}).certify(Candidate(x)).error > 0.01


def test_terms_that_cancel_hide_no_violation():
    program = {"c": [0, 0], "A": [[1, -1], [1, -1]], "row_lower": [5, -np.inf]}
    instance = instance_of(program | {"row_upper": [np.inf, 3]})
    assert instance.certify(Candidate(np.array([1e12 + 4, 1e12]))).error > 1e-5


@pytest.mark.parametrize(
    ("program", "claim"),
    [
        # x = y = 1 is feasible; the ray's gain comes from its leak alone
        (
            {
                "c": [0, 0],
                "A": [[1, -1], [-1, 1], [1, 0]],
                "row_lower": [0, 0, 1],
                "lower": -np.inf,
            },
            Claim("infeasible", -np.array([1, 1, 1e-9])),
        ),
        ({"c": [1], "A": [[1e-12]], "row_lower": [1]}, Claim("infeasible", -np.ones(1))),
        ({"c": [-1], "A_ub": [[1e-12]], "b_ub": [1]}, Claim("unbounded", np.ones(1))),
        ({"c": [-1, -1], "Q": [[1 + 1e-9, -1], [-1, 1]]}, Claim("unbounded", np.ones(2))),
        ({"c": [-1, 0], "A_ub": [[0, 1]], "b_ub": [-1]}, Claim("unbounded", np.array([1.0, 0]))),
        (
            {"c": [-1, 0], "A_ub": [[1, -1], [1e-6 - 1, 1]], "b_ub": [1, 1]},
            Claim("unbounded", np.ones(2)),
        ),
    ],
    ids=["leak", "tiny entry", "tiny stop", "slight curvature", "no feasible point", "wedge"],
)
def test_a_false_ray_proves_nothing(program, claim):
    candidate = Candidate(np.zeros(len(program["c"])), claim=claim)
    assert not instance_of(program).confirms(candidate, 1e-6)


def test_a_true_ray_with_some_noise_is_a_proof():
    program = {"c": [1, 1], "A": [[1, 0], [1, 0], [0, 1]], "row_lower": [5, -np.inf, -np.inf]}
    instance = instance_of(program | {"row_upper": [np.inf, 3, 1e12]})
    candidate = Candidate(np.zeros(2), claim=Claim("infeasible", np.array([-1, 1, 1e-9])))
    assert instance.confirms(candidate, 1e-6)
    assert not instance.confirms(replace(candidate, claim=Claim("infeasible")), 1e-6)


def test_the_answer_is_reported_within_its_bounds():
    instance = instance_of({"c": [1, 1]})
    assert instance.solution(Candidate(np.array([-1e-9, 2]))).values.tolist() == [0, 2]
