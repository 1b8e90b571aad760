"""The input `collection:NAME/PATTERN`: choosing its files, and downloading them."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote, urlparse

from harness.core.errors import InputError, unknown_name
from harness.core.options import configure, option, split_spec
from harness.interfaces.collections import Collection, Member
from harness.registry.discovery import Registry
from harness.registry.user_code import file_digest
from harness.workers.sources import MemberSource

COLLECTION = "collection:"
_RETRIES = 2  # pooch waits a second before the first, and two before the second


@dataclass(frozen=True)
class _Sizes:
    min_kb: float = option(0.0, "leave out smaller files", at_least=0)
    max_kb: float | None = option(None, "leave out larger files", above=0)

    def allow(self, member: Member) -> bool:
        return self.min_kb <= member.size / 1e3 <= (self.max_kb or member.size)


def chosen_members(registry: Registry, spec: str) -> tuple[Collection, list[MemberSource]]:
    """The files that `NAME`, `NAME/PATTERN` or either with `:max_kb=...` stands for."""
    path, _, options = spec.partition(":")
    name, _, pattern = path.partition("/")
    if name not in registry.collections:
        raise InputError(unknown_name("collection", name, registry.collections))
    collection: Collection = registry.collections[name].cls()
    sizes = configure(name, _Sizes, split_spec(f"{name}:{options}".rstrip(":"))[1], Path())
    members = collection.members()
    named = [m for m in members if m.name == pattern] or [
        m for m in members if fnmatchcase(m.name.casefold(), pattern.casefold() or "*")
    ]
    if not named:
        raise InputError(unknown_name(f"{name} instance", pattern, [m.name for m in members]))
    if not (kept := [*filter(sizes.allow, named)]):
        least, most = (f"{end(m.size for m in named) / 1e3:,.1f}" for end in (min, max))
        raise InputError(f"no file of {path} has that size; they have {least} to {most} kB")
    return collection, [MemberSource(_folder() / name / _file_name(m), m) for m in kept]


def fetch(source: MemberSource, tell: Callable[[str], None]) -> None:
    """Download the file, unless it is there with the right checksum.

    It takes its place only once it is whole and checked, so several commands can share the folder.
    """
    member, path = source.member, source.path
    if file_digest(path) == source.digest:
        return
    import pooch

    url = member.url
    if mirror := os.environ.get("HARNESS_MIRROR"):
        url = f"{mirror.rstrip('/')}/{quote(path.parent.name)}/{quote(path.name)}"
    pooch.get_logger().setLevel(logging.ERROR)
    files = pooch.Pooch(path.parent, "", {path.name: source.digest}, {path.name: url}, _RETRIES)
    try:
        # pooch asks for the file's length only if it is to show a bar.
        files.fetch(path.name, downloader=pooch.HTTPDownloader(progressbar=_Bar(member, tell)))
    except (OSError, ValueError) as error:  # those of `requests` are among the first
        place = f"put it in {path.parent} as {path.name}, or set HARNESS_MIRROR"
        raise InputError(f"cannot download {url}: {_cause(error)}; {place}") from error


def _cause(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answers {response.status_code} {response.reason}"
    if "hash of downloaded file" in str(error):
        return "what came is cut or altered, since its checksum is wrong"
    is_from_requests = type(error).__module__.startswith("requests")
    return f"no whole answer came ({type(error).__name__})" if is_from_requests else str(error)


class _Bar:
    """Passes pooch's progress on, as one line of text."""

    total = 0

    def __init__(self, member: Member, tell: Callable[[str], None]) -> None:
        self._member, self._tell, self._done = member, tell, 0

    def update(self, count: int) -> None:
        self._done = min(self._done + count, size := self._member.size)
        self._tell(
            f"downloading {self._member.name}: {self._done / 1e3:,.0f} of {size / 1e3:,.0f} kB"
        )

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        """The line belongs to the command's own display."""


def _file_name(member: Member) -> str:
    return PurePosixPath(unquote(urlparse(member.url).path)).name


def _folder() -> Path:
    if given := os.environ.get("HARNESS_DATA"):
        return Path(given).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("gradient-harness")
