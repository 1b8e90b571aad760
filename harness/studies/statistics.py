"""The one rule by which two times differ: a confidence interval for their ratio.

Ties in a comparison, changes between two stores and the gate's verdict all use it. Timing noise is
multiplicative, so it works on logarithms. Their mean is winsorised, so that a stray slow repeat
does not count. Their variance is pooled with a prior one, as in Smyth's moderated t-test ("Linear
models and empirical Bayes methods", 2004), so that few repeats that happen to agree prove little.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import fmean, median
from typing import NamedTuple

from harness.measuring.results import Row

# The prior standard deviation of one log time, as we measured it on a shared machine; and the
# degrees of freedom that it counts for.
_PRIOR_NOISE, _PRIOR_WEIGHT = 0.08, 6
# The standard deviation of the log ratio between runs that did not alternate, which neither
# repeats nor the reference work reveal.
_DRIFT = 0.03
_SHORTEST = 1e-9  # seconds; a clock may read 0, which has no logarithm


class Ratio(NamedTuple):
    """An estimate of one time over another, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


class _Mean(NamedTuple):
    value: float
    variance: float
    freedom: int


def paired_ratio(now: Sequence[float], before: Sequence[float], risk: float) -> Ratio:
    """The ratio of times that were taken in turn. Each end is wrong with the probability `risk`."""
    logs = [a - b for a, b in zip(_logs(now), _logs(before), strict=True)]
    return _interval(_robust_mean(logs, math.sqrt(2) * _PRIOR_NOISE), risk)


def ratio_of_runs(now: Row, before: Row, risk: float) -> Ratio:
    """The ratio of two runs' times, which were taken at different moments.

    The machine's speed may have changed between them. Where both timed the reference work, the
    interval covers the ratio with and without a correction by that.
    """
    one, other = (_robust_mean(_logs(_times_of(row)), _PRIOR_NOISE) for row in (now, before))
    variance = one.variance + other.variance + _DRIFT**2
    ratio = _interval(_Mean(one.value - other.value, variance, one.freedom + other.freedom), risk)
    references = [row.metrics.get("reference_seconds") for row in (now, before)]
    slower = references[0] / references[1] if references[0] and references[1] else 1.0
    return Ratio(ratio.estimate, ratio.low / max(slower, 1), ratio.high / min(slower, 1))


def _times_of(row: Row) -> Sequence[float]:
    """The time of each repeat. Earlier releases stored only the median and the range."""
    ends = row.metrics.get("seconds_range") or ()
    return row.metrics.get("seconds_each") or [row.seconds or 0.0, *ends]


def _logs(times: Iterable[float]) -> list[float]:
    return [math.log(max(time, _SHORTEST)) for time in times]


def _robust_mean(values: Sequence[float], prior_noise: float) -> _Mean:
    """The mean and its variance, after the quarter of the values that lie farthest from the median
    have been moved in to the distance of the next.
    """
    count, middle = len(values), median(values)
    kept = count - (count + 1) // 4
    radius = sorted(abs(value - middle) for value in values)[kept - 1]
    clipped = [min(max(value, middle - radius), middle + radius) for value in values]
    mean = fmean(clipped)
    # Clipping shrinks the spread, and Huber's factor undoes that.
    squares = sum((value - mean) ** 2 for value in clipped) * (count / kept) ** 2
    variance = (squares + _PRIOR_WEIGHT * prior_noise**2) / (count - 1 + _PRIOR_WEIGHT)
    return _Mean(mean, variance / count, kept - 1 + _PRIOR_WEIGHT)


def _interval(mean: _Mean, risk: float) -> Ratio:
    margin = _t_quantile(mean.freedom, risk) * math.sqrt(mean.variance)
    return Ratio(*(math.exp(mean.value + side * margin) for side in (0, -1, 1)))


@cache
def _t_quantile(freedom: int, risk: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - risk))
