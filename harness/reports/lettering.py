"""The text of every figure: its title, its legend, its logarithmic ticks and its fonts."""

import math
import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator

from harness.core.errors import warn
from harness.core.escaping import terminal_text

SMALL, NORMAL = 8, 9  # points: a journal's captions are about that size
# The characters of a legend and of a title in one inch, and those that a legend's sample takes.
_LEGEND_PITCH, _TITLE_PITCH, _SAMPLE = 17.5, 14, 7
_LONGEST, _MOST_IN_LEGEND = 120, 40  # characters and entries that fit a figure
_LINE = 0.17  # inches for a line of a legend or a title
_PLAIN = (1e-3, 1e5)  # the range in which a number is shorter than its power of ten
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def as_text(text: str, longest: int = _LONGEST) -> str:
    """Escape a label, since matplotlib would read dollar signs as mathematics."""
    text = terminal_text(text)
    text = text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}"
    return text.replace("$", r"\$")


def legend_text(text: str) -> str:
    """matplotlib would leave out a label that begins with an underscore."""
    return f" {as_text(text)}" if text.startswith("_") else as_text(text)


def _wrapped(text: str, width: float) -> str:
    """Break a text into lines, if it can at a space, and otherwise after a comma or a colon."""
    lines = [""]
    for part in re.split(r"(?<=[ ,:])", text):
        for piece in textwrap.wrap(part, max(int(width), 8), drop_whitespace=False):
            if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def add_title_and_legend(
    figure: Figure, title: str, entries: Mapping[str, Any], may_grow: bool
) -> Legend | None:
    """Put the title above the figure and the legend below, both within its width."""
    width, height = figure.get_size_inches()
    title = _wrapped(as_text(title), _TITLE_PITCH * width)
    if title:
        figure.suptitle(title, x=0.01, ha="left", fontsize=NORMAL)
    room, shown = _LEGEND_PITCH * width, [*entries][:_MOST_IN_LEGEND]
    labels = [_wrapped(legend_text(label), room - _SAMPLE) for label in shown]
    longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
    columns, hidden = max(min(int(room / (longest + _SAMPLE)), 6), 1), len(entries) - len(shown)
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns) + bool(hidden)
    if may_grow:
        figure.set_size_inches(width, height + _LINE * (lines + title.count("\n")))
    elif _LINE * lines > height / 2:
        warn("the legend takes half of the figure; shorten it with labels, or enlarge the figure")
    if not shown:
        return None
    return figure.legend(
        [entries[label] for label in shown],
        labels,
        loc="outside lower center",
        ncols=columns,
        fontsize=SMALL,
        frameon=False,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1,
        labelspacing=0.3,
        title=f"{hidden} more are not listed" if hidden else None,
        title_fontsize=SMALL,
    )


def add_legend(axes: Axes, entries: Mapping[str, Any]) -> None:
    """On a caller's axes. Each entry is labelled there, so the caller's own legend has it too."""
    for label, sample in entries.items():
        sample.set_label(legend_text(label))
        if sample.axes is None:
            axes.add_artist(sample)
    if entries:
        axes.legend(fontsize=SMALL)


def dress(axes: Axes) -> None:
    """The plain style of our own axes."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL, length=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(NORMAL)
        axis.get_offset_text().set_fontsize(SMALL)
    axes.grid(color="#e6e6e6")
    axes.set_axisbelow(True)


def set_scale(axes: Axes, which: str, scale: str | None) -> None:
    """Set the scale of the axis `x` or `y`, unless it is None."""
    if scale and (axis := getattr(axes, f"{which}axis")).get_scale() != scale:
        axes.set(**{f"{which}scale": scale})
        if scale == "log":  # minor ticks and typeset powers would take most of a report's time
            axis.set_major_locator(_Decades())
            axis.set_major_formatter(lambda value, _: _tick_text(value, axis.get_view_interval()))
            axis.set_minor_locator(NullLocator())


class _Decades(Locator):
    """As many ticks of a logarithmic axis as have room for their labels."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        most = min(max(int(axis.get_tick_space() * (1 if axis.axis_name == "y" else 0.7)), 3), 9)
        if high < 4 * low:
            ticks = MaxNLocator(min(most, 5) - 1).tick_values(low, high)
        elif high < 100 * low:
            subs = (1, 2, 5) if most > 4 and axis.axis_name == "y" else (1, 3)
            ticks = LogLocator(subs=subs, numticks=9).tick_values(low, high)
        else:
            first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
            step = math.ceil((last - first + 1) / most)
            ticks = [10.0**power for power in range(first, last + 1) if power % step == 0]
        return [tick for tick in ticks if low <= tick <= high]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        (usual := LogLocator()).set_axis(self.axis)
        return usual.nonsingular(v0, v1)


def _tick_text(value: float, view: Any) -> str:
    if value <= 0 or _PLAIN[0] / 2 <= min(view) <= max(view) < _PLAIN[1]:
        return f"{value:g}"
    digits, power = f"{value:.4e}".split("e")
    return f"{float(digits):g}×".removeprefix("1×") + "10" + str(int(power)).translate(_RAISED)


def choose_fonts(figure: Any) -> None:
    """Add an installed font for each character that the usual one lacks, or else warn of it."""
    for text in figure.findobj(Text):
        if (content := text.get_text()).isascii():
            continue
        own = _characters(font_manager.findfont(text.get_fontproperties()))
        fonts = {c: _font_with(c) for c in content if ord(c) not in own and not c.isspace()}
        text.set_fontfamily([*text.get_fontfamily(), *filter(None, dict.fromkeys(fonts.values()))])
        if lacking := "".join(character for character, font in fonts.items() if font is None):
            _warn_once(lacking)


@cache
def _warn_once(lacking: str) -> None:
    way_out = "install one, such as Noto Sans, or give it a label"
    warn(f"no font that matplotlib knows has {lacking!r}, so PDF and PNG show boxes; {way_out}")


@cache
def _font_with(character: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: "Sans" not in font.name)
    usable = (f for f in fonts if f.style == "normal" and not re.search("Last ?Resort", f.name))
    return next((f.name for f in usable if ord(character) in _characters(f.fname)), None)


@cache
def _characters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(file).get_charmap())
    return frozenset()
