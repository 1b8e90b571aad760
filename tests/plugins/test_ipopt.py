"""IPOPT gets the user's problem, and says so where it will not start."""

import numpy as np
import pytest

import harness

pytest.importorskip("casadi")
# The constraint's slope in x is 0 all around the start. By hand, the optimum is 9 at x = 6.
LATE_ENTRY = {
    "minimize": lambda z: (z[0] - 9) ** 2 + z[1] ** 2,
    "gradient": lambda z: 2 * (z - [9, 0]),
    "start": np.ones(2),
    "lower": np.array([-np.inf, 0]),
    "subject_to": {
        "function": lambda z: np.array([max(0, z[0] - 5) ** 3 + z[1]]),
        "jacobian": lambda z: np.array([[3 * max(0, z[0] - 5) ** 2, 1.0]]),
        "upper": 1.0,
    },
}
HESSIANS = {
    "hessian": lambda z: 2 * np.eye(2),
    "subject_to": LATE_ENTRY["subject_to"]
    | {"hessian": lambda z, y: np.diag([6 * y[0] * max(0, z[0] - 5), 0])},
}


@pytest.mark.parametrize("variant", ["monotone", "adaptive", "limited-memory"])
@pytest.mark.parametrize("hessians", [{}, HESSIANS])
def test_an_entry_that_appears_far_from_the_start_is_not_dropped(variant, hessians):
    result = harness.solve(LATE_ENTRY | hessians, "nlp", f"ipopt:variant={variant}")
    assert (result.status, result.objective) == ("solved", pytest.approx(9, rel=1e-5))


@pytest.mark.parametrize("name", ["minimize", "gradient", "function", "jacobian"])
def test_an_exception_in_a_function_becomes_the_reason(name):
    rows = LATE_ENTRY["subject_to"]
    usual = (LATE_ENTRY | rows)[name]

    def failing(z):
        if z[0] > 2:
            raise KeyError("out of the table")
        return usual(z)

    changed = {"subject_to": rows | {name: failing}} if name in rows else {name: failing}
    result = harness.solve(LATE_ENTRY | changed, "nlp", "ipopt:variant=monotone")
    assert (result.status, "out of the table" in result.reason) == ("error", True)


def test_a_refusal_to_start_is_no_failure():
    program = {"minimize": "0*x", "subject_to": ["x^2 == 4", "x^3 == 8"], "variables": {"x": 1}}
    assert {*harness.compare(program, "nlp", ["ipopt", "slsqp"]).status} == {"unsupported"}
    assert harness.compare("example:linear", "tracking", "ipopt").status[0] == "unsupported"
