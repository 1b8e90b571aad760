"""Reading a pandas DataFrame as if it were a table's file."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import InputError
from harness.core.vectors import Vector

OPEN: dict[Path, Any] = {}


def is_frame(data: object) -> bool:
    """Test for a pandas DataFrame, without importing pandas.

    Parameters
    ----------
    data : object
        What the user passed.

    Returns
    -------
    bool
        Whether it is one.
    """
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


@contextmanager
def as_file(frame: Any) -> Iterator[Path]:
    """Give a DataFrame a path, so that code which reads tables from files can take it.

    Nothing is written.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table.

    Yields
    ------
    Path
        A path at which `read_table` and `InputFile` find the DataFrame, within the `with` block.
    """
    if frame.empty:
        raise InputError("the DataFrame is empty")
    names = (Path(f"<DataFrame {k}>" if k > 1 else "<DataFrame>") for k in range(1, len(OPEN) + 2))
    path = next(name for name in names if OPEN.setdefault(name, frame) is frame)
    try:
        yield path
    finally:
        OPEN.pop(path, None)


class Cells(Sequence[str]):
    """A DataFrame's column, as the text that its file would hold.

    Numbers are turned into text only on demand.
    """

    def __init__(self, column: Any) -> None:
        self._values, self._missing = column.to_numpy(object), column.isna().to_numpy()
        self.numbers: Vector | None = None
        if column.dtype.kind in "iuf":
            numbers = column.to_numpy(float, na_value=np.nan)
            self.numbers = np.where(np.isfinite(numbers), numbers, np.nan)

    @property
    def values(self) -> list[Any]:
        """The cells with their own types, and empty text for a missing one."""
        return np.where(self._missing, "", self._values).tolist()

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: object) -> Any:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        return "" if self._missing[index] else str(self._values[index])
