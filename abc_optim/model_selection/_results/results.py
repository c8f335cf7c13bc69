"""Reading the ``cv_results_`` of any fitted searcher, for its summary and its plots."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import suggest
from ..._core.types import Array
from ..._space.values import identity, is_number
from .._fitting.trial import TIMES
from .._space.space import Rung, SearchSpace

_PREFIX = "mean_test_"
_N_ANCHORS = 6  # the best finished candidates, from which the pruned ones are measured


def list_metrics(search: Any) -> list[str]:
    if not hasattr(search, "cv_results_"):
        raise ValueError(
            f"This {type(search).__name__} has no cv_results_; give a searcher, after its fit."
        )
    return [key.removeprefix(_PREFIX) for key in search.cv_results_ if key.startswith(_PREFIX)]


class Results:
    """The candidates of a fitted search, with their scores in one metric.

    `means` has each finished candidate's mean score, and NaN for the others. A score that is not
    finite, or that `error_score` stands in for, counts as a failure. `scores` is the same, but
    with an estimate for each pruned candidate.

    In a search with a resource, only the candidates on the winner's rung count as finished. Those
    that had less are marked in `is_smaller`, and they too have estimates in `scores`.

    If any candidate meets a search's constraints, those that do not are NaN in `means` alone.
    """

    def __init__(self, search: Any, metric: str | None) -> None:
        metrics = list_metrics(search)
        if metric is None:
            metric = metrics[0] if len(metrics) == 1 else str(getattr(search, "refit", None))
            if metric not in metrics:
                raise ValueError(f"The search has several metrics, {metrics}; choose with metric=.")
        if metric not in metrics:
            raise ValueError(f"The search has no metric {metric!r}. {suggest(metric, metrics)}")
        self.metric, self._columns = metric, search.cv_results_
        self._declared = getattr(search, "param_distributions", getattr(search, "param_grid", None))
        self._n_folds = getattr(search, "n_splits_", 0)
        self.settings: list[dict[str, Any]] = self._columns["params"]
        is_unscored = [metric in names for names in getattr(search, "_unscored", [()])]
        self._has_failed = getattr(search, "_has_failed", False) | np.array(is_unscored)
        self.measured = self._read(self._columns[_PREFIX + metric])  # on each row's own rung
        self.is_pruned: NDArray[np.bool_] = getattr(
            search, "pruned_", np.zeros(len(self.measured), bool)
        )
        self.resource: tuple[str, int] | None = getattr(search, "_resource", None)
        self.untuned: tuple[dict[str, Any], list[str]] | None = getattr(search, "_untuned", None)
        self.rungs = [Rung(*each) for each in search._rungs] if self.resource else []
        scored = (rung for row, rung in enumerate(self.rungs) if not np.isnan(self.measured[row]))
        top = max(scored, default=Rung(0, 0))
        self.is_smaller = np.array([rung < top for rung in self.rungs] or False, bool)
        self.is_smaller = self.is_smaller & ~np.isnan(self.measured)
        self.means = np.where(self.is_smaller, np.nan, self.measured)
        self.scores = self.means.copy()
        if self.is_smaller.any():
            self._estimate_smaller()
        if self.is_pruned.any() and not np.isnan(self.means).all():
            folds = self.by_fold()
            finished = folds[~np.isnan(self.means)]
            self.scores[self.is_pruned] = [
                _estimate_mean(row, finished) for row in folds[self.is_pruned]
            ]
        goals: tuple[str, list[str]] = getattr(search, "_goals", ("", []))
        self.limits, self.objectives = goals
        self.front: list[int] = list(getattr(search, "pareto_indices_", ()))
        is_feasible = getattr(search, "feasible_", np.ones(len(self.means), bool))
        self.n_feasible = int(is_feasible.sum())
        self.misses_limits = ~is_feasible & ~np.isnan(self.means)
        if not np.isnan(self.means[is_feasible]).all():
            self.means[~is_feasible] = np.nan

    def tabulate_objectives(self) -> Array:
        """Return a row of mean objectives for each candidate."""
        keys = (_PREFIX + name if name not in TIMES else f"mean_{name}" for name in self.objectives)
        return np.transpose([self._columns[key] for key in keys])

    @property
    def estimated(self) -> str:
        """The words for the candidates whose scores are estimates, or "" if there are none."""
        kinds = {"pruned": self.is_pruned.any(), "cheaply scored": self.is_smaller.any()}
        return " or ".join(kind for kind, exists in kinds.items() if exists)

    def rows_of(self, setting: dict[str, Any]) -> list[int]:
        """Return the rows that have this setting. Only a search with a resource has several."""
        key = identity(setting)
        return [row for row, each in enumerate(self.settings) if identity(each) == key]

    @cached_property
    def space(self) -> SearchSpace:
        """The searcher's space. If that cannot be read, the values that it tried stand for it."""
        with suppress(TypeError, ValueError):
            return SearchSpace(self._declared)
        self._declared = None
        tried: dict[frozenset[str], dict[str, list[Any]]] = {}
        for setting in self.settings:
            for name, value in setting.items():
                tried.setdefault(frozenset(setting), {}).setdefault(name, []).append(value)
        return SearchSpace(list(tried.values()) or {})

    def probe_range(self, name: str) -> list[float]:
        """Return evenly spaced quantiles of a parameter's numbers, if its range is known."""
        dimensions = {branch[name] for branch in self.space.branches if name in branch}
        values = [each.value_at(share) for each in dimensions for share in np.linspace(0, 1, 21)]
        numbers = [float(value) for value in values if is_number(value) and np.isfinite(value)]
        return numbers if self._declared else []

    def by_fold(self) -> Array:
        """Return a row for each candidate, and a column for each fold that the best one ran."""
        keys = [f"split{fold}_test_{self.metric}" for fold in range(self._n_folds)]
        folds = self._read([self._columns[key] for key in keys]).T
        if self.resource and not np.isnan(self.means).all():
            folds[self.is_smaller] = np.nan
            return folds[:, ~np.isnan(folds[np.nanargmax(self.means)])]
        return folds

    def _estimate_smaller(self) -> None:
        """Shift each lower rung's scores by what the settings that went on gained higher up."""
        ceiling = np.nextafter(np.nanmax(self.means), -np.inf)  # none has been shown to win
        for rung in sorted({self.rungs[row] for row in np.flatnonzero(self.is_smaller)})[::-1]:
            rows = np.flatnonzero(self.is_smaller & [each == rung for each in self.rungs])
            known = np.flatnonzero(~np.isnan(self.scores))
            higher = {identity(self.settings[row]): self.scores[row] for row in known}
            later = np.array([higher.get(identity(self.settings[row]), np.nan) for row in rows])
            gains = (later - self.measured[rows])[~np.isnan(later)]
            gain = gains.mean() if len(gains) else ceiling - self.measured[rows].max()
            self.scores[rows] = (self.measured[rows] + gain).clip(max=ceiling)

    def _read(self, scores: Any) -> Array:
        is_missing = ~np.isfinite(np.array(scores, dtype=float)) | self._has_failed
        return np.where(is_missing, np.nan, scores)


def _estimate_mean(scores: Array, finished: Array) -> float:
    """Estimate a pruned candidate's mean from its `scores`, which are NaN for the folds not run.

    Folds differ in level, and also in how far apart they put the candidates: the first fold of a
    time series has little training data, and magnifies every gap. So the gap on the folds that ran
    is scaled by the slope of the `finished` candidates' means against their scores on those folds.
    """
    has_run = ~np.isnan(scores)
    if not has_run.any():
        return np.nan
    partial, whole = finished[:, has_run].mean(axis=1), finished.mean(axis=1)
    slope = 1.0  # unless the finished candidates show another
    if len(finished) > 2 and np.ptp(partial) and (covariance := np.cov(partial, whole))[0, 1] > 0:
        slope = covariance[0, 1] / covariance[0, 0]
    anchors = np.argsort(-whole)[:_N_ANCHORS]
    estimate = whole[anchors].mean() + slope * (scores[has_run].mean() - partial[anchors].mean())
    return float(min(estimate, np.nextafter(whole.max(), -np.inf)))  # it has not been shown to win
