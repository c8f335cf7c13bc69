"""ABCSearchCV with limits on metrics, and with several objectives."""

import pickle
import time

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import uniform
from search_probe import Probe, X, column, make_search, raise_at, rows, tune
from sklearn.base import clone

from abc_optim import plot


def gain(probe, X):
    return probe.a - (probe.b - 0.5) ** 2


def safety(probe, X):
    return 1 - probe.a**2 - (probe.b - 0.5) ** 2


def both(probe, X):
    return {"gain": gain(probe, X), "safety": safety(probe, X)}


METRICS = {"scoring": {"gain": gain, "safety": safety}, "refit": "gain"}
LIMITED = METRICS | {"constraints": {"safety": (0.91, None)}}  # the best is a=0.3, b=0.5
FRONT = METRICS | {"objectives": ["gain", "safety"]}  # the front has b=0.5


def means(search, name):
    return search.cv_results_[f"mean_test_{name}"]


@pytest.mark.parametrize("more", [{}, {"prune": True}, {"scoring": both}, {"method": "dabc"}])
def test_limits_steer_the_search_and_the_winner_meets_them(more):
    search = tune(n_iter=30, **LIMITED | more)
    assert search.feasible_.tolist() == (means(search, "safety") >= 0.91).tolist()
    assert search.best_score_ == means(search, "gain")[search.feasible_].max()
    assert 0.28 < search.best_score_ <= 0.3
    assert search.best_estimator_.a == search.best_params_["a"]


def test_a_limit_may_have_two_sides_and_use_a_lone_metrics_name():
    search = tune(constraints={"score": (-0.2, -0.1)}, n_iter=25)
    assert -0.11 < search.best_score_ <= -0.1
    with pytest.raises(ValueError, match="there is no 'precision'"):
        tune(scoring="recall", constraints={"recall": (0, 1), "precision": (0.9, None)})


def test_a_mean_that_equals_the_limit_meets_it():
    search = tune(
        {"a": [0.25, 0.5, 0.75], "b": [0.5]}, constraints={"safety": (0.75, None)}, **METRICS
    )
    assert search.best_params_["a"] == 0.5


def test_if_no_candidate_meets_the_limits_the_nearest_wins_with_a_warning():
    with pytest.warns(UserWarning, match=r"No candidate met the constraints \(safety >= 2\)"):
        search = tune(constraints={"safety": (2, None)}, **FRONT)
    assert search.best_index_ == means(search, "safety").argmax()
    assert not search.feasible_.any()
    assert not len(search.pareto_indices_)
    assert f"Nearest to the limits, of 16 candidates: row {search.best_index_}" in str(
        search.summary()
    )


def test_the_front_is_found_and_has_exactly_the_rows_that_none_dominates():
    search = tune(n_iter=40, **FRONT)
    table = np.column_stack([means(search, "gain"), means(search, "safety")])
    is_beaten = [((table >= row).all(axis=1) & (table > row).any(axis=1)).any() for row in table]
    front = search.pareto_indices_
    assert sorted(front) == np.flatnonzero(~np.array(is_beaten)).tolist()
    assert front[0] == search.best_index_
    assert (np.diff(table[front, 0]) <= 0).all()
    a, b = (np.array(column(search, name))[front] for name in "ab")
    assert np.diff([0, *sorted(a), 1]).max() < 0.2
    assert np.median(abs(b - 0.5)) < 0.05


def test_a_callable_refit_is_shown_only_the_feasible_front():
    def least_gain(results):
        shown.extend(results["params"])
        return results["mean_test_gain"].argmin()

    shown = []
    search = tune(**FRONT | LIMITED | {"refit": least_gain})
    assert shown == [search.cv_results_["params"][row] for row in sorted(search.pareto_indices_)]
    assert search.feasible_[search.pareto_indices_].all()
    assert search.best_index_ == search.pareto_indices_[-1]


class Slow(Probe):
    def fit(self, X, y=None):
        time.sleep(self.a / 5)
        return self


def test_a_time_is_lowered_and_may_be_the_only_objective():
    options = {"space": {"a": [0, 0.2, 0.4], "b": [0.7]}, "estimator": Slow()}
    search = tune(objectives=["fit_time"], constraints={"score": (-0.05, None)}, **options)
    times = np.where(search.feasible_, search.cv_results_["mean_fit_time"], np.inf)
    assert search.feasible_.tolist() == [False, True, True]
    assert search.pareto_indices_.tolist() == [search.best_index_] == [times.argmin()]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("goals", [LIMITED, FRONT])
def test_a_failure_never_wins_whatever_its_error_score(goals):
    search = tune({"a": uniform(-1, 2), "b": uniform(0, 1)}, error_score=9, **goals)
    chosen = getattr(search, "pareto_indices_", [search.best_index_])
    assert min(column(search, "a")) < 0 <= min(column(search, "a")[row] for row in chosen)


@pytest.mark.parametrize("goals", [LIMITED, FRONT])
def test_a_checkpoint_resumes_to_the_same_rows(goals, tmp_path, monkeypatch):
    whole = tune(**goals).cv_results_["params"]
    monkeypatch.setattr(Probe, "on_fit", raise_at(24, KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        tune(checkpoint=tmp_path, **goals)
    assert tune(checkpoint=tmp_path, **goals).cv_results_["params"] == whole
    assert len(Probe.fits) <= 2 * 16 - 24 + 2  # a candidate or two may have been in flight


def test_a_candidate_that_was_pruned_is_taken_up_under_other_limits(tmp_path):
    options = {"space": {"a": [0.9, 0.1], "b": [0.5]}, "prune": True, "checkpoint": tmp_path}
    options["initial_params"] = {"a": 0.9, "b": 0.5}
    options["batch_size"] = 1
    assert tune(**METRICS, **options).pruned_.any()
    assert tune(**LIMITED, **options).best_params_["a"] == 0.1


def test_only_a_gain_within_the_limits_renews_the_patience():
    settings = [{"a": a, "b": 0.5} for a in (0.9, 0.8, 0.1, 0.2, 0.95, 0.99, 0.25)]
    search = tune(initial_params=settings, n_iter_no_change=2, **LIMITED)
    assert column(search, "a") == [0.9, 0.8, 0.1, 0.2, 0.95, 0.99]


def test_the_summary_and_the_plots_show_the_limits_and_the_front():
    search = pickle.loads(pickle.dumps(tune(**FRONT | LIMITED)))
    summary = search.summary()
    assert f"{search.feasible_.sum()} candidates met the constraints: safety >= 0.91" in str(
        summary
    )
    assert f"The front has {len(search.pareto_indices_)} candidates" in str(summary)
    assert search.feasible_[summary.ties].all()
    ax = plot.search_progress(search, Figure().subplots())
    assert ax.lines[0].get_ydata()[-1] == search.best_score_
    assert len(ax.collections[1].get_offsets()) == (~search.feasible_).sum()
    ax = plot.front(search, Figure().subplots())
    assert ax.get_xlabel() == "gain"
    assert ax.lines[0].get_xdata() == [search.best_score_]
    assert len(ax.collections[0].get_offsets()) == len(search.pareto_indices_)
    panel = plot.search_parameters(search, Figure().subplots(1, 2))[0]
    assert panel.get_ylim()[0] < search.best_score_


def test_empty_goals_change_nothing_and_a_new_fit_forgets_the_old_ones():
    assert rows(tune(constraints={}, objectives=[])) == rows(tune())
    assert tune(constraints={"score": (None, None)}).feasible_.all()
    search = clone(make_search(**FRONT | LIMITED)).fit(X)
    search.set_params(constraints=None, objectives=None).fit(X)
    assert not hasattr(search, "feasible_")
    assert not hasattr(search, "pareto_indices_")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": {"safty": (0, 1)}}, "there is no 'safty'.*'safety'"),
        ({"constraints": {"safety": 0.9}}, r"must be a pair \(low, high\)"),
        ({"constraints": {"safety": (1, 0)}}, "No value can meet"),
        ({"constraints": {"safety": (np.nan, None)}}, "must be a pair"),
        ({"objectives": ["gain", "gain"]}, "distinct names"),
        ({"objectives": "gain"}, "'objectives' parameter"),
        ({"objectives": ["gain", "safety"], "prune": True}, "prune=True stops candidates"),
        ({"objectives": ["gain"], "resource": "n_samples"}, "cannot be used with constraints"),
    ],
)
def test_bad_goals_are_refused_before_any_fit(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tune(**METRICS, **options)
    assert not Probe.fits


def test_a_callable_scorers_metrics_are_checked_at_its_first_result():
    with pytest.raises(ValueError, match="there is no 'speed'"):
        tune(scoring=both, refit=False, objectives=["gain", "speed"])
    assert len(Probe.fits) == 2
