"""Downloading a collection's files."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from urllib.parse import quote

from harness.core.errors import InputError
from harness.core.saving import replacing
from harness.registry.discovery import Registry
from harness.registry.user_code import file_digest
from harness.studies.collections import COLLECTION, chosen_members
from harness.workers.sources import MemberSource

_RETRIES = 2  # after a second, and after two more, unless the server asks for longer
_PATIENCE = (
    60.0  # seconds: of silence, of a wait that a server asks for, and before the pace counts
)
_SLOWEST = 5e3  # bytes a second, below which a server only trickles
_CHUNK = 2**16  # bytes at most, between two reports of the progress


class _Failed(Exception):
    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


def fetch(source: MemberSource, tell: Callable[[str], None]) -> None:
    """Download the file, unless it is there with the right checksum.

    It takes its place only once it is whole and checked, so several commands can share the folder.
    """
    member, path = source.member, source.path
    if member.build or file_digest(path) == source.digest:
        return
    url = member.url
    if mirror := os.environ.get("HARNESS_MIRROR"):
        url = f"{mirror.rstrip('/')}/{quote(path.parent.name)}/{quote(path.name)}"
    for attempt in range(_RETRIES + 1):
        try:
            _save(url, source, tell)
            break
        except _Failed as failure:
            if attempt == _RETRIES or failure.wait > _PATIENCE:
                place = f"put it in {path.parent} as {path.name}, or set HARNESS_MIRROR"
                raise InputError(f"cannot download {url}: {failure}; {place}") from failure
            sleep(max(attempt + 1, failure.wait))


def fetch_collections(
    registry: Registry, specs: Sequence[str], progress: Callable[[int, int, str], None]
) -> list[Path]:
    """The files of these collections. One that does not come does not stop the others."""
    sources = []
    for spec in map(str, specs):
        members = chosen_members(registry, spec.removeprefix(COLLECTION))[1]
        sources += [source for source in members if not source.member.build]
    failures = []
    for done, source in enumerate(sources):
        try:
            fetch(source, partial(progress, done, len(sources)))
        except InputError as error:
            failures.append(str(error))
    if failures:
        summary = InputError(f"{len(failures)} of {len(sources)} files did not come")
        for failure in failures:
            summary.add_note(failure)
        raise summary
    return [source.path for source in sources]


def _save(url: str, source: MemberSource, tell: Callable[[str], None]) -> None:
    member, done, began = source.member, 0, monotonic()
    try:
        source.path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder: {error.strerror}", source.path.parent) from error
    with replacing(source.path, "download") as draft:
        with draft.open("wb") as file:
            for chunk in _chunks(url):
                done += file.write(chunk)
                tell(f"downloading {member.name}: {done / 1e3:,.0f} of {member.size / 1e3:,.0f} kB")
                if monotonic() - began > _PATIENCE + min(done, member.size) / _SLOWEST:
                    raise _Failed("the server is too slow")
        if file_digest(draft) != source.digest:
            raise _Failed("what came is cut or altered, since its checksum is wrong")


def _chunks(url: str) -> Iterator[bytes]:
    """Each as soon as it has come, however short."""
    import requests
    import urllib3

    try:
        with requests.get(url, stream=True, timeout=_PATIENCE) as response:
            if not response.ok:
                wait = urllib3.Retry().get_retry_after(response.raw) or 0.0
                raise _Failed(f"the server answers {response.status_code} {response.reason}", wait)
            while chunk := response.raw.read1(_CHUNK, decode_content=True):
                yield chunk
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _Failed(f"no whole answer came ({type(error).__name__})") from error
