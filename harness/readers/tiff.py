"""TIFF files of more than 8 bits, which Pillow would cut to 8 or not open at all."""

import io
import logging
from contextlib import suppress
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from harness.core.capacity import require_memory
from harness.core.errors import InputError, needing_extra
from harness.core.limits import PIXELS
from harness.core.vectors import Array

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CHANNELS = {"MINISWHITE": 1, "MINISBLACK": 1, "PALETTE": 1, "RGB": 3, "SEPARATED": 4}
# The most pages to look at. In a damaged file they may form a ring.
_MOST_PREVIEWS = 16


class Decoded(NamedTuple):
    """An image as its file has it."""

    samples: Array
    """(height, width, channels): grey, RGB, or with `inks` CMYK; then any alpha."""
    white: float | None
    """The value of full light, or of full ink. None where the format does not say."""
    orientation: int = 1
    has_more: bool = False
    """Whether other pictures follow."""
    inks: bool = False
    channels: int | None = None
    """How many are not alpha, where their number alone does not tell."""


def check_size(width: int, height: int, channels: int = 3) -> None:
    PIXELS.check(width * height)
    require_memory(16.0 * channels * width * height, "the image", "use a smaller one")


def deep_tiff(data: bytes) -> Decoded | None:
    """Decode a TIFF file of more than 8 bits; None for any other."""
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # its exceptions say enough
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages.first
        if np.max(page.bitspersample) <= 8:
            return None
        check_size(page.imagewidth, page.imagelength * page.imagedepth, page.samplesperpixel)
        kind = getattr(page.photometric, "name", str(page.photometric))
        if kind not in _CHANNELS or page.imagedepth > 1 or page.dtype.kind not in "iuf":
            raise InputError(f"a TIFF of {kind} and {page.dtype} is not read; save grey or RGB")
        samples = _samples(page, data)
        if "S" in page.axes:
            samples = np.moveaxis(samples, page.axes.index("S"), -1)
        exact = page.dtype.kind == "u" and page.bitspersample <= 16
        white = 2.0**page.bitspersample - 1 if exact else None
        if kind == "PALETTE":
            samples, white, kind = page.colormap.T[samples], 65535.0, "RGB"
        others = islice(file.pages, 1, _MOST_PREVIEWS)
        has_more = not all(getattr(other, "is_reduced", False) for other in others)
        orientation = int(page.tags.valueof("Orientation", 1))
    inks = kind in ("MINISWHITE", "SEPARATED")
    return Decoded(np.atleast_3d(samples), white, orientation, has_more, inks, _CHANNELS[kind])


def _samples(page: Any, data: bytes) -> Array:
    try:
        return page.asarray()
    except (ValueError, NotImplementedError, ImportError) as error:
        if "imagecodecs" not in str(error):
            raise
    if page.samplesperpixel == 1 and page.tags.valueof("Orientation", 1) == 1:
        import PIL.Image

        with suppress(OSError):
            return np.asarray(PIL.Image.open(io.BytesIO(data)))
    with needing_extra("files", "this TIFF's compression"):
        import_module("imagecodecs")
    return page.asarray()
