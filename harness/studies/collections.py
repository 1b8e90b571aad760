"""The input `collection:NAME/PATTERN`: choosing its files."""

import os
from dataclasses import make_dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlparse

from harness.core.errors import InputError, unknown_name
from harness.core.options import configure, option, split_spec
from harness.interfaces.collections import Collection, Member
from harness.registry.discovery import Registry
from harness.workers.sources import MemberSource

COLLECTION = "collection:"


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


def _file_name(member: Member) -> str:
    return PurePosixPath(unquote(urlparse(member.url).path)).name or member.name


def _folder() -> Path:
    if given := os.environ.get("HARNESS_DATA"):
        return Path(given).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("gradient-harness")
