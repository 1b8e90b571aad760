"""Reading one rank's lines of a text file.

A compressed file is decompressed whole, and only those lines are kept.
"""

import io
from pathlib import Path
from typing import Any

from harness.core.limits import FILE_BYTES
from harness.parallel.team import Team
from harness.readers.files import CHUNK, decode, opened, read_head, read_text

_HEAD = 1 << 16  # bytes that tell how a file's lines end


def is_cut_at_lines(path: Path) -> bool:
    """Whether the file can be split at line-feed bytes: its encoding must use that byte for nothing
    else.
    """
    head = read_head(path, _HEAD)
    return b"\0" not in head and head.count(b"\r") <= head.count(b"\n") + 1


def read_share(path: Path, team: Team) -> tuple[str, int]:
    """Read this rank's lines, about an equal number of bytes for each rank.

    Also returns how many lines come before them.
    """
    if team.size == 1:
        return read_text(path), 0
    if is_cut_at_lines(path):
        text = team.agreed(lambda: decode(_own_bytes(path, team)))
    else:
        lines = team.agreed(lambda: read_text(path).split("\n") if team.rank == 0 else [])
        cuts = [len(lines) * rank // team.size for rank in range(team.size + 1)]
        text = team.deal(lambda k: "".join(line + "\n" for line in lines[cuts[k] : cuts[k + 1]]))
    return text, sum(team.everyone(text.count("\n"))[: team.rank])


def _own_bytes(path: Path, team: Team) -> bytes:
    with opened(path) as stream:
        size = (
            path.stat().st_size
            if isinstance(stream, io.BufferedReader)
            else _measured(stream, path)
        )
        start, stop = (size * rank // team.size for rank in (team.rank, team.rank + 1))
        FILE_BYTES.check(stop - start, path)
        stream.seek(max(start - 1, 0))
        start += len(stream.readline()) - 1 if start else 0
        data = stream.read(max(stop - start, 0))
        return data + stream.readline() if data and not data.endswith(b"\n") else data


def _measured(stream: Any, path: Path) -> int:
    size = 0
    while chunk := stream.read(CHUNK):
        FILE_BYTES.check(size := size + len(chunk), path)
    return size
