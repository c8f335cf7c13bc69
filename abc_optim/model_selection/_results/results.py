"""Reading the ``cv_results_`` of any fitted searcher, for its summary and its plots."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import suggest
from ..._core.types import Array
from .._space.space import SearchSpace
from .._space.values import is_number
from .._tuning.pruning import FoldModel

_PREFIX = "mean_test_"


def list_metrics(search: Any) -> list[str]:
    if not hasattr(search, "cv_results_"):
        raise ValueError(
            f"This {type(search).__name__} has no cv_results_; give a searcher, after its fit."
        )
    return [key.removeprefix(_PREFIX) for key in search.cv_results_ if key.startswith(_PREFIX)]


class Results:
    """One metric's scores. NaN if not finite or after a failed fit, and an estimate if pruned."""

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
        self._has_failed = getattr(search, "_has_failed", False)
        self.means = self._read(self._columns[_PREFIX + metric])
        self.is_pruned: NDArray[np.bool_] = getattr(
            search, "pruned_", np.zeros(len(self.means), bool)
        )
        self.scores = self.means.copy()
        if self.is_pruned.any() and not np.isnan(self.means).all():
            folds = self.by_fold()
            model = FoldModel(list(folds[~np.isnan(self.means)]))
            estimates = map(model.estimate_pruned, folds[self.is_pruned])
            self.scores[self.is_pruned] = [each.score for each in estimates]

    @cached_property
    def space(self) -> SearchSpace:
        """The searcher's space or, if that is of another library's kind, the values it tried."""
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
        """Return a row for each candidate and a column for each fold."""
        keys = [f"split{fold}_test_{self.metric}" for fold in range(self._n_folds)]
        return self._read([self._columns[key] for key in keys]).T

    def _read(self, scores: Any) -> Array:
        is_missing = ~np.isfinite(np.array(scores, dtype=float)) | self._has_failed
        return np.where(is_missing, np.nan, scores)
