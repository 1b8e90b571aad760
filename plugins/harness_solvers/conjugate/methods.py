"""Algorithms 6 to 8 of Berci's thesis (2008).

Where it misprints a sign or a denominator, these use the standard one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from harness import (
    Array,
    Candidate,
    Model,
    Scaled,
    Settings,
    Unsupported,
    Vector,
    norm,
    option,
    whiten,
    with_restarts,
)
from harness_solvers.conjugate.path import Path

_MOST_VARIABLES = 5000  # the inverse Hessian then takes 200 MB
# Møller's σ and λ, here as fractions of a step and of the curvature.
_PROBE, _FIRST_DAMPING = 1e-4, 1e-6
_MOST_FAILURES = 60  # each shortens the step fourfold, so these use up float64's digits


@dataclass(frozen=True)
class _Descent(ABC):
    iterations: int | None = option(None, "end after this many steps", at_least=1)

    @abstractmethod
    def _steps(self, path: Path) -> Iterator[None]:
        """Move the path, and yield after each step, until no step helps."""

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        if model.is_nonlinear and not self.iterations:
            return with_restarts(model, self._descend, settings.seed)
        return self._descend(model)

    def _descend(self, model: Model) -> Iterator[Candidate]:
        scaled = whiten(model) or Scaled(model)
        path, steps = Path(scaled.model), 0
        for steps, _ in enumerate(self._steps(path), 1):
            yield scaled.restored(path.candidate(steps, f"stopped after iterations={steps}"))
            if steps == self.iterations:
                return
        yield scaled.restored(path.candidate(steps, "no step lowers the objective any further"))


@dataclass(frozen=True)
class FletcherReeves(_Descent):
    """Fletcher and Reeves's nonlinear conjugate gradients, restarted after n steps.

        dₖ = −gₖ + (‖gₖ‖²/‖gₖ₋₁‖²)·dₖ₋₁

    Each step minimises along d. It stores only vectors, so choose it for a large smooth problem
    without constraints.

    Fletcher and Reeves, "Function minimization by conjugate gradients" (1964).
    """

    name: ClassVar[str] = "fletcher-reeves"

    def _steps(self, path: Path) -> Iterator[None]:
        step = path.first_step()
        while True:
            direction = -path.gradient
            for turn in range(path.x.size):
                squared = path.gradient.dot(path.gradient)
                if not (taken := path.search(direction, step)):
                    if not turn:
                        return
                    break
                yield None
                step = taken
                if path.is_new_face:
                    break
                direction = path.gradient.dot(path.gradient) / squared * direction - path.gradient


@dataclass(frozen=True)
class _QuasiNewton(_Descent):
    @abstractmethod
    def _update(self, inverse: Array, move: Vector, change: Vector) -> None:
        """Update the inverse Hessian in place, so that it meets the secant equation."""

    def _steps(self, path: Path) -> Iterator[None]:
        if path.x.size > _MOST_VARIABLES:
            raise Unsupported(
                f"its matrix is dense, so it takes up to {_MOST_VARIABLES:,} variables"
            )
        step, inverse = path.first_step(), None
        while True:
            x, gradient = path.x, path.gradient
            if not path.search(-(step * gradient if inverse is None else inverse @ gradient), 1.0):
                if inverse is None:
                    return
                inverse = None
                continue
            yield None
            move, change = path.x - x, path.gradient - gradient
            if path.is_new_face or not move.dot(change) > 0:
                inverse = None
                continue
            if inverse is None:  # the identity of the thesis, in the problem's own units
                inverse = np.eye(x.size) * (step := norm(move) / norm(change))
            self._update(inverse, move, change)


@dataclass(frozen=True)
class DFP(_QuasiNewton):
    """Davidon, Fletcher and Powell's quasi-Newton method.

        H⁺ = H + ssᵀ/(sᵀy) − HyyᵀH/(yᵀHy)

    H approximates the inverse Hessian, and s and y are the changes of x and of the gradient. Choose
    it for comparison; `bfgs` is more robust.

    Fletcher and Powell, "A rapidly convergent descent method for minimization" (1963).
    """

    name: ClassVar[str] = "dfp"

    def _update(self, inverse: Array, move: Vector, change: Vector) -> None:
        image = inverse @ change
        inverse += np.outer(move, move / move.dot(change)) - np.outer(
            image, image / image.dot(change)
        )


@dataclass(frozen=True)
class BFGS(_QuasiNewton):
    """Broyden, Fletcher, Goldfarb and Shanno's quasi-Newton method.

        H⁺ = (I − ρsyᵀ)·H·(I − ρysᵀ) + ρssᵀ, with ρ = 1/(sᵀy)

    H approximates the inverse Hessian, and s and y are the changes of x and of the gradient. It
    converges superlinearly. Choose it for a smooth problem of up to a few thousand variables,
    without constraints.

    The four authors found it separately in 1970.
    """

    name: ClassVar[str] = "bfgs"

    def _update(self, inverse: Array, move: Vector, change: Vector) -> None:
        image, share = inverse @ change, move / move.dot(change)
        half = np.outer(share, (move + image.dot(change) * share) / 2 - image)
        inverse += half + half.T


@dataclass(frozen=True)
class SCG(_Descent):
    """Møller's scaled conjugate gradients, which need no line search.

        step = −gᵀd/(dᵀHd + λ‖d‖²)

    Hd is a finite difference of gradients, and λ is adapted as in a trust region. Choose it where
    evaluations are costly, as in training a network.

    Møller, "A scaled conjugate gradient algorithm for fast supervised learning" (1993).
    """

    name: ClassVar[str] = "scg"

    def _steps(self, path: Path) -> Iterator[None]:
        step, direction = path.first_step(), -path.gradient
        damping = _FIRST_DAMPING / step if step else 0.0
        for turn in count(1):
            gradient = path.gradient
            if not (gradient.dot(direction) < 0 < path.reach(direction)):
                direction = -gradient
            if not (fall := -gradient.dot(direction)) > 0:
                return
            squared, reach = direction.dot(direction), path.reach(direction)
            probe = min(max(_PROBE * step, 1e-8 * norm(path.x) / squared**0.5), reach)
            bend = (path.system.gradient(path.ahead(direction, probe)) @ direction + fall) / probe
            if not bend + damping * squared > 0:
                damping = 2 * (damping - bend / squared) if np.isfinite(bend) else 4 * damping
            for _ in range(_MOST_FAILURES):
                curvature = np.fmax(bend + damping * squared, damping * squared / 2)
                x = path.ahead(direction, step := min(fall / curvature, reach))
                foreseen, noise = step * (fall - step * curvature / 2), 1e-14 * abs(path.energy)
                fit = (path.energy - path.system.energy(x) + noise) / (foreseen + noise)
                damping *= 0.5 if fit >= 0.75 else 1.0 if fit >= 0.25 else 4.0
                if fit >= 0:
                    break
                damping = max(damping, abs(bend) / squared)
            if not fit >= 0 or np.array_equal(x, path.x):
                return
            path.move_to(x)
            yield None
            is_afresh = path.is_new_face or turn % x.size == 0
            carried = 0.0 if is_afresh else path.gradient.dot(path.gradient - gradient) / fall
            direction = carried * direction - path.gradient
