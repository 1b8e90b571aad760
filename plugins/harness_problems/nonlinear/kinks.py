"""Making abs, max and min smooth, with one more variable s for each.

Where less of it is better, max(g, h) is the least s with s ≥ g and s ≥ h, and |g| is max(g, −g).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness import Box, Model, Rows, Vector, warn
from harness_problems.nonlinear.formulas import as_text
from harness_problems.nonlinear.functions import Formulas, Scalar
from harness_problems.nonlinear.sizes import box_of


class Lifted(NamedTuple):
    """The smooth model. Its variables and its rows begin with those of the user's."""

    model: Model
    kinks: Formulas

    def point(self, x: Vector) -> Vector:
        return np.append(x, self.kinks.apply(x))

    def started_as(self, model: Model) -> Model:
        return replace(self.model, start=self.point(model.domain.project(model.starting_point())))


def lifted(
    model: Model, objective: Any, expressions: Sequence[Any], names: Mapping[str, Any]
) -> Lifted | None:
    """For the model of these formulas, whose objective is to be minimised."""

    from harness_problems.nonlinear.nodes import Largest, Magnitude

    if not any(each.has(Largest, Magnitude) for each in (objective, *expressions)):
        return None
    lifter, rows, box = _Lifter(), model.rows, box_of(model)
    signs = np.isfinite(rows.upper).astype(int) - np.isfinite(rows.lower)
    goal = lifter.smooth(objective, 1)
    own = [*map(lifter.smooth, expressions, signs), *lifter.rows]
    for kink in {kink for each in (goal, *own) for kink in each.atoms(Largest, Magnitude)}:
        text = as_text(kink, names)
        warn(
            f"{text} cannot be made smooth where it stands, so an answer at its kink may be refused"
        )
    if not lifter.variables:
        return None
    symbols = [*names.values(), *lifter.variables.values()]
    more_rows, more = np.full(len(lifter.rows), np.inf), np.full(len(lifter.variables), np.inf)
    limits = np.append(rows.lower, np.zeros(more_rows.size)), np.append(rows.upper, more_rows)
    smooth = Model(
        Scalar(Formulas([goal], symbols), 1.0),
        Rows.of(Formulas(own, symbols), *limits),
        Box(np.append(box.lower, -more), np.append(box.upper, more)),
    )
    found = Lifted(smooth, Formulas([*lifter.variables], [*names.values()]))
    return found._replace(model=found.started_as(model))


class _Lifter:
    def __init__(self) -> None:
        self.variables: dict[Any, Any] = {}
        """The s of each kink."""
        self.rows: list[Any] = []
        """What must not be negative."""

    def smooth(self, node: Any, sign: float) -> Any:
        """`sign` is positive where less of the node is better, and 0 where neither is."""
        import sympy

        from harness_problems.nonlinear.nodes import Brackets, Largest, Magnitude

        if node.is_Add or isinstance(node, Brackets):
            return node.func(*(self.smooth(term, sign) for term in node.args))
        weight, rest = node.as_coeff_Mul()
        if node.is_Mul and not rest.is_Mul:
            return weight * self.smooth(rest, sign * np.sign(float(weight)))
        if sign <= 0 or not isinstance(node, Largest | Magnitude):
            return node
        if node not in self.variables:
            s = self.variables[node] = sympy.Symbol(f"s{len(self.variables)}", real=True)
            for piece in node.args if isinstance(node, Largest) else (node.args[0], -node.args[0]):
                self.rows.append(s - self.smooth(piece, 1))
        return self.variables[node]
