"""Right and wrong points are offered to the certificates of `qp`, `nlp` and `vi`.

Each problem has a planted solution. A point is labelled in the plain problem, whose numbers are
small integers, and is then carried through the rewritings. `HARNESS_TEST_SEEDS` sets how many
problems of each kind there are.
"""

import os

import numpy as np
import pytest
from disguises import LIMITS, REWRITINGS, known_program, rewritten
from scipy.optimize import linprog

import harness
from harness import Candidate
from harness_problems.nonlinear.nlp import NonlinearProgram

SEEDS = int(os.environ.get("HARNESS_TEST_SEEDS", 60))
CLEARLY = 1e-3  # a violation, or a relative error in the objective, that makes a point wrong


def nearby_points(rng, program):
    """Points that are feasible and worse, that keep the objective, and that are simply off."""
    (x,), matrix = program["points"], program["A"]
    gradient = program["Q"] @ x + program["c"]
    across = rng.normal(size=x.size) * (program["lower"] < x) * (x < program["upper"])
    slopes = gradient * (across != 0)
    across -= slopes * (slopes @ across) / (slopes @ slopes or 1.0)
    limits = np.append(program["row_upper"], -program["row_lower"])
    rows, kept = np.vstack([matrix, -matrix]), np.isfinite(limits)
    box = np.clip([program["lower"], program["upper"]], x - 2, x + 2).T
    vertex = linprog(rng.normal(size=x.size), rows[kept], limits[kept], bounds=box).x
    moves = [vertex - x, across, rng.normal(size=x.size), np.eye(x.size)[rng.integers(x.size)]]
    points = [x + 10 ** rng.uniform(-2.5, 0) * move for move in moves]
    return np.clip(points, program["lower"], program["upper"])


def is_wrong(program, x, optimum):
    values = program["A"] @ x
    violation = np.max([program["row_lower"] - values, values - program["row_upper"]])
    error = abs(x @ (program["Q"] @ x / 2 + program["c"]) - optimum)
    return violation > CLEARLY or error > CLEARLY * max(abs(optimum), 1)


def with_rotation(rng, program):
    """A strongly monotone map that is no gradient, with the same solution and no other."""
    (x,), size = program["points"], program["c"].size
    skew = rng.integers(-2, 3, (size, size))
    added = np.eye(size) + skew - skew.T
    return program | {"Q": program["Q"] + added, "c": program["c"] - added @ x}


def as_nlp(program, best, start, price):
    """With a quartic term, and a further variable in a double well whose bottom is at 1."""
    hessian = np.zeros((best.size,) * 2) if program["Q"] is None else program["Q"]
    slope, matrix = hessian @ best + program["c"], np.pad(program["A"], ((0, 0), (0, 1)))

    def objective(z):
        move = z[:-1] - best
        bowl = move @ hessian @ move / 2
        return slope @ move + bowl + bowl**2 / price + price * (z[-1] ** 2 - 1) ** 2

    def gradient(z):
        bent = hessian @ (z[:-1] - best)
        growth = 1 + (z[:-1] - best) @ bent / price
        return np.append(slope + growth * bent, 4 * price * z[-1] * (z[-1] ** 2 - 1))

    rows = {"function": lambda z: matrix @ z, "jacobian": lambda z: matrix}
    return {
        "minimize": lambda z: objective(z) + price * program["optimum"],
        "gradient": gradient,
        "subject_to": rows | {"lower": program["row_lower"], "upper": program["row_upper"]},
        "lower": np.append(program["lower"], -np.inf),
        "upper": np.append(program["upper"], np.inf),
        "start": np.append(start, 0.5),
    }


def offers(problem, seed):
    """The instance, its right point (None if none is known) and some wrong ones."""
    rng = np.random.default_rng(seed)
    status = {8: "infeasible", 9: "unbounded"}.get(seed % 10, "solved")
    plain, optimum = known_program(rng, status, quadratic=seed % 4 > 0, with_point=True)
    (best,) = plain["points"]
    if status != "solved":
        wrong = [best, best + rng.normal(size=best.size)]
    elif problem == "vi" and seed % 2:
        wrong = [x for x in nearby_points(rng, plain) if np.abs(x - best).max() > CLEARLY]
        plain = with_rotation(rng, plain)
    else:
        wrong = [x for x in nearby_points(rng, plain) if is_wrong(plain, x, optimum)]
    start = rng.integers(-1, 2, best.size) * rng.choice([0, 1.5])
    rewritings = [name for name in REWRITINGS if rng.random() < 0.5]
    plain["points"] = np.array([best, start, *wrong])
    program, factor = rewritten(rng, plain, status, rewritings)
    best, start, *wrong = program.pop("points")
    if seed % 3 == 0:  # as by a user who gives no start
        start = np.zeros(best.size)
    if problem == "nlp":
        program = as_nlp(program | {"optimum": optimum}, best, start, factor)
        best, wrong = np.append(best, 1), [np.append(best, 0), *(np.append(x, 1) for x in wrong)]
    elif problem == "vi":
        matrix = np.zeros((best.size,) * 2) if program["Q"] is None else program["Q"]
        limits = {name: program[name] for name in ("A", *LIMITS)}
        program = {"M": matrix, "q": program["c"], "start": start} | limits
    instance = harness.find_problem(problem).from_arrays(program, rng)
    # An `nlp` and a `vi` take a limit of 1e-13 as written, so noise may move their solution.
    is_planted = status == "solved" and (problem == "qp" or "noise" not in rewritings)
    return instance, best if is_planted else None, wrong


def passes(instance, x):
    """The errors of an `nlp` include its screen's, so that spares most searches."""
    found = Candidate(x)
    if isinstance(instance, NonlinearProgram) and instance.screen(found).error > 1e-6:
        return False
    return instance.certify(found).error <= 1e-6


@pytest.mark.parametrize("problem", ["qp", "nlp", "vi"])
def test_no_wrong_point_passes_and_nearly_every_right_one_does(problem):
    passed, refused, right_count, wrong_count = [], [], 0, 0
    for seed in range(SEEDS):
        with np.errstate(all="ignore"):
            instance, right, wrong = offers(problem, seed)
            passed += [seed for x in wrong if passes(instance, x)]
            if right is not None and not passes(instance, right):
                refused.append(seed)
        right_count, wrong_count = right_count + (right is not None), wrong_count + len(wrong)
    print(f"{problem}: {len(refused)} of {right_count} right points refused, {refused[:30]}")
    print(f"{problem}: {len(passed)} of {wrong_count} wrong points passed, {passed[:30]}")
    assert wrong_count > 2 * SEEDS
    assert passed == []
    assert len(refused) <= 0.1 * right_count, refused


@pytest.mark.parametrize("seed", [1924, 4201])
def test_problems_on_which_scipys_least_squares_may_crash(seed):
    with np.errstate(all="ignore"):
        instance, _, wrong = offers("nlp", seed)
        assert wrong
        assert not any(passes(instance, x) for x in wrong)
