"""METHODS, and Methods that users put together."""

from dataclasses import replace

import numpy as np
import pytest

from abc_optim import METHODS, Method, abc_minimize
from abc_optim._method.parts import MOVES

BOX = [(-3, 3), (2, 2), (-3, 3)]
BARE = {"maxfev": 1500, "polish": False, "rng": 0}


def sq(x):
    return np.sum(x * x)  # the last bit of x @ x can depend on how x is aligned


def test_each_method_is_described(each_method):
    method = METHODS[each_method]
    assert method.name == each_method
    assert method.summary.endswith(".")
    assert len(method.citation) > 40
    assert method.summary in str(method)


def test_the_listed_defaults_are_the_defaults(each_method):
    options = METHODS[each_method].options
    explicit = abc_minimize(sq, BOX, method=each_method, options=options, **BARE)
    np.testing.assert_equal(dict(explicit), dict(abc_minimize(sq, BOX, method=each_method, **BARE)))


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("role", ["employed", "onlooker", "retry"])
def test_any_move_works_in_any_role(role, move):
    method = Method(**{role: move}, neighbourhood=True, selection="rank")
    assert abc_minimize(sq, BOX, method=method, **BARE).fun < 4.001


def test_a_published_recipe_can_be_varied():
    method = replace(METHODS["dabc"], onlooker="gbest")
    assert method.options["c"] == 1.5
    assert abc_minimize(sq, BOX, method=method, options={"c": 1}, **BARE).fun == pytest.approx(4)


def test_auto_refuses_a_part_that_it_would_ignore():
    with pytest.raises(ValueError, match="employed of 'auto'"):
        replace(METHODS["auto"], employed="gbest")


def test_a_python_move_can_restate_the_classic_one():
    def classic(i, colony, rng):
        x = colony.positions
        j = int(rng.random() * x.shape[1])
        k = np.delete(np.arange(len(x)), i)[int(rng.random() * (len(x) - 1))]
        v = x[i].copy()
        v[j] += (2 * rng.random() - 1) * (x[i, j] - x[k, j])
        return v

    ours, compiled = (
        abc_minimize(sq, [(-3, 3)] * 3, method=method, **BARE)
        for method in (Method(employed=classic), "abc")
    )
    np.testing.assert_array_equal(ours.population, compiled.population)


def test_a_python_move_sees_whole_read_only_points_and_is_clipped():
    def leap(i, colony, rng):
        assert colony.values[i] == sq(colony.positions[i])
        assert sq(colony.best) <= colony.values.min()
        assert colony.trials.shape == (20,)
        assert not any(array.flags.writeable for array in (colony.positions, colony.values))
        return colony.lower - 100

    seen = []
    method = Method(employed=leap)
    abc_minimize(lambda x: seen.append(x) or sq(x), BOX, method=method, maxfev=30, polish=False)
    assert seen[-1].tolist() == [-3, 2, -3]


@pytest.mark.parametrize("returned", [None, [0, 0], [0, 2, np.nan], "abc"])
def test_a_python_move_that_returns_no_point_is_told_so(returned):
    with pytest.raises(ValueError, match=r"move.*a point of 3 numbers"):
        abc_minimize(sq, BOX, method=Method(employed=lambda i, colony, rng: returned))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"employed": "direct"}, "Did you mean 'directed'"),
        ({"employed": None}, "employed move"),
        ({"selection": "sweeps"}, "Did you mean 'sweep'"),
        ({"n_sources": 1}, "n_sources"),
    ],
)
def test_a_bad_part_is_named(parts, message):
    with pytest.raises(ValueError, match=message):
        Method(**parts)
