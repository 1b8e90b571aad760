"""The CPLEX LP format, as CPLEX, Gurobi, HiGHS, GLPK and PuLP write it."""

import math
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from harness.core.errors import InputError, warn
from harness.model.program import Program
from harness.readers.files import read_text
from harness.readers.programs.draft import Draft
from harness.readers.programs.fields import Coefficients, Malformed, limit
from harness.readers.programs.tokens import Tokens

Interval = tuple[float | None, float | None]
_OPEN: Interval = (None, None)
_MOST_DOUBTS = 3  # warnings for one file, in which a habit of typing may recur on every line
# GLPK writes the objective's constant only here.
_GLPK_CONSTANT = re.compile(r"^\\\* constant term = ([-+.\deE]+) \*\\", re.M)


def read_cplex(path: Path, *, relax: bool = False) -> Program:
    parser = _Parser(read_text(path))
    try:
        program = parser.parse()
    except Malformed as failure:
        raise InputError(str(failure), path, parser.tokens.next.line) from None
    parser.draft.accept(path, relax)
    for line, doubt in islice(parser.tokens.names.doubts(parser.first_lines), _MOST_DOUBTS):
        warn(f"{path}, line {line}: {doubt}")
    return program


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.draft, self._numbers = Tokens(text), Draft(), Coefficients()
        self.first_lines: dict[str, int] = {}
        """The line on which each variable first appears."""
        self._commented = _GLPK_CONSTANT.search(text)

    def parse(self) -> Program:
        tokens, draft = self.tokens, self.draft
        draft.maximize = bool(tokens.take("section", "maximize"))
        if not (draft.maximize or tokens.take("section", "minimize")):
            raise tokens.unexpected("Minimize or Maximize, as the CPLEX LP format has it")
        tokens.take("label")
        draft.rhs[0] = -self._sum(self._new_row("N"))
        if self._commented and not draft.rhs[0]:
            draft.rhs[0] = -self._numbers[self._commented[1]]
        readers: dict[str, Callable[[], object]] = {
            "constraints": self._constraint,
            "bounds": self._bound,
            "general": lambda: draft.integers.add(self._column()),
            "binary": self._binary,
            "semi": lambda: draft.semicontinuous.add(self._column()),
        }
        while (section := tokens.expect("section", "+, - or the next section")) != "end":
            while tokens.next.kind not in ("section", "end of file"):
                if section not in readers:
                    raise Malformed(f"section {section} is not supported")
                readers[section]()
        if tokens.next.kind != "end of file":
            raise Malformed(f"{tokens.next.text[:40]!r} follows End")
        return draft.program()

    def _new_row(self, kind: str) -> int:
        row = self.draft.rows[str(len(self.draft.rows))] = len(self.draft.rows)
        self.draft.row_types.append(kind)
        return row

    def _constraint(self) -> None:
        tokens, row = self.tokens, self._new_row("E")
        tokens.take("label")
        entries, first = self.draft.entries.rows, _OPEN
        count, constant = len(entries), self._sum(row)
        relation = tokens.expect("relation", "+, - or a relation such as <=")
        if len(entries) == count:  # a number stands on the left, as in 1 <= x + y <= 2
            other, constant = constant, self._sum(row, after_relation=True)
            first = _interval(relation, other, mirrored=True)
            relation = tokens.take("relation") or ""
        if math.isinf(constant):
            raise Malformed("a term of this constraint is infinite")
        lower, upper = _met(first, _interval(relation, self._value()) if relation else _OPEN)
        self.draft.intervals[row] = (
            -math.inf if lower is None else lower - constant,
            math.inf if upper is None else upper - constant,
        )
        if tokens.take("mark", "->"):
            raise Malformed("indicator constraints are not supported")
        self._end_of_entry("the end of the constraint, after one number")

    def _sum(self, row: int, after_relation: bool = False) -> float:
        """Enter the terms in this row, and return their constant part."""
        tokens, entries, constant, is_first = self.tokens, self.draft.entries, 0.0, True
        while tokens.next.kind == "sign" or (is_first and self._starts_term()):
            factor, is_first = self._sign(), False
            if tokens.take("mark", "["):
                self._quadratic(row, factor)
                continue
            if number := tokens.take("number"):
                # After a row with no variable, as in `c: >= 0`, a new line starts the next row.
                is_over = after_relation and tokens.next.line > tokens.last.line
                if is_over or not (tokens.take("mark", "*") or tokens.next.kind == "name"):
                    constant += factor * (limit(number) if row else self._numbers[number])
                    if is_over:
                        break
                    continue
                factor *= self._numbers[number]
            entries.columns.append(self._column())
            entries.rows.append(row)
            entries.values.append(factor)
            after_relation = False
        return constant

    def _quadratic(self, row: int, sign: float) -> None:
        if row:
            raise Malformed("quadratic constraints are not supported")
        tokens, entries = self.tokens, self.draft.quadratic
        start = len(entries.values)
        while tokens.next.kind == "sign" or (len(entries.values) == start and self._starts_term()):
            factor = sign * self._sign() * self._numbers[tokens.take("number") or "1"]
            entries.rows.append(first := self._column())
            if tokens.take("mark", "*"):
                entries.columns.append(self._column())
            elif tokens.take("mark", "^") and tokens.take("number", "2"):
                entries.columns.append(first)
            else:
                raise tokens.unexpected("a square or a product")
            entries.values.append(factor)
        if not tokens.next.text.startswith("]"):
            raise tokens.unexpected("+, - or ]")
        if tokens.take("mark") == "]":  # without the usual "/ 2"
            entries.values[start:] = [2 * value for value in entries.values[start:]]

    def _bound(self) -> None:
        tokens, draft, first = self.tokens, self.draft, _OPEN
        if tokens.next.kind != "name":
            value = self._value()
            first = _interval(tokens.expect("relation", "a relation"), value, mirrored=True)
        column = self._column()
        if relation := tokens.take("relation"):
            first = _met(first, _interval(relation, self._value()))
        elif first == _OPEN:
            if not tokens.take("name", "free"):
                raise tokens.unexpected("a relation, or free")
            first = (-math.inf, math.inf)
        lower, upper = first
        # Unlike in MPS, a negative upper bound leaves the lower one at 0.
        draft.lower[column] = draft.lower.get(column, 0.0) if lower is None else lower
        if upper is not None:
            draft.upper[column] = upper

    def _binary(self) -> None:
        draft, column = self.draft, self._column()
        draft.integers.add(column)
        draft.lower[column] = max(draft.lower.get(column, 0.0), 0.0)
        draft.upper[column] = min(draft.upper.get(column, 1.0), 1.0)

    def _end_of_entry(self, what: str) -> None:
        following = self.tokens.next
        if following.line == self.tokens.last.line and following.kind in ("name", "number", "sign"):
            raise self.tokens.unexpected(what)

    def _starts_term(self) -> bool:
        return self.tokens.next.kind in ("name", "number") or self.tokens.next.text == "["

    def _sign(self) -> float:
        sign = 1.0
        while text := self.tokens.take("sign"):
            sign = -sign if text == "-" else sign
        return sign

    def _value(self) -> float:
        return self._sign() * limit(self.tokens.expect("number", "a number"))

    def _column(self) -> int:
        columns, name = self.draft.columns, self.tokens.expect("name", "a variable")
        self.first_lines.setdefault(name, self.tokens.last.line)
        return columns.setdefault(name, len(columns))


def _interval(relation: str, value: float, mirrored: bool = False) -> Interval:
    sides = (None if "<" in relation else value, None if ">" in relation else value)
    return sides[::-1] if mirrored else sides


def _met(first: Interval, second: Interval) -> Interval:
    if any(None not in pair for pair in zip(first, second, strict=True)):
        raise Malformed("the two relations must point the same way")
    lower, upper = (other if one is None else one for one, other in zip(first, second, strict=True))
    return lower, upper
