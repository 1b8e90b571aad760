"""`harness compare` and `harness solve`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import flags
from harness.core.errors import InputError
from harness.core.escaping import terminal_text


def compare(
    inputs: Annotated[
        list[str] | None, Argument(help=f"{flags.INPUT} A folder gives its files.")
    ] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
    study: flags.Study = None,
    labels: flags.Labels = None,
    out: flags.Out = None,
    rerun: flags.Rerun = False,
    keep_solutions: flags.KeepSolutions = False,
    plugins: flags.Plugins = None,
    tol: flags.Tolerances = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    repeats: flags.Repeats = None,
    threads: flags.Threads = None,
    ranks: flags.Ranks = None,
    jobs: Annotated[int | None, Option(help="Runs side by side, over MPI. Default: 1.")] = None,
    optima: Annotated[Path | None, Option(metavar="FILE", help="Known optimal values.")] = None,
    seed: flags.Seed = None,
    start: flags.Start = None,
    starts: flags.Starts = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the runs and their worst time.")
    ] = False,
) -> None:
    """Run methods side by side; by default, all that apply. An option may be a list: KEY=[1,2]."""
    from harness.studies.study import make_study
    from harness.workers.process import start_early

    plan = make_study(
        inputs,
        problems,
        methods,
        file=study,
        labels=labels,
        optima=optima,
        jobs=jobs,
        out=out,
        rerun=rerun,
        keep_solutions=keep_solutions,
        plugins=plugins,
        tol=tol,
        time_limit=time_limit,
        repeats=repeats,
        threads=threads,
        ranks=ranks,
        seed=seed,
        start=start,
        starts=starts,
        verbose=verbose,
        memory_limit=memory_limit,
    )
    if not dry_run:
        start_early(plan.settings)

    from harness.cli.output import print_plan, print_rows
    from harness.registry.discovery import installed
    from harness.studies.progress import progress_display
    from harness.studies.runner import Runner

    if dry_run:
        print_plan(Runner(installed(plan.plugins), plan).dry_run(), style, plan.settings.jobs)
        return
    runner = None
    try:
        with progress_display() as progress:
            runner = Runner(installed(plan.plugins), plan, progress)
            runner.compare()
    except KeyboardInterrupt:
        print(f"interrupted; finished runs: {len(runner.rows) if runner else 0}", file=sys.stderr)
        raise Exit(flags.INTERRUPTED) from None
    finally:  # also when the disk fills up
        if runner and (runner.rows or sys.exception() is None):
            print_rows(runner.rows, style, plan.settings, runner.swept)
    if note := runner.reuse_note("--rerun"):
        print(f"note: {terminal_text(note)}", file=sys.stderr)


def solve(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
    solution: Annotated[Path | None, Option(metavar="FILE", help="Save the answer.")] = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="Save the trained model, for predict.")
    ] = None,
    out: flags.Out = None,
    keep_solutions: flags.KeepSolutions = False,
    plugins: flags.Plugins = None,
    tol: flags.Tol = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    repeats: flags.Repeats = None,
    threads: flags.Threads = None,
    ranks: flags.Ranks = None,
    seed: flags.Seed = None,
    start: flags.Start = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Solve one input with one method; by default, a strong one."""
    from harness.studies.study import make_study
    from harness.workers.process import start_early

    if len(methods or ()) > 1:
        raise InputError("solve takes one method; compare takes several")
    plan = make_study(
        [input] if input else [],
        problems,
        methods,
        out=out,
        keep_solutions=keep_solutions,
        plugins=plugins,
        tol=tol,
        time_limit=time_limit,
        repeats=repeats,
        threads=threads,
        ranks=ranks,
        seed=seed,
        start=start,
        verbose=verbose,
        memory_limit=memory_limit,
    )
    start_early(plan.settings)

    from harness.cli.output import print_rows
    from harness.registry.discovery import installed
    from harness.studies.predicting import require_predictor, require_target
    from harness.studies.progress import progress_display
    from harness.studies.runner import Runner

    with progress_display() as progress:
        runner = Runner(installed(plan.plugins), plan, progress)
        problem = runner.only_case().problem.plugin
        if solution and solution.suffix.lower() not in problem.solution_suffixes:
            raise InputError(
                f"a solution is saved as {', '.join(problem.solution_suffixes)}", solution
            )
        if solution:
            require_target(solution, "solution", input)
        if model:
            require_predictor(problem, model, input)
        if model and solution and model.resolve() == solution.resolve():
            raise InputError("the model would overwrite the solution", model)
        outcome = runner.solve(keep_solution=bool(solution or model))
    print_rows([outcome.row], style, plan.settings, {})
    answer, is_solved = outcome.solution, outcome.row.status == "solved"
    if solution:
        _save(answer, solution, is_solved, answer.remark if answer else None)
    if model:
        _save(answer and answer.predictor, model, is_solved)
    if not is_solved:
        raise Exit(1)


def _save(solution: Any, path: Path, is_solved: bool, remark: str | None = None) -> None:
    if solution:
        solution.save(path)
    if solution and remark:
        print(f"note: {terminal_text(f'{path}: {remark}')}", file=sys.stderr)
    if not is_solved:
        state = "holds the best answer, not verified" if solution else "is not written"
        print(f"warning: {terminal_text(str(path))} {state}", file=sys.stderr)
