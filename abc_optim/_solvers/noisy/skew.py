"""What a response surface does about values that lie far above the rest."""

import math

import numpy as np

from ..._core.types import Array

# Fitted on the development problems that __init__.py describes.
_OUTLIER = 3  # a value is weighted down if it rises so many times more than is typical
_CAP = 30  # and capped at so many times that, so that a penalty such as 1e30 still repels
_WAIT, _GRACE = 2, 30  # see LowsPermit; the second is in results for each variable


class LowsPermit:
    """The rule for when a surface may follow the lowest values instead of the mean.

    If the noise is in proportion to the value, both have the same minimum, and the lows show it far
    sooner. If it is not, as when a rare loss is likelier in some places, the lows mislead. Only in
    the first case does the mean follow them down. So the permit lapses unless the mean height above
    the lowest value has halved since the search was about half as long. Results from before the
    search began show no such trend, and earn no permit.
    """

    def __init__(self, dim: int) -> None:
        self._grace = _GRACE * dim
        self._height, self._n_at_halving = math.inf, 0

    def review(self, means: Array, weights: Array, noise: float, n_results: int) -> bool:
        """Take the values that are about to be fitted, and tell whether the permit holds."""
        heights, weights = means[weights > 0] - means[weights > 0].min(), weights[weights > 0]
        if (height := float(np.average(heights, weights=weights))) < self._height / 2:
            self._height, self._n_at_halving = height, n_results
        is_falling = 0 < n_results <= _WAIT * self._n_at_halving + self._grace
        # Values that stand far above a small noise, as a penalty's do, are not spikes.
        return is_falling and bool(noise > np.quantile(heights, 0.25))


def limit_outliers(
    means: Array, weights: Array, surplus: float, leniency: float = 1
) -> tuple[Array, Array]:
    """Return the means and the weights, with outliers above the rest capped and weighted down.

    That is done less as `surplus`, the number of results for each coefficient, grows. `leniency`
    widens the limits.
    """
    near = means[weights >= min(0.25, weights.max())]
    low, median = np.quantile(near, [0.1, 0.5])
    usual = _OUTLIER * ((median - low) or np.ptp(near) or math.inf) * max(1, surplus / 3) ** 0.4
    usual *= leniency
    capped = means.clip(max=median + _CAP * usual)
    return capped, weights / (1 + ((capped - median).clip(0) / usual) ** 2)
