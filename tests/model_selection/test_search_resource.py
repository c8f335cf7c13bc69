"""ABCSearchCV with a resource: growing samples, few folds, and what is reported of them."""

import pickle
import time
from types import SimpleNamespace
from typing import ClassVar

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from scipy.stats import loguniform, uniform
from search_probe import set_clock
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, _validation

from abc_optim import ABCSearchCV, plot
from abc_optim.model_selection import lograndint

N = 16_000
X = np.arange(N).reshape(-1, 1)
SPACE = {"capacity": lograndint(1, 1000), "shape": uniform()}
TIMED = {"n_iter": None, "prune": True, "max_time": 300}


class Curve(BaseEstimator):
    """Its best capacity is the root of its number of rows, and a fit takes longer with both."""

    fits: ClassVar[list] = []
    seconds = 0.0

    def __init__(self, capacity=30, shape=0.5, rounds=16):
        self.capacity, self.shape, self.rounds = capacity, shape, rounds

    def fit(self, X, y=None, sample_weight=None):
        self.rows_ = np.asarray(X.todense() if sparse.issparse(X) else X)[:, 0]
        self.weights_ = sample_weight
        Curve.fits.append(self)
        Curve.seconds += len(self.rows_) * self.capacity**0.5 * self.rounds * 2e-6
        return self

    def score(self, X, y=None, sample_weight=None):
        self.tested_ = np.asarray(X.todense() if sparse.issparse(X) else X)[:, 0]
        misfit = np.log(self.capacity / len(self.rows_) ** 0.5) ** 2 + (self.shape - 0.3) ** 2
        return -misfit - 1e-7 * len(self.rows_)  # so that a small sample's scores are the highest


class CurveClassifier(ClassifierMixin, Curve):
    score = Curve.score


@pytest.fixture(autouse=True)
def _simulated_clock(monkeypatch):
    Curve.seconds = 0.0
    set_clock(monkeypatch, lambda: Curve.seconds)
    monkeypatch.setattr(_validation, "time", SimpleNamespace(time=lambda: Curve.seconds))


def tune(*data, estimator=None, space=SPACE, metadata=None, **options):
    Curve.fits.clear()
    search = ABCSearchCV(estimator or Curve(), space, **{"random_state": 0, **options})
    return search.fit(*(data or [X]), **(metadata or {}))


def by_fold(search):
    return np.column_stack([search.cv_results_[f"split{k}_test_score"] for k in range(5)])


@pytest.mark.parametrize("seed", range(3))
def test_the_recipe_grows_its_sample_finds_the_whole_tables_best_and_ends_on_time(seed):
    search = tune(**TIMED, random_state=seed, refit=False)
    sizes = search.cv_results_["n_resources"]
    assert (sizes[0], sizes[search.best_index_]) == (1000, N)
    assert (np.diff(sizes) >= 0).all()
    assert search.best_params_["capacity"] == pytest.approx((0.8 * N) ** 0.5, rel=0.3)
    assert 300 <= Curve.seconds <= 330


def test_the_winner_is_from_the_largest_size_and_is_refitted_on_every_row():
    search = tune(n_iter=40, prune=True, resource="n_samples")
    results = search.cv_results_
    assert results["n_resources"][search.best_index_] == len(search.best_estimator_.rows_) == N
    assert results["rank_test_score"][search.best_index_] == 1
    assert search.best_score_ == pytest.approx(np.nanmean(by_fold(search)[search.best_index_]))
    ranks = [
        results["rank_test_score"][(results["n_resources"] == n) & ~search.pruned_]
        for n in (N, 4000, 1000)
    ]
    assert ranks[0].max() < ranks[1].min() <= ranks[1].max() < ranks[2].min()


def test_a_small_samples_high_score_never_wins_and_is_hidden_from_a_callable_refit():
    def refit(results):
        assert set(results["n_resources"]) == {N}
        return np.argmax(results["mean_test_score"])

    search = tune(**TIMED, scoring=lambda model, X: model.score(X) - len(model.rows_), refit=refit)
    assert search.cv_results_["n_resources"][search.best_index_] == N


def test_rows_on_one_fold_have_that_folds_score_and_no_fit_is_made_twice():
    search = tune(n_iter=30, prune=True, resource="n_samples", refit=False)
    scores, results = by_fold(search), search.cv_results_
    is_small = results["n_resources"] < N
    assert np.isnan(scores[is_small, 1:]).all()
    assert not search.pruned_[is_small].any()
    np.testing.assert_allclose(results["mean_test_score"][is_small], scores[is_small, 0])
    assert np.isfinite(scores[search.best_index_]).all()
    assert len(Curve.fits) == np.isfinite(scores).sum()
    assert len(
        {(*p.values(), n) for p, n in zip(results["params"], results["n_resources"], strict=True)}
    ) == len(scores)


def test_without_prune_every_size_has_every_fold():
    search = tune(n_iter=12, resource="n_samples")
    assert len(set(search.cv_results_["n_resources"])) == 3
    assert np.isfinite(by_fold(search)).all()


@pytest.mark.parametrize(
    ("n_rows", "options"),
    [
        (N, TIMED | {"resource": None}),
        (3000, TIMED | {"max_time": 60}),
        (N, TIMED | {"n_iter": 9}),
        (N, TIMED | {"prune": False}),
        (N, TIMED | {"max_time": 1e6, "n_iter_no_change": 5}),  # a candidate is cheap
    ],
)
@pytest.mark.filterwarnings("ignore:max_time=300 allowed only")
def test_auto_uses_all_rows_unless_each_of_its_conditions_holds(n_rows, options):
    search = tune(X[:n_rows], **options, refit=False)
    assert "n_resources" not in search.cv_results_
    n_probes = len(Curve.fits) - sum(len(fit.rows_) == 0.8 * n_rows for fit in Curve.fits)
    assert n_probes == (options["max_time"] == 1e6)


def test_samples_are_nested_stratified_and_in_order():
    y = np.where(np.arange(N) % 1000 == 0, 2, np.arange(N) % 10 == 3)
    tune(X, y, estimator=CurveClassifier(), n_iter=14, prune=True, resource="n_samples")
    samples = {len(fit.rows_): fit for fit in reversed(Curve.fits)}
    small, medium, whole = (samples[n] for n in (800, 3200, 12_800))
    assert set(small.rows_) < set(medium.rows_) < set(whole.rows_)
    assert set(small.tested_) < set(whole.tested_)
    for fit in small, medium:
        assert (np.diff(fit.rows_) > 0).all()
        assert (y[fit.rows_] == 1).mean() == pytest.approx(0.1, abs=0.002)
        assert (y[fit.rows_] == 2).sum() >= 5


def test_groups_and_time_order_never_leak():
    groups, options = np.arange(N) % 50, {"n_iter": 12, "resource": "n_samples", "refit": False}
    tune(cv=GroupKFold(3), metadata={"groups": groups}, **options)
    assert not any(set(groups[fit.rows_]) & set(groups[fit.tested_]) for fit in Curve.fits)
    tune(cv=TimeSeriesSplit(3), prune=True, **options)
    assert all(fit.rows_.max() < fit.tested_.min() for fit in Curve.fits)
    assert Curve.fits[0].tested_.min() >= 0.75 * N  # the one fold is the latest


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, sparse.csr_matrix, np.ndarray.tolist])
def test_weights_frames_and_sparse_matrices_follow_the_rows(kind):
    weights = {"sample_weight": 2.0 * np.arange(N)}
    tune(kind(X), metadata=weights, n_iter=4, prune=True, resource="n_samples")
    assert len(Curve.fits[0].rows_) == 800
    for fit in Curve.fits:
        np.testing.assert_array_equal(fit.weights_, 2 * fit.rows_)


def test_a_parameter_can_be_the_resource():
    search = tune(X[:100], n_iter=20, resource="rounds", cv=2)
    assert [fit.rounds for fit in Curve.fits[:-1:2]] == search.cv_results_["n_resources"].tolist()
    assert {(fit.rounds, len(fit.rows_)) for fit in Curve.fits[:-1]} == {(1, 50), (4, 50), (16, 50)}
    assert search.best_estimator_.rounds == 16
    assert "on rounds=16 of 16 and 2 folds" in str(search.summary())


@pytest.mark.parametrize(
    ("resource", "message"),
    [("n_sample", "n_samples"), ("capacity", "both the resource"), ("shape", "positive integer")],
)
def test_a_bad_resource_is_refused_before_any_fit(resource, message):
    with pytest.raises(ValueError, match=message):
        tune(space={"capacity": [1, 2]}, resource=resource)
    assert not Curve.fits


@pytest.mark.parametrize("options", [{"n_iter": 1}, {"n_iter": 99}, TIMED | {"max_time": 1e4}])
def test_a_small_budget_and_a_small_grid_both_end_on_every_row_and_fold(options):
    search = tune(space={"capacity": [10, 28, 110]}, resource="n_samples", **options)
    assert np.isfinite(by_fold(search)[search.best_index_]).all()
    assert search.cv_results_["n_resources"][search.best_index_] == N
    assert search.best_params_["capacity"] == (28 if options["n_iter"] == 1 else 110)


def test_a_clock_too_coarse_to_time_a_fit_does_no_harm(monkeypatch):
    monkeypatch.setattr(_validation, "time", SimpleNamespace(time=lambda: 0.0))
    search = tune(**TIMED | {"max_time": 200}, resource="n_samples", n_iter_no_change=8)
    assert search.cv_results_["n_resources"][search.best_index_] == N


def test_n_iter_no_change_waits_for_the_whole_table():
    search = tune(n_iter=None, n_iter_no_change=3, prune=True, resource="n_samples")
    assert search.cv_results_["n_resources"][search.best_index_] == N


@pytest.mark.thorough
def test_samples_on_which_every_fit_fails_are_left_behind():
    class Fussy(Curve):
        def fit(self, X, y=None):
            if len(super().fit(X).rows_) < 1000:
                raise ValueError("too few rows")
            return self

    with pytest.warns(FitFailedWarning, match="too few rows"):
        search = tune(estimator=Fussy(), **TIMED, resource="n_samples")
    assert search.cv_results_["n_resources"][search.best_index_] == N
    assert "n_resources" not in tune(estimator=Fussy(), **TIMED | {"max_time": 999}).cv_results_


def test_the_summary_and_the_plots_say_what_the_scores_rest_on():
    search = pickle.loads(pickle.dumps(tune(**TIMED | {"max_time": 150})))
    results, text = search.cv_results_, str(search.summary())
    assert "on 16,000 of 16,000 rows and 1 fold\n" in text
    untuned = [
        row for row, p in enumerate(results["params"]) if p == {"capacity": 30, "shape": 0.5}
    ]
    gain = search.best_score_ - results["mean_test_score"][untuned[-1]]
    assert results["n_resources"][untuned[-1]] == N
    assert f"Tuning gained {gain:.3g} over the estimator's own values (row {untuned[-1]})." in text
    ax = plot.search_progress(search, Figure().subplots())
    assert np.nanmax(ax.lines[0].get_ydata()) == search.best_score_
    assert ax.collections[0].get_offsets()[:, 1].max() == search.best_score_


def test_with_n_iter_the_rows_depend_on_neither_the_workers_nor_an_interrupt(path):
    options = {"n_iter": 24, "prune": True, "resource": "n_samples", "refit": False}
    whole = tune(**options)
    with joblib.parallel_config(backend="threading"):
        shared = tune(**options, n_jobs=4)
    tune(**options, checkpoint=path, callback=lambda search: len(search.pruned_) == 15)
    for other in shared, tune(**options, checkpoint=path):
        assert other.cv_results_["params"] == whole.cv_results_["params"]
        np.testing.assert_array_equal(by_fold(other), by_fold(whole))
    tune(**options, checkpoint=path)
    assert not Curve.fits


@pytest.mark.parametrize("space", [SPACE, SPACE | {"capacity": lograndint(1, 2000)}])
def test_a_timed_search_resumes_on_the_rung_that_it_reached(path, space):
    first = tune(**TIMED | {"max_time": 100}, checkpoint=path, refit=False)
    made = {(fit.capacity, fit.shape, fit.rows_.sum()) for fit in Curve.fits}
    second = tune(space=space, **TIMED | {"max_time": 100}, checkpoint=path, refit=False)
    assert not made & {(fit.capacity, fit.shape, fit.rows_.sum()) for fit in Curve.fits}
    assert {len(fit.rows_) for fit in Curve.fits} == {0.8 * N}
    assert all(each in second.cv_results_["params"] for each in first.cv_results_["params"])


@pytest.mark.filterwarnings("ignore:max_time=150 allowed only")
def test_a_checkpoint_without_samples_goes_on_without_them_and_the_other_way_round(tmp_path):
    options = TIMED | {"max_time": 150, "refit": False}
    tune(**options, resource=None, checkpoint=tmp_path / "plain.abc")
    assert "n_resources" not in tune(**options, checkpoint=tmp_path / "plain.abc").cv_results_
    assert {len(fit.rows_) for fit in Curve.fits} == {0.8 * N}
    tune(**options, checkpoint=tmp_path / "sampled.abc")
    search = tune(**options, resource=None, checkpoint=tmp_path / "sampled.abc")
    assert np.isfinite(by_fold(search)[~search.pruned_]).all()


@pytest.mark.thorough
@pytest.mark.parametrize("where", ["processes", "timeout", "dask"])
def test_it_runs_on_every_kind_of_worker(where, monkeypatch):
    monkeypatch.undo()
    data = np.random.default_rng(0).normal(size=(N, 3))
    options = {"estimator": Ridge(), "space": {"alpha": loguniform(1e-3, 1e6)}, "n_iter": 12}
    options |= {"resource": "n_samples", "prune": True}
    alone = tune(data, data.sum(axis=1), **options)
    if where == "dask":
        client = pytest.importorskip("distributed").Client
        with client(processes=False, dashboard_address=None), joblib.parallel_config("dask"):
            other = tune(data, data.sum(axis=1), **options, n_jobs=2)
    else:
        workers = {"n_jobs": 2} if where == "processes" else {"timeout": 60}
        other = tune(data, data.sum(axis=1), **options, **workers)
    np.testing.assert_allclose(by_fold(other), by_fold(alone))


def test_a_fit_that_runs_far_past_max_time_is_not_waited_for(monkeypatch):
    monkeypatch.undo()
    ended = SimpleNamespace(search=False, fit=False)

    def scorer(model, X):
        for _ in range(6000 * (model.capacity != 30)):  # only the untuned one is quick
            if ended.search:
                return 0
            time.sleep(0.01)
        ended.fit |= model.capacity != 30
        return 0

    options = TIMED | {"max_time": 0.3, "resource": "n_samples", "n_jobs": 2, "scoring": scorer}
    with joblib.parallel_config("threading"), pytest.warns(UserWarning, match="only 1 candidate"):
        tune(**options)
    ended.search = True
    assert not ended.fit
