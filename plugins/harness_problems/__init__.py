"""The built-in problems."""

from harness import hookimpl


@hookimpl
def harness_problems() -> list[str]:
    return [
        "harness_problems.programs.lp:LP",
        "harness_problems.programs.qp:QP",
        "harness_problems.kwta:KWTA",
        "harness_problems.linear_system:LinearSystem",
        "harness_problems.svm.linear:LinearSVM",
        "harness_problems.svm.nu:NuSVM",
        "harness_problems.svm.least_squares:LeastSquaresSVM",
        "harness_problems.svm.admm.problem:ADMMSVM",
        "harness_problems.restoration.problem:Restoration",
        "harness_problems.pursuit.problem:BasisPursuit",
        "harness_problems.nonlinear.nlp:NLP",
        "harness_problems.nonlinear.observer.problem:Observer",
        "harness_problems.variational.problem:VI",
        "harness_problems.lasso.problem:Lasso",
        "harness_problems.tracking.problem:Tracking",
    ]


@hookimpl
def harness_collections() -> list[str]:
    names = ("Netlib", "NetlibInfeasible", "LargeLP", "MarosMeszaros", "Libsvm")
    downloaded = [f"harness_problems.collections:{name}" for name in names]
    return [*downloaded, "harness_problems.collections.cutest:CUTEst"]
