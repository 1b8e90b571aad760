"""A DataFrame goes wherever a table's file does."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from harness.ground.errors import InputError
from harness.ground.vectors import Vector

OPEN: dict[Path, Any] = {}


def is_frame(data: object) -> bool:
    """Whether this is a pandas DataFrame, without importing pandas."""
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


@contextmanager
def as_file(frame: Any) -> Iterator[Path]:
    """A path at which `read_table` and `InputFile` find this DataFrame. Nothing is written."""
    if frame.empty:
        raise InputError("the DataFrame is empty")
    names = (Path(f"<DataFrame{f' {k}' * (k > 1)}>") for k in range(1, len(OPEN) + 2))
    path = next(name for name in names if OPEN.setdefault(name, frame) is frame)
    try:
        yield path
    finally:
        OPEN.pop(path, None)


class Cells(Sequence[str]):
    """A column as its file would hold it. Numbers are spelt out only where that is asked for."""

    def __init__(self, column: Any) -> None:
        self._values, self._missing = column.to_numpy(object), column.isna().to_numpy()
        self.numbers: Vector | None = None
        if column.dtype.kind in "iuf":
            numbers = column.to_numpy(float, na_value=np.nan)
            self.numbers = np.where(np.isfinite(numbers), numbers, np.nan)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        return "" if self._missing[index] else str(self._values[index])
