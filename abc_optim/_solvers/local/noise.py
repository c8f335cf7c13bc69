"""The noise in an objective's values, from a few points on a line (Moré and Wild, 2011).

Over a tiny spacing, the third differences of a smooth function vanish, and those of noise with
standard deviation s have the variance 20 s^2 and alternate in sign. The spacing is the smallest
that changes the value, so that rounded values show their steps, and a kink is not taken for noise.
"""

import math

import numpy as np

from ..._core.batched import Batch, BatchedSearch
from ..._core.types import Array

# Derived from the formula above, and from the precision of a double.
_ORDER, _VARIANCE = 3, 20  # 20 is the sum of the squares of 1, 3, 3 and 1
_ROUNDING = 1e-14  # a few operations on doubles explain noise of this share of a value
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples are spread evenly, modulo 1
# Fitted on BBOB and NIST, with noise and with rounded values.
_N_POINTS = 6
_MOST_LINES = 3  # that are tried on rounded values, whose steps may fall evenly between points
_SPACINGS = 1e-11, 1e-8, 1e-6, 1e-4, 3e-3  # of each variable's size


class NoiseProbe(BatchedSearch):
    """A measurement of the noise near x, along a line in proportion to the variables' `sizes`.

    When it has finished, `noise` is the standard deviation, or 0 if there is none.
    """

    def __init__(self, x: Array, value: float, sizes: Array, low: Array, high: Array) -> None:
        weights = (1 + np.arange(1, len(x) + 1) * _GOLDEN % 1) / 2
        self._direction = np.where(high - x > x - low, sizes, -sizes) * weights
        self._x, self._value, self._spacings = x, value, list(_SPACINGS)
        self._first: list[float] = []  # the value of the line's first point, if it is known
        self._n_lines = 0
        self.noise = 0.0
        self._submit_points(1, 1)

    def _submit_points(self, first: int, last: int) -> None:
        steps = self._spacings[0] * np.arange(first, last + 1)
        self.submit(Batch(self._x + steps[:, None] * self._direction))

    def receive(self, values: Array, violations: Array) -> None:
        if len(values) > 1:
            self._estimate(np.append(self._first, values))
            self._n_lines += 1
            is_rounded = len(self._spacings) < len(_SPACINGS)
            if is_rounded and not self.noise and self._n_lines < _MOST_LINES:
                self._first, self._spacings[0] = [], self._spacings[0] * (1 - _GOLDEN)
                self._submit_points(1, _N_POINTS)
        elif values[0] == self._value:
            del self._spacings[0]
            if self._spacings:
                self._submit_points(1, 1)
        elif _ROUNDING * abs(self._value) < abs(values[0] - self._value) < math.inf:
            self._first = [values[0]]
            self._submit_points(2, _N_POINTS)

    def _estimate(self, values: Array) -> None:
        differences = np.diff(values, _ORDER)
        noise = math.hypot(*differences) / math.sqrt(_VARIANCE * len(differences))
        is_alternating = differences.min() < 0 < differences.max()
        if is_alternating and _ROUNDING * np.abs(values).max() < noise < math.inf:
            self.noise = noise
