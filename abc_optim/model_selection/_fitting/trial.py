"""A candidate with its results, and the score that steers the search."""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._core.types import Array
from .._space.space import Candidate, Rung

# What scikit-learn's fit_and_score returns, as JSON: the times, fit_error, and test_scores and
# train_scores, each a number or a dict of numbers. `unscored`, if present, names the test metrics
# that have the error_score for want of a result. `lost` is present if the fit hung or crashed.
FoldResult: TypeAlias = dict[str, Any]

TIMES = "fit_time", "score_time"


class Trial(NamedTuple):
    """A candidate with its result on each fold."""

    candidate: Candidate
    folds: list[FoldResult | None]  # None for a fold that pruning skipped, or that its rung lacks

    @property
    def is_pruned(self) -> bool:
        return len(self.results) < self.rung.n_folds

    @property
    def rung(self) -> Rung:
        """The trial's place in the order of sizes. Without a resource, all have the same one."""
        return self.candidate.rung or Rung(0, len(self.folds))

    @property
    def has_failed(self) -> bool:
        return any(fold["fit_error"] is not None for fold in self.results)

    @property
    def may_win(self) -> bool:
        """Whether it may be refitted. One that hung or crashed may not, whatever its score."""
        return not (self.is_pruned or any("lost" in fold for fold in self.results))

    @property
    def results(self) -> list[FoldResult]:
        return [fold for fold in self.folds if fold]

    def scores(self, refit: object) -> Array:
        """Return a score for each fold of its rung, in the metric that `refit` names or the first.

        A failure gives NaN, because a numeric `error_score` may look like a fine result.
        """
        folds = self.folds if self.rung.n_folds == len(self.folds) else self.results
        return np.array([_steering_score(fold, refit) if fold else math.nan for fold in folds])

    def mean(self, name: object) -> float:
        """Return a time's or a metric's mean over the folds that ran, or NaN after a failure."""
        if name in TIMES:
            values = [math.nan if self.has_failed else fold[str(name)] for fold in self.results]
        else:
            values = [_steering_score(fold, name) for fold in self.results]
        with np.errstate(invalid="ignore"):
            return float(np.mean(values))  # rounded as in cv_results_

    def seconds_per_fit(self) -> float:
        """Return the mean time of the fits that did not raise, or 0 if they all did."""
        timed = [fold for fold in self.results if fold["fit_error"] is None or "lost" in fold]
        return float(
            sum(fold["fit_time"] + fold["score_time"] for fold in timed) / (len(timed) or 1)
        )


def mean_of(scores: Array) -> float:
    """Return the mean, without the warning that NumPy gives for infinities of both signs."""
    return float(sum(scores.tolist()) / len(scores))


def by_metric(scores: Any) -> dict[str, Any]:
    return scores if isinstance(scores, dict) else {"score": scores}


def metric_names(trials: Iterable[Trial]) -> list[str] | None:
    """Return the names of several metrics, which a callable scorer reveals only when it works."""
    scores = (fold["test_scores"] for trial in trials for fold in trial.results)
    return next((list(each) for each in scores if isinstance(each, dict)), None)


def check_metrics(trial: Trial, expected: list[str] | None) -> list[str] | None:
    """Raise if the scorer left out a metric that it gave before. Return the metrics to expect."""
    for fold in trial.results:
        for scores in fold["test_scores"], fold.get("train_scores"):
            if not isinstance(scores, dict):
                continue
            expected = expected or list(scores)
            if not scores or not scores.keys() >= set(expected):
                given = f"the metrics {list(scores)}" if scores else "an empty dict"
                earlier = f", but {expected} before" if expected else ""
                raise ValueError(
                    f"scoring returned {given} for {trial.candidate.params}{earlier}. Return a "
                    "number, or a dict with the same metrics every time; nan can stand for a gap."
                )
    return expected


def fold_results(trials: list[Trial]) -> list[FoldResult]:
    """Return every fold's result, with a lone number repeated for each metric.

    A fold that pruning skipped has NaN for its scores, and the mean times of those that ran. On a
    rung of one fold, that fold stands for the others, so that the means are its own.
    """
    names = metric_names(trials)
    folds = [dict(fold) for trial in trials for fold in _with_stand_ins(trial)]
    for fold in folds:
        fold.pop("unscored", None)
        fold.pop("lost", None)
        for side in ("test_scores", "train_scores"):
            if names and side in fold and not isinstance(fold[side], dict):
                fold[side] = dict.fromkeys(names, fold[side])
    return folds


def _with_stand_ins(trial: Trial) -> list[FoldResult]:
    if len(ran := trial.results) == len(trial.folds):
        return ran
    if not trial.is_pruned:
        return ran * len(trial.folds)
    times = {key: fmean(fold[key] for fold in ran) for key in TIMES}
    stand_in = ran[0] | times | {key: math.nan for key in ran[0] if key.endswith("_scores")}
    return [fold or stand_in for fold in trial.folds]


def _steering_score(fold: FoldResult, refit: object) -> float:
    scores = by_metric(fold["test_scores"])
    name = refit if isinstance(refit, str) and refit in scores else next(iter(scores), "")
    has_failed = fold["fit_error"] is not None or name in fold.get("unscored", ())
    return math.nan if has_failed else float(scores.get(name, math.nan))
