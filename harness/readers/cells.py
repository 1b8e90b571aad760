"""Columns of text that take little more memory than the file did."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from harness.core.vectors import Array

_END = "\0"  # no text file holds one
_BATCH = 200_000  # cells that are held as separate strings at one time: about 15 MB


class Column(Sequence[str]):
    """A column of text cells. They are kept in one string, since a string for each would take 60
    bytes more.
    """

    def __init__(self, text: str, count: int) -> None:
        self._text, self._count = text, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return iter(self._text.split(_END)[:-1])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self)[index]
        at = range(self._count)[index]
        return self._text[self._starts[at] : self._starts[at + 1] - 1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(tuple(self))

    def holds(self, character: str) -> bool:
        return character in self._text

    @property
    def is_blank(self) -> bool:
        return not self._text.replace(_END, "").strip()

    def head(self, count: int) -> list[str]:
        return self._text.split(_END, count)[:-1]

    def after(self, count: int) -> "Column":
        """Return the column without its first cells."""
        return Column(self._text.split(_END, count)[-1], self._count - count)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(np.fromiter(chain([0], (len(cell) + 1 for cell in self)), np.intp))


def columns_of(rows: Iterable[Sequence[str]], width: int) -> list[Column]:
    """Split rows of equal width into columns."""
    parts: list[list[str]] = [[] for _ in range(width)]
    batch: list[Sequence[str]] = []
    count = 0

    def pack() -> None:
        for own, cells in zip(parts, zip(*batch, strict=True), strict=False):
            own.append(_END.join(cells) + _END)
        batch.clear()

    for count, row in enumerate(rows, 1):
        batch.append(row)
        if count % (1 + _BATCH // width) == 0:
            pack()
    pack()
    return [Column("".join(parts.pop()), count) for _ in range(width)][::-1]
