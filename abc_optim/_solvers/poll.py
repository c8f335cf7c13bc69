"""Trying the other values of each discrete variable."""

import numpy as np
from numpy.typing import NDArray

from .._core.batched import Batch, BatchedSearch
from .._core.box import Box
from .._core.ranking import best_first, outranks
from .._core.types import Array

_MOST_VALUES = 32  # of one choice, in one poll


class Poll(BatchedSearch):
    """One pass over the integer `coordinates`, which moves each in turn to its best value.

    It tries the other values of a choice, and the two next values of any other integer.
    """

    def __init__(
        self,
        box: Box,
        coordinates: NDArray[np.intp],
        start: Array,
        score: tuple[float, float],
        rng: np.random.Generator,
    ) -> None:
        self._box, self._rng, self._x, self._score = box, rng, box.round(start), score
        self._untried = rng.permutation(coordinates).tolist()
        self.neighbours: list[tuple[Array, float, float]] = []  # with value and violation
        self._vary_next()

    def receive(self, values: Array, violations: Array) -> None:
        rows = [self.batch.position(k) for k in range(len(values))]
        self.neighbours += zip(rows, values, violations, strict=True)
        k = best_first(values, violations)[0]
        if outranks(values[k], violations[k], *self._score):
            self._x, self._score = rows[k], (values[k], violations[k])
        if self._untried:
            self._vary_next()

    def _vary_next(self) -> None:
        box, j = self._box, self._untried.pop()
        point, k = box.to_points(self._x), np.asarray(box.free)[j]
        if box.is_choice[j]:
            count = int(box.upper[k]) + 1
            shifts = 1 + self._rng.choice(count - 1, min(count - 1, _MOST_VALUES), replace=False)
            values = (point[k] + shifts) % count
        else:
            values = point[k] + np.array([-1, 1])
            values = values[(box.lower[k] <= values) & (values <= box.upper[k])]
        rows, points = np.tile(self._x, (len(values), 1)), np.tile(point, (len(values), 1))
        points[:, k] = values
        rows[:, j] = box.to_positions(points)[:, j]  # an integer may be on a log scale
        self.submit(Batch(rows))
