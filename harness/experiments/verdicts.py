"""How a figure of ours is set against a paper's. No limit depends on our result."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import stats

from harness.core.vectors import Vector

Ruling: TypeAlias = Literal[
    "holds", "holds in direction only", "does not hold", "differs on our input", "cannot be checked"
]
_CHANCE = 0.05  # the usual level of a test
_ALIKE = 2.0  # an effect within this factor of the paper's is of the paper's size
# Relative to the best of several runs.
_TIMING_NOISE = math.log(1.1)


def ruling(claim: Mapping[str, Any], figure: float, each: Vector) -> tuple[Ruling, str]:
    """The verdict and its reason. `each` is the figure for each seed.

    A claim can be refuted only on the paper's own input and settings. Its `substituted` names
    whatever we put in their place.
    """
    verdict, why = _compared(claim, figure, each) if np.isfinite(figure) else ("does not hold", "")
    if claim.get("substituted") and verdict in ("does not hold", "holds in direction only"):
        why = "; ".join(filter(None, [f"we used {claim['substituted']}", why]))
        return "differs on our input" if verdict == "does not hold" else verdict, why
    return verdict, why


def _compared(claim: Mapping[str, Any], figure: float, each: Vector) -> tuple[Ruling, str]:
    paper = claim["paper"]
    if "within" in claim:
        return _plain(
            abs(figure - paper) <= claim["within"], f"it must be within {claim['within']:g}"
        )
    if limits := [f"{side} {claim[side]:g}" for side in ("above", "below") if side in claim]:
        is_inside = claim.get("above", -math.inf) <= figure <= claim.get("below", math.inf)
        return _plain(is_inside, f"it must be {' and '.join(limits)}")
    if claim.get("spread"):
        return _in_spread(paper, each, is_log=claim["spread"] == "log")
    return _effect(claim, figure, each)


def _plain(holds: bool, why: str) -> tuple[Ruling, str]:
    return "holds" if holds else "does not hold", why


def _in_spread(paper: float, each: Vector, is_log: bool) -> tuple[Ruling, str]:
    """Test whether the paper's single run lies in the 95% prediction interval of ours."""
    values = np.log(each) if is_log else each
    reach = _reach(values) * (1 + 1 / each.size) ** 0.5
    ends = values.mean() + np.array([-reach, reach])
    low, high = np.exp(ends) if is_log else ends
    why = f"from {each.size} seeds, 95% of single runs lie from {low:.3g} to {high:.3g}"
    return _plain(low <= paper <= high, why)


def _effect(claim: Mapping[str, Any], figure: float, each: Vector) -> tuple[Ruling, str]:
    """Compare our effect with the paper's in sign and size.

    A ratio is compared by its logarithm.
    """
    paper, is_ratio = claim["paper"], "over" in claim
    none = "1" if is_ratio else "0"
    ours = math.log(max(figure, 1e-300)) if is_ratio else figure
    effects = np.log(np.maximum(each, 1e-300)) if is_ratio else each
    if each.size > 1:
        middle, noise = effects.mean(), _reach(effects) / each.size**0.5
        low, high = (np.exp if is_ratio else np.array)([middle - noise, middle + noise])
        test = f"over {each.size} seeds it lies from {low:.3g} to {high:.3g}"
    else:
        middle = ours
        noise = _TIMING_NOISE if claim["ours"].endswith(".seconds") else claim.get("noise", 0.0)
        margin = f"{math.expm1(noise):.0%}" if is_ratio else f"{noise:g}"
        test = f"within {margin} of {none} counts as no effect" if noise else ""
    is_seen, is_sized = abs(middle) > noise, paper not in ("more", "less")
    theirs = (math.log(paper) if is_ratio else paper) if is_sized else 1 if paper == "more" else -1
    if theirs == 0:
        needs = f"it must be {none}"
    elif is_sized:
        needs = "the effect must have the paper's sign, and half to twice its size"
    else:
        needs = f"it must be {'above' if theirs > 0 else 'below'} {none}"
    why = "; ".join(filter(None, [test, needs]))
    if theirs == 0:
        return _plain(not is_seen, why)
    if not is_seen and each.size > 1 and noise and (not is_sized or abs(theirs - middle) <= noise):
        return "cannot be checked", f"{test}, which neither shows the effect nor rules it out"
    if not (is_seen and middle * theirs > 0):
        return "does not hold", why
    is_alike = not is_sized or 1 / _ALIKE <= ours / theirs <= _ALIKE
    return "holds" if is_alike else "holds in direction only", why


def _reach(values: Vector) -> float:
    """The half-width of Student's 95% interval for one standard deviation."""
    return stats.t.ppf(1 - _CHANCE / 2, values.size - 1) * values.std(ddof=1)
