"""A Dask cluster, through `distributed`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from harness.clusters.engine import Engine, Needs
from harness.clusters.supervisors import end_supervisors
from harness.core.errors import InputError, needing_extra, one_line
from harness.core.options import option
from harness.workers.machine import machine


@dataclass(frozen=True)
class Dask:
    address: str | None = option(None, "The scheduler's HOST:PORT.")

    @contextmanager
    def engine(self, needs: Needs) -> Iterator[Engine]:
        if not self.address:
            raise InputError("name Dask's scheduler, as in dask:address=HOST:PORT")
        with needing_extra("dask", "a Dask cluster"):
            from distributed import Client
        with ExitStack() as stack:
            try:
                client = stack.enter_context(Client(self.address, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach Dask at {self.address}: {error}") from error
            yield stack.enter_context(DaskClient(client).engine(needs))


@dataclass(frozen=True)
class DaskClient:
    client: Any

    @contextmanager
    def engine(self, needs: Needs) -> Iterator[Engine]:
        try:
            machines = [*self.client.run(machine).values()]
        except Exception as error:  # Dask raises whatever the worker did
            cause = f"it needs the command's version of the harness ({one_line(error)})"
            raise InputError(f"a Dask worker is refused: {cause}") from error

        def slots() -> int:
            if needs.settings.jobs > 1:
                return needs.settings.jobs
            return max(sum(self.client.nthreads().values()), 1)

        # Dask would take two equal calls for one, were they not marked as impure.
        executor = self.client.get_executor(pure=False)
        try:
            is_uniform = len({repr(each) for each in machines}) == 1
            yield Engine(executor, slots, is_uniform)
        finally:
            # Dask cannot cancel a call that has begun. If the scheduler is gone, so are the calls.
            with suppress(Exception):
                self.client.run(end_supervisors, needs.token, on_error="ignore")
