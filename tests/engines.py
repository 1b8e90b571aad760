"""Each engine for runs side by side, started on this machine and on its loopback address alone."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

HAS_SLURM = os.geteuid() == 0 and all(map(shutil.which, ("slurmctld", "slurmd", "munged")))
_CONFIGURATION = """ClusterName=tests
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser={user}
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
MpiDefault=none
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=short Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=brief Nodes=ALL MaxTime=1 State=UP
"""


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def dask_cluster(**variables):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = 1 if variables else 2
    with LocalCluster(n_workers=workers, threads_per_worker=1, env=variables, **options) as cluster:
        yield f"dask:address={cluster.scheduler_address.removeprefix('tcp://')}"


@contextmanager
def slurm_node():
    """Yield the configuration file of a Slurm of one node, which has a key of its own."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:

        def start(*call):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = running.enter_context(subprocess.Popen(call, env=variables, **quiet))
            running.callback(process.terminate)

        def is_idle():
            call = ["sinfo", "--noheader", "--format=%t"]
            return b"idle" in subprocess.run(call, env=variables, capture_output=True).stdout

        file, key = Path(folder, "slurm.conf"), Path(folder, "munge.key")
        variables = os.environ | {"SLURM_CONF": str(file)}
        names = {"host": socket.gethostname().partition(".")[0], "user": getpass.getuser()}
        file.write_text(_CONFIGURATION.format(folder=folder, ports=_free_ports(), **names))
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        places = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log"))
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *places)
        until(Path(folder, "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        until(is_idle, 30)
        yield file


def _free_ports():
    address = ("127.0.0.1", 0)
    with socket.create_server(address) as one, socket.create_server(address) as other:
        return [each.getsockname()[1] for each in (one, other)]
