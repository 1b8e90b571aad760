"""From labels as people write them to −1 and +1."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from harness import InputError, warn

_SHOWN = 6  # labels that fit in a message
# With more classes than the first number, or than a third of the rows, the label is taken for a
# measurement.
_MOST_CLASSES, _ALWAYS_CLASSES = 100, 10
_LARGEST_EXPONENT = 400  # beyond a float's range, where `1e999` is a code and no number
_CODE = re.compile(r"0\d+|[1-9]\d{0,2},000")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))


def tidy(label: object) -> str:
    """`Yes`, ` yes` and `yes.` are one label; so are `+1`, `1` and `1.0`.

    Digits that may carry a meaning are kept: `3.1` is not `3.10`, and `7` is not `007`.
    """
    text = unicodedata.normalize("NFC", str(label).casefold().translate(_INVISIBLE))
    text = " ".join(text.replace("−", "-").split())
    if (number := _number(text)) is None or _CODE.fullmatch(text):
        return text.removesuffix(".")
    return str(int(number)) if number == int(number) else f"{number:f}"


def matched(labels: Sequence[str], known: Collection[str]) -> list[str]:
    """Tidy labels, each replaced by the one known label that is the same number, if it is not known
    itself. A spreadsheet may have saved `0.50` as `0.5`.
    """
    by_number: dict[Decimal | None, list[str]] = {}
    for label in known:
        by_number.setdefault(_number(label), []).append(label)
    by_number.pop(None, None)
    found, names = {}, {*known}
    for label in {*labels} - names:
        with suppress(ValueError):
            rounded = f"{float(label.replace(',', '.')):.15g}"  # as the first saved models have it
            same = by_number.get(_number(label)) or [*{rounded} & names]
            found[label] = same[0] if len(same) == 1 else label
    return [found.get(label, label) for label in labels]


def _number(text: str) -> Decimal | None:
    try:
        number = Decimal(text.replace(",", ".").replace("_", "?"))
    except InvalidOperation:
        return None
    return number if number.is_finite() and abs(number.adjusted()) < _LARGEST_EXPONENT else None


def tidy_all(labels: Sequence[object]) -> list[str]:
    known = {label: tidy(label) for label in set(labels)}
    return [known[label] for label in labels]


def choose_classes(present: Counter[str], wanted: str | None, path: Path | None) -> list[str]:
    """The classes, in order. Of two, the second is the positive one."""
    if wanted is not None:
        cuts = [k for k, character in enumerate(wanted) if character == "+"]
        pairs = ([wanted[:k], wanted[k + 1 :]] for k in cuts)
        for chosen in (
            {*matched(tidy_all(names), present)} for names in (*pairs, wanted.split("+"))
        ):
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
    numbers: dict[str, Any] = {label: _number(label) for label in sorted(labels)}
    return [*numbers] if None in numbers.values() else sorted(numbers, key=numbers.__getitem__)


def _listing(labels: Counter[str]) -> str:
    return ", ".join(_in_order(labels)[:_SHOWN]) + (", ..." if len(labels) > _SHOWN else "")
