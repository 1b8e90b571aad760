"""Kept solutions: the vectors that a run's certificate judged, in files beside `runs.jsonl`."""

import hashlib
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from harness.core.errors import InputError, one_line
from harness.core.saving import replacing
from harness.core.vectors import Array

FORMAT = 1
_FOLDER = "solutions"


def name_of(vectors: Mapping[str, Array]) -> str:
    """The file's path within the store. It is a hash of the numbers, and so their checksum too."""
    digest = hashlib.sha256()
    for name, values in sorted(vectors.items()):
        digest.update(f"{name} {values.shape}".encode() + values.astype("<f8").tobytes())
    return f"{_FOLDER}/{digest.hexdigest()[:32]}.npz"


def keep(vectors: Mapping[str, Array], store: Path) -> str:
    """Save the vectors in the store's folder, and return the file's path within that."""
    with replacing(path := store / name_of(vectors), "solution") as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(draft, format=FORMAT, **vectors)  # type: ignore[arg-type]
    return name_of(vectors)


def load(path: Path) -> dict[str, Array]:
    """Read a kept solution, or raise `InputError`."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            vectors = {name: np.asarray(archive[name], np.float64) for name in archive.files}
        version = int(vectors.pop("format", FORMAT))
    except FileNotFoundError as error:
        raise InputError("the kept solution is missing", path) from error
    except (OSError, EOFError, ValueError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"the kept solution is damaged ({one_line(error)})", path) from error
    if version > FORMAT:
        cause = f"format {version} is newer than this release's, {FORMAT}"
        raise InputError(f"{cause}; upgrade gradient-harness", path)
    return vectors
