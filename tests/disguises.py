"""Programs whose verdict is known by construction, and other ways to write the same program.

A program may carry some `points`, one to a row, which each rewriting takes along.
"""

import numpy as np

LIMITS = ("row_lower", "row_upper", "lower", "upper")


def known_program(rng, status, quadratic=False, with_point=False):
    """The program and its optimum. It has every kind of row and bound, and many zeros."""
    rows, size = rng.integers(3, 9), rng.integers(4, 12)
    matrix = rng.integers(-4, 5, (rows, size)) * (rng.random((rows, size)) < 0.5).astype(float)
    x = rng.integers(-2, 4, size) * (rng.random(size) < 0.7).astype(float)

    def interval(middle):
        below, above = rng.choice([0, 0, 2, np.inf], (2, middle.size))
        up, down = rng.integers(0, 3, (2, middle.size))
        return middle - below, middle + above, up * (above == 0) - down * (below == 0)

    (row_lower, row_upper, y), (lower, upper, z) = interval(matrix @ x), interval(x)
    factor = rng.integers(-2, 3, (size // 2, size)) * float(quadratic)
    hessian = factor.T @ factor
    c = -matrix.T @ y - z - hessian @ x
    program = {"c": c, "Q": hessian, "A": matrix, "row_lower": row_lower, "row_upper": row_upper}
    program |= {"lower": lower, "upper": upper} | ({"points": x[None]} if with_point else {})
    if status in ("infeasible", "both"):  # the second has a ray of descent too
        mix = rng.integers(1, 4, size).astype(float)
        program = with_rows(program, [mix, 2 * mix], [3, -np.inf], [np.inf, 4])
    if status in ("unbounded", "both"):  # two columns that cancel, at a profit
        column = np.zeros((len(program["A"]), 1))
        column[:rows] = rng.integers(1, 4, (rows, 1))
        program = with_columns(program, np.hstack([column, -column]), [1, -2])
    return program, c @ x + x @ hessian @ x / 2


def moved_points(program, move):
    return {"points": move(program["points"])} if "points" in program else {}


def with_rows(program, matrix, lower, upper):
    return program | {
        "A": np.vstack([program["A"], matrix]),
        "row_lower": np.append(program["row_lower"], lower),
        "row_upper": np.append(program["row_upper"], upper),
    }


def with_columns(program, matrix, costs):
    more = (0, len(costs))
    return program | {
        "A": np.hstack([program["A"], matrix]),
        "c": np.append(program["c"], costs),
        "Q": np.pad(program["Q"], more),
        "lower": np.pad(program["lower"], more),
        "upper": np.pad(program["upper"], more, constant_values=np.inf),
        **moved_points(program, lambda x: np.pad(x, ((0, 0), more))),
    }


def padded(rng, program, status):
    """With loose caps and idle penalties."""
    rows, size = program["A"].shape
    if status != "unbounded" and rng.random() < 0.6:
        count = rng.choice([1, 4 * rows])
        caps = 10 ** rng.uniform(8, 12, count)
        loose = rng.integers(0, 3, (count, size))
        program = with_rows(program, loose, np.full(count, -np.inf), caps)
    if status in ("solved", "unbounded") and rng.random() < 0.6:
        count = rng.choice([1, 4 * size])
        slacks = np.eye(len(program["A"]))[:, rng.integers(rows, size=count)]
        signs = rng.choice([-1, 1], count)
        program = with_columns(program, slacks * signs, 10 ** rng.uniform(7, 10, count))
    return program


def rescaled(rng, program):
    """In other units; and the objective's factor."""
    rows, size = program["A"].shape
    r, s = (10 ** (rng.uniform(-4, 4, n) + rng.choice([-4, 0, 4])) for n in (rows, size))
    price, length = 10.0 ** rng.choice([-8, 0, 8], 2)
    if "constant" in program:  # it is shifted, and no limit that matters may reach 1e20
        length = min(length, 1.0)
    return {
        "c": price * program["c"] * s,
        "Q": price / length * s[:, None] * program["Q"] * s,
        "A": r[:, None] * program["A"] * s,
        **{name: length * r * program[name] for name in ("row_lower", "row_upper")},
        **{name: length * program[name] / s for name in ("lower", "upper")},
        "constant": price * length * program.get("constant", 0.0),
        **moved_points(program, lambda x: length * x / s),
    }, price * length


def shifted(rng, program):
    """With x + s in place of x, for all variables or for some. The constant keeps the optimum."""
    size = program["c"].size
    s = 10 ** rng.uniform(3, 7) * rng.uniform(rng.choice([-1, 0.5]), 1, size)
    s *= rng.random(size) < rng.choice([0.4, 1, 1])
    s *= np.abs(program["c"]) < 1e6  # a shifted penalty would leave no digit of the optimum
    moved = program["A"] @ s
    return program | {
        "c": program["c"] - program["Q"] @ s,
        **{name: program[name] + moved for name in ("row_lower", "row_upper")},
        **{name: program[name] + s for name in ("lower", "upper")},
        "constant": program.get("constant", 0.0) + s @ program["Q"] @ s / 2 - program["c"] @ s,
        **moved_points(program, lambda x: x + s),
    }


def with_noise(rng, program):
    """With rounding noise in place of zero limits and costs. An equality stays one."""

    def noise(size, least=-16, most=-13):
        return rng.choice([-1, 1], size) * 10 ** rng.uniform(least, most, size)

    rows, size = program["A"].shape
    noises = dict(zip(LIMITS, [*[noise(rows)] * 2, *[noise(size)] * 2], strict=True))
    noises["c"] = noise(size, -18, -16)  # a larger cost is real, however small
    return program | {k: np.where(program[k] == 0, noises[k], program[k]) for k in noises}


def with_huge_limits(rng, program):
    """With a huge number in place of each infinite limit."""
    huge = rng.choice([1e20, 1e30, 9.9999999999997e19])
    return program | {k: np.nan_to_num(program[k], posinf=huge, neginf=-huge) for k in LIMITS}


def reordered(rng, program):
    """With rows and columns permuted, and some of each repeated.

    A repeated variable is the sum of two, each of which has half of its bounds.
    """
    rows, size = program["A"].shape
    i, j = (rng.permutation(np.append(np.arange(n), rng.integers(n, size=2))) for n in (rows, size))
    copies = np.bincount(j)[j]
    return program | {
        "c": program["c"][j],
        "Q": program["Q"][np.ix_(j, j)],
        "A": program["A"][np.ix_(i, j)],
        **{name: program[name][i] for name in ("row_lower", "row_upper")},
        **{name: program[name][j] / copies for name in ("lower", "upper")},
        **moved_points(program, lambda x: x[:, j] / copies),
    }


def in_last_bit(rng, program):
    """With each cost and limit moved by up to one unit in its last place."""
    rows, size = program["A"].shape
    of_rows, of_bounds, of_costs = (
        1 + 2.3e-16 * rng.integers(-1, 2, n) for n in (rows, size, size)
    )
    factors = dict(zip(LIMITS, [of_rows] * 2 + [of_bounds] * 2, strict=True)) | {"c": of_costs}
    return program | {name: program[name] * factor for name, factor in factors.items()}


REWRITINGS = ("padding", "shift", "noise", "order", "units", "huge limits", "last bit")


def rewritten(rng, program, status, rewritings):
    """The program after those of the `REWRITINGS`; and the objective's factor."""
    factor = 1.0
    if "padding" in rewritings:
        program = padded(rng, program, status)
    for name, rewrite in (("shift", shifted), ("noise", with_noise), ("order", reordered)):
        program = rewrite(rng, program) if name in rewritings else program
    if "units" in rewritings:
        program, factor = rescaled(rng, program)
    for name, rewrite in (("huge limits", with_huge_limits), ("last bit", in_last_bit)):
        program = rewrite(rng, program) if name in rewritings else program
    return program | {"Q": program["Q"] if program["Q"].any() else None}, factor


def disguised(rng, program, status):
    """The same program with idle additions and in other units; and the objective's factor."""
    return rewritten(rng, program, status, ("padding", "units"))
