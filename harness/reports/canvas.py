"""One look for every figure, and one colour for each method."""

import io
from collections.abc import Iterable
from typing import Any

from matplotlib import rc_context
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from harness.ground.escaping import terminal_text

# Okabe and Ito's colours, then Tol's: all can be told apart with a colour deficiency.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#332288",
    "#882255",
    "#999933",
)
DASHES, _MARKERS = ("-", "--", ":", "-."), "osD^vPX"
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "harness", "pdf.fonttype": 42}
UNDATED: dict[str, Any] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
    "png": {"Software": None},
}
"""Metadata for each format, so that the same figure gives the same file."""
_LONGEST_LABEL, _MOST_IN_LEGEND = 46, 14  # characters and entries that fit a figure


class Palette:
    def __init__(self, methods: Iterable[str]) -> None:
        self._index = {method: k for k, method in enumerate(sorted(set(methods)))}

    def colour(self, method: str) -> str:
        return COLOURS[self._index[method] % len(COLOURS)]

    def style(self, method: str) -> dict[str, Any]:
        """Beyond ten methods the colours repeat, with another dash."""
        k = self._index[method]
        dash, marker = DASHES[k // len(COLOURS) % len(DASHES)], _MARKERS[k % len(_MARKERS)]
        return {"color": self.colour(method), "linestyle": dash, "marker": marker, "markersize": 4}


class Canvas:
    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        self.title = title
        self._figure = Figure(figsize=(5.4, 3.9), layout="constrained")
        self.axes = self._figure.subplots()
        self.axes.set_title(as_text(title, 52), loc="left", y=1, fontsize=10, fontweight="bold")
        self.axes.set(xlabel=as_text(x_label), ylabel=as_text(y_label))
        self.axes.spines[["top", "right"]].set_visible(False)
        self.axes.grid(color="#e6e6e6")
        self.axes.set_axisbelow(True)
        self._legend: dict[str, Any] = {}

    def draw(self, label: str, x: Any, y: Any, **style: Any) -> None:
        (self._legend[label],) = self.axes.plot(x, y, **style)

    def svg(self) -> str:
        self.axes.tick_params(labelsize=8)
        for axis in (self.axes.xaxis, self.axes.yaxis):
            if axis.get_scale() == "log":
                _label_plainly(axis)
        shown = dict(list(self._legend.items())[:_MOST_IN_LEGEND])
        if shown:
            labels = [f" {as_text(label)}" for label in shown]  # a leading _ would hide one
            longest, hidden = max(map(len, labels)), len(self._legend) - len(shown)
            self._figure.legend(
                shown.values(),
                labels,
                loc="outside lower center",
                ncols=4 if longest < 14 else 3 if longest < 20 else 2 if longest < 34 else 1,
                fontsize=8,
                frameon=False,
                title=f"{hidden} more are not listed" if hidden else None,
            )
        with rc_context(STYLE):  # type: ignore[arg-type]
            self._figure.savefig(
                stream := io.StringIO(),
                format="svg",
                metadata=UNDATED["svg"],
            )
        return stream.getvalue()[stream.getvalue().index("<svg") :]


def _label_plainly(axis: Axis) -> None:
    """Minor ticks and typeset powers of ten would take most of a report's time."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def as_text(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Matplotlib would read dollars as mathematics."""
    text = terminal_text(text)
    text = text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}"
    return text.replace("$", r"\$")
