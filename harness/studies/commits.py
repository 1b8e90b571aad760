"""The git commit that a plugin's code came from."""

import hashlib
import json
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from harness.registry.user_code import is_installed_copy


def commit_of(files: Sequence[Path], package: str | None) -> str | None:
    """The commit that holds these source files, or None if that cannot be told.

    For code that runs from a work tree and differs from its commit, `-dirty` follows.
    """
    if files and not is_installed_copy(files[0]):
        head, is_same = _head(files[0].parent, files)
        return f"{head}-dirty" if head and not is_same else head
    origin = origin_of(package) if package else {}
    if "dir_info" in origin:  # that folder may have moved on since it was installed
        head, is_same = _head(local_path(origin["url"]), files)
        return head if is_same else None
    return origin.get("vcs_info", {}).get("commit_id")


def origin_of(package: str) -> dict[str, Any]:
    """Where pip installed a package from, as PEP 610 records it; empty for a package index."""
    with suppress(metadata.PackageNotFoundError, ValueError):
        return json.loads(metadata.distribution(package).read_text("direct_url.json") or "{}")
    return {}


def local_path(url: str) -> Path:
    return Path(unquote(urlparse(url).path))


def _head(folder: Path, files: Sequence[Path]) -> tuple[str | None, bool]:
    """The folder's present commit, and whether it holds each of these files as they are now."""
    try:
        head, tree = (
            subprocess.check_output(["git", "-C", folder, *call], stderr=subprocess.DEVNULL)
            for call in (["rev-parse", "HEAD"], ["ls-tree", "-r", "--full-tree", "HEAD"])
        )
        stored = {line.split()[2].decode() for line in tree.splitlines()}
        algorithm = "sha1" if len(head.strip()) == 2 * hashlib.sha1().digest_size else "sha256"
        blobs = (b"blob %d\0%b" % (len(text), text) for text in map(Path.read_bytes, files))
        is_same = all(hashlib.new(algorithm, blob).hexdigest() in stored for blob in blobs)
    except (OSError, subprocess.CalledProcessError):
        return None, False
    return head.decode().strip(), is_same
