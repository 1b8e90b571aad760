"""The report's tables and figures, as files of their own."""

import re
from contextlib import ExitStack
from pathlib import Path

from harness.core.errors import InputError
from harness.core.saving import replacing
from harness.reports.canvas import Canvas
from harness.reports.exports import Exported
from harness.reports.saving import FORMATS, saved

_LIST_OF_FILES = ".report-files"


class Files:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._contents: dict[str, bytes] = {}

    def add(self, name: str, text: str) -> None:
        self._contents[name] = text.encode("utf-8", "backslashreplace")

    def add_table(self, name: str, table: Exported, for_paper: Exported | None = None) -> Exported:
        """Add a table in each format. Only the CSV keeps columns that are empty."""
        stem, short = self._unused(f"tables/{name}"), for_paper or table.without_empty()
        for suffix, text in (
            ("csv", table.csv()),
            ("md", short.markdown()),
            ("tex", short.latex()),
        ):
            self.add(f"{stem}.{suffix}", text)
        return table

    def add_figure(self, name: str, canvas: Canvas) -> tuple[str, bytes]:
        """Add a figure in each format. Returns its path without a suffix, and its SVG."""
        stem = self._unused(f"figures/{name}")
        self.add(f"{stem}.csv", Exported(canvas.data).csv())
        self._contents |= {f"{stem}.{kind}": saved(canvas.figure, kind) for kind in FORMATS}
        return stem, self._contents[f"{stem}.svg"]

    def write(self) -> None:
        """Nothing is replaced until every new file is whole. Then an earlier report's other
        files go, so that none is left stale. No other file is touched."""
        listed = self._folder / _LIST_OF_FILES
        contents = self._contents | {_LIST_OF_FILES: "\n".join(self._contents).encode()}
        try:
            earlier = listed.read_text().split() if listed.exists() else []
            with ExitStack() as drafts:
                for name, content in contents.items():
                    (path := self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                    drafts.enter_context(replacing(path, "report")).write_bytes(content)
            for name in {*earlier} - contents.keys():
                if re.fullmatch(r"(tables|figures)/[a-z0-9-]+\.\w+", name):
                    (self._folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write the report: {error.strerror}", self._folder) from error

    def _unused(self, stem: str) -> str:
        names = (f"{stem}-{k}" if k > 1 else stem for k in range(1, len(self._contents) + 2))
        return next(name for name in names if f"{name}.csv" not in self._contents)
