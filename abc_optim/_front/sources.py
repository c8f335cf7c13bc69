"""The food sources of a colony with several objectives: a sample of the front."""

from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray

from .._core.types import Array
from .geometry import measure_extent, rescale
from .kernels import margins, nearest

# Fitted on the training problems of benchmarks/pareto.py.
_CAPACITY = 800
_N_NEIGHBOURS = 6
_MOST_ROOM, _ROOM_POWER = 0.2, 4  # a source is picked in proportion to this power of its room


class Result(NamedTuple):
    """What the search knows of an evaluation. `values` are the objectives, if they are defined."""

    position: Array
    values: Array | None
    violation: float
    inequalities: Array | None


class FrontSources:
    """Non-dominated positions with their objectives, of which the most crowded are dropped.

    `scaled` has the objectives in units of the front's own extent, so that the user's units do not
    matter. A source's *room* is its margin over its neighbours there. It is large beside a gap in
    the front, and for a source that is ahead of the rest.
    """

    def __init__(self) -> None:
        self.positions = self.values = self.scaled = self.low = self.extent = np.empty(0)
        self.room, self.neighbours = np.empty(0), np.empty(0, np.intp)

    def __len__(self) -> int:
        return len(self.values)

    def rescale(self, values: Array) -> Array:
        return rescale(values, self.low, self.extent)

    def merge(self, positions: Array, values: Array) -> Array:
        """Take new results, and return each one's margin over the old front, between 0 and 1."""
        if len(self):
            gains = margins(self.rescale(values), self.scaled).clip(0, 1)
            if not gains.any():
                return gains
            old = self._roomiest() if len(self) > _CAPACITY else slice(None)
            positions = np.vstack([self.positions[old], positions[gains > 0]])
            values = np.vstack([self.values[old], values[gains > 0]])
        else:
            gains, spread = np.zeros(len(values)), np.ptp(values, axis=0).clip(max=1e308)
            self.extent = np.where(spread > 0, spread, np.where(values[0], abs(values[0]), 1))
        is_kept = moocore.is_nondominated(values)
        self.low, extent = measure_extent(values[is_kept])
        self.extent = np.where(extent > 0, extent, self.extent)
        self._settle(positions[is_kept], values[is_kept])
        return gains

    def pick(self, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
        room = self.room.clip(1e-30, _MOST_ROOM)
        sums = (room**_ROOM_POWER).cumsum()
        return sums.searchsorted(rng.random(count) * sums[-1])

    def _settle(self, positions: Array, values: Array) -> None:
        self.positions, self.values, self.scaled = positions, values, self.rescale(values)
        self.neighbours = nearest(self.scaled, min(_N_NEIGHBOURS, max(len(values) - 1, 1)))
        self.room = margins(self.scaled, self.scaled, self.neighbours)

    def _roomiest(self) -> NDArray[np.intp]:
        """Return the sources to keep. Only older neighbours count, or both of a pair would go."""
        is_older = self.neighbours < np.arange(len(self))[:, None]
        room = margins(self.scaled, self.scaled, np.where(is_older, self.neighbours, -1))
        room[self.scaled.argmin(axis=0)] = np.inf
        return np.sort(np.argsort(room, kind="stable")[-_CAPACITY:])
