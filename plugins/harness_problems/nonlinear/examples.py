"""Silva's three programs, three test functions, and a sparse chain of any length."""

from typing import Any


def _program(objective: str, constraints: list[str], **variables: object) -> dict[str, Any]:
    return {"minimize": objective, "subject_to": constraints, "variables": variables}


def _boxed(objective: str, starts: list[float], reach: float) -> dict[str, Any]:
    limits = {"lower": -reach, "upper": reach}
    return _program(
        objective, [], **{f"x{j}": {"start": start} | limits for j, start in enumerate(starts)}
    )


_POSITIVE = {"start": 0.5, "lower": 0}  # the middle of the paper's random starts
SILVA = {
    "silva-1": _program(
        "exp(v1) + v1^2 + 4*v1 + 2*v2^2 - 6*v2 + 2*v3",
        ["v1^2 + exp(v2) + 6*v3 <= 15", "v1^4 - v2 + 5*v3 <= 25", "v1^3 + v2^2 - v3 <= 10"],
        v1=_POSITIVE | {"upper": 4},
        v2=_POSITIVE | {"upper": 2},
        v3=_POSITIVE,
    ),
    "silva-2": _program(
        "v1^3 + 2*v2^2*v3 + 2*v3",
        ["v1^2 + v2 + v3^2 == 4", "v1^2 - v2 + 2*v3 <= 2"],
        **dict.fromkeys(("v1", "v2", "v3"), _POSITIVE),
    ),
    "silva-3": _program(
        "0.4*v2 + v1^2 + v2^2 - v1*v2 + v1^3/30",
        ["v1 + 0.5*v2 >= 0.4", "0.5*v1 + v2 >= 0.5"],
        **dict.fromkeys(("v1", "v2"), _POSITIVE),
    ),
}


def sphere(size: int) -> dict[str, Any]:
    return _boxed(" + ".join(f"x{j}^2" for j in range(size)), [0.4] * size, 0.5)


def rosenbrock(size: int) -> dict[str, Any]:
    terms = (f"100*(x{j + 1} - x{j}^2)^2 + (1 - x{j})^2" for j in range(size - 1))
    return _boxed(" + ".join(terms), ([-1.2, 1.0] * size)[:size], 2.048)


def rastrigin(size: int) -> dict[str, Any]:
    return _boxed(
        " + ".join(f"10 + x{j}^2 - 10*cos(2*pi*x{j})" for j in range(size)), [2.2] * size, 5.12
    )


def chain(size: int) -> dict[str, Any]:
    """Points drawn toward a wave, with each pair of neighbours held within a curve."""
    objective = " + ".join(f"(x{j} - 1 - sin({j}))^2 + 0.1*x{j}^4" for j in range(size + 1))
    constraints = [f"x{j}^2 + x{j + 1}^2 + 0.5*exp(x{j} - x{j + 1}) <= 2" for j in range(size)]
    return _program(objective, constraints, **{f"x{j}": {"start": 0} for j in range(size + 1)})


SIZED = {"sphere": sphere, "rosenbrock": rosenbrock, "rastrigin": rastrigin, "chain": chain}
