"""Moving a point onto constraints: Gauss-Newton steps of its real variables, inside the box."""

import numpy as np
from numpy.typing import NDArray

from .._core.box import Box
from .._core.gauss_newton import GaussNewton
from .._types import Array
from .measures import Constraint, Constraints, Levels, join

_EPS = np.finfo(float).eps


def movable_variables(box: Box) -> NDArray[np.intp]:
    """Return the indices of the variables that are neither fixed nor integers."""
    return np.flatnonzero((box.lower < box.upper) & ~box.integrality)


def difference_steps(x: Array, width: Array, relative: float) -> Array:
    """Return steps for finite differences that suit both a variable's size and its range."""
    steps = relative * np.minimum(np.maximum(abs(x), 1e-3 * width), width)
    return np.minimum(np.maximum(steps, 1e3 * _EPS * abs(x)), width / 4)


class Projection:
    """Keeps nothing from one point to the next, so threads can share it."""

    def __init__(self, constraints: Constraints, box: Box) -> None:
        self.constraints, self._moving = constraints, movable_variables(box)
        self._low, self._high = box.lower[self._moving], box.upper[self._moving]

    def __call__(self, point: Array) -> tuple[Array, Levels]:
        """Return a nearby point where the constraints hold, or nearly do, and its levels."""
        constraints, levels = self.constraints, self.constraints.measure(point)
        ranges, level = constraints.ranges(levels), join(levels)
        # Even an equality within its tolerance is refined, or a search would exploit the slack.
        if not (len(self._moving) and 0 < ranges.excess(level).sum() < np.inf):
            return point, levels
        ends = np.cumsum([len(each) for each in levels]).tolist()
        parts = [slice(end - len(each), end) for end, each in zip(ends, levels, strict=True)]

        def complete(x: Array) -> Array:
            moved = point.copy()
            moved[self._moving] = x
            return moved

        def measure(x: Array) -> Array:
            return join(constraints.measure(complete(x)), len(level))

        def differentiate(x: Array, level: Array) -> Array:
            pairs = zip(constraints, parts, strict=True)
            return join([self._jacobian(each, complete(x), level[part]) for each, part in pairs])

        solver = GaussNewton(ranges, self._low, self._high, measure, differentiate)
        x, level = solver.solve(point[self._moving], level)
        return complete(x), [level[part] for part in parts]

    def _jacobian(self, constraint: Constraint, point: Array, level: Array) -> Array:
        if (exact := constraint.jacobian(point, len(level))) is not None:
            return exact[:, self._moving]
        x = point[self._moving]
        steps = difference_steps(x, self._high - self._low, _EPS**0.5)
        shifted = np.where(x + steps <= self._high, x + steps, x - steps)
        points = np.repeat(point[None], len(x), axis=0)
        points[np.arange(len(x)), self._moving] = shifted
        levels = join(constraint.measure_rows(points), len(x) * len(level)).reshape(len(x), -1)
        with np.errstate(all="ignore"):
            return (levels - level).T / (shifted - x)
