"""The entry point in pyproject.toml leads the harness to these hooks."""

from harness import hookimpl


@hookimpl
def harness_integrators() -> list[str]:
    return ["harness_example.nesterov:Nesterov"]


@hookimpl
def harness_problems() -> list[str]:
    return ["harness_example.ridge:Ridge"]


@hookimpl
def harness_flows() -> list[str]:
    return ["harness_example.arrow:Arrow"]


@hookimpl
def harness_solvers() -> list[str]:
    return ["harness_example.condat:Condat"]
