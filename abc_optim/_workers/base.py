"""What every kind of workers does, and the two kinds that stay in this process."""

import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .._evaluation import Evaluator, Outcome, Purpose
from .._types import Array

Deliver: TypeAlias = Callable[[int, Outcome], None]


class Workers:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        """Evaluate the points, and deliver each outcome with its index as soon as it is there.

        Points may be left out after a fatal outcome, or once `time.time()` passes the deadline.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release what the run holds on the workers."""


class Serial(Workers):
    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        for index, point in enumerate(points):
            outcome = self.evaluator.evaluate(point, purpose)
            deliver(index, outcome)
            if outcome.is_fatal or time.time() >= deadline:
                return


class Vectorized(Workers):
    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        for index, outcome in enumerate(
            self.evaluator.evaluate_together(np.array(points), purpose)
        ):
            deliver(index, outcome)
