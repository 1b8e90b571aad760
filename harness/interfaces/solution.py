"""An answer in the user's terms, and how it is saved."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.ground.escaping import spreadsheet_text
from harness.ground.saving import replacing
from harness.ground.vectors import Vector
from harness.interfaces.predictors import Predictor


@dataclass(frozen=True)
class Solution:
    """An answer in the user's terms: the variables, their names and the rows' multipliers."""

    values: Vector
    names: Sequence[str] | None = None
    multipliers: Vector | None = None
    predictor: Predictor | None = field(default=None, kw_only=True, repr=False)
    remark: str | None = field(default=None, kw_only=True)
    """What one should know who saves the values, such as their units."""

    def save(self, path: str | Path) -> None:
        """In the format that the extension names. An earlier file survives a failed write."""
        with replacing(Path(path), "solution") as draft:
            self._write(draft)

    def _write(self, path: Path) -> None:
        if path.suffix.lower() == ".npy":
            with path.open("wb") as stream:
                np.save(stream, self.values)
            return
        names = self.names or [f"x{index}" for index in range(self.values.size)]
        with path.open("w", newline="", encoding="utf-8") as text:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(("name", "value"))
            values = self.values.ravel().tolist()
            writer.writerows(zip(map(spreadsheet_text, names), values, strict=True))
