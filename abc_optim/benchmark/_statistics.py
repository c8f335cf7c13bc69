"""What a study's table says about the final values of each method on one problem."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu, rankdata

from .._core.public import pickled_as
from .._core.types import Array

SIGNIFICANCE = 0.05


@pickled_as("abc_optim.benchmark")
class Summary(NamedTuple):
    """One row of a study's table. `p` and `verdict` compare the method with the first one."""

    problem: str
    method: str
    best: float
    median: float
    mean: float
    sd: float
    success_rate: float
    nfev: float
    rank: float
    p: float
    verdict: str


def summarize(
    problem: str,
    values: Mapping[str, Array],
    nfev: Mapping[str, Array],
    minimum: float | None,
    tolerance: float,
) -> list[Summary]:
    # A run that found no finite value, only NaN, counts as the worst possible.
    errors = {m: np.where(np.isnan(v), np.inf, v - (minimum or 0)) for m, v in values.items()}
    if minimum is None:
        lowest = min(sample.min() for sample in errors.values())
        goal = lowest + tolerance * max(1, abs(lowest)) if math.isfinite(lowest) else math.nan
        scores = errors
    else:
        # All successful runs count as equal. Otherwise rounding errors would decide the ranks and
        # the tests.
        goal = tolerance
        scores = {method: np.maximum(sample, goal) for method, sample in errors.items()}
    with np.errstate(invalid="ignore", over="ignore"):
        ranks = rankdata([np.median(sample) for sample in scores.values()])
        return [
            Summary(
                problem,
                method,
                *_describe(sample),
                float(np.mean(sample <= goal)),
                float(np.median(nfev[method])),
                float(rank),
                *test,
            )
            for (method, sample), rank, test in zip(
                errors.items(), ranks, _test_against_first(list(scores.values())), strict=True
            )
        ]


def _describe(sample: Array) -> tuple[float, float, float, float]:
    """Return the minimum, the median, the mean and the standard deviation."""
    # The sample is scaled by a power of two, because squares of errors near 1e-200 would underflow.
    _, exponent = math.frexp(abs(sample).max())
    scaled = np.ldexp(sample, -exponent)
    mean, sd = np.ldexp(
        [scaled.mean(), scaled.std(ddof=1) if len(sample) > 1 else np.nan], exponent
    )
    return float(sample.min()), float(np.median(sample)), float(mean), float(sd)


def _test_against_first(samples: list[Array]) -> list[tuple[float, str]]:
    first, *others = samples
    tests = [_rank_sum(other, first) for other in others]
    corrected = holm(np.array([p for p, _ in tests]))
    return [(math.nan, "")] + [
        (float(p), "tie" if p >= SIGNIFICANCE else "better" if is_lower else "worse")
        for p, (_, is_lower) in zip(corrected, tests, strict=True)
    ]


def _rank_sum(sample: Array, reference: Array) -> tuple[float, bool]:
    """Return Wilcoxon's two-sided p-value, and whether `sample` tends to be the lower."""
    if len({*sample, *reference}) == 1:
        return 1.0, False
    test = mannwhitneyu(sample, reference)
    return test.pvalue, test.statistic < len(sample) * len(reference) / 2


def holm(p_values: Array) -> Array:
    """Return p-values that are corrected for there being several, by Holm's step-down rule."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)
