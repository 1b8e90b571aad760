"""The sections of an MPS file, line by line."""

import math
import re
from collections.abc import Callable, Iterator

from harness.model.program import Program
from harness.readers.programs.draft import Draft
from harness.readers.programs.fields import Coefficients, Malformed, limit, number

_UNSUPPORTED = {
    *("SOS", "SETS", "QCMATRIX", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ", "PWLNAM"),
    *("PWLCON", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS", "BRANCH", "SCENARIOS"),
}
_SENSES = {
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
}
_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)", re.I)  # PuLP says it only in this comment
_AFTER_THE_END = ("NAME", "QUADOBJ", "QSECTION", "QMATRIX", "ENDATA")  # as in older CPLEX files
_VALUED_BOUNDS = {"LO", "UP", "FX", "LI", "UI", "SC"}
_PLAIN_BOUNDS = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


class Parser:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.line = 0
        self._split = split
        self.draft = Draft()
        self._numbers = Coefficients()
        self._section = ""
        self._first_set: dict[str, str] = {}
        self._in_markers = self._has_sense = self._has_ended = False
        self._column_name, self._column = "", -1
        self._triangle: set[tuple[int, int]] = set()
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._outside,
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._row_values,
            "RANGES": self._row_values,
            "BOUNDS": self._bound,
            "QUADOBJ": self._quadratic,
            "QSECTION": self._quadratic,
            "QMATRIX": self._quadratic,
            "ENDATA": self._after_the_end,
        }

    def parse(self, text: str) -> Program:
        read, split = self._readers["NAME"], self._split
        for self.line, line in enumerate(text.rstrip().split("\n"), 1):
            fields = split(line)
            if not fields or line[0] == "*":
                if not self.draft.rows and not self._has_sense and (said := _SENSE.match(line)):
                    self.draft.maximize = said[1].upper() == "MAX"
                continue
            if line[0] not in " \t" and self._is_header(fields):
                self._section = fields[0].upper()
                read = self._open(fields[1:])
                continue
            try:
                read(_without_comment(fields) if "$" in line or "*" in line else fields)
            except Malformed:
                if "ENDATA" not in text.upper() and text.rstrip().endswith(line.rstrip()):
                    break
                raise
        if self._section != "ENDATA":
            raise Malformed("the file ends before ENDATA")
        return self.draft.program()

    def _is_header(self, fields: list[str]) -> bool:
        """Whether a line starts a section.

        In free format, data may start in the first column too.
        """
        word = fields[0].upper()
        if word in ("NAME", "OBJSENSE", "OBJNAME"):
            return self._has_ended or not self.draft.rows or len(fields) < 3
        if word in self._readers or word in _UNSUPPORTED:
            return len(_without_comment(fields)) < 3 or word == "CSECTION"
        return len(fields) == 1 and not self._section.startswith("OBJ") and bool(self._section)

    def _open(self, arguments: list[str]) -> Callable[[list[str]], None]:
        if self._has_ended and self._section not in _AFTER_THE_END:
            self._after_the_end([self._section])
        self._has_ended |= self._section == "ENDATA"
        if self._section not in self._readers:
            raise Malformed(f"section {self._section} is not supported")
        read = self._readers[self._section]
        arguments = _without_comment(arguments)
        if arguments and self._section.startswith("OBJ"):
            read(arguments)
        on_row = arguments and self._section == "QSECTION" and arguments[0] in self.draft.rows
        if on_row and self.draft.row_types[self.draft.rows[arguments[0]]] != "N":
            raise Malformed("section QSECTION is not supported on a constraint")
        return read

    def _outside(self, fields: list[str]) -> None:
        if fields:
            raise Malformed(f"expected an MPS section such as ROWS, not {fields[0][:40]!r}")

    def _after_the_end(self, fields: list[str]) -> None:
        if fields:
            raise Malformed(f"{fields[0][:40]!r} follows ENDATA; only a quadratic part may")

    def _sense(self, fields: list[str]) -> None:
        if fields:
            if fields[0].upper() not in _SENSES:
                raise Malformed(f"OBJSENSE is MAX or MIN, not {fields[0]!r}")
            self.draft.maximize = _SENSES[fields[0].upper()]
            self._has_sense = True

    def _objective_name(self, fields: list[str]) -> None:
        if fields:
            self.draft.objective_name = fields[0]

    def _row(self, fields: list[str]) -> None:
        if not fields:
            return
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise Malformed("a row needs a type (N, E, L or G) and a name")
        if fields[1] in self.draft.rows:
            raise Malformed(f"row {fields[1]!r} is declared twice")
        self.draft.rows[fields[1]] = len(self.draft.rows)
        self.draft.row_types.append(fields[0].upper())

    def _entries(self, fields: list[str]) -> None:
        """Read a line of COLUMNS. Most lines come here, so `_pairs` is inlined for speed."""
        draft, count = self.draft, len(fields)
        if count != 5:
            if count != 3:
                return self._odd_entries(fields)
            if fields[1] not in draft.rows and "MARKER" in fields[1].upper():
                return self._marker(fields[2].strip("'\"").upper())
        if fields[0] != self._column_name:
            self._start_column(fields[0])
        entries = draft.entries
        try:
            entries.rows.append(draft.rows[fields[1]])
            entries.columns.append(self._column)
            entries.values.append(self._numbers[fields[2]])
            if count == 5:
                entries.rows.append(draft.rows[fields[3]])
                entries.columns.append(self._column)
                entries.values.append(self._numbers[fields[4]])
        except KeyError as error:
            raise Malformed(f"unknown row {error.args[0]!r}") from None
        return None

    def _odd_entries(self, fields: list[str]) -> None:
        if len(fields) == 1:
            self._start_column(fields[0])
        elif len(fields) % 2:
            for k in range(1, len(fields), 2):
                self._entries([fields[0], fields[k], fields[k + 1]])
        elif "'MARKER'" in fields:
            self._marker(fields[-1].strip("'") if len(fields) == 2 else "SOS")
        elif fields:
            raise Malformed("expected a column, then pairs of a row and a number")

    def _start_column(self, name: str) -> None:
        columns = self.draft.columns
        self._column_name, self._column = name, columns.setdefault(name, len(columns))
        if self._in_markers:
            self.draft.marked.add(self._column)

    def _marker(self, kind: str) -> None:
        if kind not in ("INTORG", "INTEND"):
            raise Malformed(f"marker {kind} is not supported")
        self._in_markers = kind == "INTORG"

    def _row_values(self, fields: list[str]) -> None:
        named = len(fields) % 2
        if len(fields) == 1:
            raise Malformed("expected pairs of a row and a number")
        if named and not self._in_first_set(fields[0]):
            return
        # A range may be twice the largest finite limit, so only the limit that it gives is capped.
        target, read = (
            (self.draft.rhs, limit) if self._section == "RHS" else (self.draft.ranges, number)
        )
        for row, text in _pairs(fields[named:]):
            target[_index("row", self.draft.rows, row)] = read(text)

    def _bound(self, fields: list[str]) -> None:
        if not fields:
            return
        draft, kind, rest = self.draft, fields[0].upper(), fields[1:]
        if kind not in _VALUED_BOUNDS and kind not in _PLAIN_BOUNDS:
            raise Malformed(f"unknown bound type {fields[0]!r}")
        needs_value = kind in _VALUED_BOUNDS and kind != "SC"
        if not 1 + needs_value <= len(rest) <= 3:
            needs = "a column and a number" if needs_value else "a column"
            raise Malformed(f"a bound of type {kind} needs {needs}")
        named = len(rest) == 3 or (
            len(rest) == 2
            and not needs_value
            and (rest[1] in draft.columns or rest[0] not in draft.columns)
        )
        if named and not self._in_first_set(rest[0]):
            return
        if not named and needs_value and rest[1] in draft.columns and rest[0] not in draft.columns:
            raise Malformed(f"a bound of type {kind} needs a column and a number")
        column = _index("column", draft.columns, rest[named])
        lower: float | None
        upper: float | None
        if kind in _PLAIN_BOUNDS:
            lower, upper = _PLAIN_BOUNDS[kind]
        else:
            value = limit(rest[-1]) if len(rest) > named + 1 else math.inf
            lower = value if kind in ("LO", "LI", "FX") else None
            upper = None if kind in ("LO", "LI") else value
        if lower is not None:
            draft.lower[column] = lower
        if upper is not None:
            draft.upper[column] = upper
        if kind in ("LI", "UI", "BV"):
            draft.integers.add(column)
        if kind == "SC":
            draft.semicontinuous.add(column)

    def _quadratic(self, fields: list[str]) -> None:
        if not fields:
            return
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise Malformed("expected two columns and a number")
        columns, entries = self.draft.columns, self.draft.quadratic
        i = _index("column", columns, fields[0])
        for name, text in _pairs(fields[1:]):
            j, value = _index("column", columns, name), self._numbers[text]
            if i != j and self._section != "QMATRIX":  # one triangle stands for both
                if (j, i) in self._triangle:
                    raise Malformed(
                        f"{self._section} holds one triangle of Q; for both use QMATRIX"
                    )
                self._triangle.add((i, j))
                value *= 2
            entries.rows.append(i)
            entries.columns.append(j)
            entries.values.append(value)

    def _in_first_set(self, name: str) -> bool:
        first = self._first_set.setdefault(self._section, name)
        if name != first:
            remark = f"{self._section} has several sets; using the first, {first!r}"
            if remark not in self.draft.remarks:
                self.draft.remarks.append(remark)
        return name == first


def _without_comment(fields: list[str]) -> list[str]:
    """A comment is a lone `*` or `$` and what follows, or starts with one after the data."""
    for k, field in enumerate(fields):
        if field in ("*", "$") or (field[0] in "*$" and k >= 2 and not _is_pair(fields[k : k + 2])):
            return fields[:k]
    return fields


def _is_pair(fields: list[str]) -> bool:
    return len(fields) == 2 and fields[1][0] in "+-.0123456789"


def _pairs(fields: list[str]) -> Iterator[tuple[str, str]]:
    return zip(fields[::2], fields[1::2], strict=True)


def _index(kind: str, names: dict[str, int], name: str) -> int:
    if name not in names:
        raise Malformed(f"unknown {kind} {name!r}")
    return names[name]
