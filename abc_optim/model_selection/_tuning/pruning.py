"""Estimating a candidate's mean score from some of its folds, and stopping it if it cannot win.

A fold's score is taken to be the candidate's mean, plus the fold's effect, plus noise of variance
s^2. The effects and s are learnt from the best finished candidates. With m of the n folds run,

    estimate = mean(score - effect),    standard error = s sqrt(1/m - 1/n).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Array

# These three were tuned on imitations of the development tasks of benchmarks/tuning_clock_tasks.py.
_N_REFERENCES = 6  # the effects and s are learnt from this many of the best candidates
_NOISE_QUANTILE = 0.75  # s is at least this quantile of the noise of all finished candidates
_STANDARD_ERRORS = 1.0  # a candidate is pruned once its estimate is this far below the best

_N_KEPT = 64  # only this many finished candidates are kept, which bounds the model's time


class Estimate(NamedTuple):
    score: float
    standard_error: float


class FoldModel:
    """A model of how the folds differ, which estimates a mean score from some of them.

    `finished` has the scores by fold of at least one finished candidate.
    """

    def __init__(self, finished: Sequence[Array]) -> None:
        self.references = sorted(finished, key=lambda row: -row.mean())[:_N_KEPT]
        table = np.array(self.references)
        self.best = table[0].mean()
        deviations = table - table.mean(axis=1, keepdims=True)
        self._effects = deviations[:_N_REFERENCES].mean(axis=0)
        n_rows, n_folds = table.shape
        # One candidate cannot tell effects from noise, so its spread stands for both.
        residuals = deviations - self._effects if n_rows > 1 else deviations
        variances = np.sum(residuals**2, axis=1) / max(n_folds - 1, 1) * n_rows / max(n_rows - 1, 1)
        # The best few may be so alike that they show no noise at all.
        least = np.quantile(variances, _NOISE_QUANTILE)
        self._variance = max(variances[:_N_REFERENCES].mean(), least)

    def estimate(self, scores: Array) -> Estimate:
        """Estimate the mean of `scores`, which has NaN for each fold that has not run."""
        has_run = ~np.isnan(scores)
        if not has_run.any():
            return Estimate(math.nan, math.inf)
        variance = self._variance * (1 / has_run.sum() - 1 / len(scores))
        return Estimate(float(np.mean((scores - self._effects)[has_run])), math.sqrt(variance))

    def estimate_pruned(self, scores: Array) -> Estimate:
        """Return an estimate that stays below the best, even if the effects have changed since."""
        score, standard_error = self.estimate(scores)
        return Estimate(min(score, math.nextafter(self.best, -math.inf)), standard_error)

    def cannot_win(self, scores: Array) -> bool:
        score, standard_error = self.estimate(scores)
        return bool(score + _STANDARD_ERRORS * standard_error < self.best)
