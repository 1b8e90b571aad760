"""Checks of a problem, on its built-in examples."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harness.core.faults import require_vector
from harness.core.settings import Settings
from harness.core.vectors import Random, Vector, norm
from harness.dynamics.nonlinear import system_of
from harness.dynamics.system import ModelSystem
from harness.interfaces.methods import Solver
from harness.interfaces.problems import Instance, Problem
from harness.model.model import Model
from harness.model.rows import Rows
from harness.testing.findings import Checker, CheckFailed, Finding

_TRIALS = 4  # random points; one may lie where a wrong gradient happens to be right
_Check = Callable[[Instance, Random], None]


def check_problem(checker: Checker, solver: Solver) -> Iterator[Finding]:
    def find(name: str, check: _Check) -> Finding:
        call = partial(_on_each_example, checker.plugin, check)
        return checker.find(name, partial(checker.in_worker, call))

    yield (built := find("its examples build", lambda instance, rng: None))
    if built.status == "passed":
        yield find("the gradient matches finite differences", _gradient)
        yield find("operators match their adjoints", _adjoints)
        yield find("the projection is idempotent", _projection)
        yield find("the Lipschitz bound holds", _lipschitz)
        yield find("the certificate rejects a disturbed answer", partial(_certificate, solver))


def _on_each_example(problem: Problem, check: _Check) -> None:
    if not (examples := problem.examples()):
        raise CheckFailed("it has no built-in example to check")
    for example in examples.values():
        check(example(np.random.default_rng(0)), np.random.default_rng(1))


def _near_start(model: Model, rng: Random) -> Vector:
    start = model.starting_point()
    return start + 0.1 * (1 + np.abs(start)) * rng.normal(size=model.size)


def _system(model: Model) -> ModelSystem:
    system = system_of(model)
    system.recentre(np.zeros(model.rows.count), np.ones(model.rows.count))
    return system


def _gradient(instance: Instance, rng: Random) -> None:
    model = instance.model.at(0.0)
    if not model.objective.has_energy:
        return _jacobian(model, rng)
    for _ in range(_TRIALS):
        x, direction = model.domain.project(_near_start(model, rng)), rng.normal(size=model.size)
        move = 1e-6 * (1 + norm(x)) / norm(direction) * direction
        rows, (value, gradient) = model.rows.operator, model.objective.evaluate(x)
        require_vector("the gradient", gradient, model.size)
        rise = (model.objective.evaluate(x + move)[0] - model.objective.evaluate(x - move)[0]) / 2
        slope, largest = gradient.dot(move), norm(gradient) * norm(move)
        if abs(rise - slope) > 1e-4 * largest / model.size**0.5 + 1e-13 * abs(value):
            raise CheckFailed(f"the value rises by {rise:.6g}; the gradient says {slope:.6g}")
        if model.rows.term:
            continue
        change = (rows.apply(x + move) - rows.apply(x - move)) / 2
        predicted = rows.derivative(x).apply(move)
        if norm(change - predicted) > 1e-4 * norm(change) + 1e-13 * norm(rows.apply(x)):
            raise CheckFailed("the rows' Jacobian does not predict their change")
    return None


def _jacobian(model: Model, rng: Random) -> None:
    """A map that is no gradient has only its Jacobian to be checked against."""
    x, direction = model.domain.project(_near_start(model, rng)), rng.normal(size=model.size)
    require_vector("the map's value", here := model.gradient(x), model.size)
    move = model.domain.project(x + 1e-7 * (1 + norm(x)) / norm(direction) * direction) - x
    if jacobian := model.objective.hessian_at(x):
        change = model.gradient(x + move) - here
        if norm(change - jacobian.apply(move)) > 1e-3 * norm(change) + 1e-13 * norm(here):
            raise CheckFailed("the map's Jacobian does not predict its change")


def _adjoints(instance: Instance, rng: Random) -> None:
    model = instance.model
    x = rng.normal(size=model.size)
    rows = model.rows.operator.derivative(model.domain.project(model.starting_point()))
    hessian = model.objective.hessian_at(x) if model.objective.is_quadratic else None
    for name, operator in (
        ("the rows", None if model.rows.term else rows),
        ("the Hessian", hessian),
    ):
        for form in (operator, operator.tuned()) if operator else ():
            y = rng.normal(size=form.shape[0])
            product, back = form.apply(x), form.apply(y) if operator is hessian else form.adjoint(y)
            if abs(product.dot(y) - x.dot(back)) > 1e-9 * norm(product) * norm(y):
                raise CheckFailed(
                    f"for {name}, ⟨Ax, y⟩ = {product.dot(y):.6g} but ⟨x, Aᵀy⟩ = {x.dot(back):.6g}"
                )


def _projection(instance: Instance, rng: Random) -> None:
    domain = instance.model.domain
    for scale in (1.0, 1e3):
        once = domain.project(scale * rng.normal(size=domain.size))
        if norm(domain.project(once) - once) > 1e-9 * (1 + norm(once)):
            raise CheckFailed("projecting a projected point moves it")


def _lipschitz(instance: Instance, rng: Random) -> None:
    """Check the declared Lipschitz constant, by a power iteration on gradient differences within
    the domain.
    """
    model = instance.model.at(0.0)
    if not model.objective.has_energy:
        return
    model = replace(model, rows=Rows.none(model.size)) if model.rows.term else model
    system, x = _system(model), model.domain.project(model.starting_point())
    here, bound = system.gradient(x), system.lipschitz
    direction = rng.normal(size=model.size)
    for _ in range(30):
        there = system.project(x + 1e-5 * (1 + norm(x)) / (norm(direction) or 1.0) * direction)
        direction = system.gradient(there) - here
        move = there - x
        if (curvature := move.dot(direction) / (move.dot(move) or 1.0)) > 1.001 * bound:
            raise CheckFailed(f"the curvature reaches {curvature:.4g}, above the bound {bound:.4g}")


def _certificate(solver: Solver, instance: Instance, rng: Random) -> None:
    settings = Settings()
    candidates = instance.candidates(solver, copy.deepcopy(instance.model), settings)
    answer = next((c for c in candidates if instance.certify(c).error <= settings.tol), None)
    if answer is None:
        raise CheckFailed("it passed no answer of the recommended method")
    for size in (0.05, 0.5):
        noise = size * (1 + np.abs(answer.x)) * rng.normal(size=answer.x.size)
        path = None if answer.path is None else answer.path + np.append(0.0, noise)
        if instance.certify(replace(answer, x=answer.x + noise, path=path)).error <= settings.tol:
            raise CheckFailed(f"it still passes the answer after a change of about {size:.0%}")
