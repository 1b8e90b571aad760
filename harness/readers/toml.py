"""TOML files, however they were encoded."""

import tomllib
from pathlib import Path
from typing import Any

from harness.core.errors import InputError
from harness.readers.files import read_text


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, however it was encoded.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    dict[str, object]
        Its entries.

    Raises
    ------
    InputError
        If it is malformed.
    """
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}", path) from error
