"""Writing `report.html`: one file that fetches nothing."""

import base64
import gc
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from harness.core.errors import InputError
from harness.reports import tables, wording
from harness.reports.canvas import Canvas, Owners
from harness.reports.catalogue import Catalogue
from harness.reports.changes import Changes, stored_changes
from harness.reports.explorer import cases_data, methods_data, script_text
from harness.reports.exports import ROWS_AT_FIRST, Exported, cell_text
from harness.reports.files import Files
from harness.reports.races import Race
from harness.reports.runs import load_runs
from harness.reports.sections import Section
from harness.reports.standings_data import headline_text, standings_data
from harness.reports.styles import COLOURS
from harness.studies.regressions import Thresholds

# The figures of each kind by default, and in a report of very many runs. Each takes a quarter of a
# second, and the first twelve of thousands would say little.
_FIGURES, _FEW_FIGURES, _MANY_RUNS = 12, 3, 5000
_SCRIPTS = ("page.js", "standings.js", "tables.js", "charts.js", "explorer.js")


@contextmanager
def without_collecting() -> Iterator[None]:
    """Each garbage collection would walk through every run, and take half of a report's time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


class Page:
    def __init__(self, catalogue: Catalogue, out: str | PathLike[str] | None) -> None:
        self._catalogue, self._folder = catalogue, Path(out or catalogue.folders[0])
        self._files, self._compared = Files(self._folder), dict[str, Any]()
        self._numbers = {method: k for k, method in enumerate(catalogue.runs.entrant.unique())}

    def compare_with(self, earlier: Path, thresholds: Thresholds) -> Changes:
        """Add the changes since the runs in that folder."""
        changes = stored_changes(self._catalogue.runs, load_runs(earlier), thresholds)
        table = self._files.add_table("changes", changes.table())
        self._compared = {
            "name": earlier.name,
            "table": self._html(table, [run.method for run in changes.listed()]),
            "verdict": " ".join([changes.verdict, *changes.notes]),
        }
        return changes

    def write(
        self, most: int | None, patterns: Sequence[str], columns: str | Sequence[str]
    ) -> Path:
        catalogue, methods = self._catalogue, [*self._numbers]
        if most is not None and most < 0:
            raise InputError(f"figures must be a whole number from 0, not {most!r}")
        if most is None:
            most = _FEW_FIGURES if len(catalogue.runs) > _MANY_RUNS else _FIGURES
        chosen = tables.checked_columns(columns, catalogue.runs)
        galleries: dict[tuple[str, int | None], list[dict[str, str]]] = defaultdict(list)
        for gallery, name, chart in catalogue.chosen(most, patterns):
            galleries[gallery.kind, gallery.section].append(
                self._figure(name, catalogue.canvas(chart))
            )
            gc.collect(0)  # a figure is full of cycles
        sections = [
            self._filled(section, chosen)
            | {kind: galleries[kind, number] for kind in ("curves", "scaling")}
            for number, section in enumerate(catalogue.sections)
        ]
        script = "\n".join(map(_resource, _SCRIPTS))
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        text = environment.from_string(_resource("page.html.jinja")).render(
            count=len(catalogue.runs),
            sections=sections,
            sweeps=galleries["sweeps", None],
            history=galleries["history", None],
            compared=self._compared,
            methods=methods,
            methods_data=methods_data(methods, catalogue.palette),
            swatch=self._swatch,
            text=cell_text,
            colours=" ".join(COLOURS),
            rows_at_first=ROWS_AT_FIRST,
            style=_resource("page.css"),
            script=script,
            digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
        self._files.add("report.html", text)
        self._files.write()
        return self._folder / "report.html"

    def _filled(self, section: Section, columns: Sequence[str]) -> dict[str, Any]:
        runs, races = section.runs, section.races
        every_run = tables.every_run(runs, columns)
        self._files.add_table("runs", every_run.whole, every_run.for_paper)
        self._files.add_table("summary", tables.standings(races))
        if len(pairs := tables.pairs(races, wording.pair_record)):
            self._files.add_table(
                "pairs", pairs, tables.pairs(races, wording.pair_cells).without_empty()
            )
        flagged, doubts = tables.flagged(runs)
        versions = {pair for each in runs.versions for pair in each}
        return {
            "conditions": section.conditions,
            "races": [*map(self._race, races)],
            "unreadable": section.unreadable,
            "warnings": section.warnings,
            "flagged": self._html(doubts, flagged),
            "runs": self._html(every_run.for_page, runs.entrant),
            "cases": cases_data(runs, self._numbers, len(self._catalogue.runs)),
            "versions": sorted(f"{name} {version}" for name, version in versions),
            "sources": sorted({source for each in runs.sources for source in each}),
            "commands": [command for command in runs.command.unique() if command],
            "dates": " to ".join(
                dict.fromkeys([runs.finished.min()[:10], runs.finished.max()[:10]])
            ),
        }

    def _race(self, race: Race) -> dict[str, Any]:
        pairs = tables.pairs([race], wording.pair_cells)
        classes = [f"{self._class_of(p.method)} {self._class_of(p.peer)}" for p in race.pairs()]
        return {
            "title": race.title,
            "headline": headline_text(race) if race.ranking else "",
            "data": script_text(standings_data(race, self._class_of)),
            "standings": self._html(tables.standings([race]).without("problem"), race.ranking),
            "pairs": pairs.without("problem").without_empty().html(classes) if classes else "",
            "grid": tables.grid(race, self._class_of, self._swatch),
        }

    def _html(self, table: Exported, methods: Iterable[str]) -> str:
        """A table in which each row belongs to a method; empty if it has no rows."""
        return table.html([*map(self._class_of, methods)]) if len(table) else ""

    def _figure(self, name: str, canvas: Canvas) -> dict[str, str]:
        """Write the figure's files, and prepare its SVG so that the page can hide its parts."""
        stem, svg = self._files.add_figure(name, canvas)
        markup = re.sub(
            r'<g id="(?:part(\d+)|[^"]*)"',
            lambda found: f"<g {self._marks(canvas.owners[int(found[1])])}" if found[1] else "<g",
            svg[svg.index(b"<svg") :].decode(),
        )
        methods = [*dict.fromkeys(method for part in canvas.owners for method in part.methods)]
        marks = self._marks(Owners(methods, needs_all=False)) if methods else ""
        return {"title": canvas.title, "name": stem, "svg": markup, "marks": marks}

    def _marks(self, owners: Owners) -> str:
        """A method's class hides an element. With `data-any`, it stays while any is shown."""
        classes = " ".join(map(self._class_of, owners.methods))
        return f'{"class" if owners.needs_all else "data-any"}="{classes}"'

    def _class_of(self, method: str) -> str:
        return f"m{self._numbers[method]}"

    def _swatch(self, method: str) -> str:
        colour = self._catalogue.palette[method].colour
        return f'<span class="swatch" style="background: {colour}"></span>'


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath("static", name).read_text("utf-8")
