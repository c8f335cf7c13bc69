"""The strategy of `surrogate=True`: a colony whose moves a Gaussian process picks."""

import math
from collections import deque

import numpy as np

from .._core.types import Array
from .._solvers.screening.screened_colony import ScreenedColony
from .coordinate import ColonyStrategy
from .strategy import Context

# Fitted on BBOB's instances 11 to 20, and on Ackley's function with seeds from 100.
# Distances are root mean squares, in shares of the box.
_APART = 0.02  # the model learns another solver's result only so far from those that it has
_SAME, _NEAR, _FAR = 1e-3, 0.06, 0.2  # from the best point
_FEWEST = 3  # results that give a slope
_LEAD = 10  # proposals, plus one for each variable, in which a leading colony must gain
_GAIN = 0.02  # the least gain that counts, as a share of the way down from a poor value
_POOR = 0.75  # the quantile of the model's values that is taken as poor
_LEADING_SHARE, _SHARE = 1, 0.3  # while it holds the best point, and otherwise
# Chosen, far below the portfolio's own, since evaluations are expensive.
_PATIENCE, _FEWEST_VARIABLES = 20, 5  # proposals for each variable


class ScreenedStrategy(ColonyStrategy):
    """The colony under a surrogate, which takes the lead once, for as long as it gains.

    A descent is far quicker on a smooth function, but ends in the first dent of a rugged one. So
    the colony leads when the landscape shows itself rugged. It also leads when a whole population
    or earlier results came first, because its model can use those and a descent cannot.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        colony = context.colony_restart.search
        assert isinstance(colony, ScreenedColony)
        self._selector = colony.surrogate
        self._latest: deque[tuple[Array, float]] = deque(maxlen=2 * context.box.dim + 1)
        self._lead_ends: int | None = None  # in its own proposals
        self._value_at_last_gain = math.inf

    def is_news(self, position: Array, value: float) -> bool:
        """Take another solver's result, and tell whether the model should learn it.

        A descent's last points lie close together, and would crowd out all the others.
        """
        self._latest.append((position, value))
        known = self._selector.results()[0]
        return bool((self._distances(known, position) > _APART).all())

    def is_urgent(self) -> bool:
        with np.errstate(all="ignore"):
            if self._lead_ends is None:
                is_due = self._is_rugged() if self._latest else not self.context.opens_early
            else:
                is_due = self.holds_best and self._has_gained()
        if is_due:
            self._lead_ends = self.n_proposals + _LEAD + self.context.box.dim
            self._value_at_last_gain = self.minima.best.value
        return self.n_proposals < (self._lead_ends or 0)

    def share(self) -> float:
        return _LEADING_SHARE if self.holds_best else _SHARE

    def patience(self) -> float:
        return _PATIENCE * max(self.context.box.dim, _FEWEST_VARIABLES)

    def _has_gained(self) -> bool:
        best, values = self.minima.best.value, self._selector.results()[1]
        poor = np.sort(values)[int(_POOR * len(values))]
        return bool(self._value_at_last_gain - best > _GAIN * (poor - best))

    def _is_rugged(self) -> bool:
        """Tell whether values rise more steeply near the best point than far from it.

        In a single convex basin they do the opposite.
        """
        if len(self._latest) != self._latest.maxlen:
            return False
        best, known = self.minima.best, self._selector.results()
        positions, values = zip(*self._latest, strict=True)
        distances = self._distances(np.vstack([known[0], *positions]), best.position())
        slopes = (np.append(known[1], values) - best.value) / distances
        is_usable = (distances > _SAME) & np.isfinite(slopes)
        near, far = slopes[is_usable & (distances < _NEAR)], slopes[is_usable & (distances > _FAR)]
        if len(near) < _FEWEST:
            near = slopes[is_usable & (distances < _FAR)]
        has_enough = min(len(near), len(far)) >= _FEWEST
        return has_enough and bool(np.median(near) > far.max())

    def _distances(self, positions: Array, centre: Array) -> Array:
        low, high = self.context.box.limits()
        with np.errstate(all="ignore"):
            return np.asarray(np.mean(((positions - centre) / (high - low)) ** 2, axis=1) ** 0.5)
