"""The entry point of worker processes: `python -m harness.workers.boot ROLE [ADDRESS]`."""

import gc
import json
import os
import sys
import time
from multiprocessing.connection import Connection

from harness.core.errors import Diverged, InputError
from harness.workers.children import adopt_orphans, die_with_the_runner, end_own_children
from harness.workers.connections import LIFELINE, WORK, call
from harness.workers.launcher import FAULT_MARK

_ABORT_DELAY = 0.05  # seconds for the launcher to pass a message on, before the abort ends it


def serial(descriptor: str) -> None:
    connection = Connection(int(descriptor))
    die_with_the_runner(sys.stdin)
    gc.disable()  # imports make much that lasts, and no garbage; the server enables it again
    from harness.workers.server import Server

    server = Server(connection.send_bytes)
    while True:
        server.answer(connection.recv())


def rank(address: str) -> None:
    lifeline = call(address, LIFELINE)
    die_with_the_runner(lifeline)
    from harness.core.faults import describe
    from harness.parallel.mpi import world
    from harness.workers.server import Server

    team = world()
    connection = call(address, WORK) if team.rank == 0 else None
    server = Server(connection.send_bytes if connection else lambda _: None, team)
    try:
        while True:
            packed = team.receive_job(connection.recv() if connection else None)
            if team.size != packed.ranks:
                raise InputError(
                    f"the launcher gave {team.size} ranks, not {packed.ranks}; "
                    "is it from the MPI that mpi4py uses?"
                )
            server.answer(packed)
            end_own_children()
    except BaseException as error:
        status, cause = "error", f"rank {team.rank} failed: {describe(error, server.modules)}"
        if isinstance(error, Diverged):
            status, cause = "diverged", f"{error} on rank {team.rank}"
        print(f"\n{FAULT_MARK}{status} {json.dumps(cause)}", file=sys.stderr, flush=True)
        time.sleep(_ABORT_DELAY)
        team.abort()


if __name__ == "__main__":
    adopt_orphans()
    try:
        {"serial": serial, "rank": rank}[sys.argv[1]](sys.argv[2])
    except (EOFError, ConnectionError):
        os._exit(1)
