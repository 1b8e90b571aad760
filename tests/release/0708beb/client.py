"""A user's script, with a variational inequality, a lasso and a moving problem. Never edit it."""

import numpy as np

import harness

if __name__ == "__main__":
    complementarity = {"M": np.array([[2.0, 1.0], [-1.0, 2.0]]), "q": np.array([-2.0, 3.0])}
    found = harness.solve(complementarity, "vi")
    assert found.status == "solved" and np.allclose(found.x, [1, 0], atol=1e-5)

    found = harness.solve((np.eye(2), np.array([3.0, 0.5])), "lasso:alpha=0.5,intercept=false")
    assert found.status == "solved" and np.allclose(found.x, [2, 0], atol=1e-2)

    moving = {"equations": ["x - sin(t)"], "variables": {"x": {"start": 0}}, "horizon": 5}
    assert harness.solve(moving, "tracking", tol=1e-3).status == "solved"
