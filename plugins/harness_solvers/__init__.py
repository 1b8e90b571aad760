"""The built-in solvers, which take the model itself."""

from harness import hookimpl


@hookimpl
def harness_solvers() -> list[str]:
    return [
        "harness_solvers.pdhg:PDHG",
        "harness_solvers.barrier.methods:Barrier",
        "harness_solvers.barrier.methods:PredictorCorrector",
        "harness_solvers.barrier.methods:KeepingP",
    ]
