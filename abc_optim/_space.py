"""Reading the user's bounds, and points that must lie inside them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from ._arguments import check_array
from ._core.box import Box
from ._types import Array


def parse_bounds(bounds: Any) -> Box:
    lower, upper = _read_limits(bounds)
    with np.errstate(over="ignore", invalid="ignore"):
        widths = upper - lower
    for failing, fix in [
        (~(np.isfinite(lower) & np.isfinite(upper)), "Both limits must be finite numbers"),
        (lower > upper, "The low limit must come first; swap them"),
        (np.isinf(widths), "Its width overflows a float; narrow it or rescale the variable"),
    ]:
        for index in np.flatnonzero(failing):
            raise ValueError(
                f"bounds[{index}], for variable {index}, is ({lower[index]}, {upper[index]}). "
                f"{fix}."
            )
    return Box(lower, upper, np.zeros(len(lower), bool))


def _read_limits(bounds: Any) -> tuple[Array, Array]:
    expected = "a (low, high) pair for each variable, such as [(0, 1), (-5, 5)]"
    if isinstance(bounds, Bounds):
        bounds = np.stack(np.broadcast_arrays(bounds.lb, bounds.ub), axis=-1)
    if isinstance(bounds, str | dict | set) or not np.iterable(bounds):
        raise ValueError(f"bounds must be {expected}; got {bounds!r}.")
    pairs = list(bounds)
    if not pairs:
        raise ValueError(f"bounds is empty; it must be {expected}.")
    limits = np.empty((2, len(pairs)))
    for index, pair in enumerate(pairs):
        name = f"bounds[{index}], for variable {index},"
        limit = check_array(name, pair, "a (low, high) pair of numbers")
        if limit.shape != (2,):
            raise ValueError(f"{name} is {pair!r}, but bounds must be {expected}.")
        limits[:, index] = limit
    return limits[0], limits[1]


def check_point(argument: str, given: ArrayLike, box: Box) -> Array:
    """Return `given` as a point, which must have every variable and lie inside the box."""
    point = np.atleast_1d(check_array(argument, given, "a sequence of numbers"))
    if point.shape != (box.n_variables,):
        raise ValueError(
            f"{argument} must have one value for each of the {box.n_variables} variables in "
            f"bounds; got shape {point.shape}."
        )
    for index in np.flatnonzero(np.isnan(point) | (point.clip(box.lower, box.upper) != point)):
        raise ValueError(
            f"{argument}[{index}] is {point[index]}, outside the bounds of variable {index}, "
            f"({box.lower[index]}, {box.upper[index]}). Move it inside or widen the bounds."
        )
    return point


def count_points(box: Box) -> float:
    """Return how many distinct points the box holds; inf if a real variable is free."""
    widths = box.upper - box.lower
    if widths[~box.integrality].any():
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.prod(widths + 1))
