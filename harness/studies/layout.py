"""How results are to look in a paper: the methods' short labels, and a figure's size and scales."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from harness.core.errors import InputError, unknown_name, warn
from harness.studies.sweeps import labels_of, parts_of_label, varying

Labels = Mapping[str, str] | Sequence[str]
_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}
_SIZE = re.compile(r"\s*([\d.]+)\s*(?:in|cm|mm|pt)?\s*[x×,]\s*([\d.]+)\s*(in|cm|mm|pt)?\s*")
_SMALLEST, _LARGEST = 1.0, 50.0  # inches; outside these, the size was meant in another unit


@dataclass(frozen=True)
class Layout:
    """None leaves each to the figure itself."""

    size: tuple[float, float] | None = None
    """The width and the height, in inches."""
    xscale: str | None = None
    yscale: str | None = None
    """A scale, and any for single panels of a trace, as in `linear,E=log`."""
    title: str | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            object.__setattr__(self, "size", _inches(self.size))
        given = self.yscale
        if isinstance(given, Mapping):
            given = [f"{panel}={scale}" for panel, scale in given.items()]
        if isinstance(given, list | tuple):
            object.__setattr__(self, "yscale", ",".join(map(str, given)) or None)
        for name, scale in [
            ("xscale", self.xscale),
            *(("yscale", s) for s in self.yscales.values()),
        ]:
            if scale not in (None, "linear", "log"):
                raise InputError(f"{name} must be linear or log, not {scale!r}")
        if not isinstance(self.title, str | None):
            raise InputError(f"a title is text, not {self.title!r}")

    @classmethod
    def of(cls, entries: object) -> Self:
        """From a study file's table, or a record's."""
        if not isinstance(entries, Mapping):
            raise InputError(f"figure is a table with any of {', '.join(KEYS)}")
        for key in entries.keys() - KEYS:
            raise InputError(unknown_name("figure key", key, KEYS))
        return cls(**entries)

    @property
    def yscales(self) -> dict[str, str]:
        """By panel; the general one is under ""."""
        entries = [] if self.yscale is None else str(self.yscale).split(",")
        return {
            panel.strip(): scale.strip() for panel, _, scale in (e.rpartition("=") for e in entries)
        }

    def scale_of(self, panel: str = "") -> str | None:
        return self.yscales.get(panel)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def under(self, other: "Layout") -> Self:
        """This layout, with whatever the other one sets in its place."""
        return replace(self, **other.given)


KEYS = tuple(field.name for field in fields(Layout))


def _inches(size: Any) -> tuple[float, float]:
    try:
        found = _SIZE.fullmatch(size) if isinstance(size, str) else None
        parts: Any = found.groups() if found else (*size, None)
        *sides, unit = parts
        width, height = (float(side) / _PER_INCH[unit or "in"] for side in sides)
    except (TypeError, ValueError):
        width = height = math.nan
    if not (_SMALLEST <= width <= _LARGEST and _SMALLEST <= height <= _LARGEST):
        cause = "a figure's size is a width and a height, such as 3.5x2.6 in inches or 88x66mm"
        raise InputError(f"{cause}, not {size!r}")
    return width, height


def short_labels(
    given: Labels, names: Sequence[str], written: Sequence[Any] = ()
) -> dict[str, str]:
    """The label of each method that has one.

    `names` are the methods after sweeps are expanded, and `written` as the user gave them. A label
    may hold an option's value, as in `γ={gamma}`.
    """
    labels = {}
    for method, text in _by_method(given, names, written).items():
        own = [method] if method in names else [n for n in labels_of(method) if n in names]
        if not own:
            warn(f"a label is not used: {unknown_name('method', method, names)}")
        filled = {name: _filled(text, parts_of_label(name)[1]) for name in own}
        for name, options in varying(own).items():
            rest = [f"{key}={value}" for key, value in options.items() if f"{{{key}}}" not in text]
            labels[name] = ", ".join([filled[name], *rest])
    for label, count in Counter(labels.get(name, name) for name in names).items():
        if count > 1 or not label.strip():
            raise InputError(f"each method needs a label of its own, and {label!r} is none")
    return labels


def _by_method(given: Labels, names: Sequence[str], written: Sequence[Any]) -> Mapping[str, str]:
    """A list holds texts such as `METHOD=LABEL`, or else one label for each method in turn."""
    if isinstance(given, Mapping):
        return given
    given, specs = [given] if isinstance(given, str) else given, [*map(str, written)]
    known = sorted({*names, *specs}, key=len, reverse=True)
    starts = [next((name for name in known if text.startswith(f"{name}=")), None) for text in given]
    if all(starts):
        return {str(n): text[len(n or "") + 1 :] for n, text in zip(starts, given, strict=True)}
    in_turn = written if all(isinstance(spec, str) for spec in written) else ()
    for methods in (in_turn, names if written else ()):
        if len(methods) == len(given):
            return dict(zip(methods, given, strict=True))
    way = "give one label for each method, or " if written else ""
    raise InputError(f"{way}write a label as METHOD=LABEL, for any of {'; '.join(names[:20])}")


def _filled(text: str, options: Mapping[str, str]) -> str:
    return re.sub(r"\{([\w.]+)\}", lambda found: options.get(found[1], found[0]), text)
