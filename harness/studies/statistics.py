"""The one rule by which two times differ: a confidence interval for their ratio.

Ties in a comparison, the pairs of a summary and the gate's verdict all use it. Timing noise is
multiplicative, so it works on logarithms. Their mean is winsorised, so that a stray slow repeat
does not count. Their variance is pooled with a prior one, as in Smyth's moderated t-test ("Linear
models and empirical Bayes methods", 2004), so that few repeats that happen to agree prove little.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from harness.measuring.results import Row

TIE_RISK = 0.025  # at each end, so the interval is one of 95%
_RESAMPLES = 2000  # the ends of a 95% interval are then good to about 2% of its width
_FEW_INSTANCES = 30  # up to which resampling may miss the noise of the times themselves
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
    one, other = (_mean_log_time(*_times_of(row)) for row in (now, before))
    variance = one.variance + other.variance + _DRIFT**2
    ratio = _interval(_Mean(one.value - other.value, variance, one.freedom + other.freedom), risk)
    references = [row.metrics.get("reference_seconds") for row in (now, before)]
    slower = references[0] / references[1] if references[0] and references[1] else 1.0
    return Ratio(ratio.estimate, ratio.low / max(slower, 1), ratio.high / min(slower, 1))


def mean_ratio(pairs: Sequence[tuple[Row, Row]]) -> Ratio:
    """The geometric mean of the ratios of two methods' times, with a pair for each instance.

    Its 95% interval comes from resampling the instances. It is the same in any order of the pairs,
    and inverts if the two methods change places.
    """
    logs = np.sort([log_ratio(one.seconds or 0.0, other.seconds or 0.0) for one, other in pairs])
    mean, count = math.fsum(logs) / logs.size, logs.size
    rng, means = np.random.default_rng(0), []
    for _ in range(10):  # in blocks, to bound the memory
        draws = rng.integers(count, size=(_RESAMPLES // 20, count))
        means += [logs[draws].mean(axis=1), logs[::-1][draws].mean(axis=1)]
    low, high = np.quantile(means, [TIE_RISK, 1 - TIE_RISK])
    if count <= _FEW_INSTANCES:
        each = np.log([ratio_of_runs(one, other, TIE_RISK) for one, other in pairs])
        centre = each[:, 0].mean()
        below, above = np.linalg.norm(each[:, 1:] - each[:, :1], axis=0) / count
        low, high = min(low, centre - below), max(high, centre + above)
    return Ratio(math.exp(mean), math.exp(low), math.exp(high))


def log_ratio(time: float, other: float) -> float:
    return math.log(max(time, _SHORTEST)) - math.log(max(other, _SHORTEST))


@lru_cache(maxsize=256)
def _mean_log_time(*times: float) -> _Mean:
    return _robust_mean(_logs(times), _PRIOR_NOISE)


def _times_of(row: Row) -> Sequence[float]:
    return row.metrics.get("seconds_each") or [row.seconds or 0.0]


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
