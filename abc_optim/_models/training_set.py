"""The results that the Gaussian process is fitted to."""

import numpy as np
from numpy.typing import NDArray

from .._core.ranking import best_first
from .._core.types import Array

# Limits on the cubic cost of a fit.
N_BEST = 96
N_LATEST = 32  # so that a poor choice is not made again at once

# Fitted on the tuning tasks that _solvers/screening/settings.py names.
_RANK_POWER = 1.4  # above 1, since the order of the best few is largely noise
_VALUE_SHARE = 0.4  # of a target; the rest is rank
_POOR_QUANTILE = 0.78  # of the values, beyond which their differences fade


class TrainingSet:
    """A bounded set of results: the best ones and the latest ones, oldest first."""

    def __init__(self, dim: int) -> None:
        self._columns = np.empty((0, dim)), np.empty(0), np.empty(0), np.empty(0)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def positions(self) -> Array:
        return self._columns[0]

    @property
    def results(self) -> tuple[Array, Array, Array]:
        """The positions, the values and the violations."""
        return self._columns[:3]

    @property
    def standard_errors(self) -> Array:
        """The standard error of each value, which is 0 unless the value is only an estimate."""
        return self._columns[3]

    def add(self, position: Array, value: float, violation: float) -> None:
        positions, values, violations = self.results
        positions = np.vstack([positions, position])
        values, violations = np.append(values, value), np.append(violations, violation)
        errors, is_kept = np.append(self.standard_errors, 0), np.ones(len(values), bool)
        if len(values) > N_BEST + N_LATEST:
            is_kept[best_first(values[:-N_LATEST], violations[:-N_LATEST])[-1]] = False
        # In one assignment, so that an interrupt cannot leave them out of step.
        self._columns = positions[is_kept], values[is_kept], violations[is_kept], errors[is_kept]

    def feasible_values(self) -> Array:
        """Return the values, with NaN where a constraint is violated."""
        _, values, violations = self.results
        return np.where(violations == 0, values, np.nan)

    def ranks(self) -> Array:
        """Return each result's rank, from 0 for the best. Ties share their mean rank."""
        _, values, violations = self.results
        order = best_first(values, violations)
        values, violations = values[order], violations[order]
        same_value = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        is_tie = same_value & (violations[1:] == violations[:-1])
        groups = np.append(0, np.cumsum(~is_tie))
        sizes = np.bincount(groups)
        ranks = np.empty(len(self))
        ranks[order] = (np.cumsum(sizes) - (sizes + 1) / 2)[groups]
        return ranks

    def targets(self, among: NDArray[np.intp] | slice = slice(None)) -> Array:
        """Return what a model should learn of some results, with mean 0 and variance 1.

        The target mixes ranks with scaled values. Ranks alone would exaggerate the differences
        among nearly equal results. Values alone are dominated by outliers, and failures have none.
        """
        by_rank = _standardize((self.ranks()[among] + 1) ** _RANK_POWER)
        by_value = _standardize(self._scaled_values()[among])
        return _standardize((1 - _VALUE_SHARE) * by_rank + _VALUE_SHARE * by_value)

    def variances(self, targets: Array, among: NDArray[np.intp] | slice = slice(None)) -> Array:
        """Return the variance that its value's standard error gives each of these targets."""
        values, errors = self.feasible_values()[among], self.standard_errors[among]
        variances, is_finite = np.zeros(len(values)), np.isfinite(values)
        if (is_estimate := is_finite & (errors > 0)).any():
            scale, first = np.unique(values[is_finite], return_index=True)
            ends = values[is_estimate] + np.outer([-1, 1], errors[is_estimate])
            low, high = np.interp(ends, scale, targets[is_finite][first])
            variances[is_estimate] = ((high - low) / 2) ** 2
        return variances

    def _scaled_values(self) -> Array:
        """Return g / (g + a quantile of g) for g = value - best; 1 for a failure or a violation."""
        values = self.feasible_values()
        scaled = (values != -np.inf).astype(float)
        if (is_finite := np.isfinite(values)).any():
            with np.errstate(all="ignore"):
                gaps = values[is_finite] / 2 - values[is_finite].min() / 2  # halves cannot overflow
                poor = np.quantile(gaps, _POOR_QUANTILE, method="lower")
                scaled[is_finite] = np.where(gaps > 0, 1 / (1 + poor / gaps), 0)
        return scaled


def _standardize(numbers: Array) -> Array:
    if (span := np.ptp(numbers)) == 0:
        return np.zeros_like(numbers)
    with np.errstate(under="ignore"):
        shares = (numbers - numbers.min()) / span
        standard: Array = (shares - shares.mean()) / shares.std()
    return standard
