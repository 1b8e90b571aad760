"""Writing `report.html`: one file that fetches nothing."""

import base64
import gc
import hashlib
from collections.abc import Iterable, Sequence
from importlib import resources
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from harness.core.errors import InputError, warn
from harness.reports import tables
from harness.reports.canvas import Canvas, inline
from harness.reports.changes import Changes, stored_changes
from harness.reports.explorer import cases_data, methods_data
from harness.reports.exports import ROWS_AT_FIRST, Exported, cell_text
from harness.reports.files import Files
from harness.reports.history import history_figures, read_history
from harness.reports.runs import load_runs
from harness.reports.sections import Section
from harness.reports.styles import COLOURS
from harness.reports.sweeps import sweep_figures
from harness.studies.regressions import Thresholds

# The figures of each kind by default, and in a report of very many runs. Each takes a sixth of a
# second, and the first twelve of thousands would say little.
_FIGURES, _FEW_FIGURES, _MANY_RUNS = 12, 3, 5000


def report(
    folder: str | Path | Sequence[str | Path],
    against: str | Path | None = None,
    asv: str | Path | None = None,
    *,
    figures: int | None = None,
    out: str | Path | None = None,
) -> Path:
    """Write the report of some stored runs, as `harness report` does.

    Parameters
    ----------
    folder : str or Path
        A folder of stored runs, or a list of such folders.
    against : str or Path, optional
        Another such folder, from which to list the changes.
    asv : str or Path, optional
        A folder of asv's results, whose history is added.
    figures : int, optional
        How many problems or instances get a figure of each kind: by default 12, or 3 in a report of
        over 5,000 runs.
    out : str or Path, optional
        Where the page, its tables and its figures go. By default, into the first folder.

    Returns
    -------
    Path
        The page, `report.html`.

    Raises
    ------
    InputError
        If there are no runs, or the report cannot be written.
    """
    folders = [folder] if isinstance(folder, str | PathLike) else folder
    return write_report([*map(Path, folders)], against, asv, figures, out, Thresholds())[0]


def write_report(
    folders: Sequence[Path],
    against: str | Path | None,
    asv: str | Path | None,
    figures: int | None,
    out: str | Path | None,
    thresholds: Thresholds,
) -> tuple[Path, Changes | None]:
    """Write the report. Returns the page, and any changes from the runs in `against`."""
    if not folders:
        raise InputError("name a folder of stored runs")
    if figures is not None and figures < 0:
        raise InputError(f"figures must be a whole number from 0, not {figures!r}")
    was_collecting = gc.isenabled()
    gc.disable()  # each collection would walk through every run, and take half of the time
    try:
        runs, target = load_runs(*folders), Path(out or folders[0])
        changes = stored_changes(runs, load_runs(Path(against)), thresholds) if against else None
        history = read_history(*[Path(asv)] if asv else folders)
        if asv and history.empty:
            warn(f"{asv}: there are no results of asv here")
        if figures is None:
            figures = _FEW_FIGURES if len(runs) > _MANY_RUNS else _FIGURES
        _write(
            _Page(runs, Files(target)), runs, figures, history, changes, Path(against or "").name
        )
    finally:
        if was_collecting:
            gc.enable()
    return target / "report.html", changes


def _write(
    page: "_Page",
    runs: pd.DataFrame,
    figures: int,
    history: pd.DataFrame,
    changes: Changes | None,
    earlier: str,
) -> None:
    compared = changes and {
        "name": earlier,
        "table": page.files.add_table("changes", changes.table()),
        "verdict": " ".join([changes.verdict, *changes.notes]),
    }
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    script, groups = _resource("page.js"), runs.groupby("conditions", sort=False)
    text = environment.from_string(_resource("page.html.jinja")).render(
        count=len(runs),
        sections=[page.filled(Section(str(name), own, figures)) for name, own in groups],
        sweeps=page.figures(islice(sweep_figures(runs), 2 * figures)),
        compared=compared,
        history=page.figures(islice(history_figures(history), figures)),
        methods=[*page.numbers],
        methods_data=methods_data([*page.numbers]),
        swatch=tables.swatch,
        text=cell_text,
        most=figures,
        colours=" ".join(COLOURS),
        rows_at_first=ROWS_AT_FIRST,
        style=_resource("page.css"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    page.files.add("report.html", text)
    page.files.write()


class _Page:
    def __init__(self, runs: pd.DataFrame, files: Files) -> None:
        self.files = files
        self.numbers = {method: k for k, method in enumerate(runs.entrant.unique())}

    def filled(self, section: Section) -> dict[str, Any]:
        runs, standings, most = section.runs, section.standings, section.most
        summary = self.files.add_table("summary", Exported(standings))
        every_run, idle = tables.every_run(runs)
        self.files.add_table("runs", every_run)
        for canvas in (*section.convergence(), *section.plots()):  # the page draws its own
            self.files.add_figure(canvas)
        versions = {pair for each in runs.versions for pair in each.items()}
        return {
            "conditions": section.conditions,
            "answers": [*section.answers()],
            "summary": summary.html([*map(self._class_of, standings.method)]),
            "disagreements": tables.disagreements(runs),
            "grids": [*tables.grids(runs, self._class_of)],
            "runs": every_run.html([*map(self._class_of, runs.entrant.tolist())], idle),
            "curves": self.figures(section.curves()),
            "cases": cases_data(runs, self.numbers),
            "scaling": self.figures(islice(section.scaling(), most)),
            "versions": sorted(f"{name} {version}" for name, version in versions),
            "sources": sorted({source for each in runs.sources for source in each}),
            "commands": [command for command in runs.command.unique() if command],
            "dates": " to ".join(
                dict.fromkeys([runs.finished.min()[:10], runs.finished.max()[:10]])
            ),
        }

    def figures(self, canvases: Iterable[Canvas]) -> list[dict[str, str]]:
        shown = []
        for canvas in canvases:
            name, svg = self.files.add_figure(canvas)
            markup = inline(svg, [*map(self._class_of, canvas.methods)])
            shown.append({"title": canvas.title, "name": name, "svg": markup})
        return shown

    def _class_of(self, method: str) -> str:
        """The CSS class of a line. A sweep's line is named by a method and, after a comma and a
        space, other values.
        """
        number = self.numbers.get(method, self.numbers.get(method.partition(", ")[0]))
        return "" if number is None else f"m{number}"


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
