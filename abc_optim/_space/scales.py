"""The scale on which each variable is searched, if that is not its own.

With a centre c and a unit s, a position u stands for the value

    c + s exp(u)              on a log scale,
    c + s sinh(b tan(u))      if a bound is open.

The second is linear within one unit of the centre and logarithmic beyond it. The tangent squeezes
the far decades, so that most of the positions are near the centre, and b says how near.
"""

import numpy as np
from numpy.typing import NDArray

from .._core.box import Box, Column, Scale
from .._core.types import Array
from .bounds import MAX_INTEGER

_OPEN_REACH = 1e30  # units: where an open side ends
_HUGE, _DWARFS = 1e20, 1e10  # a bound this large, and this many times any other size, is open too
# Fitted on the development problems of benchmarks/open_bounds.py.
_BEND_WITH_GUESS, _BEND = 2, 6
_FAR, _FURTHER = 100, 10  # units that count as far out, and the factor of a move outwards
_INTEGER_STRETCH = 1000  # solvers expect a step of an integer to change its position by 1 or so


def find_open_sides(
    lower: Array, upper: Array, counts_huge: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return a row for each side. A huge bound counts if the range also has ordinary numbers."""
    ends, nearest = np.array([-lower, upper]), abs(np.clip(0, lower, upper))
    is_huge = (ends >= _HUGE) & (ends.clip(_HUGE) / _DWARFS >= nearest)
    return np.isposinf(ends) | (is_huge & counts_huge)


def close_limits(lower: Array, upper: Array, is_whole: NDArray[np.bool_], guess: Array) -> Array:
    """Return both limits, with a far one in place of each infinity."""
    sizes = np.nan_to_num(abs(np.array([lower, upper, guess])), posinf=0).max(axis=0, initial=1)
    far = np.where(is_whole, MAX_INTEGER, np.minimum(sizes, 1e300 / _OPEN_REACH) * _OPEN_REACH)
    return np.array([np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper)])


def choose_scales(
    limits: Array,
    is_whole: NDArray[np.bool_],
    is_open: NDArray[np.bool_],
    log_origins: Array,
    guess: Array,
) -> Array | None:
    """Return a Box's table of scales, or None if every variable is searched as it is.

    A log scale measures from its origin. That is NaN for other variables, and so is no guess.
    """
    (lower, upper), is_log = limits, ~np.isnan(log_origins)
    if not (is_log.any() or is_open.any()):
        return None
    # Distances are measured from the value nearest to 0, where small values keep their digits.
    centres = np.clip(0, lower, upper)
    units = np.nan_to_num(abs(guess - centres))
    units = np.where(units > 0, np.maximum(units, is_whole), np.maximum(abs(centres), 1))
    bends = np.where(np.isnan(guess), _BEND, _BEND_WITH_GUESS)
    with np.errstate(invalid="ignore"):
        middles = np.sqrt(lower - log_origins) * np.sqrt(upper - log_origins)
    # On a log scale, the highest integer has the narrowest range of positions.
    stretches = np.where(is_whole, np.where(is_log, upper - log_origins, _INTEGER_STRETCH), 1)
    kinds = np.select([is_log, is_open.any(axis=0)], [Scale.LOG, Scale.OPEN], Scale.LINEAR)
    centres, units = np.where(is_log, [log_origins, middles], [centres, units])
    return np.column_stack([kinds, centres, units, bends, stretches, guess])


def find_far_out(box: Box, is_open: NDArray[np.bool_], point: Array) -> NDArray[np.intp]:
    """Return the variables that lie far along an open side."""
    offsets = point - _column(box, Column.CENTRE)
    is_far = abs(offsets) / _FAR > _column(box, Column.UNIT)
    return np.flatnonzero(is_far & np.where(offsets < 0, is_open[0], is_open[1]))


def move_outwards(box: Box, point: Array, variables: list[int]) -> Array:
    moved, centres = point.copy(), _column(box, Column.CENTRE)[variables]
    with np.errstate(over="ignore"):
        moved[variables] = centres + _FURTHER * (point[variables] - centres)
    return box.snap(moved)


def move_home(box: Box, point: Array, variables: list[int]) -> Array:
    """Return the point with these variables one unit from their centres, on the same side."""
    moved, centres = point.copy(), _column(box, Column.CENTRE)
    moved[variables] = (centres + np.sign(point - centres) * _column(box, Column.UNIT))[variables]
    return box.snap(moved)


def _column(box: Box, column: Column) -> Array:
    assert box.scales is not None
    return box.scales[:, column]
