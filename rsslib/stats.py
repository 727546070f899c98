"""The paired t-test and its power: equations 8 to 10 of the paper, as pure functions.

`effect` is the paper's δ_norm: the mean of the paired differences over their standard deviation.
"""

from functools import lru_cache
from math import copysign, inf, nan, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import nctdtr, stdtr, stdtrit

from . import checks

# Two results that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-15


def _check(n: int, alpha: float) -> None:
    checks.whole("n", n, 2)
    checks.probability("alpha", alpha)


def t_ratio(mean: float, spread: float, n: int) -> float:
    """Equation 8 from a mean and a standard deviation: 0 for no difference, ±inf for no spread."""
    if spread == 0:
        return copysign(inf, mean) if mean else 0.0
    return mean * sqrt(n) / spread


def paired_t(differences: ArrayLike) -> float:
    """The paired t statistic (equation 8) of two or more differences."""
    values = np.asarray(differences, dtype=float)
    checks.whole("the number of differences", values.size, 2)
    return t_ratio(float(values.mean()), float(values.std(ddof=1)), values.size)


def p_value(effect: float, n: int) -> float:
    """One-sided p-value of `n` pairs; small when `effect` is large and positive."""
    checks.whole("n", n, 2)
    return float(stdtr(n - 1, -effect * sqrt(n)))


def beta_approx(effect: float, n: int, alpha: float) -> float:
    """Type II error of a one-sided paired t-test, by equation 9.

    The sign of `effect` is ignored. At zero effect the formula gives 1, not 1 − `alpha`.
    """
    _check(n, alpha)
    df = n - 1
    shift, critical = abs(effect) * sqrt(n), stdtrit(df, 1 - alpha)
    return float(1 - stdtr(df, shift - critical) + stdtr(df, -shift - critical))


def beta_exact(effect: float, n: int, alpha: float) -> float:
    """Type II error of a one-sided paired t-test, from the non-central t distribution."""
    _check(n, alpha)
    beta = nctdtr(n - 1, abs(effect) * sqrt(n), stdtrit(n - 1, 1 - alpha))
    return 0.0 if np.isnan(beta) and not np.isnan(effect) else float(beta)  # NaN: an underflow


def planned_n(effect: float, n: int, alpha: float, beta: float) -> float:
    """Pairs that equation 10 asks for after `n` pairs; infinite at zero effect."""
    _check(n, alpha)
    checks.probability("beta", beta)
    if effect == 0:
        return inf
    ratio = float(stdtrit(n - 1, 1 - alpha) + stdtrit(n - 1, 1 - beta)) / effect
    return ratio * ratio


@lru_cache(maxsize=2**16)
def guard_threshold(n: int, alpha: float, beta: float) -> float:
    """The smallest ``|t|`` at which equation 9 gives at most `beta` after `n` pairs."""
    checks.probability("beta", beta)

    def excess(t: float) -> float:
        return beta_approx(t / sqrt(n), n, alpha) - beta

    high = 4.0
    while excess(high) > 0:
        high *= 4
    return brentq(excess, 0, high)


def mean_interval(values: ArrayLike) -> tuple[float, float, tuple[float, float]]:
    """Mean, standard error and 95% Student interval; the last two are NaN for a single value."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean()) if sample.size else nan
    if sample.size < 2:
        return mean, nan, (nan, nan)
    stderr = float(sample.std(ddof=1)) / sqrt(sample.size)
    margin = float(stdtrit(sample.size - 1, 0.975)) * stderr
    return mean, stderr, (mean - margin, mean + margin)
