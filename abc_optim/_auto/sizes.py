"""The strategy for open variables whose size no x0 gives away."""

import math

import numpy as np
from numpy.typing import NDArray

from .._core.box import Box, Column, Scale
from .._core.types import Array
from .multistart import Descents
from .scheduler import Restart

# Fitted on the development problems of benchmarks/open_bounds.py.
_DECADES = -3, 3, -6, 6, -9, 9, 0  # the guesses, in the order in which they are tried
_BEYOND_GUESSES = 10.0 ** (max(_DECADES) + 1)
_REACH = 100  # a descent stays within so many times its guess
_RADIUS = 0.02  # of its trust region, as a share of that reach
_FIRST_SHARE, _SHARE = 3, 0.1  # until each guess has been tried, and afterwards


def has_unknown_size(box: Box) -> NDArray[np.bool_]:
    """Tell, for each coordinate, whether it is real and has an open side and no x0."""
    if box.scales is None:
        return np.zeros(box.dim, bool)
    kinds, *_, guesses = box.scales[np.asarray(box.free)].T
    return (kinds == Scale.OPEN) & np.isnan(guesses) & np.logical_not(box.is_integer)


class SizeGuesses(Descents):
    """Descents that each guess one size for all the open variables, from tiny to huge.

    A descent takes its steps and differences from the size of its box. In the whole box it would
    miss a landscape that is far smaller. If the best point is larger than every guess, its own size
    is three guesses in four, since its small variables may be on a plateau.
    """

    def share(self) -> float:
        is_needed = self.n_finished < len(_DECADES) or self._size_of_best() > _BEYOND_GUESSES
        return _FIRST_SHARE if is_needed or self.holds_best else _SHARE

    def start(self) -> Restart:
        rng, box = self.context.generator, self.context.box
        size = 10 ** (_DECADES[self.n_started % len(_DECADES)] + rng.uniform(-1, 1))
        is_beyond = self._size_of_best() > _BEYOND_GUESSES and self.n_started % 4 > 0
        if is_beyond:
            size = self._size_of_best() * 10 ** rng.uniform(-0.5, 0.5)
        signs = rng.choice([-1, 1], box.dim if rng.random() < 0.5 else 1)
        is_unknown, drawn = has_unknown_size(box), self.context.draw_position()
        start = np.where(is_unknown, self._at(signs * size * rng.random(box.dim)), drawn)
        farthest = np.maximum(abs(self._at(_REACH * size)), abs(self._at(-_REACH * size)))
        is_real = np.logical_not(box.is_integer)
        reach = np.where(is_unknown, farthest, math.inf)[is_real]
        # So far out, a share of the reach would span many decades.
        doubling = abs(self._at(size) - self._at(size / 2)) / farthest
        radius = np.where(is_unknown & is_beyond, doubling / 2, _RADIUS)[is_real]
        transform = self._transform(start, logarithmic=False)
        return self._descend(transform, transform.to_inner(start), radius, reach=reach)

    def _size_of_best(self) -> float:
        box = self.context.box
        assert box.scales is not None
        offsets = box.to_points(self.minima.best.position()) - box.scales[:, Column.CENTRE]
        return float(abs(offsets)[np.asarray(box.free)][has_unknown_size(box)].max())

    def _at(self, offsets: float | Array) -> Array:
        """Return the position at these offsets from the scales' centres, on a side that exists."""
        box, (low, high) = self.context.box, self.context.box.limits()
        assert box.scales is not None
        point = box.scales[:, Column.CENTRE].copy()
        sizes = np.where(low >= 0, np.abs(offsets), np.where(high <= 0, -np.abs(offsets), offsets))
        point[np.asarray(box.free)] += sizes
        return box.to_positions(point)
