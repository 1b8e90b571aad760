"""The matrix `Qᵢⱼ = yᵢyⱼK(zᵢ, zⱼ)` of kernel SVMs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.core.capacity import available_bytes, require_memory
from harness.core.vectors import Array, Sparse, Vector
from harness.linalg.kernels.blocks import PANEL, Blocks, Kernel, squared_lengths
from harness.linalg.kernels.panels import PanelMatrix
from harness.linalg.operators import DenseMatrix, Operator, Symmetric
from harness.parallel.team import ALONE, Team

_WHOLE_UP_TO = 2000  # samples; the matrix then takes 32 MB in float64
_SAMPLE = 1000  # points from which a norm or a median is estimated
_SAMPLE_MARGIN = 1.25  # for that estimate's error
_LARGEST_SINGLE_EXPONENT = 200.0  # beyond it, float32 loses the distance between near points
_SPARING = 1e8  # bytes: room for the rows that keep moving; fresh memory costs as much as a row
_NARROW = 500  # features up to which BLAS on dense points beats a sparse product


@dataclass(frozen=True, eq=False)
class KernelMatrix(Symmetric):
    """The matrix `Qᵢⱼ = yᵢyⱼK(zᵢ, zⱼ)` of a kernel SVM.

    Parameters
    ----------
    points : sparse matrix
        The samples zᵢ, one in each row.
    signs : ndarray
        Their labels yᵢ, each 1 or −1.
    function : Kernel
        K.
    ridge : float, optional
        Added to the diagonal.
    memory : float, optional
        The most bytes of Q that all ranks together may store.
    team : Team, optional
        The MPI ranks that hold it together.
    """

    points: Sparse
    signs: Vector
    function: Kernel
    ridge: float = 0.0
    memory: float | None = None
    team: Team = ALONE

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return self.signs.size, self.signs.size

    def apply(self, x: Vector) -> Vector:
        """Multiply by the plain formula in float64, with nothing stored."""
        return self.signs * self.expansion(self.points, x) + self.ridge * x

    def expansion(self, at: Sparse, x: Vector) -> Vector:
        """Return `Σ xᵢyᵢK(z, zᵢ)` for each row z of `at`."""
        if self.function.kind == "linear":
            return at @ (self.points.T @ (self.signs * x))
        used = np.flatnonzero(x)
        centres, weights = self.points[used], (self.signs * x)[used]
        if at.shape[1] <= _NARROW or at.nnz > 0.1 * np.prod(at.shape):
            at, centres = at.toarray(), centres.toarray()
            if self.function.kind == "rbf" and used.size:  # against cancellation far from 0
                at, centres = at - centres.mean(axis=0), centres - centres.mean(axis=0)
        out = np.zeros(at.shape[0])
        for j in range(0, used.size, 2 * PANEL):
            some, their_weights = centres[j : j + 2 * PANEL], weights[j : j + 2 * PANEL]
            for i in range(0, out.size, 2 * PANEL):
                block = self.function.between(at[i : i + 2 * PANEL], some)
                out[i : i + 2 * PANEL] += block @ their_weights
        return out

    def principal(self, chosen: Array) -> "KernelMatrix | None":
        if self.function.kind == "linear":  # its products cost one pass over the points
            return None
        return replace(self, points=self.points[chosen], signs=self.signs[chosen])

    def sparing(self) -> "KernelMatrix":
        return replace(self, memory=min(self.budget, _SPARING))

    def tuned(self) -> Operator:
        if self._is_small:
            return DenseMatrix(self.written_out())
        if self.function.kind == "linear":
            return self
        return self._in_panels(self._centred_points(), np.float64, self.budget)

    def rough(self) -> tuple[Operator, Operator] | None:
        if self._is_small or self.function.kind == "linear":
            return None
        longest = squared_lengths(points := self._centred_points()).max()
        if self.function.kind == "rbf" and self.function.gamma * longest > _LARGEST_SINGLE_EXPONENT:
            return None
        if self.function.kind == "poly" and (1 + longest) ** self.function.degree > 1e25:
            return None
        single = self._in_panels(points, np.float32, self.budget)
        return single, self._in_panels(points, np.float64, 0)

    def written_out(self) -> Array:
        """Return the whole matrix in float64, if it fits in memory."""
        size = self.signs.size
        require_memory(8.0 * size**2, "the whole kernel matrix", "use an integrator instead")
        blocks = Blocks(self._centred_points(), self.function, np.float64)
        matrix, block = np.empty(self.shape), np.empty((size, PANEL))
        for start in range(0, size, PANEL):
            blocks.fill(np.arange(size), start, blocks.panel(start), block)
            block *= self.signs[:, None]
            columns = slice(start, start + PANEL)
            np.multiply(block[:, : size - start], self.signs[columns], out=matrix[:, columns])
        matrix.flat[:: size + 1] += self.ridge
        return matrix

    def norm_bound(self) -> float:
        """Estimate the norm from a sample of the points, since the largest eigenvalue grows in
        proportion to their number.
        """
        size = self.signs.size
        if self.function.kind == "linear":
            return super().norm_bound()
        chosen = np.random.default_rng(0).permutation(size)[: min(max(size // 8, PANEL), _SAMPLE)]
        if self.function.kind == "poly":  # a few long points can decide its norm: use the trace
            return float(self.function.on_diagonal(self.points) @ self.signs**2) + self.ridge
        sample = replace(
            self, points=self.points[chosen], signs=np.sign(self.signs[chosen]), ridge=0.0
        )
        bound = DenseMatrix(sample.written_out()).norm_bound() * size / chosen.size
        return _SAMPLE_MARGIN * bound * float(np.max(self.signs**2)) + self.ridge

    @property
    def budget(self) -> float:
        """The bytes that a method may store of it."""
        if self.memory is None:  # the least over the ranks, which must all take the same path
            return min(self.team.everyone(available_bytes())) / 2
        wanted = min(self.memory, 4.0 * self.signs.size**2) / self.team.size
        require_memory(wanted, "the kernel matrix", "lower memory=")
        return self.memory

    @property
    def _is_small(self) -> bool:
        size = self.signs.size
        fits = self.memory is None or 8 * size**2 <= self.memory
        return size <= _WHOLE_UP_TO and fits and self.team.size == 1

    def _in_panels(self, points: Sparse, dtype: object, budget: float) -> Operator:
        blocks = Blocks(points, self.function, dtype)
        return PanelMatrix(blocks, self.signs, self.ridge, budget, self.team, self.norm_bound)

    def _centred_points(self) -> Sparse:
        """The points less their median.

        The RBF kernel ignores a shift, and this one shortens the points and makes common values
        zero.
        """
        points = self.points
        if self.function.kind != "rbf" or points.nnz < 0.5 * np.prod(points.shape):
            return points
        dense = points.toarray()
        return sparse.csr_array(dense - np.median(dense[:: 1 + len(dense) // _SAMPLE], axis=0))
