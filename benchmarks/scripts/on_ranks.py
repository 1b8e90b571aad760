"""Work that is timed on the ranks themselves, since it is only a part of a run."""

import json
import subprocess
import sys
from itertools import islice
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import psutil

import harness
from harness.measuring.memory import peak_mb
from harness.workers.allocation import launch_command
from harness.workers.variables import worker_environment

_BLOCKS = 4  # of pdhg's steps, after the first


def measured(work: str, argument: object, ranks: int) -> dict[str, float]:
    environment = worker_environment(1)
    if work == "reading":  # what is freed must not count as held
        environment = {k: v for k, v in environment.items() if not k.startswith("MALLOC_")}
    call = [*launch_command(ranks), sys.executable, "-m", __spec__.name, work, str(argument)]
    done = subprocess.run(call, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def reading(path: str, team: harness.Team) -> dict[str, float]:
    """Seconds to pose the linear SVM, and the MB that all ranks then hold, and held at most."""
    problem, rng = harness.find_problem("linear-svm"), np.random.default_rng(0)
    problem.read_share(Path(path).with_suffix(".head"), rng, team)
    before, began = psutil.Process().memory_info().rss / 1e6, perf_counter()
    instance = problem.read_share(Path(path), rng, team)
    seconds = max(team.everyone(perf_counter() - began))
    held, peak = team.total((psutil.Process().memory_info().rss / 1e6 - before, peak_mb() - before))
    return {"seconds": seconds, "held": held, "peak": peak, "features": instance.model.size}


def pdhg(size: str, team: harness.Team) -> dict[str, float]:
    """Seconds to scale a generated LP and take the first steps, and for each step after them."""
    from harness_solvers.pdhg import PDHG

    for n in (100, size):  # the first loads the kernels
        instance = harness.find_problem(f"lp:n={n}").examples()["random"](np.random.default_rng(0))
        model = instance.share(team) if team.size > 1 else instance.model
        team.follow(0)
        began = perf_counter()
        candidates = PDHG(presolve=False).solve(model, harness.Settings())
        first: Any = next(candidates)
        started = perf_counter()
        last: Any = next(islice(candidates, _BLOCKS - 1, None))
        step = (perf_counter() - started) / (last.iterations - first.iterations)
    return {"start": started - began, "step": step}


if __name__ == "__main__":
    from harness.parallel.mpi import world

    team = world() if world().size > 1 else harness.ALONE
    figures = {"reading": reading, "pdhg": pdhg}[sys.argv[1]](sys.argv[2], team)
    if team.rank == 0:
        print(json.dumps(figures))
