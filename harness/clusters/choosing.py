"""From `--cluster` and `--jobs` to an engine."""

import os
import sys
from concurrent.futures import Executor
from importlib.util import find_spec
from pathlib import Path

from harness.clusters.dask import Dask, DaskClient
from harness.clusters.engine import Cluster
from harness.clusters.local import Borrowed, Local
from harness.clusters.mpi import Mpi
from harness.clusters.slurm import Slurm
from harness.core.errors import InputError, unknown_name
from harness.core.options import configure, split_spec
from harness.core.settings import Settings
from harness.workers.allocation import is_allocation

_CLUSTERS = {"local": Local, "mpi": Mpi, "slurm": Slurm, "dask": Dask}


def choose_cluster(given: object, settings: Settings) -> Cluster | None:
    """None where the runs go one after another, on this machine."""
    if given is None:
        return _usual() if settings.jobs > 1 else None
    if settings.ranks > 1:
        raise InputError("a cluster takes serial runs side by side; use either a cluster or ranks")
    if isinstance(given, Executor):
        return Borrowed(given)
    if "distributed" in sys.modules and isinstance(given, sys.modules["distributed"].Client):
        return DaskClient(given)
    if not isinstance(given, str):
        raise InputError(f"cluster is a name, an Executor or a Dask client, not {given!r}")
    name, options = split_spec(given)
    if name not in _CLUSTERS:
        raise InputError(unknown_name("cluster", name, _CLUSTERS))
    return configure(name, _CLUSTERS[name], options, Path())


def _usual() -> Cluster:
    """One node of an allocation can do without MPI. Several cannot, and `Mpi` will say so."""
    futures = sys.modules.get("mpi4py.futures")  # as under `mpiexec python -m mpi4py.futures`
    if futures and sys.modules["mpi4py.MPI"].COMM_WORLD.size > 1:
        return Borrowed(futures.MPIPoolExecutor(main=False))
    has_several_nodes = os.environ.get("SLURM_JOB_NUM_NODES", "1") != "1"
    if is_allocation() and (has_several_nodes or find_spec("mpi4py")):
        return Mpi()
    return Mpi() if os.environ.get("HARNESS_LAUNCHER") else Local()
