"""Setting a search's fitted attributes from its trials."""

import math
import re
import warnings
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .. import _sklearn
from .._fitting.goals import Goals
from .._fitting.trial import Trial, fold_results, mean_of, metric_names

_SET_BY_SOME_FITS = (
    "best_estimator_",
    "best_index_",
    "best_params_",
    "best_score_",
    "feasible_",
    "feature_names_in_",
    "pareto_indices_",
    "pruned_",
    "refit_time_",
)


def publish(search: Any, trials: list[Trial]) -> None:
    """Set the fitted attributes at the end of a search.

    A row that was pruned, timed out, crashed or had less of the resource may not win. A NaN there
    is expected, so scikit-learn warns only of those in the other rows.
    """
    trials = _without_repeats(trials)
    is_whole = len(_find_contenders(search, trials)) == len(trials)
    with nullcontext() if is_whole else warnings.catch_warnings(action="ignore"):
        rows = _tabulate(search, trials)
    if rows:
        has_all = len(rows) == len(trials)  # constraints and objectives may leave out more
        results = search.cv_results_ if has_all else _format(search, [trials[k] for k in rows])
        _select(search, trials, rows, results)


def publish_so_far(search: Any, trials: list[Trial]) -> None:
    """Set the attributes for a callback, with no warnings and no call of a callable `refit`."""
    trials = _without_repeats(trials)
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
    search._rungs = [tuple(trial.rung) for trial in trials]
    search.cv_results_ = _format(search, trials)
    return _apply_goals(search, trials, _find_contenders(search, trials))


def _apply_goals(search: Any, trials: list[Trial], rows: list[int]) -> list[int]:
    """Set `feasible_` and `pareto_indices_`, and return the rows among which `refit` chooses."""
    goals = Goals(search)
    search._goals = goals.describe_limits(), goals.objectives  # plain, for the pickle's sake
    if not (goals or search.constraints):
        return rows
    is_feasible = np.array([each.may_win and not goals.violation(each) for each in trials])
    if search.constraints:
        search.feasible_ = is_feasible
    rows = goals.nearest_to_limits(trials, rows)
    if goals.objectives:
        rows = goals.front(trials, rows)
        defined = [row for row in rows if not np.isnan(goals.gains(trials[row])).any()]
        search.pareto_indices_ = np.array([row for row in defined if is_feasible[row]], int)
    search._nearest = rows[0] if rows else None  # to the limits
    return sorted(rows)


def _without_repeats(trials: list[Trial]) -> list[Trial]:
    """Leave out each trial on one fold whose setting went on to the others with the same rows."""
    if not trials[0].candidate.rung:
        return trials
    longer = {each.candidate for each in trials if each.rung.n_folds > 1}
    return [
        each
        for each in trials
        if each.rung.n_folds > 1
        or replace(each.candidate, rung=each.rung._replace(n_folds=len(each.folds))) not in longer
    ]


def _find_contenders(search: Any, trials: list[Trial]) -> list[int]:
    """Return the rows that may win. They are on the highest rung on which any has a score."""
    rows = [row for row, trial in enumerate(trials) if trial.may_win]
    scored = [row for row in rows if math.isfinite(mean_of(trials[row].scores(search.refit)))]
    top = max((trials[row].rung for row in scored or rows), default=None)
    return [row for row in rows if trials[row].rung == top]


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
    results = _sklearn.format_results(search, settings, search.n_splits_, fold_results(trials))
    return _with_rungs(results, trials) if trials[0].candidate.rung else results


def _with_rungs(results: dict[str, Any], trials: list[Trial]) -> dict[str, Any]:
    """Add n_resources, blank the folds that were not run, and rank higher rungs first."""
    is_skipped = np.array([[fold is None for fold in trial.folds] for trial in trials])
    levels = np.unique([trial.rung for trial in trials], axis=0, return_inverse=True)[1].ravel()
    for key, column in results.items():
        if split := re.match(r"split(\d+)_", key):
            column[is_skipped[:, int(split[1])]] = np.nan
        elif key.startswith("rank_"):
            has_score = ~np.isnan(results[key.replace("rank_", "mean_", 1)])
            column[:] = rankdata(column - len(trials) * levels * has_score, "min")
    return results | {"n_resources": np.array([trial.rung.n_resources for trial in trials])}
