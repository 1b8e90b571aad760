"""A cache of whole rows of the kernel matrix, which is the better thing to store once few variables
still move.
"""

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector


class RowCache:
    """Slots for rows, in each of a rank's panels."""

    def __init__(self, storage: Array, starts: list[int], size: int) -> None:
        capacity = len(storage) // max(len(starts), 1)
        self.panels = {s: storage[k * capacity : (k + 1) * capacity] for k, s in enumerate(starts)}
        self._slot_of = np.full(size, -1)
        self._row_in = np.full(capacity, -1)

    def admit(self, rows: Array) -> tuple[Array, Array, Array, Array]:
        """Find cache slots for the wanted rows.

        Returns those already cached and their slots; then the others, and slots for as many as fit.

        Empty slots are used first, then those of rows that are not wanted now.
        """
        slots = self._slot_of[rows]
        kept, missing = rows[slots >= 0], rows[slots < 0]
        is_spare = np.ones(self._row_in.size, bool)
        is_spare[slots[slots >= 0]] = False
        spare = np.flatnonzero(is_spare)
        spare = spare[np.argsort(self._row_in[spare] >= 0, kind="stable")][: missing.size]
        evicted = self._row_in[spare]
        self._slot_of[evicted[evicted >= 0]] = -1
        self._row_in[spare] = missing[: spare.size]
        self._slot_of[missing[: spare.size]] = spare
        kept = kept[np.argsort(self._slot_of[kept])]
        return kept, self._slot_of[kept], missing, spare


@kernel(allocates=False)
def add_rows(panel: Array, slots: Array, weights: Array, out: Vector) -> None:
    """Add the weighted rows, from four places at once so that memory is read in parallel."""
    quarter = slots.size // 4
    for k in range(quarter):
        i, j, m, n = k, k + quarter, k + 2 * quarter, k + 3 * quarter
        a, b, c, d = panel[slots[i]], panel[slots[j]], panel[slots[m]], panel[slots[n]]
        wa, wb, wc, wd = weights[i], weights[j], weights[m], weights[n]
        for t in range(out.size):
            out[t] += wa * a[t] + wb * b[t] + wc * c[t] + wd * d[t]
    for k in range(4 * quarter, slots.size):
        a, wa = panel[slots[k]], weights[k]
        for t in range(out.size):
            out[t] += wa * a[t]


@kernel(allocates=False)
def store_rows(rows: Array, slots: Array, panel: Array) -> None:
    """`panel[slots] = rows`, without holding the interpreter's lock."""
    for k in range(slots.size):
        row, slot = rows[k], panel[slots[k]]
        for t in range(row.size):
            slot[t] = row[t]
