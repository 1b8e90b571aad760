"""The starting points of a study: those given, those drawn at random, and their multiples."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from numbers import Number
from typing import Any, NamedTuple

from harness.core.errors import InputError
from harness.core.limits import STARTS
from harness.core.settings import Settings, parse_start


class Start(NamedTuple):
    point: tuple[float, ...] | None = None
    draw: int | None = None
    """Which of the seed's random starts this is. With neither, it is the problem's own start."""

    def applied(self, settings: Settings) -> Settings:
        return replace(settings, start=self.point, draw=self.draw)


def starts_of(given: Any, drawn: object = 0) -> list[Start]:
    """`given` is one point or several. `drawn` is how many more to draw, or else more points."""
    if not (drawn is None or isinstance(drawn, Number)):
        return starts_of(given) + starts_of(drawn)
    if not (hasattr(count := drawn or 0, "__index__") and int(count) >= 0):
        raise InputError(f"starts must be a whole number from 0, not {drawn!r}")
    STARTS.check(int(count))
    points = [] if given is None else [given] if _is_one_point(given) else given
    starts = [Start(parse_start(point)) for point in points]
    return starts + [Start(draw=number) for number in range(int(count))]


def _is_one_point(given: object) -> bool:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return True
    return any(True for _ in given) and all(isinstance(x, Number) for x in given)


def parse_scales(given: Any) -> list[float]:
    """Read factors from numbers, from text such as `1,10`, or from `1e-2..1e6`: every decade."""
    is_range = isinstance(given, str) and ".." in given
    try:
        scales = [*parse_start(re.sub(r"\.\.", ",", given) if is_range else given)]
    except InputError:
        scales = []
    if not scales or min(scales) <= 0 or (is_range and (len(scales) != 2 or scales[0] > scales[1])):
        raise InputError(f"scales are positive numbers such as 1,10 or 1e-2..1e6, not {given!r}")
    if not is_range:
        return scales
    decades = math.ceil(round(math.log10(scales[1] / scales[0]), 9))
    return [float(f"{scales[0] * 10.0**k:.12g}") for k in range(decades)] + scales[1:]
