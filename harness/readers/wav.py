"""WAV files, through SciPy."""

import io
import warnings
from pathlib import Path

import numpy as np

from harness.ground.arrays import as_vector
from harness.ground.errors import InputError, one_line, warn
from harness.ground.vectors import Vector
from harness.readers.files import read_bytes


def read_wav(path: Path) -> Vector:
    """The samples on the scale −1 to 1. Several channels are averaged."""
    from scipy.io import wavfile

    stream = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Reached EOF prematurely")
            _, samples = wavfile.read(stream)
        if samples.dtype.kind in "iu":
            half = 2.0 ** (8 * samples.itemsize - 1)
            samples = samples / half - (samples.dtype.kind == "u")
        signal = as_vector("the sound", np.mean(samples, axis=1) if samples.ndim == 2 else samples)
    except Exception as error:  # SciPy has no error class for a damaged file
        raise InputError(f"the WAV file is cut or damaged ({one_line(error)})", path) from error
    if samples.ndim == 2:
        warn(f"{path}: averaging its {samples.shape[1]} channels")
    return signal
