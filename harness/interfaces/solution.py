"""An answer in the user's terms, and how it is saved."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.core.escaping import spreadsheet_text
from harness.core.saving import replacing
from harness.core.vectors import Vector
from harness.interfaces.predictors import Predictor


@dataclass(frozen=True)
class Solution:
    """An answer in the user's terms.

    Parameters
    ----------
    values : ndarray
        The variables, in the input's order and shape.
    names : Sequence[str], optional
        Their names, if the input gave any.
    multipliers : ndarray, optional
        The rows' Lagrange multipliers, if the method gave any.
    predictor : Predictor, optional
        For a classifier, the trained model.
    remark : str, optional
        What someone who saves the values should know, such as their units.
    """

    values: Vector
    names: Sequence[str] | None = None
    multipliers: Vector | None = None
    predictor: Predictor | None = field(default=None, kw_only=True, repr=False)
    remark: str | None = field(default=None, kw_only=True)

    def save(self, path: str | Path) -> None:
        """Save the values in the format that the extension names.

        An earlier file survives a failed write.
        """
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
