"""Dictionaries of unit atoms, as fast operators from coefficients to a signal."""

import numpy as np

from harness import Operator, Vector


class Dirac(Operator):
    def __init__(self, size: int) -> None:
        self.shape = (size, size)

    def apply(self, x: Vector) -> Vector:
        return x.copy()

    def adjoint(self, y: Vector) -> Vector:
        return y.copy()


class Cosines(Operator):
    """The atoms `cos(πk(t + ½)/(Ln))`, for k below Ln."""

    def __init__(self, size: int, redundancy: int) -> None:
        self.shape = (size, size * redundancy)
        angles = np.pi * np.arange(1, self.shape[1]) / self.shape[1]
        squared = np.append(size, size / 2 + np.sin(2 * size * angles) / (4 * np.sin(angles)))
        self._scale = 0.5 / np.sqrt(squared)

    def apply(self, x: Vector) -> Vector:
        from scipy.fft import dct

        weights = self._scale * x
        weights[0] *= 2
        return dct(weights, 3, overwrite_x=True)[: self.shape[0]]

    def adjoint(self, y: Vector) -> Vector:
        from scipy.fft import dct

        return self._scale * dct(y, 2, self.shape[1])


class BlockCosines(Operator):
    """Cosines of many durations: at each level of a binary tree, every block's own DCT."""

    def __init__(self, size: int, depth: int) -> None:
        self.shape, self._levels = (size, size * (depth + 1)), range(depth + 1)

    def apply(self, x: Vector) -> Vector:
        from scipy.fft import idct

        pairs = zip(self._levels, x.reshape(len(self._levels), -1), strict=True)
        return np.sum(
            [idct(line.reshape(1 << k, -1), norm="ortho").ravel() for k, line in pairs], axis=0
        )

    def adjoint(self, y: Vector) -> Vector:
        from scipy.fft import dct

        return np.concatenate(
            [dct(y.reshape(1 << k, -1), norm="ortho").ravel() for k in self._levels]
        )


class Union(Operator):
    def __init__(self, parts: list[Operator]) -> None:
        self._parts = parts
        self._starts = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
        self.shape = (parts[0].shape[0], self._starts[-1])

    def apply(self, x: Vector) -> Vector:
        pieces = zip(self._parts, self._starts, self._starts[1:], strict=False)
        return np.sum([part.apply(x[start:stop]) for part, start, stop in pieces], axis=0)

    def adjoint(self, y: Vector) -> Vector:
        return np.concatenate([part.adjoint(y) for part in self._parts])

    def column(self, index: int) -> Vector:
        k = int(np.searchsorted(self._starts, index, "right")) - 1
        return self._parts[k].column(index - self._starts[k])
