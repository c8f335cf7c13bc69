"""Setting a search's fitted attributes from its trials."""

import warnings
from contextlib import nullcontext
from typing import Any

import numpy as np

from .. import _sklearn
from .._fitting.trial import Trial, fold_results, metric_names

_SET_BY_SOME_FITS = (
    "best_estimator_",
    "best_index_",
    "best_params_",
    "best_score_",
    "feature_names_in_",
    "pruned_",
    "refit_time_",
)


def publish(search: Any, trials: list[Trial]) -> None:
    """Set the fitted attributes at the end of a search.

    A row that was pruned, timed out or crashed may not win. Its NaN is expected, so scikit-learn
    warns only of those in the other rows.
    """
    is_whole = all(trial.may_win for trial in trials)
    with nullcontext() if is_whole else warnings.catch_warnings(action="ignore"):
        rows = _tabulate(search, trials)
    if rows:
        results = search.cv_results_ if is_whole else _format(search, [trials[k] for k in rows])
        _select(search, trials, rows, results)


def publish_so_far(search: Any, trials: list[Trial]) -> None:
    """Set the attributes for a callback, with no warnings and no call of a callable `refit`."""
    with warnings.catch_warnings(action="ignore"):
        rows = _tabulate(search, trials)
    if rows and not callable(search.refit):
        ranks = {key: each[rows] for key, each in search.cv_results_.items() if key[:5] == "rank_"}
        _select(search, trials, rows, ranks)


def _tabulate(search: Any, trials: list[Trial]) -> list[int]:
    """Set all attributes but those of the best row, and return the rows that may win."""
    for name in _SET_BY_SOME_FITS:
        vars(search).pop(name, None)
    search.scorer_ = _sklearn.get_public_scorer(search)
    search.n_splits_ = len(trials[0].folds)
    search.multimetric_ = metric_names(trials) is not None
    search._has_failed = np.array([trial.has_failed for trial in trials])
    search._unscored = [
        sorted({metric for fold in trial.results for metric in fold.get("unscored", ())})
        for trial in trials
    ]
    if search.prune:
        search.pruned_ = np.array([trial.is_pruned for trial in trials])
    search.cv_results_ = _format(search, trials)
    return [row for row, trial in enumerate(trials) if trial.may_win]


def _select(search: Any, trials: list[Trial], rows: list[int], results: dict[str, Any]) -> None:
    """Set the attributes of the best of `rows`. `results` is cv_results_ for those rows alone."""
    if search.refit or not search.multimetric_:
        metric = search.refit if search.multimetric_ else "score"
        search.best_index_ = rows[_sklearn.select_best_index(search, metric, results)]
        search.best_params_ = trials[search.best_index_].candidate.params
        if not callable(search.refit):
            search.best_score_ = search.cv_results_[f"mean_test_{metric}"][search.best_index_]


def _format(search: Any, trials: list[Trial]) -> dict[str, Any]:
    settings = [trial.candidate.params for trial in trials]
    return _sklearn.format_results(search, settings, search.n_splits_, fold_results(trials))
