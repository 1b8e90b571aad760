"""TOML files, however they were encoded."""

import tomllib
from pathlib import Path
from typing import Any

from harness.ground.errors import InputError
from harness.readers.files import read_text


def read_toml(path: Path) -> dict[str, Any]:
    """The entries of a TOML file, however it was encoded."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}", path) from error
