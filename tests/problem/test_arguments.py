"""What abc_minimize accepts, and how it refuses the rest."""

import itertools
import math
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds

from abc_optim import abc_minimize
from abc_optim.benchmark import compare, get_problem

BOX = [(-1, 1), (0, 2)]


def sq(x):
    return x @ x


def first_points(count, **settings):
    points = []
    abc_minimize(lambda x: points.append(x) or 0, BOX, maxfev=count, polish=False, **settings)
    return np.array(points)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"bounds": [(0, 1), (math.inf, math.inf)]}, ValueError, r"bounds\[1\].*finite"),
        ({"bounds": [(math.nan, 1)]}, ValueError, r"bounds\[0\].*finite"),
        ({"bounds": [(0, 1), (None, math.nan)]}, ValueError, r"bounds\[1\].*finite"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"bounds\[1\].*swap"),
        ({"bounds": [(-1e308, 1e308)]}, ValueError, r"bounds\[0\].*overflows"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, ValueError, r"bounds\[1\].*pair"),
        ({"bounds": [("0", "1")]}, ValueError, r"bounds\[0\].*numbers"),
        ({"bounds": (0, 1)}, ValueError, r"bounds\[0\].*pair for each variable"),
        ({"bounds": np.broadcast_to([0, 1], (10**9, 2))}, ValueError, "5,000,000 variables"),
        ({"bounds": Bounds(np.broadcast_to(0, 10**9), 1)}, ValueError, "5,000,000 variables"),
        ({"bounds": itertools.repeat((0, 1))}, ValueError, "5,000,000 variables"),
        ({"bounds": []}, ValueError, "bounds is empty"),
        ({"bounds": None}, ValueError, "bounds must be"),
        ({"x0": [0, 3]}, ValueError, r"x0\[1\].*outside"),
        ({"x0": [math.nan, 1]}, ValueError, r"x0\[0\]"),
        ({"x0": [0]}, ValueError, "x0.*2 variables"),
        ({"init": "sobel"}, ValueError, "init.*Did you mean 'sobol'"),
        ({"init": np.zeros((8, 3))}, ValueError, r"init.*\(8, 3\)"),
        ({"init": np.full((8, 2), np.nan)}, ValueError, r"init\[0, 0\]"),
        ({"init": np.zeros((8, 2)), "n_sources": 9}, ValueError, "8 rows but n_sources is 9"),
        ({"method": "dabbc"}, ValueError, "Did you mean 'dabc'"),
        ({"method": sq}, TypeError, r"Method\(employed="),
        ({"method": "abc", "options": {"limt": 5}}, ValueError, "Did you mean 'limit'"),
        ({"method": "abc", "options": {"mr": 0.5}}, ValueError, "'abc' has no option 'mr'"),
        ({"method": "abc-mr", "options": {"mr": 2}}, ValueError, "'mr'.*between 0 and 1"),
        ({"method": "abc", "options": {"selection": "ranks"}}, ValueError, "Did you mean 'rank'"),
        ({"options": {"foragers": []}}, ValueError, "one or more"),
        ({"options": [("limit", 5)]}, TypeError, "options must be a dict"),
        ({"method": "sgabc", "n_sources": 9}, ValueError, "at least 10 food sources"),
        ({"n_sources": 1}, ValueError, "at least 2.*n_sources"),
        ({"n_sources": 10**8}, ValueError, "Lower n_sources"),
        ({"n_sources": 5, "popsize": 5}, ValueError, "either n_sources or popsize"),
        ({"maxfev": 0}, ValueError, "maxfev must be at least 1"),
        ({"maxfev": 10.5}, ValueError, "maxfev must be a whole number"),
        ({"maxfev": "100"}, TypeError, "maxfev must be a number"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"maxtime": 0}, ValueError, "maxtime"),
        ({"target": math.nan}, ValueError, "target"),
        ({"tol": -1}, ValueError, "tol"),
        ({"atol": None}, TypeError, "atol"),
        ({"polish": "no"}, TypeError, "polish"),
        ({"callback": 3}, TypeError, "callback"),
        ({"callback": lambda result: None}, TypeError, "intermediate_result"),
        ({"rng": 1, "seed": 1}, TypeError, "either rng or seed"),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"rng": "one"}, TypeError, "rng must be"),
        ({"func": "sphere"}, TypeError, "func must be"),
    ],
)
def test_bad_input_is_named_before_any_evaluation(settings, error, message):
    def never(x):
        pytest.fail("The objective was called.")

    with pytest.raises(error, match=message):
        abc_minimize(**{"func": never, "bounds": BOX} | settings)


@pytest.mark.parametrize(
    ("returned", "error", "shown"),
    [
        (None, TypeError, "None"),
        ("1.5", TypeError, "'1.5'"),
        (1 + 2j, TypeError, r"\(1\+2j\)"),
        (np.complex128(1), TypeError, "complex128"),
        ([1.0, 2.0], RuntimeError, r"\[1.0, 2.0\]"),
        ((1.0, [1.0, 2.0]), RuntimeError, "tuple"),
        (np.array([]), RuntimeError, "array"),
    ],
)
def test_a_return_value_that_is_no_number_is_shown_with_its_point(returned, error, shown):
    with pytest.raises(error, match=rf"scalar.*{shown}.* at x = \[0.25 1. *\]"):
        abc_minimize(lambda x: returned, BOX, x0=[0.25, 1])


@pytest.mark.parametrize(
    "one", [1, True, np.float32(1), np.ones(1), np.ones((1, 1)), [1], Fraction(1), Decimal(1)]
)
def test_any_single_real_number_is_a_value(one):
    assert abc_minimize(lambda x: one, BOX, maxfev=3).fun == 1


@pytest.mark.parametrize("masked", [np.ma.masked, np.ma.array([0.0], mask=True)])
def test_a_masked_value_is_undefined(masked):
    assert abc_minimize(lambda x: masked if x[0] > 0 else 1, BOX, maxfev=50, rng=0).fun == 1


@pytest.mark.parametrize("spelling", ["abc-nss", "ABCNSS", "abc_nss"])
def test_method_names_ignore_case_and_separators(spelling):
    expected = first_points(50, method="abc-nss", rng=0)
    np.testing.assert_array_equal(first_points(50, method=spelling, rng=0), expected)


@pytest.mark.parametrize("bounds", [Bounds([-1, 0], [1, 2]), np.array(BOX), iter(BOX)])
def test_bounds_may_take_any_usual_form(bounds):
    result = abc_minimize(lambda x: x[0] - x[1], bounds, maxfev=200, rng=0)
    assert result.x.tolist() == [-1, 2]


def test_args_follow_the_point():
    result = abc_minimize(lambda x, a, b: sq(x - a) + b, BOX, args=(0.5, 7), rng=0)
    assert (result.fun, result.x) == (pytest.approx(7), pytest.approx([0.5, 0.5], abs=1e-6))


def test_x0_is_evaluated_first_and_exactly(each_method):
    assert first_points(1, method=each_method, x0=[0.1, 0.7]).tolist() == [[0.1, 0.7]]


def test_an_init_array_is_the_first_population_clipped():
    init = [[0, 0], [5, 1], [0.3, -1]]
    assert first_points(3, init=init).tolist() == [[0, 0], [1, 1], [0.3, 0]]


@pytest.mark.parametrize("init", ["latinhypercube", "sobol"])
def test_stratified_designs_put_one_source_in_each_slice(init):
    slices = np.floor((first_points(16, init=init, n_sources=16, rng=0) - [-1, 0]) * 8)
    assert np.sort(slices, axis=0).T.tolist() == [list(range(16))] * 2


def test_the_chaotic_start_adds_mirror_images():
    points = first_points(100, method="abc-best1", init="random", rng=0)
    np.testing.assert_allclose(points[:50] + points[50:], [[0, 2]] * 50, atol=1e-12)


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_a_source_of_randomness_fixes_the_run(source):
    np.testing.assert_array_equal(first_points(40, rng=source(1)), first_points(40, seed=source(1)))
    assert (first_points(5, rng=source(1)) != first_points(5, rng=source(2))).all()


def test_numpys_global_seed_fixes_an_unseeded_run():
    np.random.seed(5)
    first, second = first_points(5), first_points(5)
    np.random.seed(5)
    np.testing.assert_array_equal(first_points(5), first)
    assert (first != second).all()


@pytest.mark.parametrize("n_columns", [1, 2, 3])
@pytest.mark.parametrize(
    "func", [lambda x, table, scale=1: table.size * scale, lambda x, *args: args[0].size]
)
def test_a_bare_dataframe_is_one_argument(func, n_columns):
    table = pd.DataFrame(np.ones((5, n_columns))).add_prefix("column")
    assert abc_minimize(func, BOX, table, maxfev=3).fun == 5 * n_columns


@pytest.mark.parametrize(
    "args", [pd.Series([2, 3]), {2: "a", 3: "b"}, pd.DataFrame(columns=[2, 3])]
)
def test_a_container_is_unpacked_if_func_needs_its_parts(args):
    assert abc_minimize(lambda x, a, b: a * b, BOX, args, maxfev=3).fun == 6


def test_a_bare_dict_that_fits_either_way_gives_a_warning():
    assert abc_minimize(lambda x, given: given["a"], BOX, {"a": 4, "b": 5}, maxfev=3).fun == 4
    with pytest.warns(UserWarning, match=r"args=\(data,\)") as caught:
        assert abc_minimize(lambda x, key: key, BOX, {7: 1}, maxfev=3).fun == 7
    assert caught[0].filename == __file__


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_annotations_may_name_what_only_a_type_checker_imports():
    def func(x: Absent, a: Absent.part[int]) -> Absent:  # noqa: F821
        return a

    def callback(intermediate_result: Absent):  # noqa: F821
        return True

    def optimizer(func: Absent, bounds: Absent):  # noqa: F821
        func(np.zeros(2))

    result = abc_minimize(func, BOX, [3], callback=callback)
    assert (result.fun, result.nit) == (3, 1)
    assert len(compare([optimizer], [get_problem("sphere", 2)], runs=2, maxfev=5).runs) == 2
