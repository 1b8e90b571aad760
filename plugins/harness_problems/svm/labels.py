"""From labels as people write them to −1 and +1."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from harness import InputError, Vector

_SHOWN = 6  # labels that fit in a message
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))


def tidy(label: object) -> str:
    """`Yes`, ` yes` and `yes.` are one label; so are `+1`, `1` and `1.0`."""
    text = unicodedata.normalize("NFC", str(label).casefold().translate(_INVISIBLE))
    text = " ".join(text.replace("−", "-").split())
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text.removesuffix(".")
    return f"{number + 0.0:.15g}" if math.isfinite(number) else text


def tidy_all(labels: Sequence[object]) -> list[str]:
    known = {label: tidy(label) for label in set(labels)}
    return [known[label] for label in labels]


def choose_classes(labels: Sequence[str], wanted: str | None, path: Path | None) -> tuple[str, str]:
    """The negative class, then the positive one, which sorts second."""
    present = Counter(labels)
    if wanted is not None:
        cuts = [k for k, character in enumerate(wanted) if character == "+"]
        for pair in ({tidy(wanted[:k]), tidy(wanted[k + 1 :])} for k in cuts):
            if len(pair) == 2 and pair <= present.keys():
                first, second = _in_order(pair)
                return first, second
        raise InputError(f"classes={wanted} must join two of {_listing(present)} with +", path)
    if len(present) == 1:
        cause = f"there is one class only, {labels[0]!r}; an SVM needs two"
        raise InputError(f"{cause}: is label= the right column?", path)
    first, second, *others = _in_order(present)
    if others:
        cause = f"there are {len(present)} classes ({_listing(present)})"
        way_out = f"choose two with classes={first}+{second}, or another column with label="
        raise InputError(f"{cause}; {way_out}", path)
    return first, second


def signs_of(labels: Sequence[str], classes: tuple[str, str]) -> Vector:
    """0 for a label of neither class."""
    signs = {classes[0]: -1.0, classes[1]: 1.0}
    return np.array([signs.get(label, 0.0) for label in labels])


def _in_order(labels: Iterable[str]) -> list[str]:
    try:
        return sorted(labels, key=float)
    except ValueError:
        return sorted(labels)


def _listing(labels: Counter[str]) -> str:
    return ", ".join(_in_order(labels)[:_SHOWN]) + ", ..." * (len(labels) > _SHOWN)
