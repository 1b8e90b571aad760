"""Convolution with any PSF: by its nonzero taps or by FFT, whichever is less work."""

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.imaging.stencils import Boundary, source_of
from harness.linalg.operators import Operator
from harness.parallel.threads import thread_count

_FFT_FROM_TAPS = 100  # about the multiply-adds that two transforms cost for each pixel


class Convolution(Operator):
    """Convolution of one plane of an image, as an operator on its flattened pixels.

    Parameters
    ----------
    psf : ndarray
        The point spread function (PSF), centred at index `size // 2` of each axis.
    plane : tuple of int
        The height and the width.
    boundary : Boundary
        What is assumed beyond the edge of the image.
    """

    def __init__(self, psf: Array, plane: tuple[int, int], boundary: Boundary) -> None:
        self.psf, self.plane = psf, plane
        self.shape = (plane[0] * plane[1],) * 2
        self._sources = [
            source_of(np.arange(size + taps - 1) - (taps - 1 - taps // 2), size, boundary)
            for size, taps in zip(plane, psf.shape, strict=True)
        ]
        self._spectrum = None
        if np.count_nonzero(psf) >= _FFT_FROM_TAPS:
            from scipy import fft

            self._lengths = [
                fft.next_fast_len(sources.size, real=True) for sources in self._sources
            ]
            self._spectrum = fft.rfft2(psf[::-1, ::-1], self._lengths)

    def apply(self, x: Vector) -> Vector:
        padded = _pad(x.reshape(self.plane), *self._sources)
        if self._spectrum is None:
            return _correlate(padded, self.psf[::-1, ::-1].copy()).ravel()
        return self._filter(padded, self._spectrum.conj())[: self.plane[0], : self.plane[1]].ravel()

    def adjoint(self, y: Vector) -> Vector:
        image = y.reshape(self.plane)
        if self._spectrum is None:
            padded = _correlate(np.pad(image, [(n - 1, n - 1) for n in self.psf.shape]), self.psf)
        else:
            padded = self._filter(image, self._spectrum)
        return _fold(padded, self._sources[0], self._sources[1], *self.plane).ravel()

    def _filter(self, image: Array, spectrum: Array) -> Array:
        from scipy import fft

        transform = fft.rfft2(image, self._lengths, workers=thread_count())
        transform *= spectrum
        return fft.irfft2(transform, self._lengths, overwrite_x=True, workers=thread_count())


@kernel
def _pad(image: Array, rows: Array, columns: Array) -> Array:
    out = np.zeros((rows.size, columns.size))
    for i in range(rows.size):
        for j in range(columns.size):
            if rows[i] >= 0 and columns[j] >= 0:
                out[i, j] = image[rows[i], columns[j]]
    return out


@kernel
def _fold(padded: Array, rows: Array, columns: Array, height: int, width: int) -> Array:
    """The adjoint of `_pad`."""
    out = np.zeros((height, width))
    for i in range(rows.size):
        for j in range(columns.size):
            if rows[i] >= 0 and columns[j] >= 0:
                out[rows[i], columns[j]] += padded[i, j]
    return out


@kernel
def _correlate(padded: Array, taps: Array) -> Array:
    out = np.zeros((padded.shape[0] - taps.shape[0] + 1, padded.shape[1] - taps.shape[1] + 1))
    rows, columns = np.nonzero(taps)
    for i in range(out.shape[0]):
        line = out[i]
        for k in range(rows.size):
            weight, source = taps[rows[k], columns[k]], padded[i + rows[k], columns[k] :]
            for j in range(line.size):
                line[j] += weight * source[j]
    return out
