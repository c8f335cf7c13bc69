"""ABCFeatureSelector."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from abc_optim import ABCFeatureSelector

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 30))
y = X[:, [3, 11, 27]] @ [3, -2, 1] + 0.1 * rng.normal(size=120)
NUMBERED = np.tile(np.arange(30.0), (12, 1))


class Wants(BaseEstimator):
    """Scores 1 for each of some columns of NUMBERED, which no statistic can point to."""

    def __init__(self, columns=()):
        self.columns = columns

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return np.isin(X[0], self.columns).sum()


def select(estimator=None, X=X, y=y, metadata=None, **options):
    options = {"n_iter": 20, "cv": 3, "random_state": 0, **options}
    return ABCFeatureSelector(estimator or Ridge(), **options).fit(X, y, **(metadata or {}))


def subsets(selector):
    return [params["columns"] for params in selector.cv_results_["params"]]


def test_it_keeps_the_columns_that_matter_with_their_names():
    frame = pd.DataFrame(X).add_prefix("x")
    selector = pickle.loads(pickle.dumps(select(X=frame, n_iter=80)))
    assert selector.get_feature_names_out().tolist() == ["x3", "x11", "x27"]
    np.testing.assert_array_equal(selector.transform(frame), X[:, [3, 11, 27]])
    assert (selector.n_features_, len(set(subsets(selector)))) == (3, 80)
    expected = cross_val_score(Ridge(), X[:, [3, 11, 27]], y, cv=3).mean()
    assert selector.best_score_ == pytest.approx(expected)
    assert np.isnan(selector.cv_results_["split2_test_score"]).any()  # pruning


def test_the_colony_finds_what_the_ranking_misses_and_drops_what_adds_nothing():
    selector = select(Wants([7, 19, 28]), NUMBERED, None, n_iter=250, cv=2)
    assert selector.get_support(indices=True).tolist() == [7, 19, 28]


def test_of_two_subsets_that_the_folds_cannot_tell_apart_the_smaller_wins():
    def scorer(model, X):
        return [[5.0, 5, 5], [6, 4.5, 5]][X.shape[1] - 1][int(X[0, 0])]

    folds = np.repeat([[0.0, 0], [1, 1], [2, 2]], 2, axis=0)
    selector = select(Wants(), folds, None, scoring=scorer)
    assert (selector.n_features_, selector.best_score_) == (1, 5)
    assert np.nanmax(selector.cv_results_["mean_test_score"]) > 5


@pytest.mark.parametrize(("cap", "most"), [(1, 1), (2, 2), (0.1, 3), (0.001, 1), (99, 30)])
def test_no_subset_is_empty_or_above_the_cap(cap, most):
    sizes = list(map(len, subsets(select(Wants(range(30)), NUMBERED, None, max_features=cap))))
    assert 1 <= min(sizes) <= max(sizes) == most


@pytest.mark.parametrize(("width", "n_subsets"), [(1, 1), (2, 3), (4, 15)])
def test_few_columns_are_tried_in_every_subset(width, n_subsets):
    tried = subsets(select(X=X[:, :width], n_iter=None, max_time=1e6))
    assert len(tried) == len(set(tried)) == n_subsets


def test_the_workers_and_a_sparse_matrix_change_nothing():
    with joblib.parallel_config("threading"):
        assert subsets(select(n_jobs=3)) == subsets(select())
    assert select(X=sparse.csc_matrix(X), max_features=3).support_[[3, 11, 27]].all()


def test_it_takes_gaps_several_targets_or_none_if_the_estimator_does():
    gappy = np.where(rng.random(X.shape) < 0.02, np.nan, X)
    assert select(DecisionTreeRegressor(random_state=0), gappy, n_iter=6).support_[3]
    assert select(y=np.column_stack([y, -y]), n_iter=6).support_[3]
    assert select(KMeans(2, random_state=0), y=None, n_iter=6).n_features_ <= 2
    with pytest.raises(ValueError, match="NaN"):
        select(X=gappy)


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_and_weights_reach_the_splitter_and_the_estimator(is_routed):
    is_kept = np.arange(120) % 2 == 0
    target = np.where(is_kept, X[:, 0], 50 * X[:, 1])
    metadata = {"groups": np.arange(120) // 10, "sample_weight": 1.0 * is_kept}
    options = {"max_features": 1, "cv": GroupKFold(3), "n_iter": 3}
    with sklearn.config_context(enable_metadata_routing=is_routed):
        model = LinearRegression()
        if is_routed:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            selector = ABCFeatureSelector(model, **options)
            make_pipeline(selector, model).fit(X[:, :3], target, **metadata)
        else:
            options["scoring"] = lambda model, X, y, sample_weight=None: -abs(model.coef_[0] - 1)
            selector = select(model, X[:, :3], target, metadata, **options)
    assert selector.support_.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_features": 0}, "max_features"),
        ({"max_features": 1.5}, "max_features"),
        ({"n_iter": None}, "max_time"),
        ({"scoring": ["r2", "max_error"]}, "scoring"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        select(**options)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore")  # the checks provoke warnings on purpose
@pytest.mark.parametrize("estimator", [Ridge(), LogisticRegression()])
def test_it_passes_check_estimator(estimator):
    results = check_estimator(ABCFeatureSelector(estimator, n_iter=4, cv=2), on_fail=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
