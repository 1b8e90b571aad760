"""Rewriting a generator of steps so that numba can compile it, and Python need not see each step.

    def steps(system, x):                 def steps(_shared_, _parts_, x):
                                              system = _System_(timeline, _shared_, _parts_)
        while True:                           while True:
            x = ...                               x = ...
            yield x                               if system.pauses(x):
                                                      yield x

The added names have underscores at both ends, so that they hide none of the author's.
"""

import ast
from typing import Any

# The numbers that Python and the loop share: the steps taken since the last pause, those at which
# to pause again (negative to end), the evaluations, and the timeline. A system's own follow.
TAKEN, DUE, EVALUATIONS, TIME, END, LONGEST, OWN = range(7)
_OPENING = f"""
def loop(_shared_, _parts_):
    _line_ = _Timeline_(_shared_[{TIME}], _shared_[{END}], _shared_[{LONGEST}])
    {{system}} = _System_(_line_, _shared_, _parts_)
"""
_PAUSE = f"""
_point_ = None
{{system}}.shared[{TAKEN}] += 1
if {{system}}.pauses(_point_):
    {{system}}.shared[{TIME}] = {{system}}.timeline.time
    yield _point_
    if {{system}}.shared[{DUE}] < 0:
        return
"""


def with_pauses(function: ast.FunctionDef) -> ast.FunctionDef:
    system = function.args.args[0].arg
    (opening,) = _statements(_OPENING, system, function)
    function.args.args[:1] = opening.args.args
    function.body = opening.body + _Pauses(system).visit(function).body
    return function


class _Pauses(ast.NodeTransformer):
    """Replaces each `yield POINT` by a pause."""

    def __init__(self, system: str) -> None:
        self._system = system

    def visit_Expr(self, node: ast.Expr) -> Any:
        if not (isinstance(node.value, ast.Yield) and node.value.value):
            return node
        assignment, *rest = _statements(_PAUSE, self._system, node)
        assignment.value = node.value.value
        return [assignment, *rest]


def _statements(template: str, system: str, place: ast.AST) -> list[Any]:
    """They get the line of the code that they replace, for numba's error messages."""
    tree = ast.parse(template.format(system=system))
    for node in ast.walk(tree):
        ast.copy_location(node, place)
    return tree.body
