"""Differentiating a formula's tree, and turning it into a Python function."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any


def slopes_of(expression: Any) -> Iterator[tuple[Any, Any]]:
    """Each occurrence of a variable, with what it adds to the derivative in that variable.

    This is reverse differentiation, so all of them cost one pass over the tree.
    """
    import sympy

    waiting = [(expression, sympy.S.One)]
    while waiting:
        node, adjoint = waiting.pop()
        if node.is_Symbol:
            yield node, adjoint
        for k, operand in enumerate(node.args):
            if not operand.is_number:
                waiting.append((operand, adjoint * _partial(node, k)))


def differentiated(expression: Any, symbol: Any) -> Any:
    import sympy

    return sympy.Add(*(slope for own, slope in slopes_of(expression) if own == symbol))


def _partial(node: Any, k: int) -> Any:
    """The derivative of one operation in its k-th operand."""
    import sympy

    from harness_problems.nonlinear.nodes import Slope

    if node.is_Add:
        return sympy.S.One
    if node.is_Mul:
        return sympy.Mul(*node.args[:k], *node.args[k + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        return node * sympy.log(base) if k else exponent * base ** (exponent - 1)
    # SymPy brings in its own `Abs` unasked, as for sqrt(x^2).
    return Slope(node.args[0]) if isinstance(node, sympy.Abs) else node.fdiff(k + 1)


def compiled(expressions: Sequence[Any], arguments: Sequence[Any], library: str) -> Any:
    """SymPy writes code from its own trees, in which every name is one of ours."""
    import sympy

    from harness_problems.nonlinear.nodes import FUNCTIONS

    options = {"use_imps": False, "cse": _with_long_sums_shared, "docstring_limit": 0}
    return sympy.lambdify(arguments, list(expressions), [FUNCTIONS, library], **options)


def _with_long_sums_shared(expressions: list[Any]) -> tuple[list[tuple[Any, Any]], list[Any]]:
    """The assignments of those sums, and the expressions that use them."""
    import sympy

    from harness_problems.nonlinear.nodes import LONG_SUM, Brackets

    shared: list[tuple[Any, Any]] = []

    @cache
    def rewritten(node: Any) -> Any:
        operands = tuple(map(rewritten, node.args))
        node = node if operands == node.args else node.func(*operands)
        if isinstance(node, Brackets) and len(node.args[0].args) > LONG_SUM:
            shared.append((sympy.Symbol(f"sum{len(shared)}"), node))
            return shared[-1][0]
        return node

    return shared, [rewritten(sympy.sympify(each, strict=True)) for each in expressions]
