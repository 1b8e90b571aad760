"""A table as CSV, Markdown, LaTeX and HTML. In each, a name from a user's file stays text."""

import csv
import html
import io
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from harness.core.escaping import spreadsheet_text, terminal_text

_LATEX = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "−": "$-$", "×": r"$\times$", "‖": r"$\|$"}
    | {"…": r"\dots{}", "≤": r"$\le$", "≥": r"$\ge$", "ß": r"\ss{}", "ø": r"\o{}"}
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))
_GREEK = dict(
    zip(
        "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΠΣΦΩ",
        "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi "  # noqa: SIM905
        "chi psi omega Gamma Delta Theta Lambda Pi Sigma Phi Omega".split(),
        strict=True,
    )
)
_ROWS_ON_A_PAGE = 44  # a tabular cannot break, and a very long one overflows TeX's memory
# A key stays in view as its table is scrolled, and prose is wrapped.
_KINDS = dict.fromkeys(("case", "instance", "method"), "key")
_KINDS |= dict.fromkeys(("reason", "doubt", "remark", "not solved"), "prose")
ROWS_AT_FIRST = 100
"""The rows of a table that the page shows at first.

A browser would take seconds to lay out many thousands.
"""


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    if isinstance(value, list):
        return " ".join(map(cell_text, value))
    return "" if value is None or value is pd.NA else terminal_text(str(value))


def objective_text(value: float | None, tol: float, scale: float | None) -> str:
    """Format an objective with the digits that the tolerance supports, and one more.

    `scale` is what the tolerance is relative to.
    """
    if value is None or not math.isfinite(value):
        return ""
    beyond = abs(value) / scale if scale else 1.0
    return f"{value:.{min(math.ceil(math.log10(max(beyond, 1) / min(tol, 0.1)) - 0.01) + 1, 15)}g}"


class Exported:
    """A table for export. `texts` holds columns that are already formatted, where four digits would
    not do. `mixed` names columns of numbers with some words among them.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        texts: Mapping[str, Sequence[str]] | None = None,
        mixed: Sequence[str] = (),
    ) -> None:
        self.frame, self._given = table, texts or {}
        self._mixed = mixed
        self._names = [str(name) for name in table.columns]
        self._values = [column.tolist() for _, column in table.items()]
        self._numeric = [kind.kind in "if" or name in mixed for name, kind in table.dtypes.items()]

    def __len__(self) -> int:
        return len(self.frame)

    def without(self, column: str) -> "Exported":
        return Exported(self.frame.drop(columns=column), self._given, self._mixed)

    def without_empty(self) -> "Exported":
        texts = dict(zip(self._names, self._texts, strict=True))
        kept = [name for name in self._names if any(texts[name]) or not len(self)]
        return Exported(self.frame[kept], texts, self._mixed)

    def csv(self) -> str:
        def cell(value: object) -> Any:
            if isinstance(value, str):
                return spreadsheet_text(value)
            return "" if value is pd.NA or value != value else value

        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(map(cell, self._names))
        writer.writerows(zip(*([*map(cell, column)] for column in self._values), strict=True))
        return text.getvalue()

    def plain(self) -> tuple[list[str], list[Any]]:
        """The headings and the rows as text, for a terminal. `>` marks a column of numbers."""
        head, *body = self._rows(str)
        columns = zip(head, self._numeric, strict=True)
        return [f">{name}" if is_number else name for name, is_number in columns], body

    def markdown(self) -> str:
        head, *body = (f"| {' | '.join(row)} |\n" for row in self._rows(markdown_text))
        return "".join([head, "|---" * len(self._names) + "|\n", *body])

    def latex(self) -> str:
        """The table as LaTeX, which needs no package."""
        head, *body = (
            " & ".join(row) + " \\\\\n" for row in self._rows(_latex_text, _latex_number)
        )
        begin = f"\\begin{{tabular}}{{{''.join('lr'[number] for number in self._numeric)}}}\n"
        pages = (body[k : k + _ROWS_ON_A_PAGE] for k in range(0, len(body) or 1, _ROWS_ON_A_PAGE))
        return "\n".join(
            "\\hline\n".join([begin, head, "".join(page), "\\end{tabular}\n"]) for page in pages
        )

    def html(self, classes: Sequence[str]) -> str:
        """The table as HTML. `classes` holds each row's CSS class."""
        head, *body = self._rows(html.escape)
        kinds = [
            "number" if is_number else _KINDS.get(name, "")
            for name, is_number in zip(self._names, self._numeric, strict=True)
        ]
        rows = [(own, "<td>" + "<td>".join(row)) for own, row in zip(classes, body, strict=True)]
        return html_table([*zip(kinds, head, strict=True)], rows)

    @cached_property
    def _texts(self) -> list[Sequence[str]]:
        return [
            self._given.get(name) or [*map(cell_text, column)]
            for name, column in zip(self._names, self._values, strict=True)
        ]

    def _rows(
        self, escape: Callable[[str], str], typeset: Callable[[str], str] | None = None
    ) -> list[Any]:
        """The headings first. `typeset` stands in for `escape` in the columns of numbers."""
        columns = []
        for name, texts, is_numeric in zip(self._names, self._texts, self._numeric, strict=True):
            write = typeset if is_numeric and typeset else escape
            if write is not escape or not is_numeric or name in self._mixed:
                texts = [*map({text: write(text) for text in set(texts)}.__getitem__, texts)]
            columns.append([escape(cell_text(name)), *texts])
        return [*zip(*columns, strict=True)]


def html_table(head: Sequence[tuple[str, str]], rows: Sequence[tuple[str, str]]) -> str:
    """Build an HTML table from pairs of a CSS class and markup, which is already escaped."""
    headings = "".join(f'<th class="{own}"><button>{text}</button>' for own, text in head)
    body = "".join(  # the line ends within a tag, where it is no part of a cell's text
        f'<tr\nclass="{own}"{"" if k < ROWS_AT_FIRST else " hidden"}>{cells}'
        for k, (own, cells) in enumerate(rows)
    )
    table = f"<table><thead><tr>{headings}<tbody>\n{body}</table>"
    return f'<div class="scroll" tabindex="0">{table}</div>'


def markdown_text(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", text), quote=False)


def _latex_number(text: str) -> str:
    if not (found := re.fullmatch(r"(-?[\d.]+|-?inf)(?:[eE]([-+]?\d+))?", text)):
        return _latex_text(text)
    power = f"\\times10^{{{int(found[2])}}}" if found[2] else ""
    return "$" + re.sub(r"^(-?)1\\times", r"\1", found[1].replace("inf", r"\infty") + power) + "$"


def _latex_text(text: str) -> str:
    """A character that TeX's own fonts lack is given by its code."""

    def spelt(character: str) -> str:
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if character in _LATEX or character.isascii():
            return _LATEX.get(character, character)
        if character in _GREEK:
            return f"$\\{_GREEK[character]}$"
        if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
        return f"(U+{ord(character):04X})"

    return "".join(map(spelt, unicodedata.normalize("NFC", text)))
