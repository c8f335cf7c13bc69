"""How ABCSearchCV searches: steering, failures, budgets, batches and workers."""

import threading

import joblib
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import loguniform, uniform
from search_probe import PLANE, Probe, X, column, make_search, raise_at, rows, set_clock, tune
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, ParameterGrid

from abc_optim import METHODS, ABCSearchCV
from abc_optim.model_selection._tuning.proposer import Proposer

ignore_failures = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.FitFailedWarning", "ignore:One or more of the"
)

GRID = {"a": np.arange(8) / 10, "b": np.arange(8) / 10, "other": range(64)}


@pytest.fixture
def second_per_fit(monkeypatch):
    set_clock(monkeypatch, lambda: len(Probe.fits))


def test_it_finds_what_random_search_would_need_thousands_for():
    # A random point is this close once in 3,000 draws.
    assert tune(n_iter=40).best_score_ > -1e-4


@pytest.mark.sweep(2)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_drives_its_own_search(method):
    search = tune(method=method, n_iter=24)
    assert np.median(search.cv_results_["mean_test_score"][12:]) > -0.1  # random gives -0.2
    assert len(set(map(str, search.cv_results_["params"]))) == 24


def test_the_method_and_the_seed_change_the_candidates():
    assert rows(tune()) == rows(tune()) != rows(tune(method="dabc"))
    assert rows(tune()) != rows(tune(random_state=1))


def test_the_scale_and_the_offset_of_the_scores_do_not_matter():
    rescaled = tune(scoring=lambda probe, X: 5e6 + 1e6 * probe.score(X), n_iter=35)
    assert column(rescaled, "a") == column(tune(n_iter=35), "a")


def test_it_finds_the_right_category():
    def scorer(probe, X):
        return probe.score(X) + (probe.other == "k")

    search = tune({**PLANE, "other": list("abcdefghijklmn")}, scoring=scorer, n_iter=50)
    assert search.best_score_ > 0.99


@pytest.mark.parametrize("batch_size", [None, 4])
def test_a_shorter_search_is_a_prefix(batch_size):
    longer = rows(tune(batch_size=batch_size))
    for n_iter in (3, 13):
        assert rows(tune(n_iter=n_iter, batch_size=batch_size)) == longer[:n_iter]


def test_a_batch_is_spread_out():
    search = tune(batch_size=10, n_iter=20)
    assert pdist(np.column_stack([column(search, "a"), column(search, "b")])[10:]).min() > 0.01


def test_the_global_random_state_is_untouched():
    before = np.random.get_state()[1:3]
    tune()
    np.testing.assert_equal(np.random.get_state()[1:3], before)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_workers_change_nothing(backend):
    search = make_search({"alpha": loguniform(1e-3, 1e3)}, Ridge(), batch_size=3)
    alone = rows(search.fit(X, X[:, 0]))
    with joblib.parallel_config(backend=backend):
        assert rows(search.set_params(n_jobs=2).fit(X, X[:, 0])) == alone


@pytest.mark.thorough
def test_fits_reach_a_dask_cluster():
    distributed = pytest.importorskip("distributed")

    def scorer(model, X, y):
        distributed.get_worker()  # raises anywhere else
        return model.score(X, y)

    search = make_search({"alpha": loguniform(1e-3, 1e3)}, Ridge(), batch_size=4)
    alone = rows(search.fit(X, X[:, 0]))
    search.set_params(n_jobs=-1, scoring=scorer, error_score="raise")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert rows(search.fit(X, X[:, 0])) == alone
        search.set_params(batch_size="auto").fit(X, X[:, 0])
        assert sum(row in alone for row in rows(search)) >= 8  # the design
        assert len(rows(search)) == 16


def test_every_candidate_sees_the_same_shuffled_folds():
    search = tune(
        cv=KFold(3, shuffle=True, random_state=np.random.RandomState(0)),
        scoring=lambda probe, X: np.sum(2**X),
    )
    assert len(set(search.cv_results_["split0_test_score"])) == 1


@pytest.mark.parametrize("error_score", [np.nan, 0])
def test_failures_steer_away_and_warn_once(error_score):
    with pytest.warns((FitFailedWarning, UserWarning)) as caught:
        search = tune({**PLANE, "a": uniform(-1, 2)}, n_iter=30, error_score=error_score)
    expected = [FitFailedWarning, UserWarning] if error_score else [FitFailedWarning]
    assert [warning.category for warning in caught] == expected
    has_failed = np.array(column(search, "a")) < 0
    assert has_failed[1:9].sum() == 4  # the design, which follows the estimator's own values
    assert has_failed[9:].mean() < 0.3


@ignore_failures
@pytest.mark.filterwarnings("ignore:Scoring failed")
@pytest.mark.parametrize("n_metrics", [1, 2])
def test_error_score_never_changes_the_path(n_metrics):
    def scorer(probe, X):
        if probe.b > 0.8:
            raise ValueError("b is too large")
        return min(probe.score(X) + 0.05, 0)

    scoring = scorer if n_metrics == 1 else {"first": scorer, "second": lambda probe, X: 1 / 0}
    space = {**PLANE, "a": uniform(-0.2, 1.2)}
    usual, zero = (tune(space, scoring=scoring, error_score=each) for each in (np.nan, 0))
    assert usual.cv_results_["params"] == zero.cv_results_["params"]
    scores = usual.cv_results_["mean_test_score" if n_metrics == 1 else "mean_test_first"]
    assert np.nanmax(scores[:-1]) == 0
    assert np.isnan(scores[np.array(column(usual, "b")) > 0.8]).sum() > 0


@ignore_failures
def test_a_search_survives_whole_batches_of_failures():
    search = tune(batch_size=1, initial_params=[{"a": -1}, {"a": -2}])
    assert search.cv_results_["rank_test_score"][:2].tolist() == [15, 15]


def test_only_a_total_failure_or_raise_ends_it():
    with pytest.raises(ValueError, match="All the 32 fits failed"):
        tune({"a": uniform(-2, 1)})
    with pytest.raises(ValueError, match=r"^a is negative$"):
        tune({"a": uniform(-1, 2)}, error_score="raise")


@ignore_failures
def test_a_value_that_set_params_refuses_is_a_failed_candidate():
    class Picky(Probe):
        def set_params(self, **params):
            if params.get("b") == 2:
                raise ValueError("not 2")
            return super().set_params(**params)

    search = tune({"b": [1, 2, 3]}, estimator=Picky(), return_train_score=True)
    assert np.isnan(search.cv_results_["mean_train_score"]).tolist() == [False, True, False]


def near(target):
    return lambda probe, X: -abs(probe.a - target)


@ignore_failures
@pytest.mark.parametrize("as_callable", [False, True])
@pytest.mark.parametrize(("refit", "goal"), [(False, 0.8), (lambda rows: 1, 0.8), ("low", 0.2)])
def test_refits_metric_steers_or_else_the_first(as_callable, refit, goal):
    metrics = {"upper": near(0.8), "low": near(0.2)}

    def together(probe, X):
        return {name: metric(probe, X) for name, metric in metrics.items()}

    scoring = together if as_callable else metrics
    options = {"initial_params": {"a": -1}, "batch_size": 1}  # so that the first result has no keys
    search = tune({"a": uniform()}, scoring=scoring, refit=refit, n_iter=20, **options)
    assert np.median(column(search, "a")[11:]) == pytest.approx(goal, abs=0.1)
    assert search.multimetric_


def test_initial_params_come_first_as_given_and_once():
    initial = [{"a": 5.0, "b": 1}, {"b": 0.5}, {}, {"b": 1.0, "a": 5.0}]
    settings = tune({"a": uniform(), "b": [0.0, 1.0]}, initial_params=initial).cv_results_["params"]
    assert settings[:3] == initial[:3]
    assert len(settings) == 16
    assert settings.count(initial[0]) == 1


def test_initial_params_lead_a_whole_grid():
    assert column(tune({"a": [1, 2, 3]}, initial_params={"a": 2}), "a") == [2, 1, 3]


@pytest.mark.thorough
def test_initial_params_guide_the_search():
    def needle(probe, X):
        return -min(np.hypot(probe.a - 0.6, probe.b - 0.2), 0.04)

    options = {"scoring": needle, "initial_params": {"a": 0.62, "b": 0.21}, "n_iter": 50}
    assert np.median([tune(**options, random_state=seed).best_score_ for seed in range(5)]) > -0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dacb"}, "Did you mean 'dabc'"),
        ({"n_iter": 0}, "n_iter"),
        ({"batch_size": 0}, "batch_size"),
        ({"max_time": -1}, "max_time"),
        ({"n_iter": None}, "nothing would end the search. Give max_time"),
        ({"batch_size": "all"}, "batch_size"),
        ({"prune": "median"}, "prune"),
        ({"timeout": 0}, "timeout"),
        ({"callback": [print]}, "callback"),
        ({"n_iter_no_change": 0}, "n_iter_no_change"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"initial_params": [3]}, "initial_params must be a dict"),
        ({"initial_params": {"aa": 1}}, "Did you mean 'a'"),
        ({"initial_params": {"a": 1, "other": 1}}, "no one dict"),
    ],
)
def test_a_bad_argument_is_refused_before_any_fit(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tune([PLANE, {"other": [1]}], **options)
    assert not Probe.fits


ignore_too_few = pytest.mark.filterwarnings("ignore:max_time=.* allowed only")


@ignore_too_few
@pytest.mark.parametrize(("max_time", "n_rows"), [(0.1, 1), (13, 6), (26, 13)])
def test_max_time_ends_a_normal_search(second_per_fit, max_time, n_rows):
    search = tune(n_iter=20, max_time=max_time, refit=True)
    assert len(Probe.fits) - 1 == max(max_time, 2)
    assert rows(search) == rows(tune(n_iter=n_rows))
    assert search.best_estimator_.a == search.best_params_["a"]


@ignore_too_few
@pytest.mark.parametrize("pre_dispatch", ["all", "2*n_jobs", "100*n_jobs", 1000, 1])
def test_max_time_holds_however_many_fits_may_be_queued(second_per_fit, pre_dispatch):
    with joblib.parallel_config(backend="threading"):
        search = tune(max_time=5, n_jobs=2, pre_dispatch=pre_dispatch, n_iter=40, batch_size=40)
    assert 5 <= len(Probe.fits) <= 6  # besides the four before the deadline, two may run
    assert len(rows(search)) in (2, 3)


def test_a_huge_batch_is_chosen_as_it_is_fitted(second_per_fit):
    assert len(rows(tune(max_time=20, n_iter=10**9, batch_size=10**9))) == 10


class Uniform:
    def rvs(self, random_state):
        return random_state.rand()


@pytest.mark.parametrize("values", [range(10_000), Uniform()])
def test_a_huge_budget_costs_nothing_in_advance(second_per_fit, values):
    assert len(rows(tune({"a": values, "b": values}, n_iter=10**9, max_time=20))) == 10


def test_a_grid_that_time_cuts_short_was_searched(second_per_fit):
    search = tune(GRID, n_iter=10_000, max_time=100)
    assert search.best_score_ > -1e-6
    assert rows(search) == rows(tune(GRID, n_iter=50))


def test_a_grid_that_ctrl_c_cuts_short_was_searched(monkeypatch):
    expected = rows(tune(GRID, n_iter=20))
    search = make_search(GRID, n_iter=10_000)
    monkeypatch.setattr(Probe, "on_fit", raise_at(len(Probe.fits) + 40, KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert rows(search) == expected


@ignore_too_few
@pytest.mark.parametrize("max_time", [1, 25, 50, None])
def test_a_finished_grid_is_in_grid_order_however_it_was_resumed(
    second_per_fit, tmp_path, max_time
):
    grid = [{"a": [0.5, 0.1, 0.3, 0.9], "b": np.arange(7) / 7}, {"other": ["y", "x"]}]
    n_done = len(rows(tune(grid, n_iter=99, checkpoint=tmp_path, max_time=max_time)))
    search = tune(grid, n_iter=99, checkpoint=tmp_path)
    assert search.cv_results_["params"] == list(ParameterGrid(grid))
    assert len(Probe.fits) == 2 * (30 - n_done)


def test_a_grid_resumes_from_a_record_of_its_first_corner(tmp_path, monkeypatch):
    grid = {"a": np.arange(6) / 10, "b": np.arange(6) / 10}
    with monkeypatch.context() as patch:  # as 0.1.0 walked it
        patch.setattr(Proposer, "_propose", lambda self: self._first_new(self._cache.walk))
        corner = tune(grid, n_iter=15, checkpoint=tmp_path).cv_results_["params"]
    assert corner == list(ParameterGrid(grid))[:15]
    search = tune(grid, n_iter=99, checkpoint=tmp_path)
    assert search.cv_results_["params"] == list(ParameterGrid(grid))
    assert len(Probe.fits) == 2 * (36 - 15)


def test_a_whole_grid_keeps_every_worker_busy(monkeypatch):
    barrier = threading.Barrier(4, timeout=60)  # which only four fits at once can pass
    monkeypatch.setattr(Probe, "on_fit", lambda n_fits: barrier.wait())
    with joblib.parallel_config(backend="threading"):
        search = tune({"a": range(24)}, n_iter=24, n_jobs=4, error_score="raise")
    assert column(search, "a") == list(range(24))


@pytest.mark.parametrize("refit", [False, True])
def test_a_scorer_that_returns_no_metric_is_named(refit):
    with pytest.raises(ValueError, match="scoring returned an empty dict"):
        tune(scoring=lambda probe, X: {}, refit=refit)
    assert len(Probe.fits) == 2


@pytest.mark.parametrize("later", [{}, {"second": 1}])
def test_a_scorer_that_drops_a_metric_is_named_and_the_rows_are_kept(later):
    search = make_search({"a": [1, 2, 3]}, scoring=lambda p, X: later if p.a > 2 else {"first": 1})
    with pytest.raises(ValueError, match=r"for \{'a': 3\}, but \['first'\] before"):
        search.fit(X)
    assert column(search, "a") == [1, 2]


@pytest.mark.parametrize("in_refit", [False, True])
def test_a_search_without_its_refit_says_so(in_refit):
    class Interrupted(LinearDiscriminantAnalysis):
        def fit(self, X, y):
            if len(X) == 12 if in_refit else self.tol == 0.2:
                raise KeyboardInterrupt
            return super().fit(X, y)

    y = np.arange(12) % 2
    search = make_search({"tol": [0.1, 0.2]}, Interrupted(), refit=True)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    for name in "predict", "predict_proba", "decision_function", "transform", "score":
        with pytest.raises(NotFittedError, match=r"interrupted.*best_params_"):
            getattr(search, name)(X)
    for name in "best_estimator_", "classes_", "n_features_in_", "refit_time_":
        with pytest.raises(NotFittedError, match=f"no {name}, because its fit was interrupted"):
            getattr(search, name)
        assert not hasattr(search, name)
    assert search.set_params(estimator=LinearDiscriminantAnalysis()).fit(X, y).score(X, y) > 0


@pytest.mark.parametrize("n_rows", [6, 12])
def test_an_interrupt_keeps_the_finished_rows(monkeypatch, n_rows):
    expected = tune(n_iter=n_rows)
    search = tune(n_iter=20, refit=True)
    monkeypatch.setattr(
        Probe, "on_fit", raise_at(len(Probe.fits) + 2 * n_rows + 1, KeyboardInterrupt)
    )
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert (rows(search), search.best_params_) == (rows(expected), expected.best_params_)
    assert not hasattr(search, "best_estimator_")  # the earlier fit's would mislead


@pytest.mark.parametrize("verbose", [0, 1, 2])
def test_verbose(capsys, verbose):
    search = tune(verbose=verbose)
    printed = capsys.readouterr()
    assert (
        ("16/16" in printed.err)
        == (f"best={search.best_score_:.6g}" in printed.err)
        == bool(verbose)
    )
    assert printed.out.count("[CV] END") == (32 if verbose == 2 else 0)


def test_the_default_budget_is_fifty():
    assert len(ABCSearchCV(Probe(), PLANE, cv=2, random_state=0).fit(X).cv_results_["params"]) == 50
