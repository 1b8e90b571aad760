"""Public data: from the local folder if that has them, and otherwise from their collections."""

from pathlib import Path

from harness.registry.discovery import installed
from harness.studies.collections import chosen_members
from harness.studies.downloads import fetch


def is_at_hand(data: Path, file: str) -> bool:
    """Whether `FOLDER/FILE` is in the local folder or in a collection."""
    return (data / file).exists() or file.partition("/")[0] in installed().collections


def public_file(data: Path, file: str) -> Path:
    if (data / file).exists():
        return data / file
    collection, name = file.partition(".")[0].split("/")
    return _fetched(f"{collection}/{name}{'.trn' * (collection == 'libsvm')}")[0]


def public_folder(data: Path, collection: str) -> Path:
    return data / collection if (data / collection).is_dir() else _fetched(collection)[0].parent


def _fetched(spec: str) -> list[Path]:
    sources = chosen_members(installed(), spec)[1]
    for source in sources:
        fetch(source, lambda _: None)
    return [source.path for source in sources]
