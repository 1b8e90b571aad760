"""Twelve problems of Hock and Schittkowski, *Test Examples for Nonlinear Programming Codes*.

Each has constraints of more than one kind, its standard start and its published optimum.
"""

INF = float("inf")


def problem(optimum, objective, constraints, start, lower=-INF, upper=INF):
    lower, upper = (
        side if isinstance(side, list) else [side] * len(start) for side in (lower, upper)
    )
    variables = {
        f"x{j}": {"start": x, "lower": low, "upper": high}
        for j, (x, low, high) in enumerate(zip(start, lower, upper, strict=True), 1)
    }
    return {"minimize": objective, "subject_to": constraints, "variables": variables}, optimum


PROBLEMS = {
    14: problem(
        9 - 2.875 * 7**0.5, "(x1-2)^2 + (x2-1)^2", ["x1^2/4 + x2^2 <= 1", "x1 - 2*x2 == -1"], [2, 2]
    ),
    18: problem(5, "0.01*x1^2 + x2^2", ["x1*x2 >= 25", "x1^2 + x2^2 >= 25"], [2, 2], [2, 0], 50),
    23: problem(
        2,
        "x1^2 + x2^2",
        ["x1 + x2 >= 1", "x1^2 + x2^2 >= 1", "9*x1^2 + x2^2 >= 9", "x1^2 >= x2", "x2^2 >= x1"],
        [3, 1],
        -50,
        50,
    ),
    32: problem(
        1,
        "(x1 + 3*x2 + x3)^2 + 4*(x1 - x2)^2",
        ["6*x2 + 4*x3 - x1^3 >= 3", "x1 + x2 + x3 == 1"],
        [0.1, 0.7, 0.2],
        0,
    ),
    41: problem(52 / 27, "2 - x1*x2*x3", ["x1 + 2*x2 + 2*x3 == x4"], [2, 2, 2, 2], 0, [1, 1, 1, 2]),
    60: problem(
        0.03256820025,
        "(x1-1)^2 + (x1-x2)^2 + (x2-x3)^4",
        ["x1*(1 + x2^2) + x3^4 == 4 + 3*sqrt(2)"],
        [2, 2, 2],
        -10,
        10,
    ),
    63: problem(
        961.7151721,
        "1000 - x1^2 - 2*x2^2 - x3^2 - x1*x2 - x1*x3",
        ["8*x1 + 14*x2 + 7*x3 == 56", "x1^2 + x2^2 + x3^2 == 25"],
        [2, 2, 2],
        0,
    ),
    65: problem(
        0.9535288567,
        "(x1-x2)^2 + (x1 + x2 - 10)^2/9 + (x3-5)^2",
        ["x1^2 + x2^2 + x3^2 <= 48"],
        [-5, 5, 0],
        [-4.5, -4.5, -5],
        [4.5, 4.5, 5],
    ),
    71: problem(
        17.0140173,
        "x1*x4*(x1 + x2 + x3) + x3",
        ["x1*x2*x3*x4 >= 25", "x1^2 + x2^2 + x3^2 + x4^2 == 40"],
        [1, 5, 5, 1],
        1,
        5,
    ),
    73: problem(
        29.894378,
        "24.55*x1 + 26.75*x2 + 39*x3 + 40.5*x4",
        [
            "2.3*x1 + 5.6*x2 + 11.1*x3 + 1.3*x4 >= 5",
            "12*x1 + 11.9*x2 + 41.8*x3 + 52.1*x4"
            " - 1.645*sqrt(0.28*x1^2 + 0.19*x2^2 + 20.5*x3^2 + 0.62*x4^2) >= 21",
            "x1 + x2 + x3 + x4 == 1",
        ],
        [1, 1, 1, 1],
        0,
    ),
    74: problem(
        5126.4981,
        "3*x1 + 1e-6*x1^3 + 2*x2 + 2e-6/3*x2^3",
        [
            "-0.55 <= x4 - x3 <= 0.55",
            "1000*sin(-x3 - 0.25) + 1000*sin(-x4 - 0.25) + 894.8 == x1",
            "1000*sin(x3 - 0.25) + 1000*sin(x3 - x4 - 0.25) + 894.8 == x2",
            "1000*sin(x4 - 0.25) + 1000*sin(x4 - x3 - 0.25) + 1294.8 == 0",
        ],
        [0, 0, 0, 0],
        [0, 0, -0.55, -0.55],
        [1200, 1200, 0.55, 0.55],
    ),
    80: problem(
        0.0539498478,
        "exp(x1*x2*x3*x4*x5)",
        ["x1^2 + x2^2 + x3^2 + x4^2 + x5^2 == 10", "x2*x3 == 5*x4*x5", "x1^3 + x2^3 == -1"],
        [-2, 2, 2, -1, -1],
        [-2.3, -2.3, -3.2, -3.2, -3.2],
        [2.3, 2.3, 3.2, 3.2, 3.2],
    ),
}
