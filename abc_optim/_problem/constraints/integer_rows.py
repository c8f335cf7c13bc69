"""The rows of the linear constraints, reduced to the free integer variables."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.box import Box
from ..._core.dimensions import MAX_LATTICE_DIM
from ..._core.types import Array
from .definitions import Constraints, Linear

MAX_ROWS = 2000
_MAX_DENOMINATOR = 10**6  # of the ratios between an equality's coefficients
_MAX_PARTIAL_NUMBERS = 2_000_000  # the most numbers in memory while the points are listed
_MAX_LISTED = 10_000  # points


class IntegerRows(NamedTuple):
    """The conditions ``low <= matrix @ x <= high`` and ``lower <= x <= upper`` on the integers x.

    Every feasible point meets them, but a point that meets them need not be feasible.
    """

    matrix: Array
    low: Array
    high: Array
    lower: Array
    upper: Array

    def padded_limits(self) -> tuple[Array, Array]:
        """Return low and high with room for rounding, and for the tolerance of an equality."""
        room = 1e-8 + 1e-12 * (abs(self.matrix) * np.maximum(-self.lower, self.upper)).sum(axis=1)
        return self.low - room, self.high + room

    def whole_equalities(self) -> dict[int, tuple[Array, float]]:
        """Scale the equalities to whole coefficients, where that is possible.

        The result maps a row's index to its scaled coefficients and its scaled right side.
        """
        found = {}
        for i in np.flatnonzero(self.low == self.high).tolist():
            if factor := _factor_to_whole(self.matrix[i]):
                found[i] = np.rint(factor * self.matrix[i]), np.rint(factor * self.low[i])
        return found

    def list_points(self) -> Array | None:
        """Return every point that meets the rows, or None if there are too many.

        Points are built one variable at a time. Each variable takes only those values with which
        the later variables could still meet each row.
        """
        low, high = self.padded_limits()
        least, most = _term_ranges(self.matrix, self.lower, self.upper)
        points, sums = np.empty((1, 0)), np.zeros((1, len(low)))
        for j, column in enumerate(self.matrix.T):
            rows = np.flatnonzero(column)
            room = [
                low[rows] - most[rows, j + 1 :].sum(1),
                high[rows] - least[rows, j + 1 :].sum(1),
            ]
            ends = (np.array(room)[:, None] - sums[:, rows]) / column[rows]
            first = np.ceil(ends.min(axis=0).max(axis=1, initial=self.lower[j]))
            last = np.floor(ends.max(axis=0).min(axis=1, initial=self.upper[j]))
            sizes = np.maximum(last - first + 1, 0)
            if sizes.sum() * (j + 1 + len(low)) > _MAX_PARTIAL_NUMBERS:
                return None
            parents = np.repeat(np.arange(len(points)), sizes.astype(int))
            values = (first - sizes.cumsum() + sizes)[parents] + np.arange(len(parents))
            points = np.column_stack([points[parents], values])
            sums = sums[parents] + np.outer(values, column)
        return points if len(points) <= _MAX_LISTED else None


def read_integer_rows(constraints: Constraints, box: Box) -> IntegerRows | None:
    """Return the rows that hold a free integer, or None if there are none or too many.

    A row's other variables are dropped, and its limits are widened by all that those could add.
    """
    is_chosen = box.integrality & (box.lower < box.upper)
    linear = [each for each in constraints if isinstance(each, Linear)]
    if not linear or not 0 < is_chosen.sum() <= MAX_LATTICE_DIM:
        return None
    from scipy.sparse import csr_array, vstack  # here, so that a worker does not wait for SciPy

    matrix = vstack([csr_array(each.matrix, dtype=float) for each in linear], format="csr")
    low = np.concatenate([np.resize(each.lower, each.matrix.shape[0]) for each in linear])
    high = np.concatenate([np.resize(each.upper, each.matrix.shape[0]) for each in linear])
    lower, upper = np.where(is_chosen, 0, [box.lower, box.upper])
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    low, high = low - (rising @ upper + falling @ lower), high - (rising @ lower + falling @ upper)
    rows = np.flatnonzero(abs(matrix) @ is_chosen)
    if not 0 < len(rows) <= MAX_ROWS:
        return None
    merged = _merge_parallel(matrix[rows][:, is_chosen].toarray(), low[rows], high[rows])
    return IntegerRows(*merged, box.lower[is_chosen], box.upper[is_chosen])


def _merge_parallel(matrix: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Join rows that are equal or opposite, since two inequalities may make an equality."""
    signs = np.sign(matrix[np.arange(len(matrix)), (matrix != 0).argmax(axis=1)])
    low, high = np.where(signs > 0, [low, high], [-high, -low])
    distinct, groups = np.unique(matrix * signs[:, None] + 0.0, axis=0, return_inverse=True)
    lows, highs = np.full(len(distinct), -np.inf), np.full(len(distinct), np.inf)
    np.maximum.at(lows, groups.ravel(), low)
    np.minimum.at(highs, groups.ravel(), high)
    return distinct, lows, highs


def _term_ranges(matrix: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the least and the most that each variable can add to each row."""
    return np.minimum(matrix * lower, matrix * upper), np.maximum(matrix * lower, matrix * upper)


def _factor_to_whole(row: Array) -> float | None:
    """Return a factor that makes every coefficient whole, or None if there is no simple one."""
    if np.array_equal(row, np.rint(row)):
        return 1
    sizes = np.unique(abs(row[row != 0]))
    multiple = 1
    for ratio in sizes / sizes[0]:
        fraction = Fraction(ratio).limit_denominator(_MAX_DENOMINATOR)
        multiple = math.lcm(multiple, fraction.denominator)
        if multiple > _MAX_DENOMINATOR or not math.isclose(fraction, ratio, rel_tol=1e-14):
            return None
    return float(multiple / sizes[0])
