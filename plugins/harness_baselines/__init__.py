"""The built-in baselines: production solvers, wrapped."""

from harness import hookimpl


@hookimpl
def harness_solvers() -> list[str]:
    return [
        "harness_baselines.highs:Highs",
        "harness_baselines.numpy_select:NumpySelect",
    ]
