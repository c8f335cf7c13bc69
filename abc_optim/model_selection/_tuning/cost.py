"""What a candidate will cost, for a search whose only budget is time.

The logarithm of a fit's seconds is a Gaussian process. Its kernel is mostly linear, since costs
multiply, and its prior mean rises with each count, such as of trees or leaves. Expected
improvement is divided by the square root of

    seconds + overhead + share * (the seconds of all candidates so far),

so the cheapest candidates come first, and a difference in cost matters less as time passes. In a
search with a resource it is the fourth root, because small samples already keep the start cheap.
"""

import math
import re
from collections import deque

import numpy as np

from ..._core.types import Array
from ..._solvers.screening.encoding import Encoding
from ..._space.dimensions import Dimension
from ..._space.values import is_number
from .._space.space import SearchSpace

# These were chosen on imitations of the development tasks of benchmarks/tuning_clock_tasks.py.
_FIRST_REACH = 0.75  # the first design keeps to this lower share of each count's range
_SPENT_SHARE = 0.002  # `share` in the formula above
_POWER = 0.5  # at 1, the search stays too long among cheap candidates

# Variances of the kernel's terms and of the noise, and the prior's slope, in natural logarithms.
_LINEAR, _CATEGORY, _SMOOTH, _LEVEL, _NOISE = 2.0, 0.2, 0.1, 100.0, 0.05
_COUNT_SLOPE = 1.5

# With a resource. _RUNG_POWER was chosen on simulated learning curves.
_RUNG_POWER, _RUNG_SPENT_SHARE = 0.25, 0.05
_SPAN_POWER, _SIZE_POWER = 0.6, 0.8  # the prior: time grows as these powers of a count and the size
_CAUTION = 1.5  # a fit must be predicted to fit so many times into the time left

_OVERHEAD = 0.005  # seconds; about what it takes to choose a candidate
_LATE_POWER = 10  # a candidate that needs r times the time left costs r to this power more
_MAX_RESULTS = 128  # the model is fitted to this many of the latest results
_NOT_A_SIZE = re.compile(r"min_|batch|random_state|seed")  # raising these does not slow a fit


class CostModel:
    """A model of how long a candidate's fits will take, learnt from the times of earlier ones.

    In a search with a resource, `encoding` is the space with its rung, and `size_slope` is how
    much the logarithm of the resource grows along that last coordinate.
    """

    def __init__(self, space: SearchSpace, encoding: Encoding, size_slope: float | None) -> None:
        self._space = encoding
        names = space.names_by_coordinate()
        self._is_count = np.array(list(map(_is_count, space.coordinates, names)))
        n_columns = [len(dimension.categorical) for dimension in space.coordinates]
        slopes = _COUNT_SLOPE * self._is_count
        self._power, self._spent_share, self._caution = _POWER, _SPENT_SHARE, 1.0
        if size_slope is not None:  # few fits will be timed, so the prior must say more
            slopes = _SPAN_POWER * self._is_count * list(map(_log_span, space.coordinates))
            self._power, self._spent_share, self._caution = _RUNG_POWER, _RUNG_SPENT_SHARE, _CAUTION
        self._slopes = np.repeat(slopes, n_columns) * ~space.categorical
        if size_slope is not None:
            self._slopes = np.append(self._slopes, _SIZE_POWER * size_slope)
        self._results: deque[tuple[Array, float]] = deque(maxlen=_MAX_RESULTS)
        self._spent = 0.0
        self.seconds_left = math.inf  # for each fit of the next candidate

    def cheapen(self, design: Array) -> Array:
        """Return the first design with its counts moved towards their low ends."""
        return np.where(self._is_count, _FIRST_REACH * design, design)

    def learn(self, position: Array, seconds: float) -> None:
        features = self._space.features(position[np.newaxis])[0]
        self._results.append((features, math.log(seconds + _OVERHEAD)))
        self._spent += seconds

    def log_cost(self, positions: Array) -> Array:
        """Return the logarithm of what each position's expected improvement is divided by."""
        if not self._results:
            return np.zeros(len(positions))
        seconds = self.predict(positions)
        overrun = (self._caution * seconds / max(self.seconds_left, _OVERHEAD)).clip(min=1)
        cost: Array = self._power * np.log(seconds + self._spent_share * self._spent)
        return cost + _LATE_POWER * np.log(overrun)

    def predict(self, positions: Array) -> Array:
        """Return the seconds that one fit would take at each position."""
        queries = self._space.features(positions)
        known, logs = map(np.array, zip(*self._results, strict=True))
        covariance = self._kernel(known, known) + _NOISE * np.eye(len(known))
        weights = np.linalg.solve(covariance, logs - known @ self._slopes)
        seconds: Array = np.exp(queries @ self._slopes + self._kernel(queries, known) @ weights)
        return seconds

    def _kernel(self, a: Array, b: Array) -> Array:
        is_label = self._space.categorical
        matches = (a[:, np.newaxis, is_label] == b[:, is_label]).sum(axis=2)
        u, v = a[:, ~is_label] - 0.5, b[:, ~is_label] - 0.5
        products = u @ v.T
        distances = np.sum(u**2, axis=1)[:, np.newaxis] + np.sum(v**2, axis=1) - 2 * products
        smooth = np.exp(-2 * distances)
        kernel: Array = _LEVEL + _LINEAR * products + _CATEGORY * matches + _SMOOTH * smooth
        return kernel


def _log_span(dimension: Dimension) -> float:
    """Return the logarithm of the ratio of a count's ends, or 0 if they are not both numbers."""
    low, high = (dimension.value_at(share) for share in (0, 1))
    return math.log(max(high, 1) / max(low, 1)) if is_number(low) and is_number(high) else 0


def _is_count(dimension: Dimension, names: list[str]) -> bool:
    if dimension.unordered or _NOT_A_SIZE.search(names[0].rpartition("__")[2]):
        return False
    values = [dimension.value_at(share) for share in (0, 0.3)]  # the numbers come first
    return all(isinstance(value, int | np.integer) and value >= 0 for value in values)
