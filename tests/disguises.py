"""Programs whose verdict is known by construction, and other ways to write the same program."""

import numpy as np


def known_program(rng, status, quadratic=False):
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
    program |= {"lower": lower, "upper": upper}
    if status == "infeasible":
        mix = rng.integers(1, 4, size).astype(float)
        program = with_rows(program, [mix, 2 * mix], [3, -np.inf], [np.inf, 4])
    if status == "unbounded":  # two columns that cancel, at a profit
        column = rng.integers(1, 4, (rows, 1))
        program = with_columns(program, np.hstack([column, -column]), [1, -2])
    return program, c @ x + x @ hessian @ x / 2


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
    }


def disguised(rng, program, status):
    """The same program with idle additions and in other units; and the objective's factor."""
    rows, size = program["A"].shape
    if status != "unbounded" and rng.random() < 0.6:
        count = rng.choice([1, 4 * rows])
        caps = 10 ** rng.uniform(8, 12, count)
        loose = rng.integers(0, 3, (count, size))
        program = with_rows(program, loose, np.full(count, -np.inf), caps)
    if status != "infeasible" and rng.random() < 0.6:
        count = rng.choice([1, 4 * size])
        slacks = np.eye(len(program["A"]))[:, rng.integers(rows, size=count)]
        signs = rng.choice([-1, 1], count)
        program = with_columns(program, slacks * signs, 10 ** rng.uniform(7, 10, count))
    rows, size = program["A"].shape
    r, s = (10 ** (rng.uniform(-4, 4, n) + rng.choice([-4, 0, 4])) for n in (rows, size))
    price, length = 10.0 ** rng.choice([-8, 0, 8], 2)
    return {
        "c": price * program["c"] * s,
        "Q": price / length * s[:, None] * program["Q"] * s if program["Q"].any() else None,
        "A": r[:, None] * program["A"] * s,
        **{name: length * r * program[name] for name in ("row_lower", "row_upper")},
        **{name: length * program[name] / s for name in ("lower", "upper")},
    }, price * length
