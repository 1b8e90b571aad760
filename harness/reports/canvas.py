"""The common style of every figure, its three file formats, and the data behind it."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from harness.core.escaping import terminal_text
from harness.reports.styles import style_of

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "harness", "pdf.fonttype": 42}
# With no date in it, the same figure gives the same file.
_OPTIONS: dict[str, Any] = {
    "svg": {"metadata": dict.fromkeys(("Date", "Creator", "Format", "Type"))},
    "pdf": {"metadata": dict.fromkeys(("CreationDate", "Creator", "Producer"))},
    "png": {"metadata": {"Software": None}, "dpi": 150, "pil_kwargs": {"compress_level": 1}},
}
FORMATS = tuple(_OPTIONS)
_LONGEST_LABEL, _MOST_IN_LEGEND = 62, 40  # characters and entries that fit a figure
# In inches. Margins are fixed, since finding them would take most of a report's time.
_WIDTH, _PLOT, _LEFT, _RIGHT, _ABOVE, _BELOW, _LEGEND_LINE = 5.0, 2.6, 0.78, 0.2, 0.3, 0.5, 0.17
_MARKERS = 6  # along a line: enough to tell it by, and too few to hide it


class Canvas:
    def __init__(self, title: str, x_label: str, y_label: str, logs: str = "") -> None:
        """`logs` names the axes that are logarithmic."""
        self.title, self._labels = title, [x_label, y_label]
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set(xlabel=as_text(x_label), ylabel=as_text(y_label))
        self.axes.set(**{f"{axis}scale": "log" for axis in logs})
        self.axes.spines[["top", "right"]].set_visible(False)
        self.axes.tick_params(labelsize=8, length=0)
        self.axes.grid(color="#e6e6e6")
        self.axes.set_axisbelow(True)
        self.methods: list[str] = []
        """The methods that are drawn.

        The lines of each are in an SVG group called `method0`, `method1` and so on.
        """
        self.rows: list[tuple[Any, ...]] = []
        self._legend: dict[str, Any] = {}
        self._is_laid_out = False

    def draw(self, label: str, x: Any, y: Any, **style: Any) -> None:
        style.setdefault("linewidth", 1.3)
        (self._legend[label],) = self.axes.plot(x, y, **style)
        self.rows += [(label, *point) for point in zip(x, y, strict=True)]

    def draw_method(self, method: str, x: Any, y: Any, label: str = "", **style: Any) -> None:
        """Draw a method's line, in the style that it has in every figure.

        Markers tell it apart in greyscale too.
        """
        marked = np.unique(np.linspace(0, len(x) - 1, _MARKERS).round()).astype(int)
        own = {"markevery": marked.tolist(), "gid": f"method{len(self.methods)}"}
        self.methods.append(method)
        self.draw(label or method, x, y, **style_of(method).style | own | style)

    @property
    def data(self) -> pd.DataFrame:
        columns = ["series", *self._labels] if len(self._labels) < 3 else self._labels
        return pd.DataFrame(self.rows, columns=columns)

    def use_rows(self, columns: list[str], rows: list[tuple[Any, ...]]) -> None:
        """Set the figure's data table, where that is more than its lines."""
        self._labels, self.rows = columns, rows

    def saved(self, kind: str) -> bytes:
        if not self._is_laid_out:
            self._is_laid_out = True
            self._lay_out()
        return saved(self.figure, kind)

    def _lay_out(self) -> None:
        for axis in (self.axes.xaxis, self.axes.yaxis):
            if axis.get_scale() == "log":
                _label_plainly(axis)
        shown = dict(list(self._legend.items())[:_MOST_IN_LEGEND])
        labels = [f" {as_text(label)}" for label in shown]  # a leading _ would hide one
        across = max(min(75 // (max(map(len, labels), default=0) + 9), 4), 1)
        hidden = len(self._legend) - len(shown)
        below = (
            _BELOW + _LEGEND_LINE * (-(-len(shown) // across) + bool(hidden)) + 0.1 * bool(shown)
        )
        self.figure.set_size_inches(_WIDTH, height := below + _PLOT + _ABOVE)
        across_plot = (_WIDTH - _LEFT - _RIGHT) / _WIDTH
        self.axes.set_position((_LEFT / _WIDTH, below / height, across_plot, _PLOT / height))
        self.axes.xaxis.set_label_coords(0.5, -0.27 / _PLOT)
        self.axes.yaxis.set_label_coords(-0.56 / _WIDTH / across_plot, 0.5)
        title = as_text(self.title, 60)
        self.figure.text(0.02, 1 - 0.18 / height, title, fontsize=9.5)
        if shown:
            legend = self.figure.legend(
                shown.values(),
                labels,
                loc="lower center",
                ncols=across,
                fontsize=8,
                frameon=False,
                handlelength=3.6,
                handletextpad=0.2,
                columnspacing=1,
                title=f"{hidden} more are not listed" if hidden else None,
            )
            for line, handle, text in zip(
                shown.values(), legend.legend_handles, legend.texts, strict=True
            ):
                if handle and (group := line.get_gid()):
                    handle.set_gid(group)
                    text.set_gid(group)


def saved(figure: Figure, kind: str) -> bytes:
    with rc_context(_STYLE), warnings.catch_warnings():
        # In an SVG, the viewer draws the text.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream := io.BytesIO(), format=kind, **_OPTIONS[kind])
    return stream.getvalue()


def inline(svg: bytes, classes: list[str]) -> str:
    """Prepare an SVG for the page: each method's lines get its CSS class, by which they can be
    hidden.
    """
    text = svg[svg.index(b"<svg") :].decode()
    text = re.sub(
        r'<g id="method(\d+)"', lambda found: f'<g class="{classes[int(found[1])]}"', text
    )
    return re.sub(r'<g id="[^"]*"', "<g", text)


def _label_plainly(axis: Axis) -> None:
    """Label a logarithmic axis in plain text.

    Minor ticks and typeset powers of ten would take most of a report's time.
    """
    low, high = sorted(axis.get_view_interval())
    finder = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8)
    ticks = (MaxNLocator(5) if high < 4 * low else finder).tick_values(low, high)
    axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def as_text(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Escape a label, since matplotlib would read dollar signs as mathematics."""
    text = terminal_text(text)
    text = text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}"
    return text.replace("$", r"\$")
