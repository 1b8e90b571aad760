"""The entry point of worker processes: `python -m harness.workers.boot ROLE [ADDRESS]`."""

import fcntl
import json
import os
import select
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Client, Connection
from typing import Any

from harness.ground.errors import InputError
from harness.workers.launcher import FAULT_MARK, KEY_VARIABLE


def serial(descriptor: str) -> None:
    connection = Connection(int(descriptor))
    _die_with_the_runner(sys.stdin)
    from harness.workers.serving import Server

    server = Server(connection.send)
    while True:
        server.answer(connection.recv())


def rank(address: str) -> None:
    from harness.ground.faults import describe
    from harness.ground.mpi import World
    from harness.workers.serving import Server

    world = World()
    connection = _call(address) if world.rank == 0 else None
    server = Server(connection.send if connection else lambda _: None, world)
    try:
        while True:
            parcel = world.receive_job(connection.recv() if connection else None)
            if world.size != parcel.ranks:
                raise InputError(
                    f"the launcher gave {world.size} ranks, not {parcel.ranks}; "
                    "is it from the MPI that mpi4py uses?"
                )
            server.answer(parcel)
    except BaseException as error:
        cause = f"rank {world.rank} failed: {describe(error, server.modules)}"
        print(f"\n{FAULT_MARK}{json.dumps(cause)}", file=sys.stderr, flush=True)
        world.abort()


def pool(address: str) -> None:
    from harness.workers.pool import distribute

    distribute(_call(address))


def _call(address: str) -> Connection:
    host, _, port = address.rpartition(":")
    key = bytes.fromhex(os.environ[KEY_VARIABLE])
    connection, lifeline = (Client((host, int(port)), authkey=key) for _ in range(2))
    _die_with_the_runner(lifeline)
    return connection


def _die_with_the_runner(lifeline: Any) -> None:
    """The runner holds the other end, and never writes to it.

    Linux itself sends the kill when that end closes. A thread does elsewhere, and if it has
    closed already; but a thread must wait for any library that holds the interpreter's lock.
    """
    target = -os.getpid() if os.getpgrp() == os.getpid() else os.getpid()
    if hasattr(fcntl, "F_SETSIG"):
        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, target)
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, fcntl.fcntl(lifeline, fcntl.F_GETFL) | os.O_ASYNC)

    def watch() -> None:
        select.select([lifeline], [], [])
        os.kill(target, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    try:
        {"serial": serial, "rank": rank, "pool": pool}[sys.argv[1]](sys.argv[2])
    except (EOFError, ConnectionError):
        os._exit(1)
