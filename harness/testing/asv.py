"""A study as asv benchmarks."""

import hashlib
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from harness.core.errors import InputError
from harness.core.options import split_spec
from harness.measuring.results import Outcome, Row
from harness.measuring.sampling import sampled
from harness.registry.choices import DEFAULT_INTEGRATOR, choose_method
from harness.registry.discovery import Registry, installed, packaged_faults
from harness.registry.user_code import DISTRIBUTION
from harness.studies.runner import Runner
from harness.studies.study import Study, make_study
from harness.studies.sweeps import labels_of
from harness.workers.tasks import Task

_SAMPLES = 5  # of a time, in each of asv's rounds, unless the study repeats more often
# asv waits this many seconds for reading and compiling, and this many time limits for each run.
_SETUP_SECONDS, _LIMITS = 300, 10
# What asv's runner is doing when it imports a suite under a commit that may be an old one.
_MEASURING = (["run"], ["run_server"], ["setup_cache"])
# The settings without which two results cannot be compared.
_MEANINGFUL = ("tol", "threads", "ranks", "seed", "start", "draw", "clock", "judged")


def asv_suite(
    study: str | PathLike[str] | None = None,
    *,
    prefix: str = "",
    must_solve: bool = True,
    **entries: Any,
) -> dict[str, type]:
    """Turn a study into asv benchmarks, as in `globals().update(harness.asv_suite(path))`.

    Each instance gets a class, whose parameter is the method. It tracks the time to a verified
    answer, the evaluations, the error and the peak memory. The study's built-in baselines are not
    tracked themselves, but give a ratio of times. So does one core, where the study asks for
    several ranks or threads.

    Parameters
    ----------
    study : path, optional
        A study file. It must name its methods, since asv knows them by their position.
    prefix : str, optional
        The start of each class's name, for several suites in one module.
    must_solve : bool, optional
        Whether a run that reaches no answer fails. If not, it is counted in `track_unsolved`.
    **entries
        Any of `inputs`, `problems` and `methods` as lists, and settings such as `tol`, in place of
        the file's.

    Returns
    -------
    dict[str, type]
        The classes, by name.

    Raises
    ------
    InputError
        If the study is wrong.
    """
    lists = [entries.pop(name, None) for name in ("inputs", "problems", "methods")]
    plan = make_study(*lists, file=Path(study) if study else None, **entries)
    if not plan.methods:
        raise InputError("a study for asv must name its methods")
    registry, classes = installed(plan.plugins), dict[str, type]()
    labels = [*dict.fromkeys(label for spec in plan.methods for label in labels_of(spec))]
    peers = [label for label in labels if _is_peer(registry, label)]
    tracked = [label for label in labels if label not in peers] or peers
    plan = replace(plan, out=None, labels=(), settings=replace(plan.settings, jobs=1))
    for first in _first_runs(registry, plan):
        words = [prefix, first.case.problem.label, first.case.name]
        if plan.more_tolerances:
            words.append(f"tol {first.settings.tol:g}")
        name = re.sub(r"[\W_]+", "_", " ".join(words)).strip("_")
        instance = _Instance(registry, plan, first, tracked, [] if tracked is peers else peers)
        if name in classes:
            name += f"_{instance.version[:6]}"
        classes[name] = _benchmarks(name, instance, must_solve)
    return classes


def _is_peer(registry: Registry, label: str) -> bool:
    plugin = registry.methods.get(split_spec(label)[0])
    return plugin is not None and plugin.traits.baseline and plugin.package == DISTRIBUTION


def _first_runs(registry: Registry, study: Study) -> Iterator[Task[None]]:
    """One run of each instance and tolerance. Only an old commit may lack a plugin."""
    is_strict = sys.argv[1:2] not in _MEASURING
    if is_strict:
        Runner(registry, study).runs()
    any_method = registry.built_in(DEFAULT_INTEGRATOR)
    for problems in [[spec] for spec in study.problems] or [[]]:
        try:
            yield from Runner(
                registry, replace(study, problems=problems, methods=[any_method])
            ).runs()
        except InputError:
            if is_strict:
                raise


@dataclass(frozen=True)
class _Instance:
    """One instance at one tolerance, and the runs on it."""

    registry: Registry
    study: Study
    first: Task[None]
    methods: Sequence[str]
    peers: Sequence[str]

    @property
    def is_parallel(self) -> bool:
        return self.first.settings.ranks * self.first.settings.threads > 1

    @cached_property
    def version(self) -> str:
        """asv starts a new history when this changes, as it must for another input or tolerance."""
        case, settings = self.first.case, asdict(self.first.settings)
        given = {name: settings[name] for name in _MEANINGFUL}
        marks = [case.problem.label, case.name, case.source.digest, given]
        return hashlib.sha256(json.dumps(marks).encode()).hexdigest()

    def row(self, method: str, samples: int = 1, **settings: object) -> Row:
        """Run a method that may be missing from this commit, and take the median of its times."""
        folder = next(
            (at for s, at in self.study.folders.items() if method in labels_of(s)), Path()
        )
        try:
            chosen = choose_method(self.registry, method, folder)
        except InputError as error:
            faults = "; ".join(packaged_faults())  # a package that does not import is no excuse
            return Outcome.failed("error" if faults else "unsupported", faults or str(error)).row
        run = replace(self.first, method=chosen).with_settings(**settings)
        return sampled(lambda _: self._runner.once(run), samples, reseeds=False).row

    def figures(self, cache: str) -> dict[str, dict[str, Any]]:
        """Each method's row, with the times that its ratios need.

        asv starts a process for every figure, so the first of them runs all, for the others too.
        """
        key = json.dumps([self.version, self.methods, self.peers]).encode()
        if not (path := Path(cache, hashlib.sha256(key).hexdigest())).exists():
            path.write_text(json.dumps(self._measured()))
        return json.loads(path.read_text())

    def _measured(self) -> dict[str, dict[str, Any]]:
        samples = self.study.settings.repeats
        figures = {method: self.row(method, samples).record() for method in self.methods}
        peers = [self.row(peer, samples) for peer in self.peers]
        best = min((row.seconds or 0.0 for row in peers if row.is_answer), default=None)
        for method, own in figures.items():
            own["peer_seconds"] = best
            if self.is_parallel and Row.from_record(own).is_answer:
                serial = self.row(method, samples, ranks=1, threads=1)
                is_fair = serial.is_answer and not own["metrics"].get("oversubscribed")
                own["serial_seconds"] = serial.seconds if is_fair else None
        return figures

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self.registry, replace(self.study, inputs=(), problems=(), optima=None))


def _setup_cache(self: object) -> str:
    """The folder that asv keeps for one commit.

    asv tells such functions apart by their line of source, so all suites share this one.
    """
    return str(Path.cwd())


class _Benchmarks:
    """To asv, NotImplementedError in `setup` is a skipped case, and any other error a failure."""

    instance: _Instance
    must_solve: bool
    param_names = ("method",)
    number, warmup_time = 1, 0  # the harness warms up by itself
    setup_cache = _setup_cache
    seconds = 0.0

    def setup(self, cache: str, method: str) -> None:
        self.figures = self.instance.figures(cache)[method]
        self.row = row = Row.from_record(self.figures)
        if row.status == "unsupported":
            raise NotImplementedError(row.reason)
        if row.status == "error" or (self.must_solve and not row.is_answer):
            raise RuntimeError(f"{row.status}: {row.reason}")

    def timer(self) -> float:
        """The method's own clock in place of asv's, so that a time is what `compare` reports."""
        return self.seconds


def _benchmarks(name: str, instance: _Instance, must_solve: bool) -> type:
    settings = instance.first.settings
    cores, samples = settings.ranks * settings.threads, max(_SAMPLES, settings.repeats)
    tracks = {
        "evaluations": _track("evaluations", lambda row: row["evaluations"] or row["iterations"]),
        "error": _track("error", lambda row: row["error"]),
        "peak_memory": _track("bytes", lambda row: row["peak_mb"] and 1e6 * row["peak_mb"]),
    }
    if instance.peers:
        tracks["ratio_to_baseline"] = _ratio("peer_seconds")
    if instance.is_parallel:  # the inverses of speed-up and efficiency: a rise is a regression
        tracks["time_over_serial"] = _ratio("serial_seconds")
        tracks["cost_over_serial"] = _ratio("serial_seconds", cores)
    if not must_solve:
        tracks["unsolved"] = _track("runs", lambda row: 0, unsolved=1)
    runs = samples * (2 * len(instance.methods) + len(instance.peers))
    members = {
        "time_to_verified_answer": _timed(instance),
        "instance": instance,
        "must_solve": must_solve,
        "params": [[*instance.methods]],
        "version": instance.version,
        "repeat": samples,
        "timeout": _SETUP_SECONDS + _LIMITS * runs * settings.time_limit,
    }
    return type(name, (_Benchmarks,), members | {f"track_{k}": v for k, v in tracks.items()})


def _timed(instance: _Instance) -> Any:
    def skip_if_unsolved(cache: str, method: str) -> None:
        if not (row := Row.from_record(instance.figures(cache)[method])).is_answer:
            raise NotImplementedError(row.reason)

    def time(self: _Benchmarks, cache: str, method: str) -> None:
        if not (row := instance.row(method)).is_answer:
            # A run that needs nearly all of its time limit may pass once and then miss it.
            ending = RuntimeError if self.must_solve or row.status == "error" else _skip()
            raise ending(f"{row.status}: {row.reason}")
        self.seconds += row.seconds or 0.0

    time.setup = skip_if_unsolved  # type: ignore[attr-defined]
    return time


def _skip() -> type[Exception]:
    """What skips a case once its `setup` is over. It is there wherever asv runs a benchmark."""
    from asv_runner.benchmarks.mark import SkipNotImplemented

    return SkipNotImplemented


def _track(unit: str, figure: Callable[[Any], float | None], unsolved: float = math.nan) -> Any:
    """A benchmark that reports one figure of the row. To asv, NaN means "not applicable"."""

    def track(self: _Benchmarks, cache: str, method: str) -> float:
        value = figure(self.figures) if self.row.is_answer else unsolved
        return math.nan if value is None else value

    track.unit = unit  # type: ignore[attr-defined]
    return track


def _ratio(other: str, factor: int = 1) -> Any:
    return _track("ratio", lambda row: row.get(other) and factor * row["seconds"] / row[other])
