"""Several hosts on this machine: network namespaces on a bridge, with TCP forced between them.

The command gets a namespace too, so nothing touches the machine's own network.
"""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

_NET = "10.77.0"
_HEAD = f"{_NET}.254"
# As ssh would: once the host can be reached, under its name, and without the caller's variables.
_AGENT = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=${{1##*.}}; shift
until {ip} -n {name}-head link show to$host | grep -q LOWER_UP; do
    {ip} -n {name}-head link show to$host >/dev/null && sleep 0.1 || exit 1
done
exec {ip} netns exec {name}-$host unshare --uts \\
    env -i PATH="$PATH" HOME="$HOME" sh -c "hostname host$host; $*"
"""


class NoNamespaces(Exception):
    pass


@dataclass(frozen=True)
class Hosts:
    name: str
    count: int
    agent: Path

    def command(self, open_mpi: bool = False) -> list[str]:
        """Put it before a command, whose ranks then go one to each host."""
        hosts = ",".join(f"{_NET}.{number}" for number in range(1, self.count + 1))
        if open_mpi:
            options = {"plm_rsh_agent": self.agent, "plm_rsh_no_tree_spawn": 1, "btl": "tcp,self"}
            options |= {"pml": "ob1", "hwloc_base_binding_policy": "none", "rtc": "^hwloc"}
            flags = " ".join(f"--mca {name} {value}" for name, value in options.items())
            launcher = f"mpiexec.openmpi --allow-run-as-root --host {hosts} {flags}"
            variables = ["MPI4PY_LIBMPI=libmpi.so.40"]
        else:
            launcher = f"mpiexec -hosts {hosts} -launcher rsh -launcher-exec {self.agent}"
            launcher += f" -localhost {_HEAD}"
            variables = ["MPIR_CVAR_NOLOCAL=1", "FI_PROVIDER=tcp", "UCX_TLS=tcp,self"]
        variables += [f"HARNESS_LAUNCHER={launcher}", f"HARNESS_ADDRESS={_HEAD}"]
        return ["ip", "netns", "exec", f"{self.name}-head", "env", *variables]

    def processes(self, number: int) -> list[int]:
        return [int(pid) for pid in _ip(f"netns pids {self.name}-{number}").split()]

    def link(self, number: int, state: str) -> None:
        """`down` loses the host without a word, as a pulled cable does; `up` brings it back."""
        _ip(f"-n {self.name}-head link set to{number} {state}")

    def kill(self, number: int) -> None:
        for pid in self.processes(number):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


@contextmanager
def hosts(count: int) -> Iterator[Hosts]:
    name, made = f"harness{os.getpid()}", list[str]()
    with tempfile.TemporaryDirectory() as folder:
        (agent := Path(folder, "agent")).write_text(_AGENT.format(ip=shutil.which("ip"), name=name))
        agent.chmod(0o755)
        try:
            try:
                _build(name, count, made)
            except (OSError, subprocess.CalledProcessError) as error:
                said = getattr(error, "stderr", None) or str(error)
                raise NoNamespaces(f"cannot make network namespaces: {said.strip()}") from error
            yield Hosts(name, count, agent)
        finally:
            for space in made:
                for pid in _ip(f"netns pids {space}").split():
                    with suppress(ProcessLookupError):
                        os.kill(int(pid), signal.SIGKILL)
                _ip(f"netns delete {space}")


def _build(name: str, count: int, made: list[str]) -> None:
    for space in (head := f"{name}-head", *(f"{name}-{n}" for n in range(1, count + 1))):
        _ip(f"netns add {space}")
        made.append(space)
        _ip(f"-n {space} link set lo up")
    _ip(f"-n {head} link add br0 up type bridge")
    _ip(f"-n {head} address add {_HEAD}/24 dev br0")
    for n in range(1, count + 1):
        _ip(f"-n {head} link add to{n} type veth peer name eth0 netns {name}-{n}")
        _ip(f"-n {head} link set to{n} master br0 up")
        _ip(f"-n {name}-{n} address add {_NET}.{n}/24 dev eth0")
        _ip(f"-n {name}-{n} link set eth0 up")


def _ip(words: str) -> str:
    return subprocess.run(["ip", *words.split()], capture_output=True, text=True, check=True).stdout
