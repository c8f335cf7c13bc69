"""Whole numbers on a log scale, as a SciPy distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import rv_discrete

from ..._core.public import pickled_as
from ..._core.types import Array
from ..._space.values import is_number

_LARGEST = 2**53  # above this, a float cannot hold every whole number
_N_BINS = 100_000  # for sums; the ends of a bin with several values differ by under 0.04%


def lograndint(low: int, high: int) -> Any:
    """Return a distribution of the whole numbers from `low` to ``high - 1``, on a log scale.

    It is `scipy.stats.loguniform` rounded down, so 10 to 99 is as likely as 100 to 999. Use it
    for counts that span a factor of ten or more, such as trees, leaves or epochs.

    Parameters
    ----------
    low, high : int
        The range, with ``1 <= low < high``. As in `scipy.stats.randint`, `high` is left out.

    Returns
    -------
    frozen scipy.stats.rv_discrete
        It also works in `~sklearn.model_selection.RandomizedSearchCV`.

    Examples
    --------
    >>> from abc_optim.model_selection import lograndint
    >>> trees = lograndint(10, 1000)
    >>> round(float(trees.cdf(99)), 6)
    0.5
    """
    if not all(is_number(end) and abs(end) < math.inf and end % 1 == 0 for end in (low, high)):
        raise ValueError(
            f"lograndint needs two whole numbers; got {low!r} and {high!r}. For real numbers, use "
            "scipy.stats.loguniform."
        )
    if not 1 <= low < high <= _LARGEST:
        raise ValueError(
            f"lograndint needs 1 <= low < high <= 2**53; got low={low} and high={high}. A log "
            "scale has no 0, and high itself is left out."
        )
    return LogRandInt(name="lograndint")(int(low), int(high))


@pickled_as("abc_optim.model_selection")
class LogRandInt(rv_discrete):  # type: ignore[misc]
    """The distribution with P(k) = log((k + 1) / k) / log(high / low), for low <= k < high."""

    def _argcheck(self, low: Array, high: Array) -> Any:
        return (low >= 1) & (high > low)

    def _get_support(self, low: Array, high: Array) -> tuple[Array, Array]:
        return low, high - 1

    def _pmf(self, k: Array, low: Array, high: Array) -> Any:
        return np.log1p(1 / k) / np.log1p((high - low) / low)

    def _cdf(self, x: Array, low: Array, high: Array) -> Any:
        return np.log1p((np.floor(x) + 1 - low) / low) / np.log1p((high - low) / low)

    def _ppf(self, q: Array, low: Array, high: Array) -> Any:
        k = low + np.floor(low * np.expm1(q * np.log1p((high - low) / low)))
        return np.clip(k - (self._cdf(k - 1, low, high) >= q), low, high - 1)

    def _munp(self, n: int, low: Array, high: Array) -> Any:
        return _expect(lambda k, low, high: k**n, low, high)

    def _entropy(self, low: Array, high: Array) -> Any:
        return _expect(lambda *arguments: -np.log(self._pmf(*arguments)), low, high)


def _expect(function: Callable[..., Array], low: Array, high: Array) -> Any:
    """Return a function's expected value. SciPy's own sum gives up after a thousand terms."""

    def over(low: float, high: float) -> float:
        edges = np.unique(np.geomspace(float(low), float(high), _N_BINS).round())
        weights = np.log1p(np.diff(edges) / edges[:-1])
        return np.average(function((edges[:-1] + edges[1:] - 1) / 2, low, high), weights=weights)

    return np.vectorize(over)(low, high)
