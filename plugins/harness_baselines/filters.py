"""scikit-image's deconvolution filters. They minimise something else, so judge them by ISNR."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import (
    LAPLACIAN,
    Array,
    Candidate,
    Convolution,
    Deconvolution,
    Model,
    NormalMatrix,
    Settings,
    Unsupported,
    option,
)

# The least fraction of light that is made up for at an edge; less would only raise the noise.
_DARKEST = 0.05
_NOTE = "this filter minimises something else, so compare its ISNR and its time"


@dataclass(frozen=True)
class Wiener:
    """scikit-image's Wiener filter, for restoration.

    It divides in the Fourier domain, `f̂ = H̄·ĝ/(|H|² + balance·|D|²)`, in one pass. Choose it as
    the cheapest peer, and compare by `isnr_db`.

    Wiener, "Extrapolation, Interpolation, and Smoothing of Stationary Time Series" (1949).
    """

    name: ClassVar[str] = "wiener"
    baseline: ClassVar[bool] = True
    approximate: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("skimage.restoration.deconvolution",)
    extra: ClassVar[str] = "baselines"
    balance: float | None = option(
        None, "its regulariser's weight; the problem's by default", above=0
    )

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from skimage.restoration import wiener

        yield _filtered(
            model, lambda g, psf, lam: wiener(g, psf, self.balance or lam, LAPLACIAN, clip=False)
        )


@dataclass(frozen=True)
class RichardsonLucy:
    """scikit-image's Richardson-Lucy iteration, for restoration.

    Each step is `f⁺ = f·Hᵀ(g/Hf)`, which suits Poisson noise. Compare with it by `isnr_db`.

    Richardson, "Bayesian-based iterative method of image restoration" (1972), and Lucy (1974).
    """

    name: ClassVar[str] = "richardson-lucy"
    baseline: ClassVar[bool] = True
    approximate: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = Wiener.requires
    extra: ClassVar[str] = "baselines"
    iterations: int = option(10, "more steps sharpen, and amplify the noise", at_least=1)

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        from skimage.restoration import richardson_lucy

        yield _filtered(
            model,
            lambda g, psf, _: richardson_lucy(np.maximum(g, 0), psf, self.iterations, clip=False),
        )


def _filtered(model: Model, filter_plane: Callable[[Array, Array, float], Array]) -> Candidate:
    """Apply a filter to each plane. The plane is padded, or the filter would ring at the edges."""
    objective = model.objective
    if not isinstance(objective, Deconvolution):
        raise Unsupported("it only restores images, in the quadratic form")
    matrix = objective.hessian
    assert isinstance(matrix, NormalMatrix) and objective.observed is not None
    # scikit-image centres an even PSF one way, and its mirror image another.
    psf = np.pad(matrix.psf, [(0, 1 - side % 2) for side in matrix.psf.shape])
    margin = 2 * max(matrix.psf.shape)
    mode = "wrap" if matrix.boundary == "periodic" else "symmetric"
    observed = objective.observed.reshape(matrix.image)
    if matrix.boundary == "zero":  # the blur has darkened the edges, which a filter cannot know
        shape = matrix.image[1:]
        light = Convolution(matrix.psf, shape, "zero").apply(np.ones(np.prod(shape)))
        observed = observed / np.maximum(light.reshape(shape), _DARKEST)
    planes = [
        filter_plane(np.pad(plane, margin, mode), psf, matrix.lam)[margin:-margin, margin:-margin]  # type: ignore[call-overload]
        for plane in observed
    ]
    return Candidate(model.domain.project(np.ravel(planes)), note=_NOTE)
