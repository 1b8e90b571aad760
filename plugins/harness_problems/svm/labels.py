"""From labels as people write them to −1 and +1."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness import InputError, warn

_SHOWN = 6  # labels that fit in a message
# With more classes than the first number, or than a third of the rows, the label is taken for a
# measurement.
_MOST_CLASSES, _ALWAYS_CLASSES = 100, 10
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


def choose_classes(present: Counter[str], wanted: str | None, path: Path | None) -> list[str]:
    """The classes, in order. Of two, the second is the positive one."""
    if wanted is not None:
        cuts = [k for k, character in enumerate(wanted) if character == "+"]
        pairs = ([wanted[:k], wanted[k + 1 :]] for k in cuts)
        for chosen in ({*tidy_all(names)} for names in (*pairs, wanted.split("+"))):
            if len(chosen) > 1 and chosen <= present.keys():
                return _in_order(chosen)
        raise InputError(f"classes={wanted} must join two of {_listing(present)} with +", path)
    first, *others = classes = _in_order(present)
    if not others:
        cause = f"there is one class only, {first!r}; an SVM needs two"
        raise InputError(f"{cause}: is label= the right column?", path)
    if len(classes) > max(min(_MOST_CLASSES, present.total() // 3), _ALWAYS_CLASSES):
        cause = f"there are {len(present)} classes ({_listing(present)}), which is too many"
        way_out = f"choose with classes={first}+{others[0]}, or another column with label="
        raise InputError(f"{cause}; {way_out}", path)
    if len(classes) > 2 and (lone := [label for label in classes if present[label] == 1]):
        warn(f"the class {lone[0]!r} has one row; if it is a slip, choose the others with classes=")
    return classes


def _in_order(labels: Iterable[str]) -> list[str]:
    try:
        return sorted(labels, key=float)
    except ValueError:
        return sorted(labels)


def _listing(labels: Counter[str]) -> str:
    return ", ".join(_in_order(labels)[:_SHOWN]) + ", ..." * (len(labels) > _SHOWN)
