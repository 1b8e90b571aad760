"""One accurate solve of an LP or a QP, whose answer is the witness for every method."""

import copy
import math
from dataclasses import replace
from itertools import islice
from typing import Literal

from harness.certificates.optimality import Residuals
from harness.certificates.rays import proves
from harness.core.settings import Settings
from harness.linalg.csr import transposed
from harness.linalg.ldl.reduction import reduction
from harness.linalg.operators import SparseMatrix, parts_of
from harness.model.model import Model
from harness.registry.choices import own_solver
from harness.witnesses.witness import Witness, is_witness

MOST_ENTRIES = 3_000_000
"""Of a program that is solved; ordering a larger one for its factorisation may take minutes."""
_MOST_WORK = 2e10  # multiply-adds in one factorisation, which take about a second
_ALWAYS_AFFORDABLE = 4000  # rows and variables; even a dense factorisation takes less than that
SHARP = 1e-12
"""A relative gap that is as small as it can be."""
_GOOD = 1e-7  # a relative error that is enough, once the solve has stopped gaining
_PATIENCE = 3  # iterations in which the error has not halved
_MOST_ITERATIONS = 400  # several times what any Netlib program takes


def is_affordable(model: Model) -> bool:
    """Whether a factorisation of the program's KKT matrix takes about a second at most."""
    _, hessian, matrix, _ = model.explicit()
    if sum(matrix.shape) <= _ALWAYS_AFFORDABLE:
        return True
    curvature, rows = parts_of(hessian, model.size), parts_of(matrix)
    if curvature[1].size + rows[1].size > MOST_ENTRIES:
        return False
    return reduction(curvature[:2], rows[:2], transposed(*rows, model.size)[:2]).work <= _MOST_WORK


def solved(model: Model) -> Witness | Literal["infeasible", "unbounded"] | None:
    """The barrier's best witness, or what it has proved instead; None if it reaches neither."""
    best, nearest, least, stalls = None, None, math.inf, 0
    steps = own_solver("barrier-pc").solve(copy.deepcopy(model), Settings(tol=_GOOD))
    for found in islice(steps, _MOST_ITERATIONS):
        if found.claim and proves(model, found.claim, found.x, _GOOD):
            return found.claim.status
        if found.claim or (found.estimate and least > _GOOD):  # it is far from done
            continue
        answer = Residuals.without_noise(model, found.x, found.y)
        error = max(answer.errors.values())
        stalls = 0 if error < least / 2 else stalls + 1
        if error < least:
            nearest, least = answer, error
        if error <= _GOOD and is_witness(answer):  # which then costs no factorisation
            best = _sharper(best, answer)
        has_stalled = stalls >= _PATIENCE
        if has_stalled and nearest and least <= _GOOD and not _is_within(best, _GOOD):
            best, nearest = _sharper(best, nearest), None
        if _is_within(best, _GOOD if has_stalled else SHARP):
            return best
    return _sharper(best, nearest) if nearest else best


def _sharper(best: Witness | None, answer: Residuals) -> Witness | None:
    witnesses = filter(None, [best, Witness.beside(answer, may_factorise=True)])
    return min(witnesses, key=lambda witness: witness.gap, default=None)


def _is_within(witness: Witness | None, gap: float) -> bool:
    return witness is not None and witness.gap <= gap * witness.scale


def gathered(model: Model) -> Model:
    """The whole program, from each rank's partition of its nonzeros."""
    objective, hessian, matrix, _ = model.explicit(shared=True)

    def whole(part: SparseMatrix) -> SparseMatrix:
        first, *others = part.team.everyone(part.csr)
        return SparseMatrix(sum(others, first))

    rows = replace(model.rows, operator=whole(matrix))
    return replace(
        model, objective=replace(objective, hessian=hessian and whole(hessian)), rows=rows
    )
