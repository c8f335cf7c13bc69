"""Every use of scikit-learn's private names, and every difference between its versions."""

from typing import Any

import sklearn
from sklearn.base import BaseEstimator, _fit_context
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score, _warn_or_raise_about_fit_failures
from sklearn.utils._param_validation import Interval, RealNotInt, StrOptions
from sklearn.utils.fixes import parse_version
from sklearn.utils.validation import _check_method_params, _num_samples

__all__ = ["BaseSearchCV", "Interval", "RealNotInt", "StrOptions"]

VERSION = parse_version(sklearn.__version__).release
BASE_CONSTRAINTS: dict[str, Any] = BaseSearchCV._parameter_constraints

count_rows = _num_samples
fit_and_score = _fit_and_score
report_fit_failures = _warn_or_raise_about_fit_failures
# Decorates fit: checks the arguments before it, and tears the callbacks down after it.
fit_context = _fit_context(prefer_skip_nested_validation=False)


def route_metadata(search: Any, X: Any, params: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Check fit's metadata. Return it, and its parts for the estimator, scorer and splitter."""
    params = _check_method_params(X, params=params)
    return params, search._get_routed_params_for_fit(params)


def get_scorer(search: Any) -> Any:
    """Return one callable, however many metrics there are."""
    return search._get_scorers()[0]


def get_public_scorer(search: Any) -> Any:
    scorer = get_scorer(search)
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else scorer


def check_refit(search: Any, metrics: list[str]) -> None:
    search._check_refit_for_multimetric(metrics)


def format_results(search: Any, settings: list[Any], n_splits: int, folds: list[Any]) -> Any:
    return search._format_results(settings, n_splits, folds)


def select_best_index(search: Any, metric: Any, results: Any) -> int:
    return search._select_best_index(search.refit, metric, results)


def open_callback_context(search: Any, n_subtasks: int) -> Any:
    return search._init_callback_context(max_subtasks=n_subtasks) if VERSION >= (1, 9) else None


def has_callbacks(value: Any) -> bool:
    """Tell whether an estimator has callbacks, or holds one that has, even as a choice."""
    if isinstance(value, dict):
        return any(map(has_callbacks, value.values()))
    if isinstance(value, list | tuple):
        return any(has_callbacks(each) for each in value if not isinstance(each, int | float | str))
    if not isinstance(value, BaseEstimator):
        return False
    own = getattr(value, "_skl_callbacks", None)
    return bool(own) or has_callbacks(value.get_params(deep=False))


def callback_metadata(params: dict[str, Any], routed: Any) -> dict[str, Any]:
    """Return the metadata for each hook. Before 1.10 it is not routed, and is only the weights."""
    if VERSION >= (1, 10):
        return routed.callback
    weights = params.get("sample_weight")
    metadata = None if weights is None else {"sample_weight": weights}
    return {"on_fit_task_begin": metadata, "on_fit_task_end": metadata}


def callback_options(search: Any, context: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments with which fit_and_score reports to the callbacks."""
    options = {"caller": search, "callback_ctx": context}
    return options | {"callback_params": metadata} if VERSION >= (1, 10) else options
