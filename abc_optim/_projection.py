"""Moving a point onto constraints: Gauss-Newton steps of its real variables, inside the box."""

import numpy as np
from numpy.typing import NDArray

from ._constraints import Constraint, Constraints, Levels
from ._core.box import Box
from ._core.shortest_step import shortest_step
from ._types import Array

_EPS = np.finfo(float).eps
_MAX_STEPS = 40
_MAX_HALVINGS = 6
_FAST_SHRINK = 0.25  # while the error shrinks by this factor, the Jacobian is good enough
_ROUNDINGS = 8  # an error of this many roundings is all that arithmetic can achieve


def movable_variables(box: Box) -> NDArray[np.intp]:
    """Return the indices of the variables that are neither fixed nor integers."""
    return np.flatnonzero((box.lower < box.upper) & ~box.integrality)


def difference_steps(x: Array, width: Array, relative: float) -> Array:
    """Return steps for finite differences that suit both a variable's size and its range."""
    steps = relative * np.clip(abs(x), 1e-3 * width, width)
    return np.minimum(np.maximum(steps, 1e3 * _EPS * abs(x)), width / 4)


def project(constraints: Constraints, point: Array, box: Box) -> tuple[Array, Levels]:
    """Return a nearby point where the constraints hold, or come closer to it, and their levels."""
    projection = _Projection(constraints, point, box)
    projection.run()
    return projection.point, projection.levels


class _Projection:
    def __init__(self, constraints: Constraints, point: Array, box: Box) -> None:
        self._constraints, self._moving = constraints, movable_variables(box)
        self._low, self._high = box.lower[self._moving], box.upper[self._moving]
        self._width = self._high - self._low
        self.point, self.levels = point, constraints.measure(point)
        self._ranges = constraints.ranges(self.levels)
        self._level = np.concatenate(self.levels)
        self._excess = self._ranges.excess(self._level)

    def run(self) -> None:
        if not (len(self._moving) and self._excess.any() and np.isfinite(self._level).all()):
            return
        ranges = self._ranges
        jacobian, is_fresh = self._jacobian(), True
        margin = 0.5  # in roundings: an inequality has to hold in spite of them
        for _ in range(_MAX_STEPS):
            size = abs(self.point[self._moving]) / self._width
            rounding = _EPS * (abs(jacobian) @ size + abs(self._level))
            if (self._excess <= np.minimum(_ROUNDINGS * rounding, ranges.tolerance)).all():
                return
            is_close = (self._excess <= _ROUNDINGS * margin * rounding).all()
            shrink = self._step(jacobian, np.where(ranges.is_equality, 0, margin * rounding))
            if is_close:
                margin *= 2
            elif shrink <= _FAST_SHRINK:
                is_fresh = False
            elif is_fresh and shrink > 0.99:
                return
            else:
                jacobian, is_fresh = self._jacobian(), True

    def _step(self, jacobian: Array, margins: Array) -> float:
        """Take a step that lowers the error, and return the factor by which it did."""
        x = self.point[self._moving]
        step = shortest_step(
            jacobian,
            self._ranges.lower + margins - self._level,
            self._ranges.upper - margins - self._level,
            (self._low - x) / self._width,
            (self._high - x) / self._width,
        )
        slopes = abs(jacobian).sum(axis=1)
        weights = (slopes > 0) / np.maximum(slopes, 1e-150)  # turns an excess into a distance
        error = weights @ self._excess
        for _ in range(_MAX_HALVINGS):
            moved = np.minimum(np.maximum(x + step * self._width, self._low), self._high)
            if (moved == x).all():
                break
            point = self.point.copy()
            point[self._moving] = moved
            levels = self._constraints.measure(point)
            level = np.concatenate(levels)
            excess = self._ranges.excess(level)
            if np.isfinite(level).all() and (new_error := weights @ excess) < error:
                _update_broyden(jacobian, (moved - x) / self._width, level - self._level)
                self.point, self.levels, self._level, self._excess = point, levels, level, excess
                return float(new_error / error)
            step /= 2
        return 1.0

    def _jacobian(self) -> Array:
        """Return the derivatives with respect to fractions of the box."""
        pairs = zip(self._constraints, self.levels, strict=True)
        jacobian = np.concatenate([self._derivatives(*pair) for pair in pairs]) * self._width
        return np.ascontiguousarray(np.where(np.isfinite(jacobian), jacobian, 0))

    def _derivatives(self, constraint: Constraint, level: Array) -> Array:
        if (exact := constraint.jacobian(self.point)) is not None:
            return exact[:, self._moving]
        x = self.point[self._moving]
        steps = difference_steps(x, self._width, _EPS**0.5)
        shifted = np.where(x + steps <= self._high, x + steps, x - steps)
        points = np.repeat(self.point[None], len(x), axis=0)
        points[np.arange(len(x)), self._moving] = shifted
        levels = np.array(constraint.measure_rows(points))
        with np.errstate(all="ignore"):
            return (levels - level).T / (shifted - x)


def _update_broyden(jacobian: Array, step: Array, change: Array) -> None:
    length = step @ step
    if length > _EPS:  # a shorter step measures only rounding
        jacobian += (change - jacobian @ step)[:, None] * (step / length)
