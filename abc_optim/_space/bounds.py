"""Reading the user's bounds, and points that must lie inside them."""

import reprlib
from collections.abc import Sequence, Sized
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from .._core.box import Box
from .._core.checks import check_array
from .._core.types import Array

MAX_VARIABLES = 5_000_000
MAX_INTEGER = 2**52
_PAIRS = "a (low, high) pair for each variable, such as [(0, 1), (-5, 5)]"
_WIDEST = 1e4  # times the size of a coordinate, or 1


def parse_bounds(bounds: Any, integrality: ArrayLike | None = None) -> Box:
    """Read plain, finite bounds, as SciPy's own global optimizers take them."""
    lower, upper = read_limits(list_pairs(bounds))
    return make_box(lower, upper, read_integrality(integrality, len(lower)))


def make_box(lower: Array, upper: Array, is_integer: NDArray[np.bool_]) -> Box:
    with np.errstate(over="ignore", invalid="ignore"):
        widths = upper - lower
    for failing, fix in [
        (
            ~(np.isfinite(lower) & np.isfinite(upper)),
            "Both limits must be finite numbers",
        ),
        (lower > upper, "The low limit must come first; swap them"),
        (np.isinf(widths), "Its width overflows a float; narrow it or rescale the variable"),
        (
            is_integer & (np.ceil(lower) > np.floor(upper)),
            "One of the integrality constraints does not have any possible integer values "
            "between the lower/upper bounds; widen them",
        ),
        (
            is_integer & (np.maximum(-lower, upper) > MAX_INTEGER),
            "Floats cannot count beyond 2**52; narrow it, or let the variable be real",
        ),
    ]:
        for index in np.flatnonzero(failing):
            raise ValueError(
                f"bounds[{index}], for variable {index}, is ({lower[index]}, {upper[index]}). "
                f"{fix}."
            )
    lower = np.where(is_integer, np.ceil(lower) + 0.0, lower)  # adding zero clears the sign of -0.0
    return Box(lower, np.where(is_integer, np.floor(upper), upper), is_integer)


def read_integrality(given: ArrayLike | None, n_variables: int) -> NDArray[np.bool_]:
    expected = f"True or False for each of the {n_variables} variables, or one for all"
    flags = check_array("integrality", False if given is None else given, expected)
    if flags.shape not in ((), (1,), (n_variables,)) or np.isnan(flags).any():
        raise ValueError(f"integrality must be {expected}; got {reprlib.repr(given)}.")
    return np.broadcast_to(flags != 0, n_variables).copy()


def read_limits(pairs: Any, may_be_open: bool = False) -> tuple[Array, Array]:
    limits = None
    with suppress(ValueError):
        limits = check_array("bounds", pairs, _PAIRS)
    if limits is None or limits.shape != (len(pairs), 2):
        limits = np.array(
            [_read_pair(index, pair, may_be_open) for index, pair in enumerate(pairs)]
        )
    for index in np.flatnonzero(np.isnan(limits).any(axis=1)).tolist():
        limits[index] = _read_pair(index, pairs[index], may_be_open)  # NumPy reads None as nan
    return limits[:, 0].copy(), limits[:, 1].copy()


def list_pairs(bounds: Any) -> Any:
    """Return the user's pairs, not yet checked, as a list or as the rows of an array."""
    if isinstance(bounds, Bounds):
        check_count_of_variables(max(np.size(bounds.lb), np.size(bounds.ub)))
        bounds = np.stack(np.broadcast_arrays(bounds.lb, bounds.ub), axis=-1)
    if isinstance(bounds, str | dict | set) or not np.iterable(bounds):
        raise ValueError(f"bounds must be {_PAIRS}; got {reprlib.repr(bounds)}.")
    # A DataFrame iterates over its column names, and a matrix over matrices.
    is_table = len(getattr(bounds, "shape", ())) == 2 and hasattr(bounds, "__array__")
    if not isinstance(bounds, Sized):
        bounds = list(islice(bounds, MAX_VARIABLES + 1))
    check_count_of_variables(len(bounds))
    if not is_table:
        return list(bounds)
    return bounds if isinstance(bounds, np.ma.MaskedArray) else np.asarray(bounds)


def check_count_of_variables(n_variables: int) -> None:
    if not n_variables:
        raise ValueError(f"bounds is empty; it must be {_PAIRS}.")
    if n_variables > MAX_VARIABLES:
        raise ValueError(
            f"bounds has more than {MAX_VARIABLES:,} variables, which is the limit. Use fewer, "
            "or a method that follows the gradient, such as L-BFGS-B."
        )


def _read_pair(index: int, pair: Any, may_be_open: bool) -> Array:
    name = f"bounds[{index}], for variable {index},"
    limits = check_array(name, pair, "a (low, high) pair of numbers")
    if limits.shape != (2,):
        raise ValueError(f"{name} is {reprlib.repr(pair)}, but bounds must be {_PAIRS}.")
    if any(is_none := [limit is None for limit in pair]) and not may_be_open:
        raise ValueError(
            f"{name} is {tuple(pair)}. Both limits must be finite numbers, because the search "
            "covers the whole box; replace None with the furthest value that is plausible."
        )
    return np.where(is_none, [-np.inf, np.inf], limits)


def read_guess(x0: ArrayLike, box: Box, names: Sequence[str] | None = None) -> Array:
    """Return x0 as SciPy reads it: it may be a row, and a fixed variable keeps its value."""
    guess = check_array("x0", x0, "a sequence of numbers")
    if guess.shape[-1:] == (guess.size,) == (box.n_variables,):
        guess = np.where((box.lower == box.upper) & (not names), box.lower, guess.ravel())
        inside = guess.clip(box.lower, box.upper)
        is_rounding = abs(guess - inside) <= np.spacing(extent_around(inside, box.lower, box.upper))
        guess = np.where(is_rounding, inside, guess)
    return check_point("x0", guess, box, names)


def check_point(
    argument: str, given: ArrayLike, box: Box, names: Sequence[str] | None = None
) -> Array:
    """Return `given` as a point, which must have every variable and lie inside the box.

    An integer variable takes the nearest whole number that its bounds allow.
    """
    point = np.atleast_1d(check_array(argument, given, "a sequence of numbers"))
    if point.shape != (box.n_variables,):
        raise ValueError(
            f"{argument} must have one value for each of the {box.n_variables} variables in "
            f"bounds; got shape {point.shape}."
        )
    inside = point.clip(box.lower, box.upper)
    point = np.where(box.integrality & (abs(point - inside) < 1), np.rint(inside) + 0.0, point)
    for index in np.flatnonzero(np.isnan(point) | (point.clip(box.lower, box.upper) != point)):
        name = repr(names[int(index)]) if names else index
        low, high = (e if abs(e) < 1e307 else None for e in (box.lower[index], box.upper[index]))
        raise ValueError(
            f"{argument}[{name}] is {point[index]}, outside the bounds of variable {name}, "
            f"({low}, {high}). Move it inside or widen the bounds."
        )
    return point


def count_points(box: Box) -> float:
    """Return how many distinct points the box holds; inf if a real variable is free."""
    widths = box.upper - box.lower
    if widths[~box.integrality].any():
        return np.inf
    counts = widths + 1
    for start, n in box.orders:  # each item has one place fewer to choose from
        counts[np.asarray(box.free)[start : start + n]] = np.arange(1, n + 1)
    with np.errstate(over="ignore"):
        return float(np.prod(counts))


def extent_around(x: Array, low: Array, high: Array) -> Array:
    """Return the widths of a box or, if it dwarfs the point x, of a box that does not."""
    with np.errstate(over="ignore"):
        return np.fmin(high - low, _WIDEST * np.maximum(np.abs(x), 1))
