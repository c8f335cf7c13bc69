"""A search of every scale along each coordinate, for a descent whose differences have failed.

Differences sized by the box can be far too wide for the landscape, and those sized by the point
far too narrow. With h_j the step along coordinate j, the scan bisects log(h_j) between the
rounding of x_j and the width of the box: h_j is too wide if the value rises on both sides. Any
lower values lie just below that limit.
"""

import numpy as np

from ..._core.batched import AxisBatch, Batch, BatchedSearch
from ..._core.types import Array

# Derived from the precision of a double.
_EPS = float(np.finfo(float).eps)
_ROUNDING = 1e3 * _EPS  # a change below this share of the value may be only rounding
# Fitted on boxes that dwarf their minima.
_PRECISION = 100  # the ratio to which a step is bracketed
_NEGLIGIBLE = 1e-12  # a coordinate below this share of the box is first tried at 0
_SIGNIFICANT = 10  # a change counts if it is so many times the noise
_MOST_NOISE = 1e-2  # the noise is taken to be at most this share of the value

_SIDES = np.array([[1.0], [-1.0]])


class ScaleScan(BatchedSearch):
    """A scan of step sizes about x. `best` is the lowest position so far, with its value."""

    def __init__(self, x: Array, value: float, noise: float, low: Array, high: Array) -> None:
        self._noise, self._low, self._high = noise, low, high
        self._has_gained = np.zeros(len(x), bool)
        self.best = x, value
        # A scan that started beside 0 would follow a minimum at 0 through 300 decades.
        zeroed = np.where(np.abs(x) < _NEGLIGIBLE * (high - low), 0, x).clip(low, high)
        self._has_begun = False
        if np.array_equal(zeroed, x):
            self._begin()
        else:
            self.submit(Batch(zeroed[None]))

    @property
    def has_gained(self) -> bool:
        return bool(self._has_gained.any())

    def spacings(self) -> Array:
        """Return, for each coordinate, a step over which the value changes measurably."""
        return np.where(self._has_gained, self._narrow, self._wide)

    def _begin(self) -> None:
        self._has_begun, (self._x, self._value) = True, self.best
        self._noise = min(self._noise, _MOST_NOISE * abs(self._value))  # the value may have fallen
        self._wide = self._high - self._low
        finest = np.maximum(_EPS * np.abs(self._x), np.finfo(float).tiny)
        self._narrow = np.minimum(finest, self._wide)
        self._probe()

    def _probe(self) -> None:
        self._steps = np.sqrt(self._narrow) * np.sqrt(self._wide)
        self._moved = (self._x + _SIDES * self._steps).clip(self._low, self._high)
        self.submit(AxisBatch(self._x, self._moved.ravel()))

    def receive(self, values: Array, violations: Array) -> None:
        if values[k := int(values.argmin())] <= self.best[1]:
            self.best = self.batch.position(k), float(values[k])
        if not self._has_begun:
            self._begin()
            return
        rises = np.where(self._moved == self._x, np.inf, values.reshape(2, -1) - self._value)
        least = rises.min(axis=0)
        error = max(_ROUNDING * abs(self._value), _SIGNIFICANT * self._noise)
        self._has_gained |= least < -error
        self._wide = np.where(least > error, self._steps, self._wide)
        self._narrow = np.where(least > error, self._narrow, self._steps)
        if (self._wide > _PRECISION * self._narrow).any():
            self._probe()
