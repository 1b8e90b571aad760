"""Runs side by side: what two jobs gain, and how the cost of dealing runs out grows."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

_PLUGIN = """import harness

@harness.solver
def busy(model, rounds=0, tag=0):
    for _ in range(rounds):
        sum(range(1_000_000))
    return model.starting_point()
"""
_ROUNDS = 150  # of the plugin's loop, which then takes a second or two
_MEASURED = """import resource, sys, time, harness
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
def compare(runs):
    tags = ",".join(map(str, range(runs // 10)))
    call = ["example:thesis"] * 10, "lp", f"busy:tag=[{tags}]"
    harness.compare(*call, plugins="busy.py", jobs=2, out=f"runs-{runs}", progress=False)
compare(10)
before, began = peak(), time.perf_counter()
compare(int(sys.argv[1]))
print(time.perf_counter() - began, peak() - before)
"""


def _seconds(folder: str, *flags_of_each: list[str]) -> float:
    """Until all of these commands, which start together, have ended."""
    call = [sys.executable, "-m", "harness", "compare", "example:thesis", "-p", "lp"]
    began = perf_counter()
    commands = [
        subprocess.Popen([*call, "--plugin=busy.py", *flags], cwd=folder, stdout=subprocess.DEVNULL)
        for flags in flags_of_each
    ]
    if any([command.wait() for command in commands]):  # noqa: C419, since all must be waited for
        raise RuntimeError("a command failed")
    return perf_counter() - began


def track_two_jobs_over_two_commands() -> float:
    """The ratio of their speed-ups, on sixteen runs. Higher is better."""
    halves = [
        [f"--method=busy:rounds={_ROUNDS},tag={[*range(first, 16, 2)]}"] for first in range(2)
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "busy.py").write_text(_PLUGIN)
        _seconds(folder, ["--method=busy"])  # which compiles the certificate
        return _seconds(folder, *halves) / _seconds(folder, [*halves[0], *halves[1], "--jobs=2"])


class Dealing:
    """10,000 trivial runs over 1,000. Linear growth gives 10 at most."""

    unit, timeout = "ratio", 1200

    def setup_cache(self) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "busy.py").write_text(_PLUGIN)
            few, many = (
                subprocess.check_output([sys.executable, "-c", _MEASURED, runs], cwd=folder).split()
                for runs in ("1000", "10000")
            )
        return [float(large) / float(small) for small, large in zip(few, many, strict=True)]

    def track_time(self, ratios: list[float]) -> float:
        return ratios[0]

    def track_memory(self, ratios: list[float]) -> float:
        return ratios[1]


vars(track_two_jobs_over_two_commands).update(unit="ratio", timeout=300)
