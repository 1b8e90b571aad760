"""A large kernel matrix: its upper triangle by panels, stored or recomputed, shared among ranks."""

from collections.abc import Callable

import numpy as np

from harness.jit import kernel
from harness.model.kernels.blocks import PANEL, Blocks
from harness.model.operators import Symmetric
from harness.parallel.team import Team
from harness.parallel.threads import on_each_thread
from harness.vectors import Array, Vector

_CHUNK = 256  # rows at a time: a block stays in cache, and float32 sums stay short
_RECOMPUTE_COST = 4.0  # of an entry, in reads of a stored one


class PanelMatrix(Symmetric):
    """`diag(signs)·K·diag(signs) + ridge·I`."""

    def __init__(
        self,
        blocks: Blocks,
        signs: Vector,
        ridge: float,
        budget: float,
        team: Team,
        bound: Callable[[], float],
    ) -> None:
        self._bound = bound
        self._blocks, self._signs, self._ridge, self._team = blocks, signs, ridge, team
        self.shape = (signs.size, signs.size)
        self._all_rows = np.arange(signs.size)
        # Dealt back and forth from the tallest, so that every rank gets the same area.
        starts, lap = range(0, signs.size, PANEL)[::-1], 2 * team.size
        self._starts = [s for k, s in enumerate(starts) if team.rank in (k % lap, -(k + 1) % lap)]
        heights, room = {}, budget / team.size / blocks.dtype.itemsize / PANEL
        for start in self._starts:
            if (height := self._height(start)) <= room:
                heights[start], room = height, room - height
        # One allocation gets huge pages; it is filled during the first full product.
        storage = np.empty((sum(heights.values()), PANEL), blocks.dtype)
        self._stored = dict(
            zip(heights, np.split(storage, np.cumsum([*heights.values()], dtype=int)), strict=False)
        )
        self._unfilled = set(heights)
        share = min(budget / (blocks.dtype.itemsize * signs.size**2 / 2), 1.0)
        self._few_rows = signs.size / 2 * (share / _RECOMPUTE_COST + 1 - share)

    def apply(self, x: Vector) -> Vector:
        """Where x is mostly zero, as when most variables rest at a bound, few rows are needed."""
        signed = np.pad(self._signs * x, (0, PANEL)).astype(self._blocks.dtype)
        rows = np.flatnonzero(x)

        def share(index: int, count: int) -> Vector:
            out = np.zeros(signed.size)
            scratch = np.empty((_CHUNK, PANEL), signed.dtype)
            for start in self._starts[index::count]:
                if rows.size < self._few_rows:
                    self._add_rows(start, rows, signed, scratch, out)
                else:
                    self._add_panel(start, signed, scratch, out)
            return out

        product = np.sum(on_each_thread(share), axis=0)[: x.size]
        return self._signs * self._team.add(product) + self._ridge * x

    def norm_bound(self) -> float:
        return self._bound()

    def _height(self, start: int) -> int:
        return min(start + PANEL, self.shape[0])

    def _add_panel(self, start: int, x: Array, scratch: Array, out: Vector) -> None:
        stored = self._stored.get(start)
        if stored is not None and start not in self._unfilled:
            _add_symmetric(stored, 0, start, x, out)
            return
        panel, height = self._blocks.panel(start), self._height(start)
        for first in range(0, height, _CHUNK):
            rows = self._all_rows[first : min(first + _CHUNK, height)]
            block = scratch[: rows.size] if stored is None else stored[first : first + rows.size]
            self._blocks.fill(rows, start, panel, block)
            _add_symmetric(block, first, start, x, out)
        self._unfilled.discard(start)

    def _add_rows(self, start: int, rows: Array, x: Array, scratch: Array, out: Vector) -> None:
        panel = self._blocks.panel(start)
        for first in range(0, rows.size, _CHUNK):
            chunk = rows[first : first + _CHUNK]
            self._blocks.fill(chunk, start, panel, scratch[: chunk.size])
            out[start : start + PANEL] += x[chunk] @ scratch[: chunk.size]


@kernel
def _add_symmetric(block: Array, first: int, start: int, x: Array, out: Vector) -> None:
    """Each entry above the diagonal block is read once and used twice, four rows at a time."""
    width, zero = block.shape[1], np.float32(0)
    right, sums = x[start : start + width], np.zeros(width, x.dtype)
    above = min(block.shape[0], start - first)
    for i in range(0, above, 4):
        a, b, c, d = block[i], block[i + 1], block[i + 2], block[i + 3]
        xa, xb, xc, xd = x[first + i], x[first + i + 1], x[first + i + 2], x[first + i + 3]
        ya = yb = yc = yd = zero * xa
        for j in range(width):
            ya += a[j] * right[j]
            yb += b[j] * right[j]
            yc += c[j] * right[j]
            yd += d[j] * right[j]
            sums[j] += a[j] * xa + b[j] * xb + c[j] * xc + d[j] * xd
        out[first + i] += ya
        out[first + i + 1] += yb
        out[first + i + 2] += yc
        out[first + i + 3] += yd
        if (i + 4) % _CHUNK == 0:
            for j in range(width):
                out[start + j] += sums[j]
                sums[j] = 0
    for i in range(above, block.shape[0]):
        total = 0.0
        for j in range(width):
            total += block[i, j] * right[j]
        out[first + i] += total
