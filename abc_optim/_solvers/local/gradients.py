"""How descents read the objective's gradient, and the test that finds a wrong one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._core.batched import Batch, BatchedSearch
from ..._core.box import Box
from ..._core.request import Outcome
from ..._core.types import Array
from ..._problem.outputs import Gradient

# Chosen, so that three steps in a row are clear of rounding in single precision too.
_STEPS = 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2  # of each variable's scale
_CONSISTENT, _N_CONSISTENT = 0.25, 3  # so many errors in a row must agree within this share
_EXACT, _ROUNDING = 1e-6, 1e-15  # errors within these shares of the slope and the value are none


@dataclass(frozen=True)
class Slopes:
    """A reader of the gradient in the coordinates of a descent, as a TransformedSearch has them."""

    output: Gradient
    box: Box
    moving: NDArray[np.intp]
    knees: Array | None = None

    def __call__(self, outcome: Outcome | None) -> Array | None:
        slopes: Array | None = outcome.outputs.get("gradient") if outcome else None
        if outcome is None or slopes is None or (self.box.is_plain and self.knees is None):
            return slopes
        position = self.box.to_positions(outcome.point)
        with np.errstate(all="ignore"):
            factors = self.box.slopes(position)
            if self.knees is not None:
                factors *= np.where(self.knees, abs(position + self.knees), 1)
            return np.take(np.take(slopes, self.box.free) * factors, self.moving)


class GradientCheck(BatchedSearch):
    """A comparison of the gradient with differences of values, along one line from x.

    Over a short step, the change of value lies between those that the slopes at its ends predict,
    even across a kink. Noise breaks that too, but its error falls as the step grows. So `error`, in
    slope, is 0 unless it stays the same for several steps.
    """

    def __init__(self, x: Array, scales: Array, low: Array, high: Array, slopes_of: Slopes) -> None:
        self.needs_gradient, self.error, self.steepness = True, 0.0, 0.0
        self._x, self._low, self._high, self._slopes_of = x, low, high, slopes_of
        # Irregular lengths, so that the errors of symmetric variables do not cancel.
        line = scales * np.sin(np.arange(1, len(x) + 1) ** 2)
        self._line = np.where((low <= x + line) & (x + line <= high), line, -line)
        self._errors: list[float] = []
        self.submit(Batch(np.array([x, self._step()])))

    def _step(self) -> Array:
        return (self._x + _STEPS[len(self._errors)] * self._line).clip(self._low, self._high)

    def receive(self, values: Array, violations: Array) -> None:
        given = [self._slopes_of(self.outcomes.get(k)) for k in range(len(values))]
        slopes = [np.nan_to_num(each, posinf=0, neginf=0) for each in given if each is not None]
        if len(slopes) < len(values) or not np.isfinite(values).all():
            return
        if not self._errors:
            self._value, self._slopes = values[0], slopes[0]
            self.steepness = math.hypot(*self._line * slopes[0])
        step, change = self._step() - self._x, values[-1] - self._value
        least, most = sorted(np.sum(step * each) for each in (self._slopes, slopes[-1]))
        error = change - np.clip(change, least, most)
        if abs(error) <= _EXACT * abs(change) + _ROUNDING * abs(self._value):
            return
        # A value that has not changed at all is only too coarse for this step.
        self._errors.append(error / _STEPS[len(self._errors)] if change else math.nan)
        latest = np.array(self._errors[-_N_CONSISTENT:])
        if len(latest) == _N_CONSISTENT and np.ptp(latest) < _CONSISTENT * abs(latest).max():
            self.error = abs(latest).min()
        elif len(self._errors) < len(_STEPS):
            self.submit(Batch(self._step()[None]))
