"""The hot kernels, each through the operator that it serves."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any, ClassVar

import numpy as np

import harness


def _model(spec: str) -> harness.Model:
    example = next(iter(harness.find_problem(spec).examples().values()))
    return example(np.random.default_rng(0)).model


def _product(spec: str, part: str) -> Callable[[], object]:
    model = _model(spec)
    x = np.random.default_rng(0).random(model.size)
    operator = model.rows.operator if part == "rows" else model.objective.hessian_at(x)
    assert operator
    return partial((operator.rough() or [operator.tuned()])[0].apply, x)


def _projection() -> Callable[[], object]:
    domain = _model("nu-svm:n=30000").domain
    return partial(domain.project, np.random.default_rng(0).normal(size=domain.size))


def _steps(spec: str, method: str) -> Callable[[], object]:
    model, solver = _model(spec), harness.find_method(method)
    return lambda: list(islice(solver.solve(model, harness.Settings()), 10))


_KERNELS: dict[str, Callable[[], Callable[[], object]]] = {
    "sparse product": partial(_product, "lp:n=100000", "rows"),
    "stored kernel product": partial(_product, "nu-svm:n=6000,features=10", "hessian"),
    "recomputed kernel product": partial(_product, "nu-svm:n=4000,features=10,memory=0", "hessian"),
    "separable stencil": partial(_product, "restoration:n=262144", "hessian"),
    "motion stencil": partial(_product, "restoration:n=262144,psf=motion", "hessian"),
    "wavelet packets": partial(_product, "basis-pursuit:dictionary=wp,n=16384", "rows"),
    "projection on sums": _projection,
    "fused penalty": partial(_steps, "lp:n=2000", "euler"),
    "fused pdhg": partial(_steps, "lp:n=2000", "pdhg"),
}

# asv forks each case from one process. Numba starts up here, once, and not in every case.
_product("lp", "rows")()


class Kernels:
    params: ClassVar[list[Any]] = list(_KERNELS)
    param_names = ("kernel",)
    rounds = 6  # a busy machine drifts for seconds at a time, so commits take turns often
    repeat = 4

    def setup(self, name: str) -> None:
        self.call = _KERNELS[name]()
        self.call()  # compiles

    def time_call(self, name: str) -> None:
        self.call()
