"""An experiment's inputs: public data sets by file name, and scikit-image's photographs."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from harness.core.errors import Unsupported
from harness.readers.files import COMPRESSION_SUFFIXES

DATA, PHOTO = "data:", "photo:"


def resolve_input(name: object, data: Path | None) -> Any:
    """`data:FILE` is looked for under `data`; `photo:NAME:HEIGHTxWIDTH` is resized."""
    if not isinstance(name, str):  # a problem's arrays
        return name
    if name.startswith(DATA):
        wanted = name.removeprefix(DATA)
        found = (
            path
            for end in ("", *COMPRESSION_SUFFIXES)
            for path in (sorted(data.rglob(wanted + end)) if data else ())
        )
        if (path := next(found, None)) is None:
            raise Unsupported(
                f"needs the file {wanted}, "
                + (f"which is not in {data}" if data else "in --data DIR")
            )
        return path
    if name.startswith(PHOTO):
        if find_spec("skimage") is None:
            raise Unsupported(
                'needs scikit-image\'s photographs: pip install "gradient-harness[baselines]"'
            )
        from skimage import data as photographs
        from skimage.transform import resize

        title, size = name.removeprefix(PHOTO).split(":")
        return np.round(
            255 * resize(getattr(photographs, title)(), [int(side) for side in size.split("x")])
        )
    return name
