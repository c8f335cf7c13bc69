"""Finding the groups by recursive differential grouping (Sun, Kirley and Halgamuge, 2018).

Two sets of variables interact unless the rises from moving each add up to the rise from moving
both. A group starts as one variable, and is tested against all that are left. A set that interacts
with it is halved until single variables remain, which join the group. It is complete when no
variable joins. That takes about 4 D evaluations if all variables interact, and 3 D if none do.
"""

import numpy as np

from ..._core.batched import Batch, BatchedSearch
from ..._core.types import Array, Indices

# Derived from the precision of a double.
_ROUNDING = 1e-15  # of the largest value, for each variable


class GroupDetection(BatchedSearch):
    """A search that only probes: it moves sets of coordinates from `base` to those of `other`.

    `value` is that at `base`. `groups` is set when it finishes, unless a value was undefined.
    """

    def __init__(self, base: Array, value: float, other: Array) -> None:
        self.base, self.value, self._other = base, value, other
        self.groups: list[Indices] = []
        self._labels = np.full(len(base), -1)  # the group of each coordinate, once it is known
        self._start_group()

    def _start_group(self) -> None:
        self._labels[self._labels.argmin()] = self._labels.max() + 1
        self._test_the_rest()

    def _test_the_rest(self) -> None:
        self._group = np.flatnonzero(self._labels == self._labels.max())
        if len(rest := np.flatnonzero(self._labels < 0)):
            self._test([rest])
        else:
            self.groups = [np.flatnonzero(self._labels == k) for k in np.unique(self._labels)]

    def _test(self, sets: list[Indices]) -> None:
        """Move the group alone, and then each set without it and with it."""
        self._sets = sets
        is_moved = np.zeros((1 + 2 * len(sets), len(self.base)), bool)
        is_moved[::2, self._group] = True
        for k, indices in enumerate(sets):
            is_moved[2 * k + 1 : 2 * k + 3, indices] = True
        self.submit(Batch(np.where(is_moved, self._other, self.base)))

    def receive(self, values: Array, violations: Array) -> None:
        if violations.any() or not np.isfinite(values).all():
            return
        alone, apart, together = values[0], values[1::2], values[2::2]
        sizes = abs(self.value) + abs(alone) + abs(apart) + abs(together)
        excess = (together - apart) - (alone - self.value)
        interacts = abs(excess) > _ROUNDING * len(self.base) * sizes
        halves = []
        for indices in (self._sets[k] for k in np.flatnonzero(interacts)):
            if len(indices) == 1:
                self._labels[indices] = self._labels.max()
            else:
                halves += np.array_split(indices, 2)
        if halves:
            self._test(halves)
        elif np.count_nonzero(self._labels == self._labels.max()) > len(self._group):
            self._test_the_rest()
        else:
            self._start_group()
