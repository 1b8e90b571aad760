"""Grey and colour images of any depth, and `.npy` arrays, all on the 0–255 scale."""

import io
import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.core.arrays import as_array
from harness.core.errors import InputError, one_line, warn
from harness.core.saving import replacing
from harness.core.vectors import Vector
from harness.parallel.team import Team
from harness.parallel.threads import partition_of
from harness.readers.files import read_bytes
from harness.readers.tiff import MAGIC, Decoded, check_size, deep_tiff

_WIDE_UNIT = 65535 / 255  # 16 bits on the 0–255 scale
_ORIENTATION = 274  # its tag in EXIF
_OVERSHOOT = 1.5  # noise and sharpening take a float image somewhat past its white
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
    """An image on the 0–255 scale.

    Parameters
    ----------
    pixels : ndarray
        An array of shape (height, width) or (height, width, 3).
    bits : int, optional
        How many bits the file had for each sample, so that it can be saved alike.
    """

    pixels: Vector
    bits: int = 8


def read_image(path: Path) -> Image:
    """Read a picture or an `.npy` array. It is turned upright, and any alpha channel is dropped.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    Image
        The pixels on the 0–255 scale.

    Raises
    ------
    InputError
        If it cannot be decoded, or is too large.
    """
    data = read_bytes(path)
    try:
        if data.startswith(b"\x93NUMPY"):
            return Image(_from_npy(data))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            decoded = (data.startswith(MAGIC) and deep_tiff(data)) or _by_pillow(data)
        return _shown(decoded, path)
    except InputError as error:
        raise InputError(str(error), path) from error
    except Exception as error:  # each decoder has errors of its own
        cause = "it is not in a known format" if "identify" in str(error) else one_line(error)
        raise InputError(f"the image is cut or damaged ({cause})", path) from error


def read_image_partition(path: Path, team: Team) -> Image:
    """Read this MPI rank's strip of an image's rows.

    Each rank maps its own part of an `.npy` file. Any other format is read by one rank and
    scattered.

    Parameters
    ----------
    path : Path
        The file.
    team : Team
        The ranks.
    """

    def strip(pixels: Vector, rank: int) -> Vector:
        return pixels[slice(*partition_of(len(pixels), rank, team.size))] if pixels.ndim else pixels

    own = None
    with suppress(Exception):  # `read_image` will say what is wrong
        mapped = np.lib.format.open_memmap(path, "r")
        own = Image(as_array("the array", np.array(strip(mapped, team.rank))))
    if all(team.everyone(own is not None)) and own:
        return own
    whole: Any = team.agreed(lambda: read_image(path) if team.rank == 0 else None)
    return team.deal(lambda rank: whole._replace(pixels=strip(whole.pixels, rank).copy()))


def _shown(decoded: Decoded, path: Path) -> Image:
    turns, mirrored = _TURNS.get(decoded.orientation, (0, False))
    samples = np.rot90(decoded.samples, turns)[:, :: -1 if mirrored else 1]
    channels = decoded.channels or (1 if samples.shape[2] < 3 else 3)
    pixels, others = as_array("the image", samples[..., :channels]), samples[..., channels:]
    white = decoded.white or _guessed_white(pixels, samples.dtype.kind == "f", path)
    if others.size and others.min() < white:
        further = ", or further channels" if others.shape[2] > 1 else ""
        warn(f"{path}: ignoring the transparency{further}")
    if decoded.has_more:
        warn(f"{path}: reading the first of its pictures")
    pixels /= white / 255
    if decoded.inks:
        pixels = 255 - pixels
        pixels = pixels if channels == 1 else pixels[..., :3] * pixels[..., 3:] / 255
    if (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0]
    return Image(np.ascontiguousarray(pixels), 8 if decoded.white == 255 else 16)


def _guessed_white(pixels: Vector, is_float: bool, path: Path) -> float:
    highest = pixels.max()
    usual = (1.0, 255.0, 65535.0) if is_float else (255.0, 65535.0, 2.0**31 - 1, 2.0**32 - 1)
    fitting = (white for white in usual if highest <= white * (_OVERSHOOT if is_float else 1))
    white = next(fitting, highest)
    values = f"its values run from {pixels.min():.4g} to {highest:.4g}"
    warn(f"{path}: its scale is a guess: {values}, so {white:.10g} is taken as white, or 255")
    return white


def write_image(path: Path, image: Image) -> None:
    """Save an image, in the format that the extension names.

    An earlier file survives a failed write.

    Parameters
    ----------
    path : Path
        The file. PNG and TIFF keep 16 bits.
    image : Image
        Its pixels are clipped to 0–255.
    """
    with replacing(path, "image") as draft:
        _encode(draft, image)


def _encode(path: Path, image: Image) -> None:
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
    check_size(math.prod(shape[:2]), 1, math.prod(shape[2:]))
    if np.prod(shape, dtype=float) * dtype.itemsize > len(data):
        raise InputError("the file is cut: it is too short for the shape that it states")
    return as_array("the array", np.load(io.BytesIO(data), allow_pickle=False))


def _by_pillow(data: bytes) -> Decoded:
    import PIL.Image

    PIL.Image.MAX_IMAGE_PIXELS = None  # our own limit follows
    image = PIL.Image.open(io.BytesIO(data))
    check_size(image.width, image.height)
    has_more = image.format != "MPO" and getattr(image, "is_animated", False)  # MPO adds a preview
    white: float | None = 65535.0
    if image.format == "PNG" and data[24] == 16:  # Pillow would cut 16-bit colour to 8
        import png

        width, height, rows, _ = png.Reader(bytes=data).read()
        samples = np.array(list(rows), np.uint16).reshape(height, width, -1)
    else:
        image.load()  # which turns a TIFF, and then drops its orientation
        direct = image.mode in ("L", "LA", "RGB", "F") or image.mode.startswith("I")
        samples = np.atleast_3d(np.asarray(image if direct else image.convert("RGBA")))
        white = {"F": None, "I": white}.get(image.mode[0], 255.0)
    return Decoded(samples, white, image.getexif().get(_ORIENTATION, 1), has_more)
