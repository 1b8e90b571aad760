"""The certificate of linear and quadratic programs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from harness.certificates.optimality import Residuals
from harness.core.vectors import Vector
from harness.interfaces.problems import Verdict
from harness.model.model import Model
from harness.witnesses import reference
from harness.witnesses.witness import Witness

_OBJECTIVE_TOLERANCES = 10  # a residual of one tolerance moves the objective by a few
_ROUNDED = 1e-10  # of a small limit times a small cost: the most that rounded zeros are worth
_LARGE = 20_000  # rows, above which the answer's own bounds are tried before any factorisation
_TIGHT = 1e-5  # a relative gap between those bounds, which leaves a solve nothing to add at 1e-6


def certify_program(model: Model, x: Vector, y: Vector | None, *, quick: bool = False) -> Verdict:
    """Measure an answer to a linear or quadratic program against its true solution.

    That solution is found once for each model, so pass the same object each time.

    Parameters
    ----------
    model : Model
        An explicit model whose rows are all constraints.
    x : ndarray
        The variables. They are judged after clipping to their bounds.
    y : ndarray or None
        The rows' multipliers. If they are poor or None, those of the true solution stand in.
    quick : bool
        Measure only the residuals of x and y. Those are cheap, and prove nothing.

    Returns
    -------
    Verdict
        The objective; and the relative constraint violation, dual residual, duality gap and
        objective's error.
    """
    if quick:
        answer = Residuals.without_noise(model, x, y)
        return Verdict(answer.objective, answer.errors)
    return _certificate(model)(x, y)


def screen_program(model: Model, x: Vector, y: Vector | None) -> Verdict | None:
    """Say cheaply whether an answer is worth the work of `certify_program`.

    Parameters
    ----------
    model, x, y
        As for `certify_program`.

    Returns
    -------
    Verdict or None
        The residuals; or None if the whole certificate is as cheap.
    """
    return None if _certificate(model).is_cheap else certify_program(model, x, y, quick=True)


def _certificate(model: Model) -> "_Certificate":
    if model not in _CERTIFICATES:  # of a copy, since a value must not keep its own key alive
        _CERTIFICATES[model] = _Certificate(replace(model))
    return _CERTIFICATES[model]


class _Certificate:
    def __init__(self, model: Model) -> None:
        self._model, self._team = model, model.explicit(shared=True).matrix.team
        is_small = self._team.size == 1 and model.rows.count <= _LARGE
        self._solves_first = is_small and reference.is_affordable(model)

    @property
    def is_cheap(self) -> bool:
        """Whether one solve serves every answer."""
        return self._solves_first and self._reference is not None

    def __call__(self, x: Vector, y: Vector | None) -> Verdict:
        verdicts = []
        for witness, is_shared in self._witnesses(x, y):
            verdicts.append(verdict := _compared(self._model, witness, x, y))
            enough = max(verdict.error, reference.SHARP) if is_shared else _TIGHT
            if witness.gap + max(witness.lost(x), 0.0) <= enough * witness.scale:
                break
        if verdicts:
            return min(verdicts, key=lambda verdict: verdict.error)
        cause = "no feasible point with a bound on the optimum was found beside it"
        if isinstance(self._reference, str):
            cause = f"the program is {self._reference}"
        return replace(certify_program(self._model, x, y, quick=True), unconfirmed=cause)

    def _witnesses(self, x: Vector, y: Vector | None) -> Iterator[tuple[Witness, bool]]:
        """The shared witness and the answer's own, the cheaper first; and which is which."""
        for is_shared in (True, False) if self._solves_first else (False, True):
            if is_shared:
                self._solves_first = self._reference is not None or self._solves_first
                if isinstance(self._reference, str):
                    return
                witness = self._reference
            else:
                answer = Residuals.without_noise(self._model, x, y)
                witness = Witness.beside(answer, self._solves_first and self._team.size == 1)
            if witness:
                yield witness, is_shared

    @cached_property
    def _reference(self) -> Witness | str | None:
        model, team = self._model, self._team
        if team.size == 1:
            is_affordable = self._solves_first or reference.is_affordable(model)
            return reference.solved(model) if is_affordable else None
        (entries,) = team.total((model.explicit(shared=True).matrix.csr.nnz,))
        if entries > reference.MOST_ENTRIES:
            return None
        whole = reference.gathered(model)
        found = _Certificate(whole)._reference if team.rank == 0 else None
        return team.everyone(found)[0]


def _compared(as_written: Model, witness: Witness, x: Vector, y: Vector | None) -> Verdict:
    model = witness.point.model
    answer = Residuals(model, x, y)
    # A cost that was taken for a rounded zero may only have been in tiny units.
    written, kept = (each.explicit(shared=True).objective.linear for each in (as_written, model))
    dropped = written - kept
    missed = abs(dropped.dot(answer.x)) - _ROUNDED * witness.point.floors.objective
    objective_error = witness.objective_error(answer) + max(missed, 0.0) / witness.scale
    with_ours = {
        "dual residual": Residuals(model, x, witness.point.y).dual_residual,
        "duality gap": witness.duality_gap(answer),
    }
    with_its_own = {name: answer.errors[name] for name in with_ours}
    errors = {
        "constraint violation": witness.violation(answer),
        **min(with_its_own, with_ours, key=lambda errors: np.max([*errors.values()])),
        "objective's error, in tens of tolerances,": objective_error / _OBJECTIVE_TOLERANCES,
    }
    is_cancelled = model.objective.hessian_at(x) and witness.point.objective != witness.point.primal
    is_blurred = is_cancelled or abs(witness.point.objective) > witness.rounding + witness.gap
    objective = answer.objective + float(dropped.dot(answer.x))
    return Verdict(objective, errors, witness.scale, witness.rounding * bool(is_blurred))


_CERTIFICATES: WeakKeyDictionary[Model, _Certificate] = WeakKeyDictionary()
