"""A report's figure: its description, the axes on which it is drawn, and the data behind it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.reports import lettering
from harness.reports.lettering import as_text
from harness.reports.styles import Palette
from harness.studies.layout import Layout

_SIZE = (5.0, 3.4)  # inches, before the legend
_MARKERS = 6  # along a line: enough to tell it by, and too few to hide it
_LONGEST_NAME = 90  # characters; some file systems end at 143


@dataclass(frozen=True)
class Chart:
    """A figure that has not been drawn yet."""

    title: str
    x_label: str
    y_label: str
    paint: Callable[["Canvas"], None]
    logs: str = ""
    """Which of the axes x and y are logarithmic."""
    fixed: str = ""
    """Which of them hold names or fractions, and so keep their scale whatever the user asks."""
    is_usual: bool = True
    """Whether a report has it without being asked."""

    @property
    def name(self) -> str:
        return re.sub(r"[^a-z0-9]+", "-", self.title.lower())[:_LONGEST_NAME].strip("-") or "figure"


@dataclass(frozen=True)
class Owners:
    """The methods that a part of a figure shows, so that the page can hide it with them."""

    methods: Sequence[str]
    needs_all: bool = True
    """Whether it goes once one of them is hidden, or only once all are."""


class Canvas:
    """Draws a chart, on a new figure or on the caller's axes or figure."""

    def __init__(
        self,
        chart: Chart,
        layout: Layout | None = None,
        palette: Palette | None = None,
        axes: Axes | None = None,
        figure: Figure | None = None,
    ) -> None:
        layout, self.title = layout or Layout(), chart.title
        may_grow = not (figure or layout.size)
        if axes is None:
            figure = figure or Figure(_SIZE)
            if layout.size:
                figure.set_size_inches(layout.size)
            figure.set_layout_engine("constrained")
        self.axes = axes or figure.add_subplot()  # type: ignore[union-attr]
        self.figure: Any = self.axes.figure
        self.palette = Palette(palette)
        self.owners: list[Owners] = []
        """Of the SVG groups `part0`, `part1` and so on."""
        self._columns, self._rows = ["series", chart.x_label, chart.y_label], list[Any]()
        self._legend: dict[str, Any] = {}
        self.axes.set(xlabel=as_text(chart.x_label), ylabel=as_text(chart.y_label))
        if axes is None:
            lettering.dress(self.axes)
        for which, wanted in (("x", layout.xscale), ("y", layout.scale_of())):
            usual = "log" if which in chart.logs else None
            lettering.set_scale(
                self.axes, which, usual if which in chart.fixed else wanted or usual
            )
        chart.paint(self)
        if axes is None:
            self._finish(chart.title if layout.title is None else layout.title, may_grow)
        else:
            lettering.add_legend(axes, self._legend)
            if layout.title:
                axes.set_title(as_text(layout.title))
        lettering.choose_fonts(self.figure)

    def draw(self, label: str, x: Any, y: Any, **style: Any) -> None:
        style.setdefault("linewidth", 1.3)
        (self._legend[label],) = self.axes.plot(x, y, **style)
        self._rows += [(label, *point) for point in zip(x, y, strict=True)]

    def draw_method(self, method: str, x: Any, y: Any, label: str = "", **style: Any) -> None:
        """Draw a method's line, in its own style. Markers tell it apart in greyscale too."""
        marked = np.unique(np.linspace(0, len(x) - 1, _MARKERS).round()).astype(int)
        own = {"markevery": marked.tolist(), "gid": self.part([method])}
        self.draw(label or method, x, y, **self.palette[method].style | own | style)

    def explain(self, label: str, **style: Any) -> None:
        """Add an entry to the legend alone. With no style it is a note."""
        self._legend[label] = Line2D([], [], **style or {"linestyle": ""})

    def leave_out(self, method: str, why: str) -> None:
        self.explain(f"{method}: not drawn, {why}", linestyle="", gid=self.part([method]))

    def part(self, methods: Iterable[str], needs_all: bool = True) -> str:
        """The `gid` for an artist that shows these methods."""
        self.owners.append(Owners([*dict.fromkeys(methods)], needs_all))
        return f"part{len(self.owners) - 1}"

    @property
    def data(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=self._columns)

    def use_rows(self, columns: list[str], rows: list[Any]) -> None:
        """Set the figure's data table, where that is more than its lines."""
        self._columns, self._rows = columns, rows

    def _finish(self, title: str, may_grow: bool) -> None:
        if legend := lettering.add_title_and_legend(self.figure, title, self._legend, may_grow):
            parts = self._legend.values(), legend.legend_handles, legend.texts
            for line, handle, text in zip(*parts, strict=False):
                if handle and (group := line.get_gid()):
                    handle.set_gid(group)
                    text.set_gid(group)
