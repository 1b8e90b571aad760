"""Units in which x and y are of order 1, so that one regularisation suits every model."""

from dataclasses import replace

import numpy as np

from harness import Box, Quadratic, Scaled, SparseMatrix, Vector, finite_size


def in_natural_units(scaled: Scaled) -> Scaled:
    model = scaled.model
    objective, rows, box = model.objective, model.rows, model.domain
    assert isinstance(objective, Quadratic) and isinstance(box, Box)
    limits, costs = scaled.sizes or (finite_size(rows.lower, rows.upper), objective.linear)
    length = _typical(limits)
    hessian, curvature = objective.hessian, np.zeros(0)
    if isinstance(hessian, SparseMatrix):
        curvature = length * hessian.csr.diagonal()
    price = _typical(np.concatenate([costs, curvature]))
    if isinstance(hessian, SparseMatrix):
        hessian = SparseMatrix(hessian.csr * (length / price))
    model = replace(
        model,
        objective=Quadratic(objective.linear / price, hessian),
        rows=replace(rows, lower=rows.lower / length, upper=rows.upper / length),
        domain=Box(box.lower / length, box.upper / length),
    )
    row_scale = np.full(1, price) if scaled.rows is None else price * scaled.rows
    return Scaled(
        model, row_scale, np.full(1, length) if scaled.columns is None else length * scaled.columns
    )


def _typical(values: Vector) -> float:
    """The geometric mean of the sizes that are neither zero nor rounding."""
    sizes = np.abs(values)
    sizes = sizes[sizes > 1e-10 * sizes.max(initial=0.0)]
    return float(np.exp(np.log(sizes).mean())) if sizes.size else 1.0
