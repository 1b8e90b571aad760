"""Telling why a method's answer is wrong, by finding the mistake under which it would be right."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.core.errors import Unsupported
from harness.core.vectors import Vector
from harness.interfaces.methods import Candidate
from harness.interfaces.problems import Instance
from harness.linalg.operators import SparseMatrix
from harness.model.domains import Box
from harness.model.model import Model
from harness.model.rows import Rows
from harness.witnesses.programs import certify_program

# An error under this is taken for converged. No mistake comes so near by chance.
_CONVERGED = 1e-3


def likely_cause(instance: Instance, found: Candidate) -> str | None:
    """A sentence on the mistake that would explain a method's last answer, if one of ours does."""
    if not np.isfinite(found.x).all() or instance.certify(found).error <= _CONVERGED:
        return None
    model = instance.model
    if found.y is not None and instance.certify(replace(found, y=-found.y)).error <= _CONVERGED:
        return "it would pass with y negated: the convention is ∇f + Aᵀy = 0"
    with suppress(Unsupported):  # the mistakes below are those of linear and quadratic programs
        for cause, other, y in _mistaken_models(model, found):
            is_inside = np.allclose(other.domain.project(found.x), found.x, atol=_CONVERGED)
            if is_inside and certify_program(other, found.x, y).error <= _CONVERGED:
                return cause
    if not np.allclose(model.domain.project(found.x), found.x, atol=0.1 * np.abs(found.x).max()):
        return "its x lies far outside the bounds: apply model.domain.project"
    if found.y is None and model.rows.hard.any():
        return "it gives no multipliers y, which this certificate may need for the constraints"
    return None


def _mistaken_models(model: Model, found: Candidate) -> Iterator[tuple[str, Model, Vector | None]]:
    objective, hessian, _, box = model.explicit()
    free, y = np.full(model.size, np.inf), found.y
    for which, wider in (
        ("bounds", Box(-free, free)),
        ("upper bounds", Box(box.lower, free)),
        ("lower bounds", Box(-free, box.upper)),
    ):
        cause = f"its answer is optimal without the {which}, so it ignores model.domain"
        yield cause, replace(model, domain=wider), y
    cause = "its answer is optimal without the constraints, so it ignores model.rows"
    yield cause, replace(model, rows=Rows.none(model.size)), None
    cause = "its answer is optimal for −c in place of c, and a model is always minimised"
    yield cause, replace(model, objective=replace(objective, linear=-objective.linear)), y
    if hessian:
        whole = hessian.csr
        for cause, wrong in (
            (
                "Q's diagonal alone, so it ignores the off-diagonal entries",
                sparse.diags_array(whole.diagonal()),
            ),
            ("2Q in place of Q, and the objective is ½xᵀQx + cᵀx", 2 * whole),
            ("Q = 0, so it ignores the Hessian", 0 * whole),
        ):
            if not (objective.linear.any() or wrong.count_nonzero()):
                continue  # with no objective left, every feasible point would seem to be explained
            other = replace(objective, hessian=SparseMatrix(sparse.csr_array(wrong)))
            yield f"its answer is optimal for {cause}", replace(model, objective=other), y
