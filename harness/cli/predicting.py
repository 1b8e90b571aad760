"""`harness predict`."""

import csv
import math
import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from harness.cli import flags
from harness.core.escaping import spreadsheet_text

# One sign before plain words, as in -1, -ve or +5 %, or signs alone. No function, operator or
# reference to a cell is among them, so a spreadsheet has nothing to run.
_SIGNED = re.compile(r"[-+](?![A-Za-z]{1,3}\d+\b)(?:[\w .,%]|(?<=\d[eE])[-+])*|[-+/]+")


def predict(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file from solve --model.")],
    input: Annotated[Path, Argument(help="A table or a LIBSVM file, with or without labels.")],
    plugins: flags.Plugins = None,
) -> None:
    """Print each row's label and score, as CSV."""
    import harness.commands as commands

    found = commands.predict(model, input, plugins)
    texts = {label: "" if label is None else str(label) for label in set(found.labels)}
    # A label such as -1 is no formula, and must stay what it was.
    texts = {
        k: text if _SIGNED.fullmatch(text) else spreadsheet_text(text) for k, text in texts.items()
    }
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("label", "score"))
    scores = ("" if math.isnan(score) else score for score in found.scores.tolist())
    writer.writerows(zip(map(texts.__getitem__, found.labels), scores, strict=True))
    if empty := found.labels.count(None):
        print(f"warning: {empty} rows lack a value, and have no prediction", file=sys.stderr)
    if found.judged:
        share = found.wrong / found.judged
        print(f"error {share:.6g}: {found.wrong} wrong of {found.judged} rows", file=sys.stderr)
