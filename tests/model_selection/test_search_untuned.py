"""ABCSearchCV starts from the estimator's own values."""

import pytest
from scipy.stats import loguniform, randint, uniform
from search_probe import PLANE, Probe, set_clock, tune
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline
from sklearn.svm import SVR

from abc_optim.model_selection._space.space import SearchSpace
from abc_optim.model_selection._tuning.untuned import find_untuned


def test_a_well_set_estimator_is_not_made_worse():
    search = tune(estimator=Probe(a=0.3, b=0.7), n_iter=3)
    assert search.best_params_ == search.cv_results_["params"][0] == {"a": 0.3, "b": 0.7}
    assert "Tuning gained nothing over the estimator's own values." in str(search.summary())


def test_it_follows_initial_params_and_the_summary_says_what_was_gained():
    space, best = {**PLANE, "b": [0.5, 0.7, 0.9]}, {"a": 0.3, "b": 0.7}
    search = tune(space, estimator=Probe(a=0.1), initial_params=best, n_iter=4)
    assert search.cv_results_["params"][:2] == [best, {"a": 0.1, "b": 0.5}]
    assert str(search.summary()).splitlines()[3:6] == [
        "Tuning gained 0.08 over the estimator's own values (row 1).",
        "To fit the space, they were changed in b.",
        "The best score is optimistic, since the same rows chose it. Test on new data.",
    ]


@pytest.mark.parametrize(
    ("name", "own", "values", "nearest"),
    [
        ("n_estimators", 100, randint(5, 50), 49),
        ("n_estimators", 100, [10, 90, 300], 90),
        ("ccp_alpha", 0.1, loguniform(1e-3, 1), 0.1),
        ("ccp_alpha", 0.0, loguniform(1e-3, 1), pytest.approx(1e-3, rel=0.01)),
        ("max_depth", None, [2, None, 8], None),
        ("max_depth", None, randint(2, 9), 8),
        ("max_depth", -1, randint(2, 9), 8),
        ("max_depth", -1, [-1, 4, 8], -1),
        ("max_samples", None, uniform(0.5, 0.5), pytest.approx(1, rel=0.01)),
        ("max_features", 1.0, [1, 1.0, 5], 1.0),
        ("criterion", "poisson", ["squared_error", "poisson"], "poisson"),
    ],
)
def test_an_own_value_moves_to_the_nearest_in_the_space(name, own, values, nearest):
    untuned = find_untuned(RandomForestRegressor(**{name: own}), SearchSpace({name: values}))
    assert untuned.candidate.params == {name: nearest}
    assert isinstance(untuned.candidate.params[name], int) == isinstance(nearest, int)
    assert untuned.moved == [name] * (own != nearest)


def test_of_several_dicts_it_takes_the_estimators_own_and_else_a_steps_own_values():
    ridge = {"model": [Ridge()], "model__alpha": loguniform(0.01, 100)}
    svr = {"model": [SVR(C=3.0)], "model__C": loguniform(0.01, 100)}
    pipeline = Pipeline([("model", Ridge(alpha=2.0))])
    assert find_untuned(pipeline, SearchSpace([svr, ridge])).candidate.params["model__alpha"] == 2
    assert find_untuned(pipeline, SearchSpace(svr)).candidate.params["model__C"] == 3


def test_nothing_is_claimed_of_own_values_that_have_no_place_in_the_space():
    assert "own values" not in str(tune({"other": ["x", "y"]}).summary())


def test_a_warning_says_when_the_time_allowed_only_a_handful(monkeypatch):
    set_clock(monkeypatch, lambda: len(Probe.fits))
    with pytest.warns(UserWarning, match="max_time=6 allowed only 3 candidates") as caught:
        tune(max_time=6)
    assert caught[0].filename.endswith("search_probe.py")
    tune(max_time=6, n_iter=3)
    tune(max_time=20)
