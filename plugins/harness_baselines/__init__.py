"""The built-in baselines: production solvers, wrapped."""

from harness import hookimpl


@hookimpl
def harness_solvers() -> list[str]:
    return [
        "harness_baselines.highs:Highs",
        "harness_baselines.highs:HighsPDLP",
        "harness_baselines.highs:HighsIPM",
        "harness_baselines.osqp:OSQP",
        "harness_baselines.piqp:PIQP",
        "harness_baselines.clarabel:Clarabel",
        "harness_baselines.scs:SCS",
        "harness_baselines.proxqp:ProxQP",
        "harness_baselines.spgl1:SPGL1",
        "harness_baselines.numpy_select:NumpySelect",
        "harness_baselines.liblinear:Liblinear",
        "harness_baselines.libsvm:Libsvm",
        "harness_baselines.libsvm:OneDAL",
        "harness_baselines.cholesky:Cholesky",
        "harness_baselines.scipy_cg:ScipyCG",
        "harness_baselines.scipy_cg:ScipyPCG",
        "harness_baselines.lbfgsb:LBFGSB",
        "harness_baselines.filters:Wiener",
        "harness_baselines.filters:RichardsonLucy",
        "harness_baselines.scipy_nonlinear:SLSQP",
        "harness_baselines.scipy_nonlinear:TrustConstr",
        "harness_baselines.ipopt:Ipopt",
        "harness_baselines.scipy_nonlinear:LeastSquares",
        "harness_baselines.scipy_nonlinear:DifferentialEvolution",
        "harness_baselines.fischer_burmeister:FischerBurmeister",
        "harness_baselines.lasso:ScikitLearn",
        "harness_baselines.lasso:Celer",
        "harness_baselines.lasso:Skglm",
        "harness_baselines.ekf:EKF",
        "harness_baselines.any_scipy:AnyScipy",
        "harness_baselines.any_qp_solver:AnyQPSolver",
    ]


@hookimpl
def harness_integrators() -> list[str]:
    return ["harness_baselines.solve_ivp:SolveIVP"]
