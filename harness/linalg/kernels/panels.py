"""A large kernel matrix: its upper triangle by panels, stored or recomputed, shared among ranks."""

from collections.abc import Callable

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector
from harness.linalg.kernels.blocks import PANEL, Blocks
from harness.linalg.kernels.shrinking import RowCache, add_rows, store_rows
from harness.linalg.operators import Symmetric
from harness.parallel.team import Team
from harness.parallel.threads import on_each_thread, thread_count

_LANES = 16  # enough to even out the threads' work
_CHUNK = 256  # rows at a time: a block stays in cache, and float32 sums stay short
# Relative to the time to compute an entry, where it is stored.
_SAVING = 0.75
# Whole rows are stored once less than this fraction of the variables move (the two layouts tie at
# ½), for this many products in a row.
_ROWS_BELOW, _PATIENCE = 0.33, 2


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
        # Panels are assigned back and forth from the tallest, so that every rank gets the same
        # area.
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
        self._storage = storage
        self._cache: RowCache | None = None
        self._streak = 0
        # From the whole matrix, not this rank's part: all ranks must switch together.
        self._stored_share = min(budget / (blocks.dtype.itemsize * signs.size**2 / 2), 1.0)

    def apply(self, x: Vector) -> Vector:
        """Multiply. Where x is mostly zero, as when most variables rest at a bound, few rows are
        needed.
        """
        signed = np.zeros(x.size + PANEL, self._blocks.dtype)
        signed[: x.size], rows = self._signs * x, np.flatnonzero(x != 0)
        self._choose_storage(rows.size / x.size)
        by_rows = rows.size < x.size / 2 * (1 if self._cache else 1 - _SAVING * self._stored_share)
        plan = (
            self._cache.admit(rows)
            if self._cache and by_rows
            else (rows[:0], rows[:0], rows, rows[:0])
        )

        weights = signed[plan[0]], signed[plan[2]]

        # Threads take lanes of panels as they come free. Each lane has its own sums, so that the
        # digits do not depend on the threads.
        count = max(min(_LANES, len(self._starts)), thread_count())
        lanes, outs = iter(range(count)), np.zeros((1 if by_rows else count, signed.size))

        def take_lanes(*_: int) -> None:
            scratch = np.empty((_CHUNK + 1, PANEL), signed.dtype)  # the last row is for sums
            for lane in lanes:
                for start in self._starts[lane::count]:
                    if by_rows:
                        self._add_rows(
                            start, plan, weights, scratch, outs[0, start : start + PANEL]
                        )
                    else:
                        self._add_panel(start, signed, scratch, outs[lane])

        on_each_thread(take_lanes)
        product = outs.sum(axis=0)[: x.size]
        return self._signs * self._team.add(product) + self._ridge * x

    def _choose_storage(self, moving: float) -> None:
        """Switch the storage between the upper triangle and whole rows, once the other has been the
        better for some products.
        """
        wants_rows = moving < (0.5 if self._cache else _ROWS_BELOW)
        self._streak = self._streak + 1 if wants_rows != bool(self._cache) else 0
        if self._streak >= _PATIENCE:
            self._cache = (
                RowCache(self._storage, self._starts, self.shape[0]) if wants_rows else None
            )
            self._unfilled, self._streak = set(self._stored), 0

    def norm_bound(self) -> float:
        return self._bound()

    def _height(self, start: int) -> int:
        return min(start + PANEL, self.shape[0])

    def _add_panel(self, start: int, x: Array, scratch: Array, out: Vector) -> None:
        stored = None if self._cache else self._stored.get(start)
        if stored is not None and start not in self._unfilled:
            _add_symmetric(stored, 0, start, x, scratch[-1], out)
            return
        panel, height = self._blocks.panel(start), self._height(start)
        for first in range(0, height, _CHUNK):
            rows = self._all_rows[first : min(first + _CHUNK, height)]
            block = scratch[: rows.size] if stored is None else stored[first : first + rows.size]
            self._blocks.fill(rows, start, panel, block)
            _add_symmetric(block, first, start, x, scratch[-1], out)
        if stored is not None:
            self._unfilled.discard(start)

    def _add_rows(
        self,
        start: int,
        plan: tuple[Array, ...],
        weights: tuple[Array, Array],
        scratch: Array,
        out: Vector,
    ) -> None:
        _, slots, missing, spare = plan
        cached = self._cache.panels[start] if self._cache else scratch
        add_rows(cached, slots, weights[0], out)
        panel = self._blocks.panel(start) if missing.size else None
        for first in range(0, missing.size, _CHUNK):
            rows, places = missing[first : first + _CHUNK], spare[first : first + _CHUNK]
            self._blocks.fill(rows, start, panel, scratch[: rows.size])
            add_rows(scratch, self._all_rows[: rows.size], weights[1][first : first + _CHUNK], out)
            if places.size:
                store_rows(scratch, places, cached)


@kernel(allocates=False)
def _add_symmetric(
    block: Array, first: int, start: int, x: Array, sums: Array, out: Vector
) -> None:
    """Each entry above the diagonal block is read once and used twice, from four places at once."""
    width, zero = block.shape[1], np.float32(0)
    right = x[start : start + width]
    for j in range(width):
        sums[j] = 0
    above = min(block.shape[0], start - first)
    quarter = above // 4
    for i in range(quarter):
        k, m, n = i + quarter, i + 2 * quarter, i + 3 * quarter
        a, b, c, d = block[i], block[k], block[m], block[n]
        xa, xb, xc, xd = x[first + i], x[first + k], x[first + m], x[first + n]
        ya = yb = yc = yd = zero * xa
        for j in range(width):
            ya += a[j] * right[j]
            yb += b[j] * right[j]
            yc += c[j] * right[j]
            yd += d[j] * right[j]
            sums[j] += a[j] * xa + b[j] * xb + c[j] * xc + d[j] * xd
        out[first + i] += ya
        out[first + k] += yb
        out[first + m] += yc
        out[first + n] += yd
        if (4 * i + 4) % _CHUNK == 0:
            for j in range(width):
                out[start + j] += sums[j]
                sums[j] = 0
    for i in range(above, block.shape[0]):
        total = 0.0
        for j in range(width):
            total += block[i, j] * right[j]
        out[first + i] += total
