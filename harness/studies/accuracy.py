"""The global errors of integrators on one input, and the order that they show."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from harness.core.errors import InputError
from harness.core.options import join_spec
from harness.measuring.global_errors import GlobalError, GlobalErrors
from harness.registry.discovery import Registry
from harness.studies.flow_runs import checked_until, followed, title_of
from harness.studies.layout import short_labels
from harness.studies.plan import plan_methods
from harness.studies.runner import Progress, Runner
from harness.studies.study import Study
from harness.studies.sweeps import columns_of, parts_of_label
from harness.workers.tasks import Task

_FINENESS = ("step", "tol", "rtol", "atol", "max_step")  # options that vary along one curve
_FIGURES = GlobalError._fields[:-1]


@dataclass
class Accuracies:
    title: str
    labels: dict[str, str]
    rows: list[dict[str, Any]] = field(default_factory=list)
    curves: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    """The rows that have an error, for each method without its step or tolerance."""
    is_complete: bool = True


def accuracy_study(
    registry: Registry, study: Study, until: float, progress: Progress | None = None
) -> Accuracies:
    if not study.methods:
        raise InputError(
            "name an integrator with -m, as in 'euler:flow=primal-dual,step=[0.1,0.01]'"
        )
    runner, work = Runner(registry, study, progress), GlobalErrors(checked_until(until))
    case, methods = runner.only_case(), plan_methods(registry, study)
    labels = short_labels(study.labels, [method.label for method in methods], study.methods)
    found = Accuracies(title_of(case, case.problem.label), labels)
    swept = columns_of([{}] * len(methods), [method.swept for method in methods], taken=_FIGURES)
    outcomes = followed(runner, [Task(case, method, study.settings, work) for method in methods])
    fitted = defaultdict[str, list[GlobalError]](list)
    for number, (method, outcome) in enumerate(zip(methods, outcomes, strict=True)):
        row = {"method": method.label} | {name: own[number] for name, own in swept.items()}
        row |= {name: getattr(outcome.found, name, None) for name in _FIGURES}
        found.rows.append(row := row | {"order": None, "reason": outcome.row.reason})
        if outcome.found is None:
            found.is_complete = False
            continue
        name, options = parts_of_label(method.label)
        curve = join_spec(name, {k: v for k, v in options.items() if k not in _FINENESS})
        found.curves[curve].append(row)
        if outcome.found.shows_order:
            fitted[curve].append(outcome.found)
    for curve, rows in found.curves.items():
        for row in rows:
            row["order"] = _order(fitted[curve])
    return found


def _order(runs: list[GlobalError]) -> float | None:
    """The slope of the error against the mean step, in logarithms."""
    if len({run.mean_step for run in runs}) < 2:
        return None
    steps, errors = np.log([(run.mean_step, run.global_error) for run in runs]).T
    return float(np.polyfit(steps, errors, 1)[0])
