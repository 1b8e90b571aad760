"""The standard small variational inequalities, and a monotone LCP of any size."""

from typing import Any

from scipy import sparse

from harness import Random


def _from(start: float, *names: str) -> dict[str, Any]:
    return {name: {"start": start, "lower": 0} for name in names}


# Its two solutions are (1, 0, 3, 0) and (√6/2, 0, 0, ½).
_KOJIMA_SHINDO = {
    "variables": _from(1, "x1", "x2", "x3", "x4"),
    "map": {
        "x1": "3*x1^2 + 2*x1*x2 + 2*x2^2 + x3 + 3*x4 - 6",
        "x2": "2*x1^2 + x1 + x2^2 + 10*x3 + 2*x4 - 2",
        "x3": "3*x1^2 + x1*x2 + 2*x2^2 + 2*x3 + 9*x4 - 9",
        "x4": "x1^2 + 3*x2^2 + 2*x3 + 3*x4 - 3",
    },
}
# Murphy, Sherali and Soyster's five firms (1982): each one's unit cost, and its cost's exponent β.
_FIRMS = {"q1": (10, 1.2), "q2": (8, 1.1), "q3": (6, 1.0), "q4": (4, 0.9), "q5": (2, 0.8)}
_PRICE = f"(5000/({' + '.join(_FIRMS)}))^(1/1.1)"
_COURNOT = {
    "variables": _from(10, *_FIRMS),
    "players": {
        f"firm {q[1:]}": {
            "controls": [q],
            "maximize": f"{q}*{_PRICE} - {c}*{q} - {b}/(1 + {b})*5^(-1/{b})*{q}^(1 + 1/{b})",
        }
        for q, (c, b) in _FIRMS.items()
    },
}
# Braess's network (1968), by the flows on its three routes. At Wardrop's equilibrium each carries
# 2, and takes 92.
_TRAFFIC = {
    "variables": {"north": {"start": 6, "lower": 0}} | _from(0, "south", "bridge"),
    "map": {
        "north": "10*(north + bridge) + 50 + north",
        "south": "50 + south + 10*(south + bridge)",
        "bridge": "10*(north + bridge) + 10 + bridge + 10*(south + bridge)",
    },
    "subject_to": ["north + south + bridge == 6"],
}
# A zero-sum game, whose equilibrium is (1, 1).
_BILINEAR = {
    "variables": _from(1.5, "x", "y"),
    "players": {
        "first": {"controls": ["x"], "minimize": "(x - 1)*(y - 1)"},
        "second": {"controls": ["y"], "maximize": "(x - 1)*(y - 1)"},
    },
}
NAMED = {
    "cournot": _COURNOT,
    "kojima-shindo": _KOJIMA_SHINDO,
    "traffic": _TRAFFIC,
    "bilinear": _BILINEAR,
}


def monotone_lcp(size: int, rng: Random) -> dict[str, Any]:
    """A banded matrix with a positive definite symmetric part; half of the solution is 0."""
    offsets = range(min(size, 4))
    root, skew = (
        sparse.diags_array([rng.normal(size=size - k) for k in offsets], offsets=offsets) / 2
        for _ in range(2)
    )
    matrix = root.T @ root + skew - skew.T + sparse.eye_array(size) / 10
    values, is_positive = rng.uniform(0.5, 1.5, size), rng.random(size) < 0.5
    return {"M": matrix, "q": values * ~is_positive - matrix @ (values * is_positive)}
