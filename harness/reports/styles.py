"""A method's colour, dashes and marker follow from its name alone, so no report changes them."""

import hashlib
from functools import cache
from typing import Any, NamedTuple

# Okabe and Ito's colours, then Tol's: all can be told apart with a colour deficiency.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#000000", "#332288", "#882255", "#999933"),
)
# Lengths of ink and gap, in line widths. The counts of colours, dashes and markers share no factor.
DASHES: tuple[tuple[float, ...], ...] = (
    *((), (4, 1.5), (1, 1.3), (6, 1.5, 1, 1.5), (9, 2), (2, 2), (4, 1.2, 1, 1.2, 1, 1.2)),
    *((1, 3), (8, 1.5, 3, 1.5), (4, 4), (1, 1, 1, 3.5)),
)
_MARKERS = "osD^vPX<>p*hd"
# Methods that are often compared stand near each other, so that they look different. A new name
# goes at the end.
_FILLED = (
    *("euler-bb", "euler", "rk2-pid", "implicit-euler", "barrier-pc", "pdhg", "highs", "piqp"),
    *("highs-ipm", "highs-pdlp", "clarabel", "osqp", "scs", "proxqp", "barrier", "barrier-pc1"),
    *("adams", "rkc", "solve-ivp", "hopfield", "ga", "pso", "ge", "gp", "slsqp", "trust-constr"),
    *("least-squares", "differential-evolution", "ekf", "numpy-select", "spgl1", "scipy-cg"),
    *("scipy-pcg", "cholesky", "liblinear", "libsvm", "onedal", "lbfgsb", "wiener"),
    *("richardson-lucy", "fletcher-reeves", "dfp", "bfgs", "scg"),
)


class Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str
    is_filled: bool = True

    @classmethod
    def numbered(cls, k: int, is_filled: bool = True) -> "Style":
        parts = COLOURS[k % len(COLOURS)], DASHES[k % len(DASHES)], _MARKERS[k % len(_MARKERS)]
        return cls(*parts, is_filled)

    @property
    def line(self) -> dict[str, Any]:
        """For matplotlib."""
        return {"color": self.colour, "linestyle": (0, self.dashes) if self.dashes else "-"}

    @property
    def style(self) -> dict[str, Any]:
        face = self.colour if self.is_filled else "white"
        return self.line | {"marker": self.marker, "markersize": 4.5, "markerfacecolor": face}


@cache
def style_of(method: str) -> Style:
    """Return a method's style. No two of the names above have the same dashes and marker.

    Other names get hollow markers.
    """
    if method in _FILLED:
        return Style.numbered(_FILLED.index(method))
    digest = hashlib.sha256(method.encode(errors="replace")).digest()
    return Style.numbered(int.from_bytes(digest[:4]), is_filled=False)
