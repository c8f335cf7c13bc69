"""Choosing among evaluated positions by their means, and which of them to evaluate again."""

import math

import numpy as np

from ..._core.types import Array
from .replicates import VALUE, Estimate, Mask, Replicates, Rows

# Limits on memory: the numbers in the table, and the fewest and most rows that it may hold.
_MOST_NUMBERS, _ROW_RANGE = 2**22, (16, 2048)
# Fitted on the development problems that __init__.py describes.
_POOLED_ROWS = 20  # only the lowest rows are pooled, since noise often grows with the value
_POOLED_WEIGHT = 3  # in a row's variance, the pooled one counts as so many values
_CAUTION = 2  # standard errors that are added to a mean for ranking
_TRUSTED = 3  # values that a row needs to be the best, if any row has so many
_SURPRISE = 3  # a row so many standard errors below the incumbent is evaluated again
_MOST_CHECKS = 16  # unless it has so many values
_HEAVY_TAIL = 8  # a row with n values needs this / n more standard errors to beat the incumbent


class Race:
    """A contest among the most promising positions, which are ranked by their mean values.

    A position beats the incumbent if its mean is lower by `significance` standard errors.
    """

    def __init__(self, dim: int, significance: float) -> None:
        self.table, self._significance = Replicates(dim), significance
        self._capacity = int(np.clip(_MOST_NUMBERS // dim, *_ROW_RANGE))
        self._level = 0

    def add(self, position: Array, sample: list[float]) -> int:
        """Add a result and return its row. A full table first forgets its worse half."""
        table = self.table
        if len(table) >= self._capacity:
            rows, means, _, stderrs = self._standings()
            ranked = rows[np.argsort(means + _CAUTION * stderrs, kind="stable")]
            table.load(*table.export(np.sort(ranked[: self._capacity // 2])))
        return table.add(position, sample)

    def best(self, incumbent: Estimate | None = None) -> Estimate | None:
        """Return the lowest row that beats the incumbent, or else the incumbent itself.

        Without an incumbent, the lowest of the rows with enough values takes its place.
        """
        rows, means, counts, stderrs = self._standings()
        if not len(rows):
            return incumbent

        def lowest(is_eligible: Mask) -> Estimate:
            k = np.argmin(np.where(is_eligible, means + _CAUTION * stderrs, np.inf))
            position = self.table.positions[rows[k]].copy()
            return Estimate(position, means[k], stderrs[k] if counts.max() > 1 else math.nan)

        incumbent = incumbent or lowest(counts >= min(_TRUSTED, counts.max()))
        margins = (self._significance + _HEAVY_TAIL / counts) * np.hypot(stderrs, incumbent.stderr)
        beats = means + margins < incumbent.value
        return lowest(beats) if beats.any() else incumbent

    def surprises(self, incumbent: Estimate) -> list[Array]:
        """Return, twice, a position that has few values and is far below the incumbent, if any."""
        rows, means, counts, stderrs = self._standings()
        margins = _SURPRISE * np.hypot(stderrs, incumbent.stderr)
        bounds = np.where(counts < _MOST_CHECKS, means + margins, np.inf)
        if not (bounds < incumbent.value).any():
            return []
        return [self.table.positions[rows[bounds.argmin()]].copy()] * 2

    def rivals(self, n: int) -> list[Array]:
        """Return n positions to evaluate again, or none if there is no feasible one.

        As in successive halving, rows with 1, 2 to 3, 4 to 7 values and so on get equal shares, and
        the lowest mean of each such level goes next. Rows that are clearly worse get nothing.
        """
        rows, means, counts, stderrs = self._standings()
        if not len(rows):
            return []
        reach = math.sqrt(2 * math.log(counts.sum() + 1))
        is_close = means - reach * stderrs <= np.min(means + _CAUTION * stderrs)
        order = np.flatnonzero(is_close)[np.argsort(means[is_close], kind="stable")]
        rows, counts, chosen = rows[order], counts[order], []
        for _ in range(n):
            levels = np.frexp(counts)[1]
            self._level = levels[levels > self._level].min(initial=levels.max() + 1)
            if self._level > levels.max():
                self._level = levels.min()
            k = np.argmax(levels == self._level)
            counts[k] += 1
            chosen.append(self.table.positions[rows[k]].copy())
        return chosen

    def _standings(self) -> tuple[Rows, Array, Array, Array]:
        """Return the feasible rows, with their means, counts and standard errors."""
        table = self.table
        rows = np.flatnonzero(table.is_feasible())
        means, counts = table.means[rows, VALUE], table.counts[rows, VALUE]
        lowest = np.argsort(np.where(counts > 1, means, np.inf), kind="stable")[:_POOLED_ROWS]
        pooled = np.nan_to_num(table.pure_error(rows[lowest]))
        squares = table.squares[rows, VALUE] + _POOLED_WEIGHT * pooled**2
        return rows, means, counts, np.sqrt(squares / (counts - 1 + _POOLED_WEIGHT) / counts)
