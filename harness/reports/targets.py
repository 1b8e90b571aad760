"""Where the figure of a trace or of settling times goes: a file, or the caller's figure or axes."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.core.errors import InputError
from harness.reports.accuracy import accuracy_figure
from harness.reports.canvas import Canvas
from harness.reports.saving import checked_figure_path, save_figure
from harness.reports.settling import settling_chart
from harness.reports.trajectories import trace_figure
from harness.studies.accuracy import Accuracies
from harness.studies.layout import Layout
from harness.studies.settling import SettlingTimes
from harness.studies.traces import Traces


class Target:
    """Make it before the work starts, so that a typing error does not waste that."""

    def __init__(self, given: Any, layout: Layout) -> None:
        is_file = isinstance(given, str | PathLike)
        self._path = checked_figure_path(Path(given)) if is_file else None
        self._on, self._layout = None if is_file else given, layout
        parts = given.values() if isinstance(given, Mapping) else [given]
        if not (is_file or isinstance(given, Figure) or all(isinstance(p, Axes) for p in parts)):
            raise InputError("figure is a path, or a matplotlib figure or axes")

    def draw_traces(self, traces: Traces, panels: Sequence[str], slopes: Sequence[float]) -> None:
        self._save(trace_figure(traces, self._layout, panels, self._on, slopes))

    def draw_accuracies(self, found: Accuracies) -> None:
        if not isinstance(self._on, Figure | None):
            raise InputError("this figure has two panels, so pass a file or a whole figure")
        self._save(accuracy_figure(found, self._layout, self._on))

    def draw_settling(self, times: SettlingTimes) -> None:
        if isinstance(self._on, Mapping):
            raise InputError("settling times have one panel, so pass its axes alone")
        axes, figure = (self._on, None) if isinstance(self._on, Axes) else (None, self._on)
        self._save(Canvas(settling_chart(times), self._layout, None, axes, figure).figure)

    def _save(self, figure: Figure) -> None:
        if self._path:
            save_figure(figure, self._path)
