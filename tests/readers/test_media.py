"""Images and sound as cameras, scanners, editors and pipes write them."""

import struct
import sys

import numpy as np
import PIL.Image
import pytest
import soundfile
import tifffile
from support import write

from harness import HarnessWarning, InputError, read_image, read_wav

COLOUR = np.random.default_rng(0).integers(0, 256, (6, 9, 3))
GREY = COLOUR[..., 0]
TONE = np.sin(np.arange(200) / 3) / 2


def deep(pixels):
    return (257 * pixels).astype(np.uint16)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", [{}, {"byteorder": ">"}, {"bigtiff": True}, {"tile": (16, 16)}])
@pytest.mark.parametrize("compression", [None, "lzw", "zlib"])
@pytest.mark.parametrize(
    ("samples", "photometric", "expected"),
    [
        (deep(COLOUR), "rgb", COLOUR),
        (deep(GREY), "minisblack", GREY),
        (deep(255 - GREY), "miniswhite", GREY),
        ((255 - GREY).astype(np.uint8), "miniswhite", GREY),
        (deep(np.dstack([255 - COLOUR, 0 * GREY + 51])), "separated", 0.8 * COLOUR),
        (np.dstack([255 - COLOUR, 0 * GREY]).astype(np.uint8), "separated", COLOUR),
    ],
    ids=["rgb", "grey", "x-ray", "x-ray-8", "cmyk", "cmyk-8"],
)
def test_tiff(tmp_path, samples, photometric, expected, compression, layout):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, samples, photometric=photometric, compression=compression, **layout)
    np.testing.assert_allclose(read_image(path).pixels, expected, atol=1e-9)


def test_planes_and_orientation_of_a_deep_tiff(tmp_path):
    options = {"planarconfig": "separate", "extratags": [(274, "H", 1, 6)], "photometric": "rgb"}
    tifffile.imwrite(path := tmp_path / "a.tif", np.moveaxis(deep(COLOUR), 2, 0), **options)
    np.testing.assert_allclose(read_image(path).pixels, np.rot90(COLOUR, -1))


@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize(
    ("kind", "white"),
    [("f2", 255), ("f4", 1), ("f8", 1), ("f4", 65535), ("i4", 255), ("u4", 2**32 - 1)],
)
def test_a_guessed_scale_is_told(tmp_path, pixels, kind, white):
    photometric = "rgb" if pixels.ndim == 3 else "minisblack"
    samples = (pixels * (white / 255)).astype(kind)
    tifffile.imwrite(path := tmp_path / "a.tif", samples, photometric=photometric)
    with pytest.warns(HarnessWarning, match=f"scale is a guess.* {white} is taken as white"):
        np.testing.assert_allclose(read_image(path).pixels, pixels, atol=1e-4)


@pytest.mark.parametrize("suffix", ["tif", "gif"])
def test_further_pictures_are_not_dropped_in_silence(tmp_path, suffix):
    first, second = (PIL.Image.fromarray(COLOUR[..., k].astype(np.uint8)) for k in (0, 1))
    first.save(path := tmp_path / f"a.{suffix}", save_all=True, append_images=[second])
    with pytest.warns(HarnessWarning, match="first of its pictures"):
        np.testing.assert_allclose(read_image(path).pixels, GREY)


def test_an_array_is_held_to_the_pixel_limit(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", GREY)
    monkeypatch.setenv("HARNESS_MAX_PIXELS", "50")
    with pytest.raises(InputError, match="HARNESS_MAX_PIXELS"):
        read_image(tmp_path / "a.npy")


@pytest.mark.parametrize("length", [None, 0, 0x7FFFF000, 0xFFFFFFFF])
@pytest.mark.parametrize("kind", ["WAV", "WAVEX"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT", "ULAW", "ALAW"])
def test_wav(tmp_path, subtype, kind, length):
    soundfile.write(path := tmp_path / "a.wav", TONE, 8000, subtype, format=kind)
    data = bytearray(path.read_bytes())
    for at in () if length is None else (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, at, length)
    signal = read_wav(write(tmp_path, "b.wav", bytes(data)))
    np.testing.assert_allclose(signal, TONE, atol=1e-4 if subtype[-1] in "64T" else 0.02)


def test_a_cut_file_is_refused_and_a_missing_library_is_named(tmp_path, monkeypatch):
    soundfile.write(path := tmp_path / "a.wav", TONE, 8000, "ULAW")
    with pytest.raises(InputError, match="is cut"):
        read_wav(write(tmp_path, "b.wav", path.read_bytes()[:-20]))
    monkeypatch.setitem(sys.modules, "soundfile", None)
    with pytest.raises(InputError, match=r"needs soundfile: .*gradient-harness\[files\]"):
        read_wav(path)
