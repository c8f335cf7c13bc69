"""The strategy for open variables whose size no x0 gives away."""

import math

import numpy as np
from numpy.typing import NDArray

from .._core.box import Box, Scale
from .._core.types import Array
from .multistart import Descents
from .scheduler import Restart

# Fitted on the development problems of benchmarks/open_bounds.py.
_DECADES = -3, 3, -6, 6, -9, 9, 0  # the guesses, in the order in which they are tried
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
    miss a landscape that is far smaller.
    """

    def share(self) -> float:
        return _FIRST_SHARE if self.n_finished < len(_DECADES) or self.holds_best else _SHARE

    def start(self) -> Restart:
        rng, box = self.context.generator, self.context.box
        size = 10 ** (_DECADES[self.n_started % len(_DECADES)] + rng.uniform(-1, 1))
        signs = rng.choice([-1, 1], box.dim if rng.random() < 0.5 else 1)
        is_unknown, drawn = has_unknown_size(box), self.context.draw_position()
        start = np.where(is_unknown, self._at(signs * size * rng.random(box.dim)), drawn)
        farthest = np.maximum(abs(self._at(_REACH * size)), abs(self._at(-_REACH * size)))
        reach = np.where(is_unknown, farthest, math.inf)[np.logical_not(box.is_integer)]
        transform = self._transform(start, logarithmic=False)
        return self._descend(transform, transform.to_inner(start), _RADIUS, reach=reach)

    def _at(self, offsets: float | Array) -> Array:
        """Return the position at these offsets from the scales' centres, on a side that exists."""
        box, (low, high) = self.context.box, self.context.box.limits()
        assert box.scales is not None
        point = box.scales[:, 1].copy()
        sizes = np.where(low >= 0, np.abs(offsets), np.where(high <= 0, -np.abs(offsets), offsets))
        point[np.asarray(box.free)] += sizes
        return box.to_positions(point)
