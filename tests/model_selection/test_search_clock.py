"""ABCSearchCV against the clock: candidates in flight, pruning, costs, timeouts and stopping."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import sklearn
from scipy.stats import uniform
from search_probe import PLANE, Probe, X, column, make_search, raise_at, rows, set_clock, tune
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import _validation

from abc_optim._core.request import Request
from abc_optim.model_selection import lograndint
from abc_optim.model_selection._space.space import Candidate
from abc_optim.model_selection._tuning.attempt import Attempt
from abc_optim.model_selection._tuning.pruning import FoldModel

TESTS = Path(__file__).parents[1]
ignore_nan = pytest.mark.filterwarnings("ignore:One or more of the")


def by_fold(search, metric="score"):
    keys = [f"split{fold}_test_{metric}" for fold in range(search.n_splits_)]
    return np.column_stack([search.cv_results_[key] for key in keys])


def assert_same_rows(first, second):
    assert first.cv_results_["params"] == second.cv_results_["params"]
    np.testing.assert_array_equal(by_fold(first), by_fold(second))


def uneven(probe, X):
    """Folds differ far more than good candidates do, and each has some noise of its own."""
    return probe.score(X) + X[0, 0] + 0.01 * np.sin(1e4 * probe.a * (1 + X[0, 0]))


PRUNED = {"prune": True, "cv": 4, "scoring": uneven, "n_iter": 40}


@pytest.fixture
def threads():
    with joblib.parallel_config(backend="threading"):
        yield


@pytest.mark.parametrize(("batch_size", "n_later"), [(None, 2), ("auto", 9), (4, 3)])
def test_a_slow_fit_holds_up_only_what_needs_it(threads, batch_size, n_later):
    first_seen, released = {}, threading.Event()

    def scorer(probe, X):
        row = first_seen.setdefault((probe.a, probe.b), len(first_seen))
        if row == 24 + n_later:
            released.set()
        if row == 24 and X[0, 0] == 0:
            assert released.wait(60)
            assert batch_size == "auto" or len(first_seen) == 25 + n_later
        return probe.score(X)

    tune(scoring=scorer, batch_size=batch_size, n_iter=34, n_jobs=2, error_score="raise")
    assert len(first_seen) == 34


def test_auto_fills_every_worker(threads, monkeypatch):
    barrier = threading.Barrier(24, timeout=60)
    monkeypatch.setattr(Probe, "on_fit", lambda n_fits: barrier.wait())
    assert len(rows(tune(batch_size="auto", n_iter=24, n_jobs=24, error_score="raise"))) == 24


@pytest.mark.sweep(1)
@pytest.mark.parametrize("options", [{"n_iter": 36}, PRUNED, {"n_iter": 99, "n_iter_no_change": 6}])
def test_the_rows_do_not_depend_on_the_workers(threads, monkeypatch, options):
    alone = tune(**options)
    monkeypatch.setattr(Probe, "on_fit", lambda n_fits: time.sleep(0.002 * (n_fits % 3)))
    assert_same_rows(tune(n_jobs=9, **options), alone)


def test_workers_have_the_callers_configuration(threads):
    with sklearn.config_context(working_memory=77):
        search = tune(scoring=lambda *_: sklearn.get_config()["working_memory"], n_jobs=2, n_iter=2)
    assert search.best_score_ == 77


def test_the_estimate_removes_each_folds_effect():
    model = FoldModel([np.array([1.0, 5, 3, 3]), np.array([1.0, 3, 2, 2])])
    # The effects are -1.5, 1.5, 0 and 0, and four residuals of 0.5 have 3 degrees of freedom.
    assert model.estimate(np.array([1, np.nan, np.nan, np.nan])) == pytest.approx((2.5, 0.5))
    assert model.cannot_win(np.array([np.nan, 3.5, np.nan, np.nan]))
    assert not model.cannot_win(np.array([1.4, np.nan, np.nan, np.nan]))


def test_pruning_spares_fits_and_a_pruned_row_never_wins():
    search = tune(**PRUNED, refit=True, return_train_score=True, error_score=99)
    scores, is_pruned = by_fold(search), search.pruned_
    assert len(Probe.fits) - 1 == np.isfinite(scores).sum() < 0.65 * scores.size
    np.testing.assert_array_equal(np.isnan(scores).any(axis=1), is_pruned)
    np.testing.assert_array_equal(np.isnan(search.cv_results_["mean_train_score"]), is_pruned)
    assert np.isfinite(scores[is_pruned]).any(axis=0).all()  # no fold is always the first
    assert np.isfinite(search.cv_results_["mean_fit_time"]).all()
    assert search.best_score_ == scores[~is_pruned].mean(axis=1).max() > 4.5 - 0.01
    assert not hasattr(search.set_params(prune=False).fit(X), "pruned_")


def test_a_callable_refit_cannot_choose_a_pruned_row():
    search = tune(**PRUNED, refit=lambda results: np.argmax(results["mean_test_score"]))
    assert search.best_index_ == np.nanargmax(search.cv_results_["mean_test_score"])


def test_the_metric_that_steers_prunes():
    metrics = {"other": lambda probe, X: probe.a, "main": uneven}
    search = tune(**PRUNED | {"scoring": metrics, "refit": "main"})
    np.testing.assert_array_equal(by_fold(search, "main"), by_fold(tune(**PRUNED)))
    assert (np.isnan(by_fold(search, "other")) == np.isnan(by_fold(search, "main"))).all()


@ignore_nan
def test_a_failure_is_not_marked_as_pruned_and_costs_one_fit():
    with pytest.warns(FitFailedWarning, match="a is negative"):
        search = tune({**PLANE, "a": uniform(-1, 2)}, **PRUNED)
    has_failed = np.array(column(search, "a")) < 0
    assert search.pruned_.any()
    assert not search.pruned_[has_failed].any()
    assert sum(fit["a"] < 0 for fit in Probe.fits) == has_failed.sum()


def test_a_pruned_search_resumes_exactly_and_can_be_completed(path, monkeypatch):
    whole = tune(**PRUNED)
    n_fits = len(Probe.fits)
    with monkeypatch.context() as patch:
        patch.setattr(Probe, "on_fit", raise_at(n_fits - 12, KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            tune(**PRUNED, checkpoint=path)
    assert_same_rows(tune(**PRUNED, checkpoint=path), whole)
    assert 12 <= len(Probe.fits) < 12 + 4

    completed = tune(**PRUNED | {"prune": False}, checkpoint=path)
    assert sorted(column(completed, "a")) == sorted(column(whole, "a"))
    assert np.isfinite(by_fold(completed)).all()
    assert len(Probe.fits) == 40 * 4 - n_fits


def test_what_one_metric_pruned_can_win_by_another(path):
    first = tune(**PRUNED)
    a = column(first, "a")[first.pruned_.argmax()]
    options = PRUNED | {"scoring": {"main": uneven, "near": lambda probe, X: -abs(probe.a - a)}}
    assert (tune(**options, refit="main", checkpoint=path).pruned_ == first.pruned_).all()
    assert tune(**options, refit="near", checkpoint=path).best_params_["a"] == a


@pytest.mark.parametrize(
    ("score", "seconds_left", "is_urgent"), [(2.5, 99, True), (1.9, 99, False), (1.9, 5, True)]
)
def test_folds_run_side_by_side_for_a_leader_or_when_time_is_short(score, seconds_left, is_urgent):
    def judge(trial):
        return trial.scores(refit=False)

    (request := Request(None)).key = Candidate({}, 0)
    attempt = Attempt(request, row=0, n_folds=4, prune=True)
    attempt.model = FoldModel([np.array([2.0, 1, 3, 2])])
    result = {"test_scores": score, "fit_error": None, "fit_time": 2, "score_time": 0}
    assert attempt.take(attempt.unstarted.pop(0), result, judge) is None
    assert attempt.urgency(judge, seconds_left) == (score if is_urgent else -np.inf)


@pytest.fixture
def costs(monkeypatch):
    """A clock on which a fit takes as many seconds as `costs.of` says."""
    costs = SimpleNamespace(of=lambda fit: fit["other"])

    def clock():
        return sum(map(costs.of, Probe.fits))

    set_clock(monkeypatch, clock)
    monkeypatch.setattr(_validation, "time", SimpleNamespace(time=clock))
    return costs


def test_time_alone_starts_cheap_and_pays_for_a_gain(costs):
    def scorer(probe, X):
        return probe.score(X) - 3 / probe.other**0.5

    space = {**PLANE, "other": lograndint(1, 1000)}
    search = tune(space, scoring=scorer, n_iter=None, max_time=20_000)
    assert np.mean(column(search, "other")[:4]) < space["other"].mean() / 2
    assert search.best_params_["other"] > 300


def test_time_alone_learns_what_is_cheap(costs):
    costs.of = lambda fit: 100 ** (1 - fit["other"])  # and it has no effect on the score
    search = tune({**PLANE, "other": uniform()}, n_iter=None, max_time=600)
    assert np.median(column(search, "other")[4:]) > 0.7
    assert search.best_score_ > -1e-3


def test_with_n_iter_the_times_do_not_steer(costs):
    options = {"space": {**PLANE, "other": lograndint(1, 1000)}, **PRUNED, "max_time": 1e9}
    first = tune(**options)
    costs.of = lambda fit: 1 / fit["other"]
    assert_same_rows(tune(**options), first)


def test_time_alone_resumes_from_every_recorded_row(costs, path):
    costs.of = lambda fit: 1
    options = PRUNED | {"n_iter": None, "max_time": 30, "checkpoint": path}
    first, second = tune(**options), tune(**options)
    old, new = first.cv_results_["params"], second.cv_results_["params"]
    assert new[: len(old)] == old
    assert len(new) > len(old) + 5
    assert not [fit for fit in Probe.fits if {"a": fit["a"], "b": fit["b"]} in old]


def test_time_alone_ends_when_a_grid_is_used_up():
    search = tune({"a": [0.3, 0.1, 0.2], "b": range(4)}, n_iter=None, max_time=1e6)
    assert column(search, "a") == [0.3] * 4 + [0.1] * 4 + [0.2] * 4


@ignore_nan
def test_max_time_waits_for_a_first_result(costs):
    costs.of = lambda fit: 1
    with pytest.warns(FitFailedWarning), pytest.warns(UserWarning, match="only 2 candidates"):
        search = tune(max_time=0.5, initial_params=[{"a": -1}, {"a": 1}])
    assert (column(search, "a"), len(Probe.fits)) == ([-1, 1], 4)


@pytest.mark.parametrize("options", [{}, {"n_jobs": 5}, {"n_jobs": 5, "batch_size": "auto"}])
def test_a_callback_sees_each_row_and_can_end_the_search(threads, options):
    seen = []

    def callback(search):
        seen.append((rows(search), search.best_score_))
        return len(seen) == 11

    search = tune(callback=callback, refit=True, **options)
    assert [each[0] for each in seen] == [rows(search)[:n] for n in range(1, 12)]
    assert seen[-1][1] == search.best_score_
    assert search.best_estimator_.a == search.best_params_["a"]


def test_only_true_or_stop_iteration_from_a_callback_ends_the_search():
    assert len(rows(tune(callback=lambda search: search.cv_results_))) == 16
    assert len(rows(tune(callback=lambda search: search.best_score_ > -9))) == 1
    assert len(rows(tune(callback=lambda search: next(iter(()))))) == 1


def test_time_alone_gives_up_if_every_fit_fails():
    with pytest.raises(ValueError, match="All the 100 fits failed"):
        tune({"a": uniform(-2, 1)}, n_iter=None, max_time=1e6)


def test_n_iter_no_change_counts_from_the_best_row_also_on_resuming(path):
    options = {"n_iter": None, "n_iter_no_change": 7, "checkpoint": path, "refit": True}
    search = tune(**options)
    assert len(rows(search)) == search.best_index_ + 1 + 7
    assert rows(tune(**options)) == rows(search)
    assert len(Probe.fits) == 1


def make_dangerous_search(**options):
    class Dangerous(Probe):
        def fit(self, X, y=None):
            if self.other == "hang":
                time.sleep(600)
            if self.other == "die":
                os._exit(3)
            return self

    return make_search({"other": ["fine", "hang", "good", "die"]}, Dangerous(), **options)


@pytest.mark.thorough
@ignore_nan
def test_a_hang_and_a_crash_are_failed_candidates_and_are_recorded(path):
    search = make_dangerous_search(timeout=1, checkpoint=path, cv=6, refit=True)
    for timeout in 1, None:  # without a timeout, either would be the end of this process
        with pytest.warns(FitFailedWarning, match="(?s)'hang'} timed out.*'die'} crashed"):
            search.set_params(timeout=timeout).fit(X)
        assert np.isnan(by_fold(search)).sum(axis=1).tolist() == [0, 6, 0, 6]


@pytest.mark.thorough
def test_a_crash_is_not_refitted_whatever_its_score(capsys):
    search = make_dangerous_search(timeout=60, error_score=0, refit=True)
    with pytest.warns(FitFailedWarning):
        search.set_params(param_distributions={"other": ["die", "fine"]}).fit(X)
    assert search.cv_results_["mean_test_score"][0] == 0 > search.best_score_
    assert "Best of 2 candidates (1 failed): row 1" in str(search.summary())


@pytest.mark.thorough
def test_a_timeout_leaves_out_the_unpickling_of_a_choice():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (0.6,)

    assert tune({"other": [SlowToLoad()]}, timeout=0.5, error_score="raise").best_score_ < 0


@pytest.mark.thorough
def test_a_choice_that_cannot_be_pickled_is_explained():
    with pytest.raises(TypeError, match=r"a parameter.*cannot be pickled.*lock"):
        tune({"other": [threading.Lock()]}, n_jobs=2)


def test_a_timeout_can_be_raised_and_a_thread_is_left_behind(threads, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Probe, "on_fit", lambda n_fits: released.wait(60))
    with pytest.raises(TimeoutError, match=r"with \{'a': 1\} timed out"):
        tune({"a": [1]}, timeout=0.01, n_jobs=2, error_score="raise")
    released.set()


@pytest.mark.thorough
def test_a_resumed_search_gets_past_a_fit_that_killed_the_whole_process(path):
    code = (
        "import os, sys, search_probe as p\n"
        "class Deadly(p.Probe):\n"
        "    def fit(self, X): return os._exit(3) if self.a in (2, 4) else self\n"
        "print(p.rows(p.tune({'a': [1, 2, 3, 4]}, estimator=Deadly(), checkpoint=sys.argv[1])))"
    )
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(TESTS), *sys.path])}
    command = [sys.executable, "-c", code, path]
    first, second = (subprocess.run(command, env=env, capture_output=True, text=True) for _ in "12")
    assert (first.returncode, second.returncode) == (3, 0)
    assert "({'a': 2}, nan), ({'a': 3}, -7.78" in second.stdout
    assert all(f"The fit with {{'a': {a}}} crashed" in second.stderr for a in (2, 4))
