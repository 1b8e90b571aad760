"""The built-in solvers, which take the model itself."""

from harness import hookimpl


@hookimpl
def harness_solvers() -> list[str]:
    return [
        "harness_solvers.pdhg:PDHG",
        "harness_solvers.barrier.methods:Barrier",
        "harness_solvers.barrier.methods:PredictorCorrector",
        "harness_solvers.barrier.methods:KeepingP",
        "harness_solvers.lemke:Lemke",
        "harness_solvers.fista:FISTA",
        "harness_solvers.coordinates.method:CoordinateDescent",
        "harness_solvers.dual_coordinates:DualCoordinates",
        "harness_solvers.hopfield.network:Hopfield",
        "harness_solvers.search.ga:GeneticAlgorithm",
        "harness_solvers.search.pso:ParticleSwarm",
        "harness_solvers.search.trainers:GE",
        "harness_solvers.search.trainers:GP",
        "harness_solvers.conjugate.methods:FletcherReeves",
        "harness_solvers.conjugate.methods:DFP",
        "harness_solvers.conjugate.methods:BFGS",
        "harness_solvers.conjugate.methods:SCG",
    ]
