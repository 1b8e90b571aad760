"""Writing `report.html`, with its tables and figures also as files of their own."""

import base64
import re
import warnings
from collections.abc import Iterable
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from harness.ground.errors import InputError
from harness.reports import figures
from harness.reports.canvas import Canvas, Palette
from harness.reports.changes import changes
from harness.reports.exports import FORMATS, cell_text
from harness.reports.history import history_figures, read_history
from harness.reports.runs import load_runs
from harness.reports.sections import MOST_FIGURES, Section

_RUN_COLUMNS = [
    *("problem", "case", "method", "ranks", "status", "objective", "error", "seconds"),
    *("iterations", "evaluations", "peak_mb", "reason"),
]
_LIST_OF_FILES = ".report-files"


def report(
    folder: str | Path, against: str | Path | None = None, asv: str | Path | None = None
) -> Path:
    """Write the report of a store, as `harness report` does, and return the page's path."""
    folder = Path(folder)
    runs, output = load_runs(folder), _Output(folder)
    palette = Palette([*runs.entrant, *runs.method])
    sections = [
        Section(str(name), own, palette) for name, own in runs.groupby("conditions", sort=False)
    ]
    compared = None
    if against:
        table, common = changes(runs, load_runs(Path(against)))
        compared = {
            "name": Path(against).name,
            "table": output.table("changes", table),
            "common": common,
        }
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(
        files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        output.files["report.html"] = template.render(
            count=len(runs),
            sections=[_filled(section, output) for section in sections],
            compared=compared,
            history=output.figures(
                islice(history_figures(read_history(Path(asv or folder))), MOST_FIGURES)
            ),
            colour=palette.colour,
            text=cell_text,
            most=MOST_FIGURES,
        )
    output.write()
    return folder / "report.html"


def _filled(section: Section, output: "_Output") -> dict[str, Any]:
    runs = section.runs
    output.table("summary", section.standings())
    counts = dict.fromkeys(("iterations", "evaluations"), "Int64")
    output.table(
        "runs",
        runs[_RUN_COLUMNS]
        .astype(counts)
        .assign(
            known_disagrees=[m.get("disagrees") for m in runs.metrics],
            conflicts_with=[" ".join(m.get("conflicts_with", ())) for m in runs.metrics],
            settings=[
                ",".join(
                    f"{key}={cell_text(value)}" for key, value in m.get("settings", {}).items()
                )
                for m in runs.metrics
            ],
        ),
    )
    return {
        "conditions": section.conditions,
        "answers": section.answers(),
        "disagreements": section.disagreements(),
        "grids": list(section.grids()),
        "curves": output.figures(section.curves()),
        "convergence": output.figures(section.convergence()),
        "scaling": output.figures(islice(section.scaling(), MOST_FIGURES)),
        "pictures": [
            (title, [output.panel(panel) for panel in panels])
            for title, panels in islice(section.pictures(), MOST_FIGURES)
        ],
        "versions": sorted(
            {
                f"{name} {version}"
                for versions in runs.versions
                for name, version in versions.items()
            }
        ),
        "commands": [command for command in runs.command.unique() if command],
        "dates": " to ".join(dict.fromkeys([runs.finished.min()[:10], runs.finished.max()[:10]])),
    }


class _Output:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.files: dict[str, str] = {}

    def table(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        stem = self._unused(f"tables/{name}", ".csv")
        self.files |= {stem + suffix: render(table) for suffix, render in FORMATS.items()}
        return table

    def figures(self, canvases: Iterable[Canvas]) -> list[dict[str, Any]]:
        return [self._figure(canvas) for canvas in canvases]

    def panel(self, panel: dict[str, Any]) -> dict[str, Any]:
        if "png" in panel:
            return {
                "title": panel["title"],
                "source": f"data:image/png;base64,{panel['png']}",
                "photo": True,
            }
        return self._figure(figures.own_plot(panel))

    def write(self) -> None:
        """An earlier report's files go, so that none is left stale. No other file is touched."""
        listed = self._folder / _LIST_OF_FILES
        try:
            for name in listed.read_text().split() if listed.exists() else ():
                if re.fullmatch(r"(tables|figures)/[a-z0-9-]+\.\w+", name):
                    (self._folder / name).unlink(missing_ok=True)
            listed.write_text("\n".join(self.files))
            for name, content in self.files.items():
                (self._folder / name).parent.mkdir(exist_ok=True)
                (self._folder / name).write_text(content, "utf-8", "backslashreplace")
        except OSError as error:
            raise InputError(f"cannot write the report: {error.strerror}", self._folder) from error

    def _figure(self, canvas: Canvas) -> dict[str, Any]:
        slug = re.sub(r"[^a-z0-9]+", "-", canvas.title.lower())[:70].strip("-") or "figure"
        svg = self.files[self._unused(f"figures/{slug}", ".svg") + ".svg"] = canvas.svg()
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
        return {"title": canvas.title, "source": source, "photo": False}

    def _unused(self, stem: str, suffix: str) -> str:
        names = (stem + f"-{k}" * (k > 1) for k in range(1, len(self.files) + 2))
        return next(name for name in names if name + suffix not in self.files)
