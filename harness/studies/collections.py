"""The input `collection:NAME/PATTERN`: choosing its files, and downloading them."""

import logging
import os
from collections.abc import Callable
from dataclasses import make_dataclass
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


def chosen_members(registry: Registry, spec: str) -> tuple[Collection, list[MemberSource]]:
    """The instances that `NAME`, `NAME/PATTERN` or either with `:max_kb=...` stands for."""
    path, _, options = spec.partition(":")
    name, _, pattern = path.partition("/")
    collection: Collection = registry.find("collection", name).cls()
    members = collection.members()
    named = [m for m in members if pattern in (m.name, m.alias)] or [
        m for m in members if _matches(m, pattern.casefold() or "*")
    ]
    if not named:
        raise InputError(unknown_name(f"{name} instance", pattern, [m.name for m in members]))
    kept = _of_size(named, path, split_spec(f"{name}:{options}".rstrip(":"))[1])
    folder, defaults = _folder() / name, tuple(collection.options.items())
    return collection, [MemberSource(folder / _file_name(m), m, defaults) for m in kept]


def _matches(member: Member, pattern: str) -> bool:
    return any(fnmatchcase(n.casefold(), pattern) for n in (member.name, member.alias) if n)


def _of_size(members: list[Member], path: str, options: dict[str, str]) -> list[Member]:
    """Those within the limits `min_kb`, `max_kb`, and the like for each of their `counts`."""
    sizes = [{"kb": member.size / 1e3, **member.counts} for member in members]
    units = [unit for unit in sizes[0] if all(unit in size for size in sizes)]
    known = [
        (f"{end}_{unit}", float | None, option(None, "", at_least=0))
        for unit in units
        for end in ("min", "max")
    ]
    limits = vars(configure(path, make_dataclass("Sizes", known), options, Path()))

    def fits(size: float, unit: str) -> bool:
        least, most = limits[f"min_{unit}"], limits[f"max_{unit}"]
        return (least or 0) <= size and (most is None or size <= most)

    pairs = zip(members, sizes, strict=True)
    if kept := [member for member, size in pairs if all(fits(size[u], u) for u in units)]:
        return kept
    ranges = [
        f"{min(size[unit] for size in sizes):,.1f} to {max(size[unit] for size in sizes):,.1f} "
        for unit in units
    ]
    have = ", ".join(map(str.__add__, ranges, ["kB", *units[1:]])).replace(".0 ", " ")
    raise InputError(f"no file of {path} has that size; they have {have}")


def fetch(source: MemberSource, tell: Callable[[str], None]) -> None:
    """Download the file, unless it is there with the right checksum.

    It takes its place only once it is whole and checked, so several commands can share the folder.
    """
    member, path = source.member, source.path
    if member.build or file_digest(path) == source.digest:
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
    return PurePosixPath(unquote(urlparse(member.url).path)).name or member.name


def _folder() -> Path:
    if given := os.environ.get("HARNESS_DATA"):
        return Path(given).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("gradient-harness")
