"""Grey and colour images of 8 or 16 bits, and `.npy` arrays, all on the 0–255 scale."""

import io
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.ground.arrays import as_array
from harness.ground.capacity import require_memory
from harness.ground.errors import InputError, one_line, warn
from harness.ground.limits import PIXELS
from harness.ground.vectors import Array, Vector
from harness.readers.files import read_bytes

_WIDE_UNIT = 65535 / 255  # 16 bits on the 0–255 scale
_ORIENTATION, _BITS_PER_SAMPLE = 274, 258  # TIFF's tag numbers
_TURNS = {
    2: (0, True),
    3: (2, False),
    4: (2, True),
    5: (-1, True),
    6: (-1, False),
    7: (1, True),
    8: (1, False),
}


class Image(NamedTuple):
    """Pixels on the 0–255 scale, and how many bits the file had for each."""

    pixels: Vector
    """(height, width) or (height, width, 3)."""
    bits: int = 8


def read_image(path: Path) -> Image:
    """Upright, and without alpha."""
    data = read_bytes(path)
    try:
        if data.startswith(b"\x93NUMPY"):
            return Image(_from_npy(data))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            samples = _decode(data)
        if samples.ndim == 3 and samples.shape[2] in (2, 4):
            if samples[..., -1].min() < (65535 if samples.itemsize == 2 else 255):
                warn(f"{path}: ignoring the transparency")
            samples = samples[..., :-1]
    except InputError as error:
        raise InputError(str(error), path) from error
    except Exception as error:  # each decoder has errors of its own
        cause = "it is not in a known format" if "identify" in str(error) else one_line(error)
        raise InputError(f"the image is cut or damaged ({cause})", path) from error
    if samples.ndim == 3 and (samples == samples[..., :1]).all():
        samples = samples[..., 0]
    wide = samples.dtype.kind in "iu" and samples.itemsize > 1
    return Image(as_array("the image", samples) / (_WIDE_UNIT if wide else 1), 16 if wide else 8)


def write_image(path: Path, image: Image) -> None:
    """16 bits are kept in PNG and TIFF."""
    import PIL.Image

    pixels, suffix = np.clip(image.pixels, 0, 255), path.suffix.lower()
    if image.bits == 8 or suffix not in (".png", ".tif", ".tiff"):
        PIL.Image.fromarray(pixels.round().astype(np.uint8)).save(path, quality=95)
        return
    samples = (pixels * _WIDE_UNIT).round().astype(np.uint16)
    if suffix == ".png":
        import png

        mode = "L;16" if samples.ndim == 2 else "RGB;16"
        png.from_array(samples.reshape(len(samples), -1).tolist(), mode).save(str(path))
    else:
        import tifffile

        tifffile.imwrite(path, samples, photometric="minisblack" if samples.ndim == 2 else "rgb")


def _from_npy(data: bytes) -> Vector:
    stream = io.BytesIO(data)
    version = np.lib.format.read_magic(stream)
    header = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    if dtype.kind not in "biuf":
        raise InputError(f"the array must hold numbers, not {dtype}")
    if np.prod(shape, dtype=float) * dtype.itemsize > len(data):
        raise InputError("the file is cut: it is too short for the shape that it states")
    return as_array("the array", np.load(io.BytesIO(data), allow_pickle=False))


def _decode(data: bytes) -> Array:
    import PIL.Image

    PIL.Image.MAX_IMAGE_PIXELS = None  # our own limit follows
    image = PIL.Image.open(io.BytesIO(data))
    PIXELS.check(image.width * image.height)
    require_memory(40.0 * image.width * image.height, "the image", "use a smaller one")
    orientation = image.getexif().get(_ORIENTATION, 1)
    if image.format == "PNG" and data[24] == 16:  # Pillow would cut 16-bit colour to 8
        import png

        width, height, rows, _ = png.Reader(bytes=data).read()
        samples = np.array(list(rows), np.uint16).reshape(height, width, -1)
    elif image.format == "TIFF" and image.getexif().get(_BITS_PER_SAMPLE) in ((16,) * 3, (16,) * 4):
        import tifffile

        page = tifffile.TiffFile(io.BytesIO(data)).pages.first
        samples = np.moveaxis(page.asarray(), page.axes.index("S"), -1)
    else:
        image.load()
        orientation = image.getexif().get(_ORIENTATION, 1)  # loading a TIFF has turned it
        direct = image.mode in ("L", "LA", "RGB", "F") or image.mode.startswith("I")
        samples = np.asarray(image if direct else image.convert("RGBA"))
    turns, mirrored = _TURNS.get(orientation, (0, False))
    samples = np.rot90(samples, turns)
    return samples[:, ::-1] if mirrored else samples
