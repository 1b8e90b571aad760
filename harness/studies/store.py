"""`runs.jsonl`: one finished run to a line, only ever appended to."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

from harness.core.errors import InputError, warn
from harness.studies.upgrading import upgraded
from harness.workers.dependencies import are_current

FORMAT = 1
Record = dict[str, Any]


@dataclass
class _Place:
    """How far the file has been read."""

    offset: int = 0
    line: int = 1


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "runs.jsonl"
        self._records: dict[tuple[str, str], Record] = {}
        """By key and machine, in the order in which each was last written."""
        self._by_key: dict[str, Record] = {}
        self._latest: dict[str, Record] = {}
        """By what a report shows as one run, whatever the code behind its names was."""
        self._place = _Place()
        self._has_locks = True

    def records(self) -> list[Record]:
        """The latest record of each run."""
        with self._locked("rb") as file:
            self._catch_up(file)
        return [*self._records.values()]

    def each(self) -> Iterator[tuple[int, Record]]:
        """Every record, after its offset in the file. None is kept, so the store may be large."""
        with self._locked("rb") as file:
            yield from self._read(file, _Place())

    def find(self, key: str, machine: object | None) -> Record | None:
        """The finished run of this machine, or with None of any. An `error` may have been bad luck,
        so it is not one.
        """
        with self._locked("a+b") as file:
            self._catch_up(file)
        if machine is None:
            record = self._by_key.get(key)
        else:
            record = self._records.get(_identity({"key": key, "machine": machine}))
        return record if record and record["status"] != "error" else None

    def append(self, record: Record, is_resumed: bool = False, replaces: bool = False) -> None:
        """Add a run, unless another process has just done so and this one `replaces` none. All of
        it is written, or none.

        A resumed run is added again only if it has changed, or if a report would show another.
        """
        line = json.dumps({"format": FORMAT, **record}, allow_nan=False).encode() + b"\n"
        with self._locked("a+b") as file:
            self._catch_up(file)
            if is_resumed:
                if self._latest.get(_as_reported(record)) == record:
                    return
            elif not replaces and _repeats(record, self._records.get(_identity(record))):
                return
            size = file.seek(0, os.SEEK_END)
            if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
                line = b"\n" + line  # after a torn line
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except OSError:
                if self._has_locks:  # or the end may by now be another writer's
                    file.truncate(size)
                raise

    def _catch_up(self, file: FileIO) -> None:
        for _, record in self._read(file, self._place):
            self._records.pop(identity := _identity(record), None)
            self._records[identity] = self._latest[_as_reported(record)] = record
            self._by_key[record["key"]] = record

    def _read(self, file: FileIO, place: _Place) -> Iterator[tuple[int, Record]]:
        with open(file.fileno(), "rb", closefd=False) as stream:
            stream.seek(place.offset)
            for line in stream:
                if line.strip() and (record := self._parsed(line, place.line)):
                    yield place.offset, record
                place.offset += len(line)
                place.line += line.endswith(b"\n")

    def _parsed(self, line: bytes, number: int) -> Record | None:
        try:
            record = json.loads(line)
            if record["format"] > FORMAT:
                cause = f"format {record['format']} is newer than this release's, {FORMAT}"
                raise InputError(f"{cause}; upgrade gradient-harness", self.path, number)
            if {"problem", "instance", "method", "status"} - record.keys():
                raise KeyError
            _identity(record := upgraded(record))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            warn(f"{self.path}, line {number}: ignoring an incomplete record")
            return None
        return record

    def _lock(self, file: FileIO, mode: str) -> None:
        try:
            fcntl.flock(file, fcntl.LOCK_SH if mode == "rb" else fcntl.LOCK_EX)
        except OSError as error:
            if self._has_locks and mode != "rb":
                warn(
                    f"{self.path}: this file system refuses locks ({error.strerror}). Runs are "
                    "stored, but two commands that write here at once may repeat or lose some"
                )
                self._has_locks = False

    @contextmanager
    def _locked(self, mode: str) -> Iterator[FileIO]:
        try:
            if mode != "rb":
                self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileIO(self.path, mode) as file:
                self._lock(file, mode)
                yield file
        except OSError as error:
            action = "read" if mode == "rb" else "store"
            raise InputError(f"cannot {action} runs: {error.strerror}", self.path) from error


def _identity(record: Record) -> tuple[str, str]:
    return record["key"], repr(sorted(dict(record["machine"]).items()))


def _as_reported(record: Record) -> str:
    names = ("problem", "instance", "method", "input_hash", "machine", "certificates", "settings")
    return repr([record.get(name) for name in names])


def _repeats(record: Record, stored: Record | None) -> bool:
    """Whether the store has this run already, or has this very error."""
    if stored is None or stored["dependencies"] != record.get("dependencies", {}):
        return False
    if record.get("solution") not in (None, stored.get("solution")):
        return False
    if stored["status"] == "error":
        return all(stored.get(name) == record[name] for name in ("status", "reason"))
    return are_current(stored["dependencies"])
