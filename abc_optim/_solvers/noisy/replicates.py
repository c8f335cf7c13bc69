"""The mean and the spread of the results at each position."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.types import Array

# The columns of a sample. FAILURE is 1 where there is no value and no constraint says why, and
# otherwise -1. So, like the constraints' values that follow it, it should be at most 0.
VALUE, FAILURE, CONSTRAINTS = range(3)

_LARGEST = 1e300  # numbers are clipped to this size, so that their sums do not overflow

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Estimate(NamedTuple):
    """The estimated mean value at a position, and its standard error."""

    position: Array
    value: float
    stderr: float


def make_sample(value: float, violation: float, constraints: Sequence[float]) -> list[float]:
    """Return one evaluation's numbers, in the order of the columns."""
    if violation > 0 and any(0 < each < math.inf for each in constraints):
        return [value, math.nan, *constraints]
    return [value, -1 if violation == 0 and math.isfinite(value) else 1, *constraints]


class Replicates:
    """A table of running means and variances, with a row for each position, oldest first.

    Whatever is not finite in a sample is left out.
    """

    def __init__(self, dim: int) -> None:
        self._rows: dict[bytes, int] = {}
        self._positions = np.zeros((0, dim))
        self._moments = np.zeros((0, CONSTRAINTS, 3))  # count, mean, sum of squared deviations

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def positions(self) -> Array:
        return self._positions[: len(self)]

    @property
    def counts(self) -> Array:
        return self._moments[: len(self), :, 0]

    @property
    def means(self) -> Array:
        return self._moments[: len(self), :, 1]

    @property
    def squares(self) -> Array:
        return self._moments[: len(self), :, 2]

    def find(self, position: Array) -> int | None:
        return self._rows.get(position.tobytes())

    def add(self, position: Array, sample: Sequence[float]) -> int:
        """Add a sample, by Welford's update, and return its row."""
        row = self.find(position)
        row = len(self) if row is None else row
        n_rows, n_columns, _ = self._moments.shape
        if row == n_rows or len(sample) > n_columns:
            more_rows, more_columns = (row == n_rows) * (row + 16), max(len(sample) - n_columns, 0)
            self._positions = np.pad(self._positions, [(0, more_rows), (0, 0)])
            self._moments = np.pad(self._moments, [(0, more_rows), (0, more_columns), (0, 0)])
        self._positions[row], moments = position, self._moments[row].tolist()
        for k, number in enumerate(sample):
            if math.isfinite(number):
                number = max(-_LARGEST, min(number, _LARGEST))
                count, mean, squares = moments[k]
                step = (number - mean) / (count + 1)
                moments[k] = count + 1, mean + step, squares + count * (count + 1) * step * step
        self._moments[row] = moments
        self._rows[position.tobytes()] = row
        return row

    def export(self, rows: Rows | slice = slice(None)) -> tuple[Array, Array]:
        """Return copies of these rows' positions and of their moments."""
        return self.positions[rows].copy(), self._moments[: len(self)][rows].copy()

    def load(self, positions: Array, moments: Array) -> None:
        """Replace every row with what `export` returned."""
        keys = {position.tobytes(): row for row, position in enumerate(positions)}
        self._positions, self._moments, self._rows = positions.copy(), moments.copy(), keys

    def is_feasible(self, rows: int | slice = slice(None), leniency: float = 0) -> Mask:
        """Tell which rows have a value, and constraints within so many standard errors of 0."""
        counts, means = self.counts[rows], self.means[rows]
        stderrs = np.sqrt(self.squares[rows] / (counts * (counts - 1)).clip(1))
        holds = (means <= leniency * stderrs)[..., CONSTRAINTS:].all(axis=-1)
        return np.asarray(holds & (counts[..., VALUE] > 0) & (means[..., FAILURE] < 1))

    def pure_error(self, rows: Rows) -> float:
        """Return the deviation of one value, pooled over these rows; NaN if none has two."""
        n_spare = (self.counts[rows, VALUE] - 1).clip(0).sum()
        return math.sqrt(self.squares[rows, VALUE].sum() / n_spare) if n_spare else math.nan
