"""Every way of writing a space, and the errors for the wrong ones."""

import functools
import pickle
import re

import numpy as np
import pytest
from scipy import stats
from search_probe import PLANE, Lenient, Probe, X, column, make_search, rows, tune
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from abc_optim._space import dimensions
from abc_optim.model_selection import lograndint
from abc_optim.model_selection._space.space import SearchSpace


class Rng:
    def __init__(self, draw):
        self.draw = draw

    def rvs(self, random_state):
        return self.draw(random_state)


@pytest.mark.sweep(6)
@pytest.mark.parametrize(
    ("distribution", "kind"),
    [
        (stats.norm(5, 2), float),
        (stats.cauchy(), float),
        (stats.expon(scale=100), float),
        (stats.uniform, float),
        (stats.randint(-(10**12), 10**12), int),
        (stats.randint(1, 40), int),
        (stats.poisson(10**7), int),
        (stats.binom(10**8, 0.5), int),
        (stats.geom(0.3), int),
        (stats.zipf(2), int),
        (stats.zipf(1.01), int),
        (stats.logser(0.9999), int),
        (stats.yulesimon(0.5), int),
        (stats.dlaplace(0.5), int),
        (lograndint(1, 1000), int),
        (lograndint(10, 10**15), int),
        (stats.Uniform(a=2, b=3), float),
        (stats.make_distribution(stats.gamma)(a=2), float),
        (stats.exp(stats.Normal()), float),
    ],
)
def test_distributions_give_distinct_values_of_their_own_kind(distribution, kind):
    values = column(tune({"other": distribution}), "other")
    assert len(set(values)) == 16
    assert {type(value) for value in values} == {kind}
    assert (getattr(distribution, "pmf" if kind is int else "pdf")(values) > 0).all()


def test_lograndint_is_loguniform_rounded_down():
    counts, reals, values = lograndint(2, 50), stats.loguniform(2, 50), np.arange(2, 50)
    np.testing.assert_allclose(counts.pmf(values), reals.cdf(values + 1) - reals.cdf(values))
    np.testing.assert_allclose(counts.cdf(values + 0.5), reals.cdf(values + 1))
    np.testing.assert_array_equal(counts.ppf(counts.cdf(values)), values)
    assert counts.support() == (2, 49)
    assert counts.mean() == pytest.approx(values @ counts.pmf(values))
    space = pickle.loads(pickle.dumps({"n": lograndint(1, 100)}))
    draws = [setting["n"] for setting in ParameterSampler(space, 400, random_state=0)]
    assert {type(draw) for draw in draws} == {int}
    assert np.mean(np.less(draws, 10)) == pytest.approx(0.5, abs=0.08)


def test_lograndint_has_the_right_moments_over_a_wide_range():
    counts, values = lograndint(10, 10**6), np.arange(10.0, 10**6)
    chances = counts.pmf(values)
    mean = chances @ values
    expected = mean, chances @ (values - mean) ** 2, stats.entropy(chances)
    assert (counts.mean(), counts.var(), counts.entropy()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("ends", [(0, 9), (5, 5), (1.5, 9), (1, np.inf), ("1", 9), (1, 10**400)])
def test_lograndint_refuses_a_bad_range(ends):
    with pytest.raises(ValueError, match="lograndint needs"):
        lograndint(*ends)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has it from 1.16")
def test_a_discrete_random_variable_gives_integers():
    assert str(column(tune({"other": stats.Binomial(n=3, p=0.5)}), "other")) == "[0, 1, 2, 3]"


def test_loguniform_is_searched_on_a_log_scale():
    values = column(tune({"other": stats.loguniform(1e-8, 1)}, n_iter=8), "other")
    assert sorted(np.floor(np.log10(values))) == list(range(-8, 0))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (stats.randint(1, 4), [1, 2, 3]),
        (stats.binom(3, 1e-6), [0, 1, 2, 3]),
        (stats.rv_discrete(values=([0.5, 2.5, 7], [0.5, 0, 0.5])), [0.5, 7]),
        (stats.rv_discrete(values=([1, 10**6], [0.5, 0.5]))(loc=1), [2, 10**6 + 1]),
        (stats.uniform(2, 0), [2]),
        (range(6, 0, -2), [6, 4, 2]),
        (np.array([3, 1, 3]), [3, 1]),
        ([{1}, {1}, {2}], [{1}, {2}]),
        (np.array([1, 2, 1], np.longdouble), [1, 2]),
        ((1, 1.0, True, "1", 1), [1, 1.0, True, "1"]),
        ([(4,), (4, 2), {0: 1}, None, (4, 2), {0: 1}], [(4,), (4, 2), {0: 1}, None]),
    ],
)
def test_a_small_space_is_fitted_whole_and_once(given, expected):
    assert column(tune({"other": given}), "other") == expected
    assert len(Probe.fits) == 2 * len(expected)


def test_the_whole_space_comes_in_grid_order():
    grid = [{"b": [2, 1], "a": [5, 3, 4]}, {}, {"other": ["y", "x"]}]
    assert tune(grid).cv_results_["params"] == list(ParameterGrid(grid))


def test_nearly_the_whole_space_has_no_repeat():
    search = tune({"a": range(6), "b": stats.binom(6, 0.01)}, n_iter=41)
    assert len(set(zip(column(search, "a"), column(search, "b"), strict=True))) == 41


def test_overlapping_spaces_share_their_settings():
    search = tune([{"a": range(12)}, {"a": range(3, 15)}], n_iter=20)
    assert sorted(column(search, "a")) == list(range(15))


@pytest.mark.parametrize(
    "pair",
    [
        [stats.rv_discrete(values=([1, 2, 3, odd, 5, 6], [1 / 6] * 6)) for odd in (4.0, 3.5)],
        [stats.randint(10**10, 10**10 + 3), stats.randint(10**10 + 3, 10**10 + 7)],
    ],
)
def test_similar_distributions_are_not_taken_for_one(pair):
    assert len(column(tune([{"other": each} for each in pair]), "other")) == 7


@pytest.mark.parametrize("kind", [range, stats.randint])
@pytest.mark.parametrize(
    ("start", "stop"), [(1, 10_001), (1, 10_011), (1, 10**6), (0, 2**63 - 1), (-(2**62), 2**62)]
)
def test_wide_integers_reach_both_ends(kind, start, stop):
    space = SearchSpace({"a": kind(start, stop)})
    assert [space.candidate_at(end).params["a"] for end in space.box.limits()] == [start, stop - 1]


def test_a_huge_range_is_not_listed():
    choices = range(10**30, 0, -7)
    assert all(value in choices for value in column(tune({"other": choices}), "other"))


def test_numbers_from_rvs_are_ordered_and_never_invented():
    search = tune({"a": Rng(lambda rng: rng.randint(1000) / 1000), "b": [0.7]}, n_iter=25)
    assert all(round(a, 3) == a for a in column(search, "a"))
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.01)
    assert not SearchSpace(search.param_distributions).categorical.any()


@pytest.mark.parametrize(
    "given", [Rng(lambda rng: tuple(rng.randint(9, size=2))), stats.dirichlet([1, 1])]
)
def test_rvs_may_give_anything(given):
    assert len({str(value) for value in column(tune({"other": given}), "other")}) == 16


class Wrapper:
    """Has every method of a distribution, but draws whole numbers."""

    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)

    @functools.wraps(stats.uniform.rvs)
    def rvs(self, random_state):
        return int(self.inner.rvs(random_state=random_state))


class CastInRvs(type(stats.uniform)):
    def rvs(self, *args, **options):
        return int(super().rvs(*args, **options))


class CastInPpf(stats.rv_continuous):
    def _ppf(self, q):
        return (100 * q).astype(int)


class EvenNumbers:
    def _rvs(self, *shapes, size=None, random_state=None):
        return 2 * random_state.randint(50, size=size)


class OnlyRvs(EvenNumbers, stats.rv_continuous):
    pass


class OnlyDiscreteRvs(EvenNumbers, stats.rv_discrete):
    pass


class EvenRandint(EvenNumbers, type(stats.randint)):
    pass


def patched(distribution):
    distribution.rvs = lambda random_state: random_state.randint(100)
    return distribution


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("given", "step"),
    [
        (Wrapper(stats.loguniform(1, 100)), 1),
        (CastInRvs(a=0, b=1)(0, 100), 1),
        (CastInPpf(a=0, b=100), 1),
        (patched(stats.uniform(0, 100)), 1),
        (OnlyRvs(), 2),
        (OnlyRvs(a=0, b=100)(), 2),
        (OnlyDiscreteRvs(), 2),
        (EvenRandint(name="randint")(0, 100), 2),
    ],
    ids=lambda given: type(given).__name__,
)
def test_a_distribution_with_its_own_way_to_draw_gives_its_own_draws(given, step):
    values = column(tune({"other": given}), "other")
    assert len(set(values)) == 16
    assert set(values) <= set(range(0, 100, step))
    assert all(isinstance(value, int | np.integer) for value in values)


def test_own_draws_share_a_checkpoint_with_the_formulas_only_if_they_follow_them(tmp_path):
    class Faithful(type(stats.uniform)):
        def _rvs(self, size=None, random_state=None):
            return random_state.beta(1, 1, size)

    first = rows(tune({"other": stats.uniform(0, 100)}, checkpoint=tmp_path / "a"))
    assert rows(tune({"other": Faithful(a=0, b=1)(0, 100)}, checkpoint=tmp_path / "a")) == first
    assert not Probe.fits
    rounded = tune({"other": Wrapper(stats.uniform(0, 100))}, checkpoint=tmp_path / "a")
    assert len(Probe.fits) == 2 * 16
    assert not any(row in first for row in rows(rounded))


@pytest.mark.parametrize("draw", [lambda rng: rng.rand(), lambda rng: str(rng.rand())])
def test_a_long_search_takes_further_draws_and_resumes(monkeypatch, tmp_path, draw):
    monkeypatch.setattr(dimensions, "_N_DRAWS", 4)
    options = {"space": {"other": Rng(draw)}, "checkpoint": tmp_path, "n_iter": 20}
    values = column(tune(**options), "other")
    assert len(set(values)) == 20
    assert column(tune(**options), "other") == values
    assert not Probe.fits


def test_a_huge_budget_ends_when_the_draws_only_repeat():
    search = tune({"other": Rng(lambda rng: rng.randint(3))}, n_iter=10**9)
    assert sorted(column(search, "other")) == [0, 1, 2]


@pytest.mark.parametrize("make", [int, float, str, lambda i: (i, 1), lambda i: i or None])
def test_a_long_list_is_not_compared_choice_by_choice(monkeypatch, make):
    compared, identity = [], dimensions.identity
    monkeypatch.setattr(dimensions, "identity", lambda v: compared.append(v) or identity(v))
    choices = list(map(make, range(100_000)))
    values = column(tune([{"other": choices}, {"other": choices, "a": [1]}]), "other")
    assert set(values) <= set(choices)
    assert len(compared) < 2000


@pytest.mark.thorough
def test_a_long_list_is_searched_in_order_and_resumes(tmp_path):
    numbers = np.random.default_rng(0).permutation(20_000) / 20_000
    options = {
        "space": {"a": numbers, "b": [0.7], "other": list(map(str, range(20_000)))},
        "initial_params": {"a": 0, "b": 0.7, "other": "19999"},
        "checkpoint": tmp_path,
        "n_iter": 30,
    }
    search = tune(**options)
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.01)
    assert rows(tune(**options)) == rows(search)
    assert not Probe.fits


def test_a_long_list_of_repeats_is_a_small_space():
    assert column(tune({"other": ["x", "y", "z"] * 4000}), "other") == ["x", "y", "z"]


@pytest.mark.parametrize(
    ("given", "call"),
    [
        ((1e-3, 1e3), "Real(0.001, 1000.0, log=True)"),
        ((1e-3, 1e3, "log-uniform"), "Real(0.001, 1000.0, log=True)"),
        ((1.0, 4.0, "log-uniform", 2), "Real(1.0, 4.0, log=True)"),
        ((0.1, 0.3), "Real(0.1, 0.3)"),
        ((0.01, 1.0, "uniform"), "Real(0.01, 1.0)"),
        ((2, 8), "Integer(2, 8)"),
        ((1, 1000), "Integer(1, 1000, log=True) or abc_optim.Real(1, 1000, log=True)"),
    ],
)
def test_a_tuple_that_looks_like_a_range_is_choices_and_a_warning(given, call):
    with pytest.warns(
        UserWarning, match=rf"'other'.* write abc_optim.{re.escape(call)};"
    ) as caught:
        search = make_search([{"other": given}] * 2).fit(X)
    assert column(search, "other") == list(given)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "given", [[1e-3, 1e3], (1, 2), (False, True), (1, 5, 9), (9, 1), (1, np.inf), (1, 5, "auto")]
)
def test_other_choices_bring_no_warning(given):
    assert column(tune({"other": given}), "other") == list(given)


@pytest.mark.parametrize(
    ("estimator", "space", "meant"),
    [
        (Lenient(), {"learnig_rate": [1, 2]}, "learning_rate"),
        (Lenient(), {"A": [1, 2]}, "a"),
        (Pipeline([("m", Lenient())]), {"m__learnig_rate": [1, 2]}, "m__learning_rate"),
        (Probe(), {"other": [Lenient(), Lenient(1)], "other__ohter": [1]}, "other__other"),
    ],
)
def test_a_misspelt_name_that_the_estimator_accepts_is_one_warning(estimator, space, meant):
    with pytest.warns(UserWarning, match=f"does not list.* Did you mean '{meant}'") as caught:
        assert len(rows(tune(space, estimator=estimator))) == 2
    assert len(caught) == 1


def test_an_unlisted_name_that_is_like_no_other_brings_no_warning():
    space = {"long_step_name__max_bin": [1, 2], "long_step_name__learning_rate": [1]}
    assert len(rows(tune(space, estimator=Pipeline([("long_step_name", Lenient())])))) == 2


def test_shuffled_numbers_are_searched_in_order():
    choices = np.random.default_rng(0).permutation(201) / 200
    assert tune({"a": choices, "b": [0.7]}, n_iter=25).best_params_["a"] == 0.3


def test_the_model_sees_order_only_among_numbers():
    space = SearchSpace({"depth": [None, 8, 2, "auto"], "flag": [True, False]})
    assert space.categorical.tolist() == [False, True, True]
    positions = np.column_stack([[0.1, 0.4, 0.6, 0.9], np.zeros(4)])
    assert [space.candidate_at(x).params["depth"] for x in positions] == [2, 8, None, "auto"]
    assert space.features(positions)[:, :2].tolist() == [[0.25, 1], [0.75, 1], [0.5, 2], [0.5, 3]]


@pytest.mark.parametrize(
    ("given", "scale"),
    [
        (stats.randint(1, 5), np.log([1, 2, 3, 4])),
        ([100, 200, 300, 400, None], np.log([1, 2, 3, 4])),
        (range(0, 20, 5), np.log([1, 2, 3, 4])),
        (range(2**52, 2**52 + 4), [1, 2, 3, 4]),
        ([1, 2, 4, 8], [1, 2, 3, 4]),
        ([0.25, 0.5, 0.75, 1], [1, 2, 3, 4]),
        (range(-1, 3), [1, 2, 3, 4]),
        (stats.binom(3, 0.5), [1, 5, 11, 15]),
    ],
)
def test_the_model_sees_only_plain_counts_on_a_log_scale(given, scale):
    dimension = SearchSpace({"a": given}).branches[0]["a"]
    steps = np.diff(dimension.features(dimension.centres[:4])[:, 0])
    assert steps / steps.sum() == pytest.approx(np.diff(scale) / np.ptp(scale))


def test_the_model_is_blind_to_an_inactive_parameter():
    space = SearchSpace([{"a": PLANE["a"]}, {"b": PLANE["b"]}])
    same, other_b, other_a = space.features(np.array([[0, 0.2, 0.2], [0, 0.2, 0.9], [0, 0.9, 0.2]]))
    assert same.tolist() == other_b.tolist() != other_a.tolist()


@pytest.mark.parametrize("n_spaces", [3, 7, 13])
def test_each_space_is_tried_first_and_keys_never_mix(n_spaces):
    spaces = [{"other": [i], "ab"[i % 2]: stats.uniform()} for i in range(n_spaces)]
    settings = tune(spaces, n_iter=32).cv_results_["params"]
    design = settings[1 : n_spaces + 1]  # it follows the estimator's own values
    assert {params["other"] for params in design} == set(range(n_spaces))
    assert all(params.keys() == spaces[params["other"]].keys() for params in settings)


def test_steps_as_choices_are_passed_on_and_stay_unfitted():
    ridge, svr = Ridge(), SVR()
    pipeline = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    spaces = [
        {"model": [ridge, Ridge()], "model__alpha": [2, 3], "scale": ["passthrough"]},
        {"model": [svr], "model__C": [5]},
    ]
    search = make_search(spaces, pipeline, refit=True).fit(X, X[:, 0])
    assert column(search, "model") == [ridge, ridge, svr]
    assert (vars(ridge), vars(svr)) == (vars(Ridge()), vars(SVR()))


def test_values_that_only_look_alike_are_all_tried():
    frozen = [FrozenEstimator(Ridge().fit(X, sign * X[:, 0])) for sign in (1, -1)]
    choices = [*frozen, *(lambda x, k=k: k * x for k in (1, 2)), object(), object()]
    assert column(tune({"other": choices}), "other") == choices


@pytest.mark.parametrize(
    ("space", "error", "message"),
    [
        ({"a": []}, ValueError, "'a' has no choices"),
        ({"a": 3}, TypeError, "'a' needs a list"),
        ({"a": "rbf"}, TypeError, "Wrap a single value"),
        ({"a": {1, 2}}, TypeError, "'a' needs a list"),
        ({"a": np.array(1)}, TypeError, "'a' needs a list"),
        ({"a": stats.loguniform(0, 1)}, ValueError, "parameter 'a' cannot be sampled"),
        ({"a": stats.randint(5, 2)}, ValueError, "parameter 'a' cannot be sampled"),
        ({"a": stats.loguniform}, ValueError, "parameter 'a' cannot be sampled"),
        ([], ValueError, "empty list"),
        ([PLANE, 3], TypeError, "list of such dicts"),
        ({3: [1]}, TypeError, "parameter names"),
        ([PLANE, {"ohter": [1]}], ValueError, "Invalid parameter 'ohter'.*Did you mean 'other'"),
        ({"other": [SVR()], "other__c": [1]}, ValueError, r"SVR\(\). Did you mean 'other__C'"),
        ({"other": [PCA(), None, PCA(2)], "other__tol": [1]}, ValueError, "a dict of their own"),
    ],
)
def test_a_bad_space_is_refused_before_any_fit(space, error, message):
    with pytest.raises(error, match=message):
        tune(space)
    assert not Probe.fits


@pytest.mark.parametrize(
    "space",
    [
        {"hidden_layer_sizes": [(stats.randint(4, 64),)]},
        {"hidden_layer_sizes": [(4,), (8,), (16,), [4, stats.Uniform(a=1, b=9)]]},
        {"alpha": [stats.uniform()]},
    ],
)
@pytest.mark.parametrize("prefix", ["", "model__"])
def test_a_distribution_inside_a_choice_is_refused_before_any_fit(space, prefix):
    model = Pipeline([("model", MLPRegressor())]) if prefix else MLPRegressor()
    with pytest.raises(TypeError, match=f"'{prefix}{next(iter(space))}' has a distribution inside"):
        tune({prefix + name: choices for name, choices in space.items()}, estimator=model)


def test_an_estimator_of_ones_own_may_take_a_distribution():
    priors = [{"prior": stats.norm()}, {"prior": stats.laplace()}]
    with pytest.warns(UserWarning, match="'other' has a distribution inside"):
        assert column(tune({"other": priors}), "other") == priors
    assert column(tune({"other": priors}, estimator=Probe(other=priors[0])), "other") == priors
