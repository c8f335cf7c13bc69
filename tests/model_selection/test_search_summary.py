"""What ABCSearchCV.summary says."""

import pickle

import numpy as np
import pytest
from scipy.stats import loguniform, randint, uniform
from search_probe import PLANE, make_search, tune
from sklearn.exceptions import NotFittedError


@pytest.mark.parametrize("prune", [False, True])
def test_importances_are_the_shares_of_the_variance(prune):
    space = {**PLANE, "other": uniform()}
    search = tune(space, scoring=lambda p, X: 2 * p.a + p.b, n_iter=24, prune=prune)
    importances = search.summary().importances
    assert list(importances) == ["a", "b", "other"]
    assert importances == pytest.approx({"a": 0.8, "b": 0.2, "other": 0}, abs=0.07)
    assert sum(importances.values()) == pytest.approx(1)


def test_the_choice_of_a_dict_counts_for_the_parameter_that_it_sets():
    spaces = [{"other": ["x"], "a": uniform()}, {"other": ["y"], "b": uniform()}]
    search = tune(spaces, scoring=lambda p, X: (p.other == "y") + 0.1 * p.a, initial_params={})
    assert search.summary().importances["other"] > 0.9


def test_equal_scores_give_no_shares_and_all_tie():
    summary = tune(scoring=lambda p, X: 1, n_iter=6).summary()
    np.testing.assert_equal(summary.importances, {"a": np.nan, "b": np.nan})
    assert summary.ties == [1, 2, 3, 4, 5]
    assert "All candidates scored the same" in str(summary)


@pytest.mark.parametrize(
    "options",
    [
        {"n_iter": 1},
        {"n_iter": 4},
        {"n_iter": 9, "initial_params": [{"a": k / 9, "b": 0.5} for k in range(9)]},
    ],
)
def test_too_few_results_give_no_importances(options):
    summary = tune(**options).summary()
    np.testing.assert_equal(summary.importances, {"a": np.nan, "b": np.nan})
    assert "too few results to judge" in str(summary)
    assert ("%" in str(summary), summary.at_edge) == (False, [])


def test_a_poor_row_that_refit_picks_ties_only_with_its_equals():
    folds = {"good": [0.97, 0.99, 0.98], "poor": [0.62, 0.64, 0.63], "alike": [0.65, 0.61, 0.64]}
    search = tune(
        {"other": list(folds)},
        scoring=lambda p, X: folds[p.other][int(X[0, 0]) // 4],
        cv=3,
        refit=lambda results: 1,
    )
    lines = str(summary := search.summary()).splitlines()
    assert summary.ties == [2]
    assert lines[0] == "Chosen by refit from 3 candidates: row 1"
    assert lines[-4:-2] == ["The folds put it below 1 other:", "  row 0    0.98      other=good"]


@pytest.mark.parametrize(
    ("values", "edge"),
    [
        (loguniform(1e-4, 0.05), "upper"),
        (uniform(0.8, 1), "lower"),
        (randint(1, 9), "lower"),
        ([0.0, 0.1, 0.2], "upper"),
        ([0.0, 0.3, 0.9], None),
        ([0.0, 0.2], None),
        (loguniform(1e-2, 10), None),
    ],
)
def test_a_best_value_at_an_edge_is_named(values, edge):
    summary = tune({"a": values, "other": [1, 2, 3]}, n_iter=20).summary()
    assert summary.at_edge == ["a"] * bool(edge)
    assert (f"at the {edge} edge" in str(summary)) == bool(edge)
    assert ("such as a Real(low, high)" in str(summary)) == bool(edge)


def test_it_prints_the_best_setting_and_those_that_the_folds_cannot_tell_from_it(capsys):
    folds = {"best": [5, 6, 7, 8], "mixed": [6, 4, 8, 7], "always": [4.9, 5.9, 6.9, 7.9]}
    search = tune(
        {"other": list(folds)}, scoring=lambda p, X: folds[p.other][int(X[0, 0]) // 3], cv=4
    )
    summary = search.summary()
    assert summary.ties == [1]
    assert capsys.readouterr().out == f"{summary}\n"
    assert str(summary).splitlines() == [
        "Best of 3 candidates: row 0",
        "Mean test score 6.5, from 5 to 8 by fold",
        "",
        "The best score is optimistic, since the same rows chose it. Test on new data.",
        "",
        "parameter  best value  importance",
        "other      best              100%",
        "",
        "The folds cannot tell it from 1 other:",
        "  row 1    6.25      other=mixed",
    ]
    assert pickle.loads(pickle.dumps(summary)) == summary


def test_each_metric_has_its_own_summary():
    search = tune(scoring={"first": lambda p, X: p.a, "second": lambda p, X: p.b}, n_iter=10)
    assert search.summary().importances["a"] > 0.9 < search.summary("second").importances["b"]
    with pytest.raises(ValueError, match="Did you mean 'second'"):
        search.summary("secnod")


@pytest.mark.filterwarnings("ignore:One or more of the")
def test_there_must_be_something_to_summarize():
    with pytest.raises(NotFittedError):
        make_search().summary()
    with pytest.raises(ValueError, match="No candidate has a finite score"):
        tune(scoring=lambda p, X: np.nan, n_iter=2).summary()
