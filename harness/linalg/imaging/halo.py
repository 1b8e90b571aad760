"""Halo exchange: the rows around a rank's strip of an image, fetched from whichever ranks hold
them.
"""

import numpy as np

from harness.core.vectors import Array
from harness.parallel.team import Team
from harness.parallel.threads import partition_of


class Halo:
    """The rows of an image that lie next to this MPI rank's strip, and that other ranks hold.

    Parameters
    ----------
    team : Team
        The ranks.
    image : tuple of int
        The whole image's shape: planes, height and width.
    reach : int
        How many rows are needed on each side.
    wraps : bool
        Whether the image is periodic, so that its first row follows its last.
    """

    def __init__(self, team: Team, image: tuple[int, int, int], reach: int, wraps: bool) -> None:
        self._team = team
        planes, height, width = image
        strips = [partition_of(height, rank, team.size) for rank in range(team.size)]
        first, stop = strips[team.rank]

        def rows_for(rank: int) -> Array:
            rows = np.arange(strips[rank][0] - reach, strips[rank][1] + reach)
            return rows if wraps else rows[(rows >= 0) & (rows < height)]

        def lent(lender: int, borrower: int) -> tuple[Array, Array]:
            """The rows that one rank sends another: where they lie in the sender's strip, and where
            they go in the receiver's halo.
            """
            rows, (start, end) = rows_for(borrower), strips[lender]
            beyond = (rows < strips[borrower][0]) | (rows >= strips[borrower][1])
            places = np.flatnonzero(beyond & (rows % height >= start) & (rows % height < end))
            return rows[places] % height - start, places

        self.top, self.height = 0, height
        """Where the strip starts among the rows of `around`, and how many those are."""
        if team.size > 1:
            self.top, self.height = first - rows_for(team.rank)[0], rows_for(team.rank).size
            ranks = range(team.size)
            self._lend = {r: rows for r in ranks if (rows := lent(team.rank, r)[0]).size}
            self._borrow = {r: rows for r in ranks if (rows := lent(r, team.rank)[1]).size}
            self._own = slice(self.top, self.top + stop - first)
            self._extended = np.empty((planes, self.height, width))

    def around(self, strip: Array, edge: int | None = None) -> Array:
        """Return the strip with its halo. With `edge`, only so many of the strip's own rows at each
        end are filled in.

        Every rank must call it, and the next call overwrites the result.
        """
        if self._team.size == 1:
            return strip
        planes, _, width = strip.shape
        incoming = {r: np.empty((planes, rows.size, width)) for r, rows in self._borrow.items()}
        self._team.exchange({r: strip.take(rows, 1) for r, rows in self._lend.items()}, incoming)
        for part in (slice(edge), slice(-edge, None)) if edge else (slice(None),):
            self._extended[:, self._own][:, part] = strip[:, part]
        for rank, rows in self._borrow.items():
            self._extended[:, rows] = incoming[rank]
        return self._extended
