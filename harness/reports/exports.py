"""A table as CSV, Markdown and LaTeX. In each, a name from a user's file stays text."""

import csv
import io
import math
import re
from typing import Any

import pandas as pd

from harness.ground.escaping import spreadsheet_text, terminal_text

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


def cell_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else terminal_text(str(value))


def as_csv(table: pd.DataFrame) -> str:
    def cell(value: Any) -> Any:
        return (
            spreadsheet_text(value) if isinstance(value, str) else "" if pd.isna(value) else value
        )

    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows(map(cell, row) for row in _rows(table))
    return text.getvalue()


def as_markdown(table: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        text = re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", cell_text(value))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    lines = [f"| {' | '.join(map(cell, row))} |\n" for row in _rows(table)]
    return "".join([lines[0], "|---" * len(table.columns) + "|\n", *lines[1:]])


def as_latex(table: pd.DataFrame) -> str:
    head, *body = (
        " & ".join(cell_text(v).translate(_LATEX) for v in row) + " \\\\\n" for row in _rows(table)
    )
    alignment = "".join(
        "r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes
    )
    parts = [f"\\begin{{tabular}}{{{alignment}}}\n", head, "".join(body), "\\end{tabular}\n"]
    return "\\hline\n".join(parts)


FORMATS = {".csv": as_csv, ".md": as_markdown, ".tex": as_latex}


def _rows(table: pd.DataFrame) -> list[Any]:
    return [list(table.columns), *table.itertuples(index=False)]
