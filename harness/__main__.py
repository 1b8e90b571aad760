"""The `harness` command's first steps, before it has imported anything that takes time."""

import gc
import sys

from harness.core.settings import Settings
from harness.workers.process import start_early

_NEED_A_WORKER = ("compare", "solve", "trace", "settle", "accuracy")
# New objects between collections: more than the imports make. Those commands hold little else.
_COLLECTION_SPACING = 500_000


def main() -> None:
    """A worker takes longer to start than the command, so it starts before the flags are read. If
    they ask for another kind, it is replaced.
    """
    if sys.argv[1:2] and sys.argv[1] in _NEED_A_WORKER:
        start_early(Settings())
        gc.set_threshold(_COLLECTION_SPACING)
    from harness.cli import main as command_line

    try:
        command_line.main()
    finally:
        gc.freeze()  # or the interpreter's exit would walk through every object once more


if __name__ == "__main__":
    main()
