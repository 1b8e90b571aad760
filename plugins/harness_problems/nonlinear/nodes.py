"""What a formula's tree holds beside SymPy's own nodes.

SymPy's `Abs` allows for complex values, and its second derivative is a delta function. Neither
compiles.
"""

from functools import reduce
from typing import Any

import numpy as np
import sympy


class Slope(sympy.Function):  # type: ignore[misc]
    """The sign, as the derivative of `Magnitude`."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


class Magnitude(sympy.Function):  # type: ignore[misc]
    is_real = True

    def fdiff(self, argindex: int = 1) -> Any:
        return Slope(self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"abs({printer.doprint(self.args[0])})"


class IsLargest(Slope):
    """1 if the k-th of the other arguments is the first that is largest, and otherwise 0."""


class Largest(sympy.Function):  # type: ignore[misc]
    is_real = True

    def fdiff(self, argindex: int = 1) -> Any:
        return IsLargest(argindex - 1, *self.args)

    def _sympystr(self, printer: Any) -> str:
        return f"max({', '.join(map(printer.doprint, self.args))})"


class Brackets(sympy.Function):  # type: ignore[misc]
    """A sum that stays as it was written.

    SymPy would turn exp(−(t − 2030)/2) into exp(1015)·exp(−t/2), which overflows.
    """

    is_real = True

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.One

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.args[0])})"

    def _pythoncode(self, printer: Any) -> str:
        terms = [printer._print(term) for term in sympy.Add.make_args(self.args[0])]
        return f"total(({', '.join(terms)}))" if terms[LONG_SUM:] else f"({' + '.join(terms)})"

    _numpycode = _pythoncode


LONG_SUM = 20
"""From so many terms, a sum is computed once for all its uses, and by a call: Python cannot compile
a very long chain of +.
"""
FUNCTIONS = {
    "Slope": lambda value: (value > 0) * 1.0 - (value < 0) + 0 * value,
    "Magnitude": np.fabs,  # which refuses a complex value, where abs would hide it
    "Largest": lambda *values: reduce(np.maximum, values),
    "IsLargest": lambda k, *values: 1.0 * (np.argmax(np.broadcast_arrays(*values), axis=0) == k),
    "total": sum,
}
