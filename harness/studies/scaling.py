"""Running one method on more and more ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.core.errors import InputError
from harness.core.options import join_spec, split_spec
from harness.measuring.results import Row
from harness.registry.discovery import Registry
from harness.studies.plan import EXAMPLE
from harness.studies.runner import Progress, Runner
from harness.studies.study import Study
from harness.workers.allocation import launch_command


def scaling_rows(
    registry: Registry,
    study: Study,
    counts: Sequence[int],
    weak: bool,
    progress: Progress | None = None,
) -> Iterator[Row]:
    """Yield a row for each number of ranks. One rank is always among them, as the reference."""
    if len(study.methods) > 1:
        raise InputError("scale takes one method")
    settings = [replace(study.settings, ranks=ranks) for ranks in sorted({1, *counts})]
    if len(settings) > 1:
        launch_command(2)  # fail now, not after the serial run
    case = Runner(registry, study).only_case(one_method=True)
    problem = case.problem
    size = getattr(problem.plugin, "n", None)
    if weak and (size is None or study.inputs or not isinstance(study.problems[0], str)):
        raise InputError(
            "weak scaling grows a generated example: give no input, and n= for one rank"
        )
    study = replace(
        study,
        inputs=study.inputs or [EXAMPLE + case.source.name],
        methods=study.methods or ["euler-bb"],
        series=problem.label if weak else None,
        rerun=True,  # a speed-up needs times that were taken together
    )
    for step in settings:
        problems = study.problems
        if weak:
            name, options = split_spec(problem.label)
            options["n"] = str(round(size * step.ranks ** (1 / problem.plugin.work_exponent)))
            problems = [join_spec(name, options)]
        yield from Runner(
            registry, replace(study, problems=problems, settings=step), progress
        ).compare()
