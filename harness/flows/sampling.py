"""Looking at a trajectory often enough, and no more."""

from collections.abc import Iterator

from harness.ground.vectors import Vector

_LONGEST_GAP = 64  # steps; a look then costs about 1% of them


def sampled(steps: Iterator[Vector]) -> Iterator[tuple[int, Vector]]:
    """Numbered steps, the last included: all at first, then about one in every count/16."""
    count = shown = due = 0
    for count, x in enumerate(steps, 1):
        if count >= due:
            shown, due = count, count + 1 + min(count // 16, _LONGEST_GAP)
            yield count, x
    if count > shown:
        yield count, x
