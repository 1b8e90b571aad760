"""Planning a study: which problem runs on which input, with which methods."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from harness.core.errors import HarnessWarning, InputError, unknown_name, warn
from harness.core.options import split_spec, with_option
from harness.interfaces.external import missing_executable
from harness.interfaces.library import Library
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Problem
from harness.readers.frames import as_file, is_frame
from harness.readers.kinds import InputFile
from harness.readers.programs.cvxpy_problems import CvxpyProgram, is_cvxpy_problem
from harness.registry.choices import Choice, choose_method, choose_problem
from harness.registry.discovery import Registry
from harness.studies.collections import COLLECTION, chosen_members
from harness.studies.study import Study
from harness.studies.sweeps import count_of, expanded, require_few
from harness.workers.pickling import digest_of
from harness.workers.sources import ArraySource, ExampleSource, FileSource
from harness.workers.tasks import Case

EXAMPLE = "example:"


@dataclass(frozen=True)
class Unreadable:
    """An input that no problem could be given."""

    name: str
    cause: str


def plan_methods(registry: Registry, study: Study) -> list[Choice[Solver]]:
    """The methods that the study names, or else all.

    Any that are not installed are skipped, with one warning.
    """
    specs = study.methods or [*registry.methods]
    named = {split_spec(spec)[0] for spec in specs if isinstance(spec, str)}
    absent = {name for name in named & {*registry.methods} if registry.methods[name].unavailable}
    missing = [spec for spec in specs if isinstance(spec, str) and split_spec(spec)[0] in absent]
    if 0 < len(missing) < len(specs):
        plugins = (registry.methods[split_spec(spec)[0]] for spec in missing)
        causes = [f"; {p.name} {cause}" for p in plugins if (cause := missing_executable(p.cls))]
        how = "".join(causes) + ("; `harness list` says how" if len(causes) < len(missing) else "")
        warn(f"skipping {', '.join(missing)}: not installed{how}")
        specs = [spec for spec in specs if spec not in missing]
    methods = _chosen(choose_method, registry, study, specs)
    return [*_as_shipped(methods, bool(study.methods))] if study.as_shipped else methods


def _as_shipped(methods: list[Choice[Any]], are_named: bool) -> Iterator[Choice[Any]]:
    """Their labels change, so that no store or report pools them with the tuned runs."""
    for method in methods:
        if isinstance(library := method.plugin, Library) and not library.as_shipped:
            label = with_option(method.label, "as_shipped=true")
            yield replace(method, label=label, plugin=replace(library, as_shipped=True))
        elif are_named:
            yield method


def _chosen(
    choose: Any, registry: Registry, study: Study, specs: Sequence[Any]
) -> list[Choice[Any]]:
    """Expand the sweeps into configured plugins. A value that two lists both hold runs once."""
    choices: dict[tuple[str, str], Choice[Any]] = {}
    for spec in specs:
        for choice in expanded(spec, partial(choose, registry, folder=study.folder_of(spec))):
            state = "" if isinstance(spec, str) else digest_of(choice.plugin)
            choices.setdefault((choice.label, state), choice)
    return [*_told_apart(choices)]


def _told_apart(choices: dict[tuple[str, str], Choice[Any]]) -> Iterator[Choice[Any]]:
    """Number the objects that differ in more than their options.

    They would otherwise have one label, and one row in a report.
    """
    seen = Counter[str]()
    for (label, _), choice in choices.items():
        seen[label] += 1
        alone = choice.flow_label and _numbered(choice.flow_label, seen[label])
        yield replace(choice, label=_numbered(label, seen[label]), flow_label=alone)


def _numbered(label: str, number: int) -> str:
    return label if number == 1 else with_option(label, f"variant={number}")


def run_count(registry: Registry, study: Study, cases: int) -> int:
    """Count the runs, and refuse a study that is too large."""
    runs = cases * (count_of(study.methods) or len(registry.methods)) * len(study.each_settings)
    require_few(runs)
    return runs


def plan_cases(registry: Registry, study: Study) -> list[Case | Unreadable]:
    """Each input under each problem; and that from each start, where there are several."""
    cases = _posed_inputs(registry, study)
    if not study.starts:
        return cases
    require_few(len(cases) * len(study.starts))
    return [
        replace(case, start=number) if isinstance(case, Case) else case
        for case in cases
        for number in range(len(study.starts) if isinstance(case, Case) else 1)
    ]


def _posed_inputs(registry: Registry, study: Study) -> list[Case | Unreadable]:
    run_count(registry, study, (count_of(study.problems) or 1) * (len(study.inputs) or 1))
    named = _chosen(choose_problem, registry, study, study.problems)
    if not study.inputs:
        names = [name for name, plugin in registry.problems.items() if not plugin.unavailable]
        problems = named or [choose_problem(registry, name) for name in names]
        return [
            Case(problem, ExampleSource(name))
            for problem in problems
            for name in problem.plugin.examples()
        ]
    cases: list[Case | Unreadable] = []
    for number, given in enumerate(study.inputs, 1):
        if not isinstance(given, str | os.PathLike):
            name = "arrays" if len(study.inputs) == 1 else f"arrays-{number}"
            data = CvxpyProgram(given).program if is_cvxpy_problem(given) else given
            cases += _array_cases(registry, named, ArraySource(name, data))
        elif isinstance(given, str) and given.startswith(EXAMPLE):
            cases += _example_cases(named, given.removeprefix(EXAMPLE))
        elif isinstance(given, str) and given.startswith(COLLECTION):
            collection, sources = chosen_members(registry, given.removeprefix(COLLECTION))
            problems = named or [choose_problem(registry, collection.problem)]
            cases += [Case(problem, source) for source in sources for problem in problems]
        elif Path(given).is_dir():
            cases += _folder_cases(registry, named, Path(given), study.optima)
        else:
            cases += _file_cases(registry, named, InputFile(Path(given)))
    return cases


def _array_cases(
    registry: Registry, named: list[Choice[Problem]], source: ArraySource
) -> list[Case]:
    if not named and is_frame(source.data):
        with as_file(source.data) as path:
            named = [_problem_of(registry, InputFile(path))]
    if not named:
        takers = [
            name for name, plugin in registry.problems.items() if plugin.cls.takes(source.data)
        ]
        if not takers:
            raise InputError("name the problem that these arrays pose; `harness list` shows them")
        named = [choose_problem(registry, takers[0])]
    return [Case(problem, source) for problem in named]


def _example_cases(named: list[Choice[Problem]], name: str) -> Iterator[Case]:
    if not named:
        raise InputError(f"{EXAMPLE}{name} needs a problem: name one with -p")
    for problem in named:
        if name not in (examples := problem.plugin.examples()):
            raise InputError(unknown_name(f"{problem.label} example", name, examples))
        yield Case(problem, ExampleSource(name))


def _file_cases(
    registry: Registry, named: list[Choice[Problem]], file: InputFile
) -> list[Case | Unreadable]:
    try:
        if not file.path.exists():
            raise InputError("no such file or folder", file.path)
        named = named or [_problem_of(registry, file)]
    except InputError as error:
        return [Unreadable(file.name, str(error))]
    return [Case(problem, FileSource(file.path)) for problem in named]


def _problem_of(registry: Registry, file: InputFile) -> Choice[Problem]:
    readers = (name for name, plugin in registry.problems.items() if file.kind in plugin.cls.reads)
    if not (name := _best_suited(registry, file) or next(readers, None)):
        raise InputError("cannot tell what problem this poses; name it with -p", file.path)
    return choose_problem(registry, name)


def _folder_cases(
    registry: Registry, named: list[Choice[Problem]], folder: Path, optima: Path | None
) -> list[Case | Unreadable]:
    """The instances in a folder. It also holds notes and tables of results, so only files that some
    problem reads are taken.
    """
    cases: list[Case | Unreadable] = []
    skipped = []
    try:
        paths = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        return [Unreadable(folder.name, f"{folder}: {error.strerror}")]
    for file in (InputFile(p) for p in paths if not optima or p.resolve() != optima.resolve()):
        try:
            takers = [problem for problem in named if file.kind in problem.plugin.reads]
            if not named and (name := _best_suited(registry, file)):
                takers = [choose_problem(registry, name)]
        except InputError as error:
            cases.append(Unreadable(file.name, str(error)))
            continue
        cases += [Case(problem, FileSource(file.path)) for problem in takers]
        if not takers:
            skipped.append(file.path.name)
    if not cases:
        return [Unreadable(folder.name, f"{folder}: no file here is an input")]
    if skipped:
        warn(f"{folder}: skipping {', '.join(skipped)}, which no problem takes from a folder")
    return cases


def _best_suited(registry: Registry, file: InputFile) -> str | None:
    with warnings.catch_warnings():
        # The run will read the file again, and give these warnings then.
        warnings.simplefilter("ignore", HarnessWarning)
        affinities: dict[str, Any] = {
            name: plugin.cls.affinity(file) for name, plugin in registry.problems.items()
        }
    name = max(affinities, key=affinities.__getitem__, default=None)
    return name if name and affinities[name] > 0 else None
