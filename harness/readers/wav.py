"""WAV files: by SciPy where the samples are plain, and otherwise by libsndfile.

The lengths are checked here first: libsndfile reads a cut file in silence, and both misread the
length of a file that was written to a pipe.
"""

import io
import struct
import warnings
from pathlib import Path

import numpy as np

from harness.core.arrays import as_vector
from harness.core.errors import InputError, needing_extra, one_line, warn
from harness.core.vectors import Array, Vector
from harness.readers.files import read_bytes

# A stated length from this on means "unknown", as a writer to a pipe leaves it. SoX's is the least
# of those.
_UNKNOWN_FROM = 0x7FFF0000


def read_wav(path: Path) -> Vector:
    """Read a WAV file. Several channels are averaged.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    ndarray
        The samples, on the scale −1 to 1.

    Raises
    ------
    InputError
        If it is damaged.
    """
    data = read_bytes(path)
    try:
        samples = _samples(_with_true_lengths(data) if data.startswith(b"RIFF") else data)
        signal = as_vector("the sound", np.mean(samples, axis=1) if samples.ndim == 2 else samples)
    except InputError as error:
        raise InputError(str(error), path) from error
    except Exception as error:  # neither library has one class for a damaged file
        raise InputError(f"the WAV file is cut or damaged ({one_line(error)})", path) from error
    if samples.ndim == 2:
        warn(f"{path}: averaging its {samples.shape[1]} channels")
    return signal


def _with_true_lengths(data: bytes) -> bytes:
    """The file's bytes up to the end of the samples, with its lengths corrected.

    A streamed file states none, and a truncated one states too much.
    """
    at, block = 12, 1
    while True:
        name, size = struct.unpack_from("<4sI", data, at)
        at += 8
        if name == b"data":
            break
        if name == b"fmt ":
            block = struct.unpack_from("<H", data, at + 12)[0] or 1
        at += size + size % 2
    left = len(data) - at
    if size == 0 or size >= max(_UNKNOWN_FROM, left):
        size = left - left % block
    elif size > left:
        raise InputError(f"the WAV file is cut: it states {size} bytes of samples, and has {left}")
    lengths = [struct.pack("<I", length) for length in (at - 8 + size, size)]
    return b"RIFF" + lengths[0] + data[8 : at - 4] + lengths[1] + data[at : at + size]


def _samples(data: bytes) -> Array:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Reached EOF prematurely")
            _, samples = wavfile.read(io.BytesIO(data))
    except ValueError as error:
        if "Unknown wave file format" not in str(error):
            raise
        with needing_extra("files", "a compressed WAV file"):
            import soundfile
        return soundfile.read(io.BytesIO(data))[0]
    if samples.dtype.kind in "iu":
        return samples / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
    return samples
