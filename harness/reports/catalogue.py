"""Every figure that some stored runs can give, by name."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.core.errors import InputError, unknown_name, warn
from harness.reports.canvas import Canvas, Chart
from harness.reports.history import history_figures, read_history
from harness.reports.runs import load_runs
from harness.reports.sections import Section
from harness.reports.styles import Palette
from harness.reports.sweep_figures import sweep_figures
from harness.studies.layout import Labels, Layout

Folders = str | PathLike[str] | Sequence[str | PathLike[str]]


class Gallery(NamedTuple):
    kind: str
    section: int | None
    charts: Callable[[], Iterable[Chart]]
    allowance: int
    """How many of them a report has for each of its `figures`."""


class Catalogue:
    """The runs of some stores, split into sections, and the charts that can be drawn from them."""

    def __init__(
        self, folders: Folders, asv: str | PathLike[str] | None, labels: Labels, layout: Layout
    ) -> None:
        self.folders = [*map(Path, [folders] if isinstance(folders, str | PathLike) else folders)]
        if not self.folders:
            raise InputError("name a folder of stored runs")
        self.runs = load_runs(*self.folders, labels=labels)
        self._layout = Layout.of(self.runs.layout.iloc[-1]).under(layout)
        self._history = read_history(*[Path(asv)] if asv else self.folders)
        if asv and self._history.empty:
            warn(f"{asv}: there are no results of asv here")
        groups = self.runs.groupby("conditions", sort=False)
        self.sections = [Section(str(conditions), runs) for conditions, runs in groups]
        self.palette = Palette.of(self.runs.entrant[self.runs.applies].unique())

    def canvas(self, chart: Chart, axes: Axes | None = None) -> Canvas:
        return Canvas(chart, self._layout, self.palette, axes)

    def chosen(self, most: int, patterns: Sequence[str]) -> Iterator[tuple[Gallery, str, Chart]]:
        """The first usual charts of each gallery, and any others whose names match a pattern."""
        unused = {*patterns}
        for gallery in self._galleries():
            room = most * gallery.allowance
            for name, chart in _named(gallery) if room or patterns else ():
                matches = {p for p in patterns if p == "all" or fnmatchcase(name, p)}
                is_usual = chart.is_usual and room > 0
                room, unused = room - is_usual, unused - matches
                if is_usual or matches:
                    yield gallery, name, chart
                if not (room or patterns):
                    break
        for pattern in sorted(unused - {"all"}):
            raise InputError(f"no figure's name matches {pattern!r}; --list-figures shows them")

    def _galleries(self) -> Iterator[Gallery]:
        for number, section in enumerate(self.sections):
            yield Gallery("curves", number, section.curves, 3)
            yield Gallery("convergence", number, section.convergence, 1)
            yield Gallery("scaling", number, section.scaling, 1)
            yield Gallery("pictures", number, section.plots, 0)
        yield Gallery("sweeps", None, partial(sweep_figures, self.runs), 2)
        yield Gallery("history", None, partial(history_figures, self._history), 1)


def _named(gallery: Gallery) -> Iterator[tuple[str, Chart]]:
    """A name ends in its section's number, from the second on, and does not depend on which other
    figures are drawn.
    """
    seen = Counter[str]()
    for chart in gallery.charts():
        name = f"{chart.name}-{gallery.section + 1}" if gallery.section else chart.name
        seen[name] += 1
        yield (f"{name}-no-{seen[name]}" if seen[name] > 1 else name), chart


class Figures(Mapping[str, Figure]):
    """The figures of some stored runs, from `figures`. Each is drawn when it is looked up.

    Its keys are the names of the files that a report writes, such as `performance-profile-lp`.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._charts = {name: chart for _, name, chart in catalogue.chosen(0, ["all"])}

    def __getitem__(self, name: str) -> Figure:
        return self._catalogue.canvas(self._chart(name)).figure

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def draw(self, name: str, axes: Axes) -> None:
        """Draw the figure of this name on your own matplotlib axes."""
        self._catalogue.canvas(self._chart(name), axes)

    def _chart(self, name: str) -> Chart:
        if name not in self._charts:
            raise KeyError(unknown_name("figure", name, self._charts))
        return self._charts[name]


def figures(
    folder: Folders, *, asv: str | Path | None = None, labels: Labels = (), **layout: object
) -> Figures:
    """Get any figure of a report as a matplotlib figure, or draw it on your own axes.

    Parameters
    ----------
    folder, asv, labels, **layout
        As in `report`.

    Returns
    -------
    Mapping[str, matplotlib.figure.Figure]
        Every figure, under its file's name, such as `performance-profile-lp`. Each is drawn when it
        is looked up. The mapping's method `draw(name, axes)` draws one on your own axes.

    Raises
    ------
    InputError
        If there are no runs.
    """
    return Figures(Catalogue(folder, asv, labels, Layout.of(layout)))
