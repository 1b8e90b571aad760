"""A figure as SVG, PDF or PNG."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from harness.core.errors import InputError
from harness.core.saving import replacing

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "harness", "pdf.fonttype": 42}
# With no date in it, the same figure gives the same file.
_OPTIONS: dict[str, Any] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 1}},
    "svg": {"metadata": dict.fromkeys(("Date", "Creator", "Format", "Type"))},
    "pdf": {"metadata": dict.fromkeys(("CreationDate", "Creator", "Producer"))},
}
FORMATS = tuple(_OPTIONS)
# Dots to the inch: for a screen, and for a figure no wider than the last number, a column in print.
_SCREEN, _PRINT, _COLUMN = 150, 300, 4.5


def saved(figure: Figure, kind: str) -> bytes:
    """The file's content. The layout is found once, and is then the same in every format."""
    dots = _PRINT if figure.get_figwidth() <= _COLUMN else _SCREEN
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `choose_fonts` has said so
        if figure.get_layout_engine():
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)
        figure.savefig(stream := io.BytesIO(), format=kind, dpi=dots, **_OPTIONS[kind])
    return stream.getvalue()


def checked_figure_path(path: Path) -> Path:
    """Check the figure's path before the work starts, so that a typing error does not waste it."""
    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"a figure is saved as .{', .'.join(FORMATS)}", path)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", path)
    return path


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path, "figure") as draft:
        draft.write_bytes(saved(figure, path.suffix.lower()[1:]))
