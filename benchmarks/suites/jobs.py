"""What two jobs, threads or ranks gain, and how the cost of dealing runs out grows."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any, ClassVar

import harness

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


def two_runs_gain(alone: float, given: Any, problem: str, method: str, **settings: Any) -> float:
    """What two copies of a run gain side by side, where one takes `alone` seconds.

    Cores slow each other, so that and not 2 is the yardstick for two threads or two ranks.
    """
    both = harness.compare([given, given], problem, method, jobs=2, **settings)
    return 2 * alone / both.seconds.mean()


class TwoCores:
    """The speed-up of one run on two cores, over the yardstick. Higher is better."""

    _WORK: ClassVar[dict[str, tuple[str, str, str, str, float]]] = {
        "barrier": ("threads", "example:random", "lp:n=6000", "barrier-pc", 1e-6),
        "kernel": ("threads", "example:clouds", "nu-svm:n=20000,features=10", "euler-bb", 1e-3),
        "restoration": ("ranks", "example:shapes", "restoration:n=1048576", "euler-bb", 1e-5),
        "pdhg": ("ranks", "example:random", "lp:n=100000", "pdhg:presolve=false", 1e-3),
    }
    params, param_names, unit, timeout = [*_WORK], ("work",), "ratio", 600

    def track_share_of_two_runs(self, work: str) -> float:
        kind, given, problem, method, tol = self._WORK[work]
        settings: Any = {"tol": tol, "repeats": 3}
        one, two = (
            harness.compare(given, problem, method, **settings | {kind: count}).seconds[0]
            for count in (1, 2)
        )
        return one / two / two_runs_gain(one, given, problem, method, **settings)
