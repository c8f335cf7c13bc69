"""ABCFeatureSelector: ABCSearchCV's folds, pruning and workers, applied to subsets of columns."""

import math
import warnings
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
from sklearn.feature_selection import SelectorMixin, f_classif, f_regression
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.public import pickled_as
from .._core.types import Array, Seed
from . import _sklearn
from ._fitting.cross_validation import CrossValidation
from ._fitting.trial import Trial
from ._results.results import Results
from ._search_cv import ABCSearchCV
from ._sklearn import Interval, RealNotInt
from ._tuning.subsets import SubsetProposer

# These were checked on the development tables of benchmarks/feature_selection.py.
_PRICE = 0.05  # a column must add this many of the first subset's standard errors to the score
_TIE = 1.0  # standard errors of a paired difference, within which the folds cannot tell two apart

_SHARED = "estimator", "n_iter", "max_time", "prune", "scoring", "cv", "n_jobs", "random_state"


@pickled_as("abc_optim.model_selection")
class ABCFeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """A transformer that keeps the columns on which an estimator cross-validates best.

    A bee colony searches the subsets, and so decides how many columns to keep as well as which.
    Of the subsets that the folds cannot tell from the best one, the smallest is chosen.

    Parameters
    ----------
    estimator : estimator object
        The estimator or Pipeline that judges a subset. It is cloned for each fit.
    max_features : int or float, optional
        The most columns to keep, or as a float their share. By default there is no limit.
    n_iter : int or None, default 200
        The number of subsets to try. With None, `max_time` is the only budget.
    max_time : float, optional
        Seconds after which no further fit is started, unless there is no result yet.
    prune : bool, default True
        Whether to skip a subset's remaining folds once it is unlikely to beat the best.
    scoring : str or callable, optional
        One metric; by default, the estimator's ``score``.
    cv : int, splitter or iterable, optional
        The folds; 5 by default, stratified for a classifier.
    n_jobs : int, optional
        The number of workers, which share subsets and folds. With `n_iter`, it changes no result.
    random_state : int, RandomState or Generator, optional
        This decides the subsets that are tried.

    Attributes
    ----------
    support_ : array of bool of shape (n_features,)
        Which columns are kept.
    n_features_ : int
        How many those are.
    best_score_ : float
        Their mean test score. It is optimistic, because the same folds chose them.
    cv_results_ : dict of arrays
        A row for each subset, as in `ABCSearchCV`. Its one parameter is ``columns``.
    n_features_in_, feature_names_in_
        The number of columns in `X`, and their names if it has any.

    See Also
    --------
    sklearn.feature_selection.SequentialFeatureSelector : Adds or drops one column at a time.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn.linear_model import Ridge
    >>> from abc_optim import ABCFeatureSelector
    >>> X, y = make_regression(n_features=20, n_informative=3, shuffle=False, random_state=0)
    >>> selector = ABCFeatureSelector(Ridge(), max_features=3, n_iter=20, random_state=0)
    >>> selector.fit(X, y).get_support(indices=True).tolist()
    [0, 1, 2]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **{name: ABCSearchCV._parameter_constraints[name] for name in _SHARED},
        "max_features": [
            Interval(Integral, 1, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="right"),
            None,
        ],
        "scoring": [str, callable, None],
    }

    def __init__(
        self,
        estimator: Any,
        *,
        max_features: float | None = None,
        n_iter: int | None = 200,
        max_time: float | None = None,
        prune: bool = True,
        scoring: Any = None,
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.max_features = max_features
        self.n_iter = n_iter
        self.max_time = max_time
        self.prune = prune
        self.scoring = scoring
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state

    @_sklearn.fit_context  # type: ignore[untyped-decorator]
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the columns to keep.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The training data, which must be numbers.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), optional
            The targets.
        **params : dict
            Such as ``sample_weight`` and ``groups``, as for `ABCSearchCV.fit`.

        Returns
        -------
        self : ABCFeatureSelector
            The fitted selector.
        """
        if self.n_iter is None and self.max_time is None:
            raise ValueError("With n_iter=None nothing would end the search. Give max_time too.")
        allows_nan = get_tags(self).input_tags.allow_nan
        X = validate_data(self, X, accept_sparse="csr", ensure_all_finite=not allows_nan)
        width, most = X.shape[1], self.max_features or 1.0
        most = min(int(most), width) if isinstance(most, Integral) else max(int(most * width), 1)

        search = self._make_search()
        search.ranking, search.most = _rank_columns(X, y, is_classifier(self.estimator)), most
        search.fit(X, y, **params)
        results = Results(search, None)
        row = _smallest_tie(results)
        self.support_ = np.isin(np.arange(width), results.settings[row]["columns"])
        self.n_features_ = int(self.support_.sum())
        self.best_score_, self.cv_results_ = float(results.means[row]), search.cv_results_
        return self

    def get_metadata_routing(self) -> Any:
        """Return how metadata is routed to the estimator, the scorer and the splitter.

        Returns
        -------
        routing : MetadataRouter
            The same as for `ABCSearchCV`.
        """
        calls = MethodMapping().add(caller="fit", callee="fit")
        calls.add(caller="fit_transform", callee="fit")  # as older Pipelines ask for it
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(search=self._make_search(), method_mapping=calls)

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.sparse = inner.input_tags.sparse
        return tags

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self, "support_")
        return self.support_

    def _make_search(self) -> "_SubsetSearch":
        shared = {name: getattr(self, name) for name in _SHARED}
        return _SubsetSearch(param_distributions={}, resource=None, refit=False, **shared)


class _OnColumns(CrossValidation):
    """The job of fitting the unchanged estimator on a candidate's columns."""

    def _arguments(self, params: dict[str, Any]) -> dict[str, Any]:
        columns = list(params["columns"])
        return self._options | {"parameters": {}, "X": self._options["X"][:, columns]}


class _SubsetSearch(ABCSearchCV):
    """A search whose candidates are subsets of the columns, and which charges for each column."""

    ranking: NDArray[np.intp]
    most: int
    _job = _OnColumns
    _price: float | None = None

    def _open_proposer(self, space: Any, method: Any, seed: int, **options: Any) -> SubsetProposer:
        return SubsetProposer(self.ranking, self.most, seed, self.n_iter)

    def _judge(self, trial: Trial) -> Array:
        scores = super()._judge(trial)
        if self._price is None and np.isfinite(scores).all():
            self._price = _PRICE * scores.std() / math.sqrt(len(scores)) + 1e-12 * abs(scores[0])
        return scores - (self._price or 0) * len(trial.candidate.params["columns"])


def _rank_columns(X: Any, y: Any, is_classification: bool) -> NDArray[np.intp]:
    """Return the columns by their F statistic, highest first, or as they are if there is none."""
    y = np.asarray(y)
    if y.shape not in [(X.shape[0],), (X.shape[0], 1)]:
        return np.arange(X.shape[1])
    with warnings.catch_warnings(action="ignore"):  # of constant columns, which rank last
        if not sparse.issparse(X):
            X = np.where(np.isnan(X), np.nan_to_num(np.nanmedian(X, axis=0)), X)
        try:
            statistics = (f_classif if is_classification else f_regression)(X, y.ravel())[0]
        except (TypeError, ValueError):  # the estimator will say what is wrong, if anything is
            return np.arange(X.shape[1])
    return np.argsort(-statistics, kind="stable")


def _smallest_tie(results: Results) -> int:
    """Return the row with the fewest columns among those that tie with the best."""
    if np.isnan(results.means).all():
        raise ValueError("No subset of the columns has a finite score, so none can be chosen.")
    folds = results.by_fold()
    gaps = folds[np.nanargmax(results.means)] - folds
    errors = gaps.std(axis=1) / math.sqrt(max(gaps.shape[1] - 1, 1))
    ties = np.flatnonzero(gaps.mean(axis=1) <= _TIE * errors).tolist()
    return min(ties, key=lambda row: (len(results.settings[row]["columns"]), -results.means[row]))
