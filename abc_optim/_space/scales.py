"""The scale on which each variable is searched, if that is not its own.

With a centre c and a unit s, a position u stands for the value

    c + s exp(u)              on a log scale,
    c + s sinh(b tan(u))      if a bound is open.

The second is linear within one unit of the centre and logarithmic beyond it. The tangent squeezes
the far decades, so that most of the positions are near the centre, and b says how near.
"""

import numpy as np
from numpy.typing import NDArray

from .._core.box import Scale
from .._core.types import Array
from .bounds import MAX_INTEGER

_OPEN_REACH = 1e30  # units: where an open side ends
_HUGE, _DWARFS = 1e20, 1e10  # a bound this large, and this many times any other size, is open too
# Fitted on the development problems of benchmarks/open_bounds.py.
_BEND_WITH_GUESS, _BEND = 2, 6
_INTEGER_STRETCH = 1000  # solvers expect a step of an integer to change its position by 1 or so


def find_open_sides(lower: Array, upper: Array, counts_huge: bool) -> NDArray[np.bool_]:
    """Return a row for each side. A huge bound counts if the range also has ordinary numbers."""
    ends, nearest = np.array([-lower, upper]), abs(np.clip(0, lower, upper))
    is_huge = (ends >= _HUGE) & (ends / _DWARFS >= nearest)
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
    # A range on one side of 0 is measured from its near end, since small values may matter.
    nearest = np.clip(0, lower, upper)
    is_one_sided = (lower >= 0) | (upper <= 0)
    centres = np.where(is_one_sided | np.isnan(guess), nearest, guess)
    units = np.nan_to_num(abs(guess - nearest))
    units = np.where(units > 0, np.maximum(units, is_whole), np.maximum(abs(nearest), 1))
    bends = np.where(np.isnan(guess), _BEND, _BEND_WITH_GUESS)
    with np.errstate(invalid="ignore"):
        middles = np.sqrt(lower - log_origins) * np.sqrt(upper - log_origins)
    # On a log scale, the highest integer has the narrowest range of positions.
    stretches = np.where(is_whole, np.where(is_log, upper - log_origins, _INTEGER_STRETCH), 1)
    kinds = np.select([is_log, is_open.any(axis=0)], [Scale.LOG, Scale.OPEN], Scale.LINEAR)
    centres, units = np.where(is_log, [log_origins, middles], [centres, units])
    return np.column_stack([kinds, centres, units, bends, stretches, guess])
