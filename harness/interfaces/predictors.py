"""What a trained model is, and the file that holds it."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harness.core.errors import InputError
from harness.core.saving import replacing
from harness.core.vectors import Array, Vector
from harness.readers.files import read_text

FORMAT = 1
_KIND = "gradient-harness model"


class Predictions(NamedTuple):
    """What a `Predictor` says of the rows of an input.

    Parameters
    ----------
    labels, scores
        For each row, its label and its decision value; or None and NaN where a value is missing.
    by_class : ndarray, optional
        A column of scores for each class, of which the label has the highest. For two classes, the
        scores.
    wrong : int, optional
        The rows whose own label differs from the prediction.
    judged : int, optional
        The rows that have both a prediction and a label of their own.
    """

    labels: Sequence[Any]
    scores: Vector
    by_class: Array | None = None
    wrong: int = 0
    judged: int = 0


class Predictor(ABC):
    """A trained model, with all that it needs to read new rows. See also `Problem.restore`."""

    problem: str
    """The name of the problem that restores it."""

    @abstractmethod
    def predict(self, data: Any) -> Predictions:
        """Classify the rows of a file, given as a `Path`, or of an array."""

    @abstractmethod
    def content(self) -> dict[str, Any]:
        """Return all that must be saved, in the types of JSON."""

    def save(self, path: str | Path) -> None:
        """Save it as JSON. A file that is there already is replaced only by a whole new one."""
        head = {"kind": _KIND, "format": FORMAT, "problem": self.problem}
        with replacing(Path(path), "model") as draft:
            draft.write_text(json.dumps(head | self.content(), allow_nan=False), "ascii")


def read_model(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        content = None
    if not (isinstance(content, dict) and content.get("kind") == _KIND):
        raise InputError("this is no model that `solve --model` saved, or it is damaged", path)
    if (version := content.get("format")) != FORMAT:
        cause = f"this release reads models of format {FORMAT}, not {version!r}"
        raise InputError(f"{cause}; upgrade gradient-harness", path)
    return content
