"""Each method's colour, dashes and marker. They follow from its name, unless another has them."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

# Okabe and Ito's colours, then Tol's: all can be told apart with a colour deficiency.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#000000", "#332288", "#882255", "#999933"),
)
# More of Tol's, for a figure with more methods than that.
_SPARE_COLOURS = ("#117733", "#AA4499", "#888888", "#661100")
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


class Palette:
    """Gives each method a style that differs from those given so far, in colour, in dashes and in
    marker, for as long as each lasts.
    """

    def __init__(self, wishes: "Palette | None" = None) -> None:
        """`wishes` holds the styles of a whole report, which one of its figures should keep."""
        self._wishes = wishes._styles if wishes else {}
        self._styles: dict[str, Style] = {}
        self._uses = Counter[Any]()

    @classmethod
    def of(cls, methods: Iterable[str]) -> "Palette":
        """The built-in names choose first, so that they look the same wherever they can."""
        palette = cls()
        for method in sorted(methods, key=lambda method: method not in _FILLED):
            palette[method]
        return palette

    def __getitem__(self, method: str) -> Style:
        if method not in self._styles:
            wish = self._wishes.get(method) or style_of(method)
            choices = ((*COLOURS, *_SPARE_COLOURS), DASHES, _MARKERS)
            parts: list[Any] = [*map(self._least_used, wish, choices)]
            self._styles[method] = Style(parts[0], parts[1], parts[2], wish.is_filled)
            self._uses.update(parts)
        return self._styles[method]

    def _least_used(self, wish: object, choices: Sequence[Any]) -> Any:
        return min([wish, *choices], key=self._uses.__getitem__)
