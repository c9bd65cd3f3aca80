"""What the tests share: Holm's correction, an effect size, and checked arguments."""

from typing import Any

import numpy as np
import scipy.stats

from jaxcirc.common.checks import real_array, real_number
from jaxcirc.common.text import short_repr

TOO_FEW = "too few {} for significance"


def holm(p_values: Any) -> Any:
    """The p-values, adjusted by Holm's step-down method, in their order.

    >>> jc.analysis.holm([0.04, 0.01, 0.03]).round(3).tolist()  # 3 × 0.01, then 2 × 0.03
    [0.06, 0.03, 0.06]
    """
    p = real_array("p_values", list(p_values))
    if p.ndim != 1 or not ((p >= 0) & (p <= 1)).all():
        raise ValueError(
            f"p_values must be a flat list of numbers in [0, 1], got {short_repr(p_values)}"
        )
    order, adjusted = np.argsort(p), np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def is_out_of_reach(least_p: Any, alpha: float, corrected: bool = True) -> Any:
    """Which tests could not reject, even if all of them gave the least p that their sizes allow."""
    return (holm(least_p) if corrected else np.asarray(least_p)) >= alpha


def a12(first: Any, second: Any) -> float:
    """Vargha and Delaney's effect size: how often a run of `first` is lower than one of `second`.

    A tie counts half, so 0.5 is no effect. NaN is a failed run, and higher than all others.

    >>> jc.analysis.a12([1, 3], [2, 4])  # lower in three of the four pairs
    0.75
    """
    samples = [real_array("a sample", list(sample)).ravel() for sample in (first, second)]
    if not all(map(len, samples)):
        raise ValueError("a12 needs at least one value in each sample")
    lower, higher = joint_ranks([np.where(np.isnan(one), np.inf, one) for one in samples])
    return float((higher.mean() - (len(higher) + 1) / 2) / len(lower))


def joint_ranks(samples: list[Any]) -> list[Any]:
    """Each sample's ranks among all the values. They keep infinities out of a rank test."""
    ranks = scipy.stats.rankdata(np.concatenate(samples))
    return np.split(ranks, np.cumsum([len(sample) for sample in samples])[:-1])


def check_alpha(alpha: Any) -> float:
    level = real_number("alpha", alpha)
    if not 0 < level < 1:
        raise ValueError(f"alpha must lie between 0 and 1, got {level}")
    return level
