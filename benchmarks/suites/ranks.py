"""Scaling on two real MPI ranks."""

from importlib.util import find_spec

import harness

_PROBLEMS = ["linear-svm:n=100000,features=20", "nu-svm:n=6000,features=10", "restoration:n=262144"]

if find_spec("mpi4py"):
    globals().update(
        harness.asv_suite(problems=_PROBLEMS, methods=["euler-bb"], ranks=2, tol=1e-4, repeats=3),
        **harness.asv_suite(problems=["lasso:n=20000,features=400"], methods=["fista"], ranks=2),
        **harness.asv_suite(
            problems=["lp:n=40000"], methods=["pdhg:presolve=false"], ranks=2, tol=1e-3
        ),
    )
