"""A candidate with its results, and the score that steers the search."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

from ._space import Candidate

# What scikit-learn's _fit_and_score returns, as JSON: the times, fit_error, and test_scores and
# train_scores, each a number or a dict of numbers.
FoldResult: TypeAlias = dict[str, Any]


class Trial(NamedTuple):
    candidate: Candidate
    folds: list[FoldResult]

    def score(self, refit: object, error_score: float | str) -> float:
        """Return the mean of the metric that `refit` names, or else of the first one.

        A failure gives NaN, because a numeric `error_score` may look like a fine result.
        """
        scores = [_pick(fold["test_scores"], refit) for fold in self.folds]
        has_failed = any(fold["fit_error"] is not None for fold in self.folds)
        if has_failed or all(score == error_score for score in scores):
            return math.nan
        return sum(scores) / len(scores)


def metric_names(trials: Iterable[Trial]) -> list[str] | None:
    """Return the names of several metrics, which a callable scorer reveals only when it works."""
    scores = (fold["test_scores"] for trial in trials for fold in trial.folds)
    return next((list(each) for each in scores if isinstance(each, dict)), None)


def fold_results(trials: list[Trial]) -> list[FoldResult]:
    """Return every fold's result, with the lone number of a failure repeated for each metric."""
    names = metric_names(trials)
    folds = [dict(fold) for trial in trials for fold in trial.folds]
    for fold in folds:
        for side in ("test_scores", "train_scores"):
            if names and side in fold and not isinstance(fold[side], dict):
                fold[side] = dict.fromkeys(names, fold[side])
    return folds


def _pick(scores: Any, refit: object) -> float:
    if isinstance(scores, dict):
        is_named = isinstance(refit, str) and refit in scores
        scores = scores[refit] if is_named else next(iter(scores.values()))
    return float(scores)
