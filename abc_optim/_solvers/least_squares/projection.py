"""Finding the parameters that enter linearly, and solving for them.

That comes close to variable projection (Golub and Pereyra), with no help from the user.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._core.types import Indices
from ..._problem.problem import Problem
from .differencing import DIFFERENCES, STRAIGHT, Differencing, Outcomes, mismatch

# Fitted on benchmarks/fits.py.
NOTABLE = 1e-3  # of the cost
# Far from a minimum, a step goes only this share of the way to a bound. A peak whose height reached
# 0 would leave its position and width without any effect.
TO_BOUND = 0.9
# Chosen, not fitted.
_FAR = 0.3  # of a parameter's scale: the step that tests whether it is linear


class Linearity:
    """Which of the `moving` variables are linear, as far as descents have found."""

    def __init__(self, moving: Indices) -> None:
        self.moving = moving
        self.is_linear, self.is_tested = np.zeros((2, len(moving)), bool)


class Projecting(Differencing):
    """A search that can also test its parameters for linearity, and solve for the linear ones."""

    def __init__(self, problem: Problem, linearity: Linearity) -> None:
        super().__init__(problem, linearity.moving)
        self._linearity = linearity
        self._mark(linearity.is_linear)

    def _mark(self, is_linear: NDArray[np.bool_]) -> None:
        self.is_linear = is_linear
        self.linear, self.nonlinear = is_linear.nonzero()[0], (~is_linear).nonzero()[0]

    def solve(self, then: Callable[[], None]) -> None:
        """Measure the linear parameters' columns, and move to their best values if that pays."""
        if self.is_linear is not self._linearity.is_linear:  # another descent has found more
            self._mark(self._linearity.is_linear)
        self._after = then
        self.measure(self.linear, DIFFERENCES[2], self._solve) if len(self.linear) else then()

    def _solve(self) -> None:
        step, gain, _ = self.linearize(self.linear).step(self.room, TO_BOUND, self.ranges, math.inf)
        self.ask_step(self._take_solution, step) if gain > NOTABLE * self.cost else self._after()

    def _take_solution(self, outcomes: Outcomes) -> None:
        if (outcome := outcomes[0]) and outcome.value < self.cost:
            self.move_to(outcome)
        self._after()

    def test_linearity(self, has_effect: NDArray[np.bool_], then: Callable[[], None]) -> None:
        """Move each new parameter far, after all that have proved linear, which may be factors."""
        known = self._linearity
        if not np.count_nonzero(is_new := has_effect > known.is_tested):
            return then()
        self._untested, self._after = list(np.flatnonzero(known.is_linear | is_new)), then
        self._walked, self._proved = self.outcome, np.zeros_like(is_new)
        known.is_tested = known.is_tested | is_new
        return self._walk_on()

    def _walk_on(self) -> None:
        if not self._untested:
            self._linearity.is_linear = self._proved
            self._mark(self._proved)
            del self._walked
            return self._after()
        point, j = self._walked.point.copy(), self._untested[0]
        point[self.moving[j]] += _FAR * self.inward_scales()[j]
        return self.ask(self._take_far_step, point[None])

    def _take_far_step(self, outcomes: Outcomes) -> None:
        j, columns = self._untested.pop(0), self.columns
        if far := outcomes[0]:
            before, after = self._walked.outputs["residuals"], far.outputs["residuals"]
            step = (far.point - self._walked.point)[self.moving[j]]
            bend = self.derive(
                lambda: mismatch(after - before, step * columns[j]), columns, before, after
            )
            if bend[0] < STRAIGHT:
                self._proved[j], self._walked = True, far
        self._walk_on()
