"""One picture to restore: its models, its certificate and its figures of merit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness import (
    Box,
    Candidate,
    Deconvolution,
    Image,
    Instance,
    Model,
    NormalMatrix,
    Photo,
    Picture,
    Quadratic,
    Rows,
    Settings,
    Solution,
    Solver,
    Spread,
    Team,
    Vector,
    Verdict,
    kernel,
    write_image,
)
from harness_problems.restoration.adaptive import adaptive_weight, reweighting
from harness_problems.restoration.scene import Scene

_CONTRAST = 100.0  # an ordinary picture's norm is under this many times that of its contrast
# Relative to the picture's energy: an objective below it counts as that.
_FLAT = 1e-6


class Deblurring(Instance):
    def __init__(self, scene: Scene, lam: float | None, bounded: bool, l1: bool) -> None:
        """A `lam` of None is the adaptive one."""
        self._scene, self._lam, self._l1 = scene, lam, l1
        self._limits = (0.0, 255.0) if bounded else (-math.inf, math.inf)
        self._size = _size_of(scene, *self._limits)
        self.model, self.holds_share = self.share(scene.team), scene.team.size > 1

    def share(self, team: Team) -> Model:
        scene = self._scene
        matrix = NormalMatrix(scene.psf, self._lam or 0.0, scene.shape, scene.boundary, team)
        g, b = (
            held if team is scene.team else held.reshape(scene.shape)[:, matrix.strip].ravel()
            for held in (scene.observed, scene.back_projected)
        )
        model = Model(
            Deconvolution(-b, matrix, 0.5 * g.dot(g), g),
            Rows.none(g.size),
            Box.of(g.size, *self._limits),
            start=g,
            estimate=_ProjectedGradient(*self._limits, self._size),
            always_project=True,
            spread=Spread(team, team),
        )
        return model if self._lam is None else self._in_form(model)

    def assemble(self, part: Candidate, team: Team) -> Candidate:
        x, y = (
            None if strips is None else self._scene.joined(strips, team)
            for strips in (part.x, part.y if self._l1 else None)
        )
        assert x is not None
        return replace(part, x=x, y=y)

    def candidates(self, solver: Solver, model: Model, settings: Settings) -> Iterator[Candidate]:
        if self._lam is None:
            return reweighting(solver, settings, model, self._in_form)
        return solver.solve(model, settings)

    def certify(self, candidate: Candidate) -> Verdict:
        scene, f = self._scene, candidate.x
        misfit, edges = scene.blurred(f) - scene.observed, scene.roughness(f)
        lam = self._weight(misfit, edges)
        gradient = scene.blurred(misfit, adjoint=True) + lam * scene.roughness(edges, adjoint=True)
        size, norm, dot = self._size, scene.team.norm, scene.team.dot
        if not self._l1:
            error = norm(f - np.clip(f - gradient, *self._limits)) / size
            objective = 0.5 * (dot(misfit, misfit) + lam * dot(edges, edges))
            return Verdict(objective, {"projected gradient": error}, objective + _FLAT * size**2)
        objective = scene.sum(np.abs(gradient))
        outside = {"bound violation": norm(f - np.clip(f, *self._limits)) / size}
        scale = objective + size * math.prod(scene.shape) ** 0.5
        verdict = Verdict(objective, {"residual": norm(gradient) / size, **outside}, scale)
        if (
            math.isfinite(self._limits[1])
            and candidate.y is not None
            and candidate.y.size == f.size
        ):
            # Where bounds are active the residual stays, and only a dual bound can certify.
            gap = (objective - self._l1_lower_bound(candidate.y, lam)) / size
            verdict = min(
                verdict,
                Verdict(objective, {"duality gap": abs(gap), **outside}, scale),
                key=lambda v: v.error,
            )
        return verdict

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        scene, f, norm, metrics = self._scene, candidate.x, self._scene.team.norm, {}
        if scene.original is not None:
            miss = np.float64(norm(scene.original - f))
            metrics["snr_db"] = 20 * np.log10(norm(scene.original) / miss)
            metrics["isnr_db"] = 20 * np.log10(norm(scene.original - scene.observed) / miss)
        if self._lam is None:
            metrics["lam"] = self._weight(scene.blurred(f) - scene.observed, scene.roughness(f))
        return metrics

    def solution(self, candidate: Candidate) -> Solution:
        return RestoredImage(self._scene.as_pixels(candidate.x), bits=self._scene.bits)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        scene = self._scene
        stages = {"Original": scene.original, "Blurred": scene.observed, "Restored": candidate.x}
        return [Photo.of(title, scene.as_pixels(f)) for title, f in stages.items() if f is not None]

    def _weight(self, misfit: Vector, edges: Vector) -> float:
        if self._lam is not None:
            return self._lam
        parts = (misfit, edges, self._scene.observed)
        return adaptive_weight(*self._scene.team.total(tuple(part.dot(part) for part in parts)))

    def _in_form(self, model: Model) -> Model:
        if not self._l1:
            return model
        objective = model.objective
        assert isinstance(objective, Quadratic) and objective.hessian
        rows = Rows.of(objective.hessian, -objective.linear, -objective.linear, cap=1.0)
        return replace(model, objective=Quadratic(np.zeros(model.size)), rows=rows, estimate=None)

    def _l1_lower_bound(self, y: Vector, lam: float) -> float:
        scene, y = self._scene, np.clip(y, -1.0, 1.0)
        pull = scene.blurred(scene.blurred(y), adjoint=True) + lam * scene.roughness(
            scene.roughness(y), adjoint=True
        )
        return scene.sum(self._limits[1] * np.minimum(pull, 0.0) - scene.back_projected * y)


def _size_of(scene: Scene, lower: float, upper: float) -> float:
    """The scale of the gradient: ‖Hᵀg‖, unless a huge offset, or values far beyond the bounds,
    would make that hide an error.
    """
    back_projected, norm = scene.back_projected, scene.team.norm
    within = np.clip(back_projected, lower, upper)
    mean = scene.sum(back_projected) / math.prod(scene.shape)
    contrast = max(_CONTRAST * norm(back_projected - mean), 1e-7 * norm(within))
    return min(norm(within) or norm(back_projected), contrast) or 1.0


@dataclass(frozen=True)
class RestoredImage(Solution):
    bits: int = 8

    def _write(self, path: Path) -> None:
        if path.suffix.lower() in (".npy", ".csv"):
            super()._write(path)
        else:
            write_image(path, Image(self.values, self.bits))


@dataclass(frozen=True)
class _ProjectedGradient:
    lower: float
    upper: float
    size: float

    def __call__(self, model: Model, f: Vector, energy: float, gradient: Vector) -> float:
        squared = _squared_projected_gradient(f, gradient, self.lower, self.upper)
        return math.sqrt(model.spread.variables.total((squared,))[0]) / self.size


@kernel
def _squared_projected_gradient(f: Vector, gradient: Vector, lower: float, upper: float) -> float:
    total = 0.0
    for j in range(f.size):
        step = gradient[j]
        step = f[j] - lower if step > f[j] - lower else step
        step = f[j] - upper if step < f[j] - upper else step
        total += step * step
    return total
