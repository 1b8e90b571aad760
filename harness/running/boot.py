"""The worker's entry point: `python -m harness.running.boot`."""

import os
import select
import signal
import sys
import threading
from multiprocessing.connection import Connection


def main() -> None:
    connection = Connection(int(sys.argv[1]))
    threading.Thread(target=_die_with_the_runner, daemon=True).start()
    from harness.running.serving import Server

    try:
        Server(connection).serve()
    except (EOFError, ConnectionError):
        os._exit(0)


def _die_with_the_runner() -> None:
    """The runner holds the other end of standard input, and never writes to it."""
    select.select([sys.stdin], [], [])
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
