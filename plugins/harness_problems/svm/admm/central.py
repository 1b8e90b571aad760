"""The SVM that one owner would train, for comparison."""

from itertools import islice

import numpy as np
from scipy import sparse

from harness import (
    Box,
    BoxWithSums,
    Kernel,
    KernelMatrix,
    Model,
    Quadratic,
    Rows,
    Settings,
    SparseMatrix,
    find_method,
    norm,
)
from harness_problems.svm.dataset import Decision, Samples
from harness_problems.svm.linear import signed_rows
from harness_problems.svm.machines import hyperplane

# Enough for an error rate to compare with; nothing is certified from it.
_MOST_STAGES, _MOST_SAMPLED_STEPS = 40, 150


def central_model(samples: Samples, weight: float) -> Model:
    """`½‖w‖² + C·Σ hinge`, with a free bias."""
    size = samples.points.shape[1] + 1
    ridge = SparseMatrix(sparse.diags_array(np.append(np.ones(size - 1), 0.0)))
    rows = Rows.of(SparseMatrix(signed_rows(samples)), lower=1.0, cap=weight)
    return Model(Quadratic(np.zeros(size), ridge), rows, Box.of(size))


def train_alone(samples: Samples, weight: float, function: Kernel) -> Decision:
    signs = samples.signs
    if np.unique(signs).size < 2:
        return lambda points: np.full(points.shape[0], signs[0] if signs.size else 1.0)
    if function.kind == "linear":
        u = np.zeros(samples.points.shape[1] + 1)
        stages = find_method("implicit-euler").solve(central_model(samples, weight), Settings())
        for found in islice(stages, _MOST_STAGES):
            u, change = found.x, norm(found.x - u)
            if change <= 1e-6 * norm(u):
                break
        return hyperplane(u)
    matrix, size = KernelMatrix(*samples, function), signs.size
    domain = BoxWithSums(Box.of(size, 0, weight), np.zeros(size, np.int64), signs, np.zeros(1))
    dual = Model(Quadratic(-np.ones(size), matrix), Rows.none(size), domain)
    *_, found = islice(find_method("euler-bb").solve(dual, Settings()), _MOST_SAMPLED_STEPS)
    inside = found.x * (weight - found.x) + 1e-12
    bias = np.average(signs - matrix.expansion(samples.points, found.x), weights=inside)
    return lambda points: matrix.expansion(points, found.x) + bias
