"""`abs`, for real formulas.

SymPy's own allows for complex values, and its second derivative is a delta function. Neither
compiles.
"""

from typing import Any

import numpy as np
import sympy


class Slope(sympy.Function):  # type: ignore[misc]
    """The sign, as the derivative of `Magnitude`."""

    is_real = True
    _imp_ = staticmethod(lambda value: (value > 0) * 1.0 - (value < 0) + 0 * value)

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


class Magnitude(sympy.Function):  # type: ignore[misc]
    is_real = True
    _imp_ = staticmethod(np.fabs)  # which refuses a complex value, where abs would hide it

    def fdiff(self, argindex: int = 1) -> Any:
        return Slope(self.args[0])
