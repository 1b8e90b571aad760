"""Regularised deconvolution, `½(‖g − Hf‖² + λ‖Df‖²)`, and its normal matrix."""

from dataclasses import dataclass

import numpy as np

from harness.core.vectors import Array, Vector
from harness.linalg.imaging import spectra, stencils
from harness.linalg.imaging.convolution import Convolution
from harness.linalg.imaging.halo import Halo
from harness.linalg.imaging.stencils import Band, Boundary, convolution_matrix, source_of
from harness.linalg.operators import Inverse, Operator, Symmetric
from harness.parallel.team import ALONE, Team
from harness.parallel.threads import on_each_thread, partition_of

_LAPLACIAN_NORM = 16 / 3  # the largest size of the stencil's symbol


@dataclass(frozen=True, eq=False)
class NormalMatrix(Symmetric):
    """The normal matrix `HᵀH + λDᵀD` of a deconvolution, where H is the blur and D the Laplacian.

    Parameters
    ----------
    psf : ndarray
        The point spread function (PSF), centred at index `size // 2` of each axis.
    lam : float
        λ.
    image : tuple of int
        The image's shape: planes, height and width.
    boundary : Boundary
        What is assumed beyond the edge of the image.
    team : Team, optional
        The MPI ranks. Each holds a strip of the image's rows.
    """

    psf: Array
    lam: float
    image: tuple[int, int, int]
    boundary: Boundary
    team: Team = ALONE

    @property
    def strip(self) -> slice:
        return self.team.share(self.image[1], "rows of the image")

    @property
    def local(self) -> tuple[int, int, int]:
        return self.image[0], self.strip.stop - self.strip.start, self.image[2]

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        size = int(np.prod(self.local))
        return size, size

    def apply(self, x: Vector) -> Vector:
        return self.tuned().apply(x)

    def tuned(self) -> Operator:
        return _Stencilled(self)

    def norm_bound(self) -> float:
        if spectra.is_diagonalised(self.psf, self.boundary) and self.psf.min() >= 0:
            blur = 1.0
        else:  # a mirror can fold both sides of a lopsided PSF on one pixel, on each axis
            blur = 4.0 if self.boundary == "reflect" else 1.0
        return blur * np.abs(self.psf).sum() ** 2 + self.lam * _LAPLACIAN_NORM**2

    def inverse(self, shift: float) -> Inverse:
        """Invert it by a fast transform.

        On several ranks, each inverts its own strip with reflecting boundaries, which is only a
        preconditioner.
        """
        alone = self.team.size == 1
        boundary: Boundary = self.boundary if alone else "reflect"
        values = spectra.eigenvalues(self.psf, self.lam, self.local[1:], boundary)
        exact = alone and spectra.is_diagonalised(self.psf, boundary)
        values += shift if exact else max(shift, 1e-6 * values.max())
        return Inverse(
            lambda r: spectra.divide(r.reshape(self.local), values, boundary).ravel(), exact
        )


class _Stencils:
    """The Laplacian's part of the normal matrix, and a separable blur's, on planes of one shape."""

    def __init__(self, matrix: NormalMatrix, height: int, factors: tuple[Vector, ...]) -> None:
        self._lam, plane, boundary = matrix.lam, (height, matrix.image[2]), matrix.boundary
        self._sources = [source_of(np.arange(-1, size + 1), size, boundary) for size in plane]
        self._bands = [
            Band.of((one := convolution_matrix(taps, size, boundary)).T @ one, 2 * (taps.size // 2))
            for taps, size in zip(factors, plane, strict=False)
        ]

    def fill(self, planes: Array, top: int, out: Array) -> None:
        """Compute the rows from `top` on, as many as `out` has."""

        def some_rows(index: int, count: int) -> None:
            first, stop = partition_of(out.shape[1], index, count)
            for plane, result in zip(planes, out, strict=True):
                rows = (top + first, top + stop, result[first:stop])
                stencils.set_squared_laplacian(
                    plane, self._sources[0], self._sources[1], self._lam, *rows
                )
                if self._bands:
                    stencils.add_separable(plane, self._bands[0], self._bands[1], *rows)

        on_each_thread(some_rows)


class _Stencilled(Symmetric):
    """A rank applies the serial operator to its strip and a halo, and keeps its own rows."""

    def __init__(self, matrix: NormalMatrix) -> None:
        self._matrix, self.shape, self._local = matrix, matrix.shape, matrix.local
        psf, boundary, height = matrix.psf, matrix.boundary, matrix.local[1]
        self._reach = reach = 2 * max(psf.shape[0] // 2, 1)
        self._halo = Halo(matrix.team, matrix.image, reach, wraps=boundary == "periodic")
        left, weights, right = np.linalg.svd(psf)
        is_separable = weights[1:].sum() <= 1e-14 * weights[0]
        factors = (left[:, 0] * weights[0], right[0]) if is_separable else ()
        plane = (self._halo.height, matrix.image[2])
        self._blur = None if is_separable else Convolution(psf, plane, boundary)
        self._with_halo = _Stencils(matrix, self._halo.height, factors)
        # Rows that lie deep within the strip need no halo, and so no copy of the strip.
        is_deep = is_separable and matrix.team.size > 1 and height > 4 * reach
        self._inside = _Stencils(matrix, height, factors) if is_deep else None

    def apply(self, x: Vector) -> Vector:
        strip, out = x.reshape(self._local), np.empty(self._local)
        top, height, reach = self._halo.top, self._local[1], self._reach
        if self._inside:
            planes = self._halo.around(strip, 2 * reach)
            self._with_halo.fill(planes, top, out[:, :reach])
            self._inside.fill(strip, reach, out[:, reach:-reach])
            self._with_halo.fill(planes, top + height - reach, out[:, -reach:])
            return out.ravel()
        self._with_halo.fill(planes := self._halo.around(strip), top, out)
        if self._blur is not None:
            for plane, result in zip(planes, out, strict=True):
                twice = self._blur.adjoint(self._blur.apply(plane.ravel()))
                result += twice.reshape(plane.shape)[top : top + height]
        return out.ravel()

    def norm_bound(self) -> float:
        return self._matrix.norm_bound()

    def inverse(self, shift: float) -> Inverse:
        return self._matrix.inverse(shift)
