"""What each command does. The Python functions and the command line both pass their keywords here.

They differ only in how they present the result. The heavy imports come after `_planned`, so that
the worker starts meanwhile.
"""

import re
import sys
from collections.abc import Callable, Sequence
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from harness.core.errors import InputError, warn
from harness.core.escaping import terminal_text
from harness.core.settings import Settings, parse_start
from harness.studies.layout import Layout
from harness.studies.progress import progress_display
from harness.studies.study import Study, make_study
from harness.workers.process import start_early

if TYPE_CHECKING:
    from harness.interfaces.predictors import Predictions
    from harness.measuring.results import Outcome, Row
    from harness.registry.discovery import Registry
    from harness.reports.changes import Changes
    from harness.reports.targets import Target
    from harness.studies.accuracy import Accuracies
    from harness.studies.settling import SettlingTimes
    from harness.studies.traces import Traces
    from harness.studies.verifying import Verification

Location: TypeAlias = str | PathLike[str] | None
_NEXT_NAME = re.compile(r",(?![^[(]*[])])")  # but not the comma of x[1,2]


class Rows(NamedTuple):
    rows: Sequence["Row"]
    settings: Settings
    swept: dict[str, list[Any]]
    """For each option that was given a list, its value in each of the rows."""


Show = Callable[[Rows], None]
"""It gets the rows that are finished, also if the command is cut short or fails after them."""


def dry_run(
    inputs: object, progress: object, **keywords: object
) -> tuple[list[dict[str, Any]], Settings]:
    from harness.studies.runner import Runner

    study = _study(_inputs(inputs), **keywords)
    return Runner(_registry(study.plugins), study).dry_run(), study.settings


def compare(
    inputs: object, progress: bool | None, show: Show = lambda _: None, **keywords: object
) -> Rows:
    study = _planned(_inputs(inputs), **keywords)
    from harness.studies.runner import Runner

    runner = None
    try:
        with progress_display(progress) as receive:
            runner = Runner(_registry(study.plugins), study, receive)
            runner.compare()
    finally:
        if runner and (runner.rows or sys.exception() is None):
            show(Rows(runner.rows, study.settings, runner.swept))
    if runner.reused and study.out and progress is not False:
        count = f"{runner.reused} of {len(runner.rows)} rows"
        _note(f"reused {count} from {study.out}; --rerun (rerun=True) runs them again")
    return Rows(runner.rows, study.settings, runner.swept)


def solve(
    input: object,
    problem: object,
    method: object,
    solution: Location,
    model: Location,
    progress: bool | None,
    show: Show = lambda _: None,
    returns_answer: bool = True,
    **keywords: object,
) -> "Outcome[None]":
    if hasattr(start := keywords["start"], "ravel"):  # the one start, in the variables' shape
        keywords["start"] = start.ravel()
    study = _planned(_one(input), problem, method, **keywords)
    if len(study.methods) > 1:
        raise InputError("solve takes one method; compare takes several")
    from harness.studies.predicting import require_outputs
    from harness.studies.runner import Runner

    solution, model = _path(solution), _path(model)
    with progress_display(progress) as receive:
        runner = Runner(_registry(study.plugins), study, receive)
        require_outputs(runner.only_case().problem.plugin, solution, model, input)
        outcome = runner.solve(keep_solution=returns_answer or bool(solution or model))
    show(Rows([outcome.row], study.settings, {}))
    answer = outcome.solution
    for path, content in ((solution, answer), (model, answer and answer.predictor)):
        if path and content:
            content.save(path)
        if path and outcome.row.status != "solved":
            warn(f"{path} {'holds the best answer, not verified' if content else 'is not written'}")
    if solution and answer and answer.remark:
        _note(f"{solution}: {answer.remark}")
    return outcome


def scale(
    input: object,
    problem: object,
    method: object,
    ranks: str | Sequence[int],
    weak: bool,
    progress: bool | None,
    show: Show = lambda _: None,
    **keywords: object,
) -> list["Row"]:
    from harness.studies.scaling import scaling_rows

    try:
        counts = [*map(int, ranks.split(","))] if isinstance(ranks, str) else _listed(ranks)
    except ValueError:
        raise InputError(f"--ranks takes counts such as 1,2,4, not {ranks!r}") from None
    study, rows = _study(_one(input), problem, method, **keywords), list["Row"]()
    try:
        with progress_display(progress) as receive:
            for row in scaling_rows(_registry(study.plugins), study, counts, weak, receive):
                rows.append(row)
    finally:
        if rows:
            show(Rows(rows, study.settings, {}))
    return rows


def trace(
    input: object,
    problem: object,
    until: float | None,
    variables: object,
    state: bool,
    target: object,
    disturbance: str | None,
    from_file: Location,
    figure: Any,
    panels: Any,
    slopes: Any,
    out: Location,
    progress: bool | None,
    **keywords: Any,
) -> "Traces":
    study = (_study if from_file else _planned)(_one(input), problem, **keywords)
    from harness.studies.traces import read_traces, trace_study

    drawing, rates = _target(figure, study), _slopes(slopes)
    if from_file:
        if not drawing or input or study.methods or until or target or disturbance or variables:
            raise InputError("--from draws a saved trace: give it --figure, and nothing to run")
        traces = read_traces(Path(from_file), study)
    elif until is None:
        raise InputError("give the time at which to stop, with --until")
    else:
        with progress_display(progress) as receive:
            options = (_names(variables), bool(drawing), state, receive, target, disturbance)
            traces = trace_study(_registry(study.plugins), study, until, *options)
    if out:
        _write_table(Path(out, "trace.csv"), traces.rows(), traces.columns)
    if drawing:
        drawing.draw_traces(traces, _names(panels), rates)
    return traces


def accuracy(
    input: object,
    problem: object,
    until: float,
    figure: object,
    out: Location,
    progress: bool | None,
    **keywords: object,
) -> "Accuracies":
    study = _planned(_one(input), problem, **keywords)
    from harness.studies.accuracy import accuracy_study

    drawing = _target(figure, study)
    with progress_display(progress) as receive:
        found = accuracy_study(_registry(study.plugins), study, until, receive)
    if out:
        _write_table(Path(out, "accuracy.csv"), found.rows, [*found.rows[0]])
    if drawing:
        drawing.draw_accuracies(found)
    return found


def settle(
    input: object,
    problem: object,
    until: float | None,
    scales: object,
    target: object,
    disturbance: str | None,
    figure: object,
    out: Location,
    progress: bool | None,
    **keywords: Any,
) -> "SettlingTimes":
    study = _planned(_one(input), problem, **keywords)
    from harness.studies.settling import settle_study

    drawing = _target(figure, study)
    with progress_display(progress) as receive:
        registry = _registry(study.plugins)
        times = settle_study(registry, study, until, scales, target, receive, disturbance)
    if out:
        _write_table(Path(out, "settling.csv"), times.rows, [*times.rows[0]])
    if drawing:
        drawing.draw_settling(times)
    return times


def fetch(collections: object, plugins: object, progress: bool | None) -> list[Path]:
    from harness.studies.downloads import fetch_collections

    with progress_display(progress) as receive:
        return fetch_collections(_registry(plugins), _listed(collections), receive)


def predict(model: object, input: object, plugins: object) -> "Predictions":
    from harness.studies.predicting import predictions

    return predictions(_registry(plugins), model, input)


def verify(folder: str | PathLike[str], inputs: object, plugins: object) -> list["Verification"]:
    from harness.studies.verifying import verifications

    return verifications(_registry(plugins), Path(folder), _inputs(inputs))


class Reported(NamedTuple):
    page: Path | None = None
    changes: "Changes | None" = None
    figure_names: Sequence[str] = ()


def report(
    folder: Any,
    against: Location,
    asv: Location,
    figures: int | None,
    out: Location,
    draw: object,
    columns: Any,
    labels: Any,
    list_figures: bool,
    fail_on_regression: bool,
    time_threshold: float | None,
    evaluations_threshold: float | None,
    objective_threshold: float | None,
    **layout: Any,
) -> Reported:
    from harness.reports.catalogue import Catalogue, Figures
    from harness.reports.page import Page, without_collecting
    from harness.studies.regressions import Thresholds

    if fail_on_regression and not against:
        raise InputError("--fail-on-regression needs the earlier runs: name them with --against")
    thresholds = Thresholds.given(
        time=time_threshold, evaluations=evaluations_threshold, objective=objective_threshold
    )
    with without_collecting():
        catalogue = Catalogue(folder, asv, labels or (), Layout.of(layout))
        if list_figures:
            return Reported(figure_names=[*Figures(catalogue)])
        page = Page(catalogue, out)
        changes = page.compare_with(Path(against), thresholds) if against else None
        return Reported(page.write(figures, _listed(draw), _listed(columns)), changes)


def _planned(*arguments: Any, **keywords: Any) -> Study:
    study = _study(*arguments, **keywords)
    if study.cluster is None:
        start_early(study.settings)
    return study


def _study(inputs: list[Any], problems: object, methods: object, **keywords: Any) -> Study:
    paths = {name: _path(keywords.pop(name, None)) for name in ("study", "out", "optima")}
    plugins = _listed(keywords.pop("plugins", None))
    if isinstance(methods, tuple) and len(methods) == 2:  # an integrator and a flow, or two methods
        from harness.registry.choices import as_methods

        methods = as_methods(_registry(plugins), methods)
    return make_study(
        inputs,
        _listed(problems),
        _listed(methods),
        file=paths["study"],
        out=paths["out"],
        optima=paths["optima"],
        plugins=plugins,
        **keywords,
    )


def _registry(plugins: object) -> "Registry":
    from harness.registry.discovery import installed

    return installed(_listed(plugins))


def _target(figure: object, study: Study) -> "Target | None":
    if not figure:
        return None
    from harness.reports.targets import Target

    return Target(figure, study.layout)


def _write_table(path: Path, rows: Sequence[Any], columns: Sequence[str]) -> None:
    import pandas as pd

    from harness.core.saving import replacing
    from harness.reports.exports import Exported

    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, "table") as draft:
        draft.write_text(Exported(pd.DataFrame(rows, columns=[*columns])).csv(), "utf-8")


def _note(text: str) -> None:
    print(f"note: {terminal_text(text)}", file=sys.stderr)


def _one(input: object) -> list[object]:
    return [] if input is None else [input]


def _inputs(given: Any) -> list[Any]:
    if isinstance(given, tuple) and all(isinstance(item, str | PathLike) for item in given):
        return list(given)
    several = isinstance(given, list) and not any(isinstance(x, Number | list) for x in given[:1])
    return given if several else _one(given)


def _slopes(given: Any) -> Sequence[float]:
    try:
        return () if given is None else parse_start(given)
    except InputError:
        raise InputError(f"slopes are numbers such as -1,-2, not {given!r}") from None


def _names(given: object) -> list[Any]:
    texts = (str(each) for each in _listed(given))
    return [name.strip() for text in texts for name in _NEXT_NAME.split(text)]


def _listed(given: object) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | range) else [given]


def _path(location: Location) -> Path | None:
    return None if location is None else Path(location)
