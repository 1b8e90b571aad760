"""Wavelet and cosine packets: one orthonormal basis for each level of a binary tree."""

import math

import numpy as np

from harness import Array, Operator, Vector, kernel

_MOMENTS = 4  # vanishing ones, of Daubechies's wavelet with 8 taps


def daubechies(moments: int) -> Vector:
    """The low-pass filter, by factoring its spectrum and keeping the roots inside the circle."""
    polynomial = [math.comb(moments - 1 + k, k) for k in range(moments)]
    middles = 1 - 2 * np.roots(polynomial[::-1]).astype(complex)
    roots = middles + np.sqrt(middles**2 - 1)
    taps = np.poly([*np.where(np.abs(roots) < 1, roots, 1 / roots), *[-1] * moments]).real
    return taps * math.sqrt(2) / taps.sum()


class WaveletPackets(Operator):
    """Periodic, with Daubechies's eight-tap filters. Level 0 is the Dirac basis."""

    def __init__(self, size: int, depth: int) -> None:
        self.shape, self._depth = (size, size * (depth + 1)), depth
        self._low = daubechies(_MOMENTS)
        self._high = self._low[::-1] * (-1.0) ** np.arange(self._low.size)

    def apply(self, x: Vector) -> Vector:
        return _merge(x.reshape(self._depth + 1, -1), self._low, self._high)

    def adjoint(self, y: Vector) -> Vector:
        return _split(y, self._depth, self._low, self._high).ravel()


class CosinePackets(Operator):
    """Local cosines under a sine bell, whose overlap is half of the shortest block."""

    def __init__(self, size: int, depth: int) -> None:
        self.shape, self._depth = (size, size * (depth + 1)), depth
        overlap = (size >> depth) // 2
        self._angles = np.pi / 4 * (1 - (np.arange(overlap) + 0.5) / max(overlap, 1))

    def apply(self, x: Vector) -> Vector:
        levels = x.reshape(self._depth + 1, -1).copy()
        for level in range(self._depth + 1):
            _transform(levels[level], level)
        _fold(levels, np.cos(self._angles), -np.sin(self._angles))
        return levels.sum(axis=0)

    def adjoint(self, y: Vector) -> Vector:
        levels = np.tile(y, (self._depth + 1, 1))
        _fold(levels, np.cos(self._angles), np.sin(self._angles))
        for level in range(self._depth + 1):
            _transform(levels[level], level)
        return levels.ravel()

    def column(self, index: int) -> Vector:
        """One level alone needs its transform."""
        levels = np.zeros((self._depth + 1, self.shape[0]))
        levels.flat[index] = 1.0
        _transform(levels[level := index // self.shape[0]], level)
        _fold(levels, np.cos(self._angles), -np.sin(self._angles))
        return levels[level].copy()


def _transform(line: Vector, level: int) -> None:
    """The DCT-IV of each block, in place. It is its own inverse."""
    from scipy.fftpack import dct

    line[:] = dct(line.reshape(1 << level, -1), 4, norm="ortho").ravel()


@kernel
def _fold(levels: Array, cosines: Vector, sines: Vector) -> None:
    """Rotate the pairs of samples that mirror each other at a border between blocks."""
    size = levels.shape[1]
    for level in range(1, levels.shape[0]):
        line = levels[level]
        for border in range(size >> level, size, size >> level):
            for k in range(cosines.size):
                right, left = line[border + k], line[border - 1 - k]
                line[border + k] = cosines[k] * right + sines[k] * left
                line[border - 1 - k] = cosines[k] * left - sines[k] * right


@kernel
def _split(signal: Vector, depth: int, low: Vector, high: Vector) -> Array:
    levels = np.empty((depth + 1, signal.size))
    levels[0] = signal
    for level in range(depth):
        length = signal.size >> level
        for start in range(0, signal.size, length):
            parent, children = levels[level, start:], levels[level + 1, start:]
            for i in range(length // 2):
                smooth = detail = 0.0
                for k in range(low.size):
                    at = 2 * i + k
                    value = parent[at if at < length else at % length]
                    smooth += low[k] * value
                    detail += high[k] * value
                children[i], children[length // 2 + i] = smooth, detail
    return levels


@kernel
def _merge(levels: Array, low: Vector, high: Vector) -> Vector:
    """The adjoint of `_split`."""
    signal = levels[-1].copy()
    for level in range(levels.shape[0] - 2, -1, -1):
        length, merged = signal.size >> level, levels[level].copy()
        for start in range(0, signal.size, length):
            parent, children = merged[start:], signal[start:]
            for i in range(length // 2):
                smooth, detail = children[i], children[length // 2 + i]
                for k in range(low.size):
                    at = 2 * i + k
                    parent[at if at < length else at % length] += low[k] * smooth + high[k] * detail
        signal = merged
    return signal
