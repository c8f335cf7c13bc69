"""The points that a run with several objectives answers with."""

import math

import moocore
import numpy as np

from .._core.request import Outcome
from .._core.types import Array

_LEAST_BATCH = 256  # new points that are compared with the others at once


class Archive:
    """Every feasible point that no other evaluated point dominates.

    New points wait until there are as many as old ones, so the time for each barely grows.
    """

    def __init__(self) -> None:
        self._points: list[Array] = []
        self._values: list[Array] = []
        self._n_compared = 0

    def __bool__(self) -> bool:
        return bool(self._points)

    def add(self, outcome: Outcome) -> None:
        if outcome.violation == 0 and math.isfinite(outcome.value):
            self._points.append(outcome.point)
            self._values.append(outcome.outputs["objectives"])
            if len(self._points) > 2 * self._n_compared + _LEAST_BATCH:
                self.front()

    def front(self) -> tuple[list[Array], Array]:
        """Return the points, and a row of objectives for each. Of equal rows, the first stays."""
        values = np.array(self._values)
        kept = np.flatnonzero(moocore.is_nondominated(values)).tolist() if self else []
        self._points = [self._points[row] for row in kept]
        self._values, self._n_compared = [self._values[row] for row in kept], len(kept)
        return self._points, values[kept]
