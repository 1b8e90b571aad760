"""`harness compare` and `harness solve`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from harness.cli import flags
from harness.ground.errors import InputError


def compare(
    inputs: Annotated[
        list[str] | None, Argument(help=f"{flags.INPUT} A folder gives its files.")
    ] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
    study: Annotated[Path | None, Option(metavar="FILE.toml", help="Flags override it.")] = None,
    out: flags.Out = None,
    plugins: flags.Plugins = None,
    tol: flags.Tol = None,
    time_limit: flags.TimeLimit = None,
    memory_limit: flags.MemoryLimit = None,
    repeats: flags.Repeats = None,
    threads: flags.Threads = None,
    ranks: flags.Ranks = None,
    jobs: Annotated[int | None, Option(help="Runs side by side, over MPI. Default: 1.")] = None,
    optima: Annotated[Path | None, Option(metavar="FILE", help="Known optimal values.")] = None,
    seed: flags.Seed = None,
    start: flags.Start = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Run methods side by side; by default, all that apply."""
    from harness.studies.study import make_study
    from harness.workers.process import start_early

    plan = make_study(
        inputs,
        problems,
        methods,
        file=study,
        optima=optima,
        jobs=jobs,
        out=out,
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
    from harness.cli.progress import progress_display
    from harness.registry.discovery import installed
    from harness.studies.runner import Runner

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
            print_rows(runner.rows, style, plan.settings)


def solve(
    input: Annotated[str | None, Argument(help=flags.INPUT)] = None,
    problems: flags.Problems = None,
    methods: flags.Methods = None,
    solution: Annotated[Path | None, Option(metavar="FILE", help="Save the answer.")] = None,
    out: flags.Out = None,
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
    from harness.cli.progress import progress_display
    from harness.registry.discovery import installed
    from harness.studies.runner import Runner

    with progress_display() as progress:
        runner = Runner(installed(plan.plugins), plan, progress)
        if solution:
            _check_target(solution, runner.only_case().problem.plugin.solution_suffixes, input)
        outcome = runner.solve(keep_solution=solution is not None)
    print_rows([outcome.row], style, plan.settings)
    if solution and outcome.solution:
        outcome.solution.save(solution)
    if outcome.row.status != "solved":
        if solution:
            state = "holds the best answer, not verified" if outcome.solution else "is not written"
            print(f"warning: {solution} {state}", file=sys.stderr)
        raise Exit(1)


def _check_target(path: Path, suffixes: tuple[str, ...], input: str | None) -> None:
    """Before the work, so that a slip of the pen does not waste it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"a solution is saved as {', '.join(suffixes)}", path)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", path)
    if input and path.exists() and Path(input).exists() and path.samefile(input):
        raise InputError("the solution would overwrite the input", path)
