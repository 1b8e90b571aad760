"""The KKT residual. It shows a stationary point, which is as a rule a local minimum."""

import numpy as np

from harness import Box, Model, Vector, Verdict, finite_size, norm

_NEARLY_ACTIVE = 1e-5


def kkt_verdict(model: Model, x: Vector, y: Vector | None) -> Verdict:
    rows, box = model.rows, model.domain
    assert isinstance(box, Box)
    value, gradient = model.objective.evaluate(x)
    activities, jacobian = rows.operator.apply(x), rows.operator.derivative(x)
    if not np.isfinite(value + norm(gradient) + norm(activities)):
        return Verdict(value, {"objective or a constraint is not finite, so the error": np.inf})
    if y is None:
        y = _fitted_multipliers(model, x, gradient, activities)
    limits = np.where(y > 0, rows.upper, rows.lower)
    y = np.where(np.isfinite(limits), y, 0.0)
    pull = (gradient + jacobian.adjoint(y)) / (1 + norm(gradient))
    outside = np.concatenate(
        [activities - np.clip(activities, rows.lower, rows.upper), x - box.project(x)]
    )
    errors = {
        "constraint violation": norm(outside) / (1 + norm(finite_size(rows.lower, rows.upper))),
        "stationarity residual": norm(np.clip(pull, x - box.upper, x - box.lower)),
        "complementarity": np.abs(y * np.where(y != 0, activities - limits, 0.0)).sum()
        / (1 + abs(value)),
    }
    return Verdict(value, errors)


def _fitted_multipliers(model: Model, x: Vector, gradient: Vector, activities: Vector) -> Vector:
    """For a method that has none: the best ones, on the rows and bounds that are nearly active."""
    from scipy.optimize import nnls

    rows, box = model.rows, model.domain
    assert isinstance(box, Box)
    if not rows.count:
        return np.zeros(0)
    values = np.concatenate([activities, x])
    margin = _NEARLY_ACTIVE * (1 + np.abs(values))
    at_upper = np.flatnonzero(values >= np.concatenate([rows.upper, box.upper]) - margin)
    at_lower = np.flatnonzero(values <= np.concatenate([rows.lower, box.lower]) + margin)
    normals = np.vstack([rows.operator.derivative(x).csr.toarray(), np.eye(x.size)])  # type: ignore[attr-defined]
    multipliers = np.zeros(values.size)
    if at_upper.size + at_lower.size and np.isfinite(normals).all():
        sizes = nnls(
            np.vstack([normals[at_upper], -normals[at_lower]]).T,
            -gradient,
            maxiter=50 * values.size,
        )[0]
        multipliers[at_upper] += sizes[: at_upper.size]
        multipliers[at_lower] -= sizes[at_upper.size :]
    return multipliers[: rows.count]
