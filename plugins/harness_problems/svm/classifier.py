"""A trained classifier, with all that it needs to read new rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from harness import Array, InputError, Predictions, Predictor, as_file, as_vector, is_frame, warn
from harness_problems.svm.encoding import Encoding
from harness_problems.svm.labels import tidy_all
from harness_problems.svm.machines import Machine, voted
from harness_problems.svm.reading import new_records
from harness_problems.svm.records import Columns, Records, from_arrays
from harness_problems.svm.tables import NA


@dataclass(frozen=True, eq=False)
class Classifier(Predictor):
    problem: str
    classes: list[Any]
    """As the training input wrote them."""
    columns: Columns
    encoding: Encoding
    machines: Sequence[Machine] = ()
    """One for each pair of classes, in order; the later class is the positive one."""

    def predict(self, data: object) -> Predictions:
        if is_frame(data):
            with as_file(data) as path:
                return self.predict(path)
        records, beyond = (
            new_records(data, self.columns) if isinstance(data, Path) else self._of_arrays(data)
        )
        known = tidy_all(self.classes)
        records = _with_unknown_na_missing(records, self.encoding.levels, known)
        is_usable = records.is_complete | (self.encoding.means is not None)
        records = records.take(is_usable).labelled_as(known)
        points = self.encoding.points(records)
        beyond = beyond[is_usable] * (self.encoding.scale == "none")
        winners, scores, votes = voted(
            [rule(points, beyond) for rule in self.machines], len(self.classes)
        )
        is_judged = np.isin(records.labels, known)
        if others := np.sum(~is_judged & (records.labels != "")):
            warn(f"{others} rows have a label that training did not, and are left out of the error")
        wrong = np.sum(is_judged & (np.array(known)[winners] != records.labels))

        def whole(values: Array, blank: object) -> Array:
            out = np.full((is_usable.size, *values.shape[1:]), blank, values.dtype)
            out[is_usable] = values
            return out

        labels = whole(np.array(self.classes, object)[winners], None).tolist()
        return Predictions(
            labels, whole(scores, np.nan), whole(votes, np.nan), int(wrong), int(is_judged.sum())
        )

    def margins(self, points: object) -> Array:
        """Each pair's decision values at the rows of an array, scaled to be ±1 on its margin."""
        encoded = self.encoding.points(self._of_arrays(points)[0])
        return np.array([machine(encoded) / machine.margin for machine in self.machines])

    def content(self) -> dict[str, Any]:
        columns = asdict(self.columns)
        return {
            "decimal_comma": columns.pop(
                "decimal_comma"
            ),  # apart, where earlier releases ignore it
            "classes": [c if isinstance(c, str | int | float) else str(c) for c in self.classes],
            "columns": columns,
            "encoding": asdict(self.encoding),
            "machines": [machine.content() for machine in self.machines],
        }

    @classmethod
    def restored(cls, content: Mapping[str, Any]) -> Self:
        columns = Columns(**content["columns"], decimal_comma=content.get("decimal_comma"))
        encoding = Encoding(**content["encoding"])
        numbers, classes = _number_count(columns), [*content["classes"]]
        features = numbers + sum(map(len, encoding.levels))
        for name, size in (("centres", features), ("widths", features), ("means", numbers)):
            if (values := getattr(encoding, name)) is not None:
                as_vector(f"its {name}", [*values], size)
        places = [columns.label, *(columns.numeric or ()), *columns.textual]
        machines = [Machine.restored(each, features) for each in content["machines"]]
        if not (
            0 < len(machines) == math.comb(len(classes), 2)
            and len(encoding.levels) == len(columns.textual)
            and all(place in range(columns.count) for place in places)
            and (columns.header is None or len(columns.header) == columns.count)
        ):
            raise ValueError("its parts do not fit together")
        return cls(content["problem"], classes, columns, encoding, machines)

    def _of_arrays(self, data: object) -> tuple[Records, Array]:
        """X, or (X, y)."""
        if self.columns.textual or self.columns.used is not None:
            raise InputError("this model needs a file or a DataFrame like the one that trained it")
        points, labels = data if isinstance(data, tuple) else (data, None)
        if len(shape := np.shape(points)) != 2 or shape[1] != _number_count(self.columns):
            raise InputError(
                f"X must have {_number_count(self.columns)} columns; its shape is {shape}"
            )
        records = from_arrays(points, [""] * shape[0] if labels is None else labels, may_lack=True)
        return records, np.zeros(shape[0])


def _number_count(columns: Columns) -> int:
    kept = columns.numeric if columns.used is None else columns.used
    return columns.label if kept is None else len(kept)


def _with_unknown_na_missing(
    records: Records, levels: list[list[str]], known: list[str]
) -> Records:
    """`NA` is a word only in a column where training had it."""

    def blanked(texts: Array, words: list[str]) -> Array:
        return texts if NA in words else np.where(texts == NA, "", texts)

    categories = [*map(blanked, records.categories, levels)]
    return replace(records, categories=categories, labels=blanked(records.labels, known))
