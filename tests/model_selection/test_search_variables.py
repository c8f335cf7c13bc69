"""Real, Integer, Categorical and Permutation in a search of parameters."""

import itertools

import numpy as np
import pytest
from search_probe import Probe, X, column, rows, tune
from sklearn.model_selection import RandomizedSearchCV

from abc_optim import Categorical, Integer, Permutation, Real
from abc_optim._space.distributions import read_dimension

RANGES = [
    Real(-2, 3),
    Real(1e-8, 10, log=True),
    Real(0, 2, step=0.1),
    Real(0, 1, step=1e-6),
    Real(0.5, 20, step=0.5, log=True),
    Real(0.1, 10.1, step=0.5, log=True),
    Integer(-5, 30),
    Integer(1, 100, log=True),
    Integer(10, 500, step=10),
    Integer(0, 10**12),
    Integer(1, 10**9, log=True),
]


@pytest.mark.parametrize("variable", RANGES, ids=str)
def test_a_range_is_laid_out_as_it_is_drawn(variable):
    dimension, draws = read_dimension("a", variable), np.array(variable.rvs(2000, random_state=0))
    for share in 0.1, 0.3, 0.5, 0.9:
        value = dimension.value_at(share)
        assert type(value) is (int if isinstance(variable, Integer) else float)
        assert np.mean(draws < value) - 0.04 < share < np.mean(draws <= value) + 0.04
        assert dimension.value_at(dimension.locate(value)) == pytest.approx(value, rel=1e-12)
    assert all(map(dimension.holds, draws[:50].tolist()))
    assert not any(map(dimension.holds, [variable.low - 1, variable.high + 1, "1", None]))
    ends = [dimension.value_at(0), dimension.value_at(1)]
    assert ends == pytest.approx([variable.low, variable.high], rel=1e-12)
    assert variable.low <= ends[0] < ends[1] <= variable.high


def test_a_log_scale_has_exact_quantiles():
    values = column(tune({"other": Real(1e-8, 1, log=True)}, n_iter=40), "other")
    assert set(np.floor(np.log10(values))) >= set(range(-8, 0))
    assert read_dimension("a", Real(1e-8, 1, log=True)).value_at(0.25) == pytest.approx(1e-6)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (Real(0.5, 0.8, step=0.1), [0.5, 0.6, 0.7, 0.8]),
        (Real(2, 2), [2.0]),
        (Integer(1, 3, log=True), [1, 2, 3]),
        (Integer(2, 8, step=3), [2, 5, 8]),
        (Categorical(["b", None, (1, 2), 3]), ["b", None, (1, 2), 3]),
        ((1, 2), [1, 2]),  # a tuple is choices
    ],
)
def test_a_small_variable_is_fitted_whole(variable, expected):
    assert str(column(tune({"other": variable}), "other")) == str(expected)


def test_orders_and_arrays_are_searched_among_their_draws():
    orders = column(tune({"other": Permutation(["x", "y", "z"])}), "other")
    assert sorted(orders) == list(map(list, itertools.permutations("xyz")))
    arrays = np.array(column(tune({"other": Real(1, 2, size=3)}, n_iter=4), "other"))
    assert arrays.shape == (4, 3)
    assert len(np.unique(arrays[(arrays >= 1) & (arrays <= 2)])) == 12


SPACE = {"a": Real(1e-3, 1, log=True), "b": Real(0, 1, step=0.05), "other": Integer(1, 9)}


def test_both_searches_take_the_same_space():
    space = [SPACE, {"other": Categorical(["x", None])}, {"other": Permutation(2)}]
    search = RandomizedSearchCV(Probe(), space, n_iter=20, cv=2, random_state=0)
    kinds = {type(value) for value in column(search.fit(X), "other")}
    assert kinds == {int, str, type(None), list}
    assert rows(search) == rows(search.fit(X))
    best = tune(SPACE, n_iter=30).best_params_
    assert (best["a"], best["b"]) == pytest.approx((0.3, 0.7), abs=0.11)


def test_a_checkpoint_resumes_them_and_takes_wider_ones(path):
    first = rows(tune(SPACE, checkpoint=path, n_iter=6))
    assert rows(tune({**SPACE, "b": Real(0.0, 1.0, step=0.05)}, checkpoint=path, n_iter=6)) == first
    assert not Probe.fits
    wider = {"a": Real(0, 2), "b": Real(0, 2, step=1e-5), "other": Integer(1, 10**6, log=True)}
    assert rows(tune(wider, checkpoint=path, n_iter=2))[:-2] == first


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (Real(0, None), "two finite bounds"),
        (Integer(-np.inf, 3), "two finite bounds"),
        (Real(0, 1, log=True), "log scale cannot reach 0"),
        (Real(0, 1, step=0.3), "step does not fit"),
        (Categorical([]), "list of 1 to"),
        (Permutation(5000), "more than 1,000 entries"),
    ],
)
def test_a_bad_variable_is_named_before_any_fit(variable, message):
    with pytest.raises(ValueError, match=f"Parameter 'other' .*{message}"):
        tune({"other": variable})
    assert not Probe.fits
