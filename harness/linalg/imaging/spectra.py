"""The transforms that diagonalise `HᵀH + λDᵀD`, or nearly do."""

import numpy as np

from harness.core.vectors import Array, Vector
from harness.linalg.imaging.stencils import Boundary
from harness.parallel.threads import thread_count


def is_diagonalised(psf: Array, boundary: Boundary) -> bool:
    """Whether a transform diagonalises it exactly.

    The FFT always does; the DCT does where the PSF is symmetric about both axes.
    """
    mirrored = np.allclose(psf, psf[::-1], 1e-12, 0) and np.allclose(psf, psf[:, ::-1], 1e-12, 0)
    odd = psf.shape[0] % 2 == psf.shape[1] % 2 == 1
    return boundary == "periodic" or (boundary == "reflect" and mirrored and odd)


def eigenvalues(psf: Array, lam: float, plane: tuple[int, int], boundary: Boundary) -> Array:
    """The eigenvalues, in the order in which `divide` uses them."""
    if boundary == "periodic":
        down, across = 2 * np.pi * np.fft.fftfreq(plane[0]), 2 * np.pi * np.fft.rfftfreq(plane[1])
    else:
        down, across = (np.pi * np.arange(size) / size for size in plane)
    # |ĥ|² is the cosine series of the autocorrelation. The DCT sees only its mirrored part.
    values = np.outer(4 + 2 * np.cos(down), (4 + 2 * np.cos(across)) / 6)
    values -= 6
    values *= values
    values *= lam
    lags = [np.arange(1 - size, size) for size in psf.shape]
    size = [lag.size for lag in lags]
    correlation = np.fft.fftshift(np.fft.irfft2(np.abs(np.fft.rfft2(psf, size)) ** 2, size))
    left, right = np.outer(down, lags[0]), np.outer(lags[1], across)
    values += np.cos(left) @ correlation @ np.cos(right)
    if boundary == "periodic":
        values -= np.sin(left) @ correlation @ np.sin(right)
    return np.maximum(values, 0.0, out=values)


def divide(planes: Array, values: Array, boundary: Boundary) -> Vector:
    """Solve with the matrix that has these eigenvalues."""
    from scipy import fft

    with fft.set_workers(thread_count()):
        if boundary == "periodic":
            transform = fft.rfft2(planes)
            transform /= values
            return fft.irfft2(transform, planes.shape[1:], overwrite_x=True)
        transform = fft.dctn(planes, axes=(1, 2))
        transform /= values
        return fft.idctn(transform, axes=(1, 2), overwrite_x=True)
