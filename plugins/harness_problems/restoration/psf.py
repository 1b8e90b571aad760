"""Point spread functions, each summing to 1."""

from pathlib import Path

import numpy as np

from harness import Array, InputError, InputFile, read_image, read_table, warn


def gaussian(size: int, variance: float) -> Array:
    taps = np.exp(-((np.arange(size) - (size - 1) / 2) ** 2) / (2 * variance))
    return np.outer(taps, taps) / taps.sum() ** 2


def motion(length: int, angle: float) -> Array:
    """A straight path, anticlockwise from level; a pixel counts by its nearness to the path."""
    half, turn = (length - 1) / 2, np.radians(angle)
    down, across = np.mgrid[-length : length + 1, -length : length + 1]
    along = across * np.cos(turn) - down * np.sin(turn)
    aside = across * np.sin(turn) + down * np.cos(turn)
    weights = 1 - np.hypot(np.maximum(np.abs(along) - half, 0), aside)
    used = weights > 1e-9
    weights = np.where(used, weights, 0.0)[used.any(axis=1)][:, used.any(axis=0)]
    return weights / weights.sum()


def from_file(path: Path) -> Array:
    """An image, a `.npy` array or a table."""
    kind = InputFile(path).kind
    psf = read_image(path).pixels if kind in ("image", "array") else read_table(path).matrix()
    psf = np.atleast_2d(psf.mean(axis=2) if kind == "image" and psf.ndim == 3 else psf)
    if psf.ndim != 2:
        raise InputError(f"a PSF has two axes, not {psf.ndim}", path)
    total = psf.sum()
    if abs(total) <= 1e-12 * np.abs(psf).sum():
        raise InputError(
            "the PSF sums to zero, so brightness is lost; give one that sums to 1", path
        )
    if kind != "image" and abs(total - 1) > 1e-3:
        warn(f"{path}: the PSF sums to {total:g}; scaling it to 1")
    return np.ascontiguousarray(psf / total)
