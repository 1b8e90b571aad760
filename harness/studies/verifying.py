"""Judging kept solutions again, from their inputs and with no solver."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from harness.core.errors import InputError, one_line
from harness.core.options import with_defaults
from harness.core.vectors import Array
from harness.interfaces.methods import Candidate, Claim
from harness.interfaces.problems import Instance
from harness.measuring.judge import CERTIFICATES
from harness.measuring.results import Row
from harness.readers.programs.cvxpy_problems import CvxpyProgram, is_cvxpy_problem
from harness.registry.choices import choose_problem
from harness.registry.discovery import Registry
from harness.studies import solutions
from harness.studies.collections import chosen_members
from harness.studies.downloads import fetch
from harness.studies.plan import EXAMPLE
from harness.studies.store import Record, Store
from harness.workers.sources import ArraySource, ExampleSource, FileSource, Source

# Another machine's rounding may move the objective by this much, relative to its scale; and an
# error by this factor, or by the first number.
_MACHINE_DRIFT, _ERROR_FACTOR = 1e-11, 2.0


@dataclass(frozen=True)
class Verification:
    """What became of one stored verdict."""

    problem: str
    instance: str
    method: str
    tol: float | None
    status: str
    verdict: Literal["holds", "fails", "not kept"]
    reason: str | None = None
    objective: float | None = None
    error: float | None = None


def verifications(registry: Registry, folder: Path, inputs: Sequence[Any]) -> list[Verification]:
    """Judge each run that is stored as solved, infeasible or unbounded.

    `inputs` are further files, folders or arrays among which to look for the runs' inputs.
    """
    records = [record for record in Store(folder).records() if Row.from_record(record).is_answer]
    if not any(record.get("solution") for record in records):
        cause = "no verified answer has its solution kept here; compare with --keep-solutions"
        raise InputError(cause, folder)
    instances, found = _Instances(registry, folder, inputs), []
    for record in records:
        row = Row.from_record(record)
        names = row.problem, row.instance, row.method, row.tol, row.status
        if not record.get("solution"):
            cause = "its solution was not kept; run it again with --keep-solutions"
            found.append(Verification(*names, "not kept", cause))
            continue
        instance = instances.of(record)
        try:
            with np.errstate(all="ignore"):  # an overflow fails the certificate
                reason, *figures = _judged(instance, record, folder)
        except Exception as error:  # an edited file may hold anything
            reason, figures = str(error) if isinstance(error, InputError) else one_line(error), []
        found.append(Verification(*names, "fails" if reason else "holds", reason, *figures))
    return found


def _judged(instance: Instance, record: Record, folder: Path) -> tuple[Any, ...]:
    """Why the stored verdict does not hold, or None; then the objective and the error as found."""
    row, vectors = Row.from_record(record), solutions.load(folder / record["solution"])
    is_unedited = solutions.name_of(vectors) == record["solution"]
    edited = None if is_unedited else "the solution was changed after the run"
    tol = min(row.tol or math.inf, record["settings"]["tol"])
    pairs = [*_candidates(instance, row, vectors)]
    if row.status != "solved":
        is_proved = any(found.claim and part.confirms(found, tol) for part, found in pairs)
        return (edited if is_proved else f"no ray proves that it is {row.status}",)
    verdicts = [part.certify(found) for part, found in pairs]
    objective = sum(verdict.objective for verdict in verdicts)
    worst = max(verdicts, key=lambda verdict: verdict.error)
    error = worst.error
    scale = sum(max(verdict.scale or 0.0, abs(verdict.objective)) for verdict in verdicts)
    reason = edited
    is_same_edition = record["certificates"] == CERTIFICATES  # others measured other errors
    if error > tol:
        reason = worst.shortfall(tol)
    elif row.objective is None or not abs(objective - row.objective) <= _MACHINE_DRIFT * scale:
        reason = f"the objective is {objective!r}, and is stored as {row.objective!r}"
    elif row.error is None or (
        is_same_edition and error > _ERROR_FACTOR * row.error + _MACHINE_DRIFT
    ):
        reason = f"the error is {error:.2g}, and is stored as {row.error}"
    return reason, objective, error


def _candidates(
    instance: Instance, row: Row, vectors: Mapping[str, Array]
) -> Iterator[tuple[Instance, Candidate]]:
    """The instance with its answer, or each of its parts with theirs."""
    parts = {f".{number}": part for number, part in enumerate(instance.parts)} or {"": instance}
    for suffix, part in parts.items():
        x, y, ray, path = (vectors.get(name + suffix) for name in ("x", "y", "ray", "path"))
        if x is None and row.status == "solved":
            raise InputError(f"the kept solution has no x{suffix}")
        if x is not None:
            status: Any = row.status
            claim = None if status == "solved" else Claim(status, ray)
            yield part, Candidate(x, y, claim=claim, path=path)


class _Instances:
    """Finds each record's input by its hash, and builds the instance from it."""

    def __init__(self, registry: Registry, folder: Path, inputs: Sequence[Any]) -> None:
        self._registry, self._folder = registry, folder
        self._given = [source for given in inputs for source in _sources(given)]
        self._last: tuple[object, Instance] | None = None

    def of(self, record: Record) -> Instance:
        seed = record["settings"]["seed"]
        defaults = record.get("option_defaults", {})
        wanted = record["problem"], record["input_hash"], seed, defaults
        if self._last is None or self._last[0] != wanted:
            folders = [self._folder / path for path in record.get("options_folder", ())]
            folder = next(filter(Path.is_dir, folders), Path())
            try:
                problem = choose_problem(self._registry, record["problem"], folder).plugin
            except InputError as error:
                advice = "install the package that defines it, or name its file with --plugin"
                raise InputError(
                    f"cannot rebuild {record['problem']}: {error}; {advice}"
                ) from error
            source = self._source(record)
            if isinstance(source, ExampleSource) and source.name not in problem.examples():
                raise InputError(f"{record['problem']} has no example {source.name!r}")
            self._last = wanted, source.load(with_defaults(problem, defaults), seed)
        return self._last[1]

    def _source(self, record: Record) -> Source:
        if (digest := record["input_hash"]).startswith(EXAMPLE):
            return ExampleSource(digest.removeprefix(EXAMPLE))
        paths = [self._folder / path for path in record.get("input", ())]
        own = [FileSource(path) for path in paths if path.is_file()]
        for source in (*own, *self._given):
            if source.digest == digest:
                return source
        for name, plugin in self._registry.collections.items():
            for member in () if plugin.unavailable else chosen_members(self._registry, name)[1]:
                if member.digest == digest:
                    fetch(member, lambda _: None)
                    return member
        if not paths:
            cause = "was given as arrays; pass the same to harness.verify as `inputs`"
            raise InputError(f"the input {record['instance']} {cause}")
        cause = "has changed since the run" if own else "is missing"
        advice = "name the original, or its folder, with --input"
        raise InputError(f"this input {cause}; {advice}", own[0].path if own else paths[-1])


def _sources(given: object) -> list[Source]:
    if not isinstance(given, str | PathLike):
        data = CvxpyProgram(given).program if is_cvxpy_problem(given) else given
        return [ArraySource("arrays", data)]
    if not (path := Path(given)).exists():
        raise InputError("no such file or folder", path)
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [FileSource(file) for file in files if file.is_file()]
