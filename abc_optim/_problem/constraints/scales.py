"""Scales: the typical distance over which each variable changes.

Steps and finite differences are measured in these. A variable's scale is normally the width of its
range. But bounds such as 1e30 only stand for "unbounded", and then the point's size is used.
"""

from collections.abc import Iterable

import numpy as np

from ..._core.types import Array

WIDE = 1e3  # a scale that is off by less than this factor does no harm
_EPS = np.finfo(float).eps


def point_scales(x: Array, width: Array) -> list[Array]:
    """Return two guesses at the scales: from the largest coordinate, and from each one's own."""
    sizes = np.maximum(abs(x), 1)
    return [np.where(width / WIDE > size, size, width) for size in (sizes.max(), sizes)]


def distinct(scales: Iterable[Array]) -> list[Array]:
    """Leave out each scale that is much like an earlier one."""
    kept: list[Array] = []
    for scale in scales:
        if all(((scale / WIDE > other) | (other / WIDE > scale)).any() for other in kept):
            kept.append(scale)
    return kept


def toward_origin(x: Array, low: Array, high: Array) -> Array | None:
    """Return x with its huge variables scaled down together, or None if it has none.

    Far from the origin, neighbouring floats lie too far apart to meet an ordinary constraint.
    """
    origin = np.zeros_like(x).clip(low, high)
    offset = x - origin
    if abs(offset).max() <= WIDE:
        return None
    distance = (high - low).clip(WIDE, abs(offset).max())
    nearer = origin + offset * (np.log(distance) / distance)
    return np.where(abs(offset) > WIDE, nearer, x)


def difference_steps(x: Array, scale: Array, width: Array, relative: float) -> Array:
    """Return steps for finite differences that suit a variable's size, scale and range."""
    steps = relative * np.minimum(np.maximum(abs(x), scale / WIDE), scale)
    return np.minimum(np.maximum(steps, 1e3 * _EPS * abs(x)), width / 4)
