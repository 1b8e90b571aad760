"""What to compare, from arguments or from a study file."""

import glob
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from harness.core.errors import InputError, unknown_name
from harness.core.options import typed
from harness.core.settings import Settings
from harness.readers.toml import read_toml
from harness.studies.layout import KEYS, Labels, Layout
from harness.studies.starts import Start, starts_of

FORMAT = 1
_SETTINGS = tuple(field.name for field in fields(Settings) if field.name != "draw")
_GATE = ("package", "build")
_OTHERS = ("out", "optima", "starts", "keep_solutions", "cluster", "labels", "figure")
_LISTS = ("inputs", "problems", "methods", "plugins")


@dataclass(frozen=True)
class Study:
    inputs: Sequence[Any] = ()
    problems: Sequence[Any] = ()
    """Each is written `name:key=value`, or is a plugin object; so too the methods."""
    methods: Sequence[Any] = ()
    settings: Settings = field(default_factory=Settings)
    out: Path | None = None
    plugins: Sequence[Any] = ()
    """Files, classes or objects."""
    optima: Path | None = None
    folders: Mapping[str, Path] = field(default_factory=dict)
    """For each plugin that a study file names, the folder of that file."""
    series: str | None = None
    """In weak scaling, the label of the problem on one rank, which ties the runs together."""
    verbose: bool = False
    """Whether a plugin's fault prints its traceback."""
    more_tolerances: Sequence[float] = ()
    """Those after the one in `settings`."""
    starts: Sequence[Start] = ()
    """Several starts, given or to be drawn. A single one is in `settings` instead."""
    keep_solutions: bool = False
    """Whether the store also gets each answer's vectors, for `harness verify`."""
    rerun: bool = False
    """Whether to run again what the store already has."""
    as_shipped: bool = False
    """Whether each library is called once, at its own defaults."""
    cluster: object = None
    """Where the runs go: a name with options, an executor or a Dask client."""
    gate: Mapping[str, str] = field(default_factory=dict)
    """Where the gate finds the `package`, and the command to `build` it with."""
    labels: Labels = ()
    """Short names for the methods, in figures and reports."""
    layout: Layout = field(default_factory=Layout)

    @property
    def each_settings(self) -> list[Settings]:
        return [self.settings, *(replace(self.settings, tol=tol) for tol in self.more_tolerances)]

    @property
    def each_start(self) -> Sequence[Start]:
        return self.starts or [Start(self.settings.start, self.settings.draw)]

    def folder_of(self, spec: object) -> Path:
        """What the files among a plugin's options are relative to."""
        return self.folders.get(str(spec), Path())


def make_study(
    inputs: Sequence[Any] | None,
    problems: Sequence[Any] | None,
    methods: Sequence[Any] | None,
    *,
    file: Path | None = None,
    out: Path | None = None,
    plugins: Sequence[Any] | None = None,
    optima: Path | None = None,
    verbose: bool = False,
    keep_solutions: bool = False,
    rerun: bool = False,
    as_shipped: bool = False,
    cluster: object = None,
    labels: Labels | None = None,
    **settings: Any,
) -> Study:
    """Build a study. Whatever is given here replaces what the study file says."""
    base = read_study(file) if file else Study()
    layout = Layout(**{key: settings.pop(key, None) for key in KEYS})
    given = {name: value for name, value in settings.items() if value is not None}
    more_tolerances = _take_tolerances(given) if "tol" in given else base.more_tolerances
    starts = _take_starts(given, base.starts)
    if keep_solutions and not (out or base.out):
        raise InputError("solutions are kept beside the runs, so name a folder with --out")
    overriding = [*(problems or ()), *(methods or ())]
    return Study(
        inputs or base.inputs,
        _once_each(problems or base.problems),
        _once_each(methods or base.methods),
        replace(base.settings, **given),
        out or base.out,
        [*base.plugins, *(plugins or ())],
        optima or base.optima,
        {spec: at for spec, at in base.folders.items() if spec not in overriding},
        verbose=verbose,
        more_tolerances=more_tolerances,
        starts=starts,
        keep_solutions=keep_solutions or base.keep_solutions,
        rerun=rerun,
        as_shipped=as_shipped,
        cluster=base.cluster if cluster is None else cluster,
        labels=labels or base.labels,
        layout=base.layout.under(layout),
    )


def _take_starts(settings: dict[str, Any], default: Sequence[Start] = ()) -> Sequence[Start]:
    """Return the starts if there are several. A single one is left in the settings."""
    start = settings.pop("start", None)
    if hasattr(start, "ravel"):  # each row of a matrix is a start
        start = [*start] if start.ndim == 2 else start.ravel()
    starts = starts_of(start, settings.pop("starts", 0))
    if not starts:
        return default
    single = starts.pop() if len(starts) == 1 else Start()
    settings |= {"start": single.point, "draw": single.draw}
    return starts


def _take_tolerances(settings: dict[str, Any]) -> list[float]:
    """Read the tolerances from a number, a list, or text such as `1e-3,1e-6`.

    The first is left in the settings, and the others are returned.
    """
    given = settings["tol"]
    if isinstance(given, str):
        given = [typed(item) for item in re.split(r"[,\s]+", given.strip("[], "))]
    values = [*given] if isinstance(given, Iterable) else [given]
    tolerances = [*dict.fromkeys(Settings(tol=value).tol for value in values or [given])]
    settings["tol"] = tolerances[0]
    return tolerances[1:]


def _once_each(specs: Sequence[Any]) -> list[Any]:
    """Drop repeats. Objects are compared by identity, since an option that is an array cannot be
    compared.
    """
    return [*{spec if isinstance(spec, str) else id(spec): spec for spec in specs}.values()]


def read_study(path: Path) -> Study:
    entries = {key.replace("-", "_"): value for key, value in read_toml(path).items()}
    try:
        return study_from(entries, path.parent)
    except InputError as error:
        raise InputError(str(error), path) from error


def study_from(entries: dict[str, Any], folder: Path) -> Study:
    if (version := entries.pop("version", FORMAT)) != FORMAT:
        raise InputError(f"this release reads studies of version {FORMAT}, not {version!r}")
    known = (*_LISTS, *_SETTINGS, *_OTHERS)
    gate = entries.pop("gate", {})
    if not (isinstance(gate, dict) and all(isinstance(text, str) for text in gate.values())):
        raise InputError("gate must be a table of texts")
    for key in gate.keys() - _GATE:
        raise InputError(unknown_name("key of gate", key, _GATE))
    for key in entries.keys() - known:
        raise InputError(unknown_name("key", key, known))
    inputs, problems, methods, plugins = (_texts(key, entries.get(key, [])) for key in _LISTS)
    out, optima = entries.get("out", ""), entries.get("optima", "")
    if not (isinstance(out, str) and isinstance(optima, str)):
        raise InputError("out and optima must each be a path")
    if not isinstance(keep_solutions := entries.get("keep_solutions", False), bool):
        raise InputError("keep_solutions must be true or false")
    labels = entries.get("labels", {})
    _texts("labels", [*labels.values()] if isinstance(labels, dict) else labels)
    more_tolerances = _take_tolerances(entries) if "tol" in entries else []
    starts = _take_starts(entries)
    return Study(
        [found for pattern in inputs for found in _expand(pattern, folder)],
        problems,
        methods,
        Settings(**{key: entries[key] for key in (*_SETTINGS, "draw") if key in entries}),
        folder / out if out else None,
        [folder / plugin for plugin in plugins],
        folder / optima if optima else None,
        dict.fromkeys((*problems, *methods), folder),
        more_tolerances=more_tolerances,
        starts=starts,
        keep_solutions=keep_solutions,
        cluster=entries.get("cluster"),
        gate=gate,
        labels=labels,
        layout=Layout.of(entries.get("figure", {})),
    )


def _texts(key: str, value: object) -> list[str]:
    values = [value] if isinstance(value, str) else value
    if not (isinstance(values, list) and all(isinstance(item, str) for item in values)):
        raise InputError(f"{key} must be a list of texts")
    return values


def _expand(pattern: str, folder: Path) -> list[str | Path]:
    if pattern.startswith(("example:", "collection:")):
        return [pattern]
    literal = folder / Path(pattern).expanduser()
    matches = [] if literal.exists() else sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    return [folder / match for match in matches] or [literal]
