"""Writing output files, so that a failed write never costs the file that was there."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from harness.core.errors import InputError

_DRAFT = ".draft-"


@contextmanager
def replacing(path: Path, what: str) -> Iterator[Path]:
    """Give a draft to write, which takes the file's place once it is whole.

    Parameters
    ----------
    path : Path
        The file. A link is followed, and a device or a pipe is written directly.
    what : str
        What the file holds, such as "solution", for the error's message.

    Yields
    ------
    Path
        The draft, which lies beside the file and has its extension.

    Raises
    ------
    InputError
        If the draft cannot be written. The earlier file is then unchanged.
    """
    if path.name.startswith(_DRAFT):  # an outer writer is already taking care of it
        yield path
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f"{_DRAFT}{uuid4().hex[:12]}{path.suffix}")
    try:
        if path.exists() and not path.is_file():
            yield path
            return
        yield draft
        with draft.open("rb") as stream:
            os.fsync(stream.fileno())  # some file systems report a full disk only now
        with suppress(OSError):  # there may be no earlier file
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot save the {what}: {error.strerror or error}", path) from error
    finally:
        with suppress(OSError):
            draft.unlink()
