"""The compiled test functions, against their formulas in NumPy and against optproblems."""

import gc
import pickle
import random
import sys

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt
from numpy.testing import assert_allclose, assert_array_equal
from optproblems import cec2005
from scipy.optimize import Bounds, rosen

from abc_optim import abc_minimize
from abc_optim.benchmark import PROBLEMS, Problem, get_problem


def index(x):
    return np.arange(1, len(x) + 1)


def rastrigin(x):
    return np.sum(x**2 - 10 * cos(2 * pi * x) + 10)


def weierstrass(x):
    k = np.arange(21)
    return np.sum(0.5**k * (cos(2 * pi * 3.0**k * (x[:, None] + 0.5)) - cos(pi * 3.0**k)))


def walls(x, edge):
    return np.sum(100 * np.maximum(abs(x) - edge, 0) ** 4)


def penalized1(x):
    y = 1 + (x + 1) / 4
    chain = np.sum((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2))
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + chain + (y[-1] - 1) ** 2) + walls(x, 10)


def penalized2(x):
    chain = np.sum((x[:-1] - 1) ** 2 * (1 + sin(3 * pi * x[1:]) ** 2))
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return 0.1 * (sin(3 * pi * x[0]) ** 2 + chain + last) + walls(x, 5)


def camel(point):
    x, y = point
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def branin(point):
    x, y = point
    trough = y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6
    return trough**2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10


FORMULAS = {
    "sphere": lambda x: x @ x,
    "sumsquares": lambda x: index(x) @ x**2,
    "elliptic": lambda x: np.logspace(0, 6, len(x)) @ x**2,
    "schwefel12": lambda x: np.sum(np.cumsum(x) ** 2),
    "schwefel221": lambda x: abs(x).max(),
    "schwefel222": lambda x: abs(x).sum() + abs(x).prod(),
    "step": lambda x: np.sum(np.floor(x + 0.5) ** 2),
    "rosenbrock": rosen,
    "dixonprice": lambda x: (x[0] - 1) ** 2 + index(x)[1:] @ (2 * x[1:] ** 2 - x[:-1]) ** 2,
    "rastrigin": rastrigin,
    "ncrastrigin": lambda x: rastrigin(np.where(abs(x) < 0.5, x, np.round(2 * x) / 2)),
    "griewank": lambda x: x @ x / 4000 - cos(x / sqrt(index(x))).prod() + 1,
    "ackley": lambda x: (
        20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(cos(2 * pi * x).mean())
    ),
    "weierstrass": weierstrass,
    "schwefel": lambda x: 418.9828872724338 * len(x) - x @ sin(sqrt(abs(x))),
    "schaffer": lambda x: 0.5 + (sin(sqrt(x @ x)) ** 2 - 0.5) / (1 + 0.001 * x @ x) ** 2,
    "penalized1": penalized1,
    "penalized2": penalized2,
    "camel": camel,
    "branin": branin,
}
CLASSIC = [name for name in PROBLEMS if not name.startswith("cec")]


def sample(problem, count=4):
    """Return points across the box, and points ever closer to the minimum."""
    anywhere = np.random.default_rng(0).uniform(*problem.bounds.T, (count, problem.dim))
    scales = np.array([1, 0.1, 1e-3])[:, None, None]
    return np.vstack(problem.minimizer + scales * (anywhere - problem.minimizer))


def noise_in(problem, x, count=2000):
    return np.array([problem(x) for _ in range(count)])


@pytest.mark.parametrize("name", [name for name in CLASSIC if name != "quartic"])
def test_classic_function_follows_its_formula(name):
    for dim in [2] if name in ("camel", "branin") else [2, 7, 131]:
        problem = get_problem(name, dim)
        for x in sample(problem):
            assert problem(x) == pytest.approx(FORMULAS[name](x), rel=1e-11, abs=1e-10)


def test_quartic_adds_uniform_noise():
    noise = noise_in(get_problem("quartic", 3), [1, -1, 0.5]) - (1 + 2 + 3 / 16)
    assert_allclose(np.quantile(noise, [0, 0.25, 0.5, 1]), [0, 0.25, 0.5, 1], atol=0.05)


@pytest.mark.parametrize(
    ("name", "floor"), [("penalized1", 1.57e-32), ("penalized2", 1.35e-32), ("ackley", 4.44e-16)]
)
def test_rounding_floor_is_the_published_one(name, floor):
    problem = get_problem(name, 30)
    assert problem(problem.minimizer) == pytest.approx(floor, rel=0.01, abs=0)


@pytest.mark.sweep(21)
@pytest.mark.parametrize("name", CLASSIC)
@pytest.mark.parametrize("shift", [False, True])
@pytest.mark.parametrize("rotate", [False, True])
def test_minimum_is_attained_and_never_undercut(name, shift, rotate):
    problem = get_problem(name, 2, shift=shift, rotate=rotate)
    slack = 1 if name == "quartic" else 1e-12
    assert problem(problem.minimizer) == pytest.approx(problem.minimum, abs=slack)
    found = abc_minimize(problem.compiled, problem.bounds, method="abc", maxfev=4000, rng=0)
    assert found.fun >= problem.minimum - 1e-12


@pytest.mark.sweep(25)
@pytest.mark.parametrize("dim", [2, 10, 30, 50])
@pytest.mark.parametrize("number", range(1, 26))
def test_cec2005_agrees_with_optproblems(number, dim, monkeypatch):
    monkeypatch.setattr(random, "gauss", lambda *_: 0.0)  # silences the reference's noise
    problem, reference = get_problem(f"cec2005-f{number}", dim), getattr(cec2005, f"F{number}")(dim)
    assert problem(problem.minimizer) == pytest.approx(0, abs=1e-12)
    for x in sample(problem, 1):
        expected = reference.objective_function(list(x)) - reference.bias
        if number in (4, 17, 24, 25):  # noise only ever raises a value
            assert noise_in(problem, x, 200).min() == pytest.approx(expected, rel=0.02)
        else:
            assert problem(x) == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(("noisy", "quiet", "spread"), [(4, 2, 0.4), (17, 16, 0.2)])
def test_cec2005_noise_has_the_stated_spread(noisy, quiet, spread):
    x = np.ones(10)
    ratios = noise_in(get_problem(f"cec2005-f{noisy}", 10), x) / get_problem(
        f"cec2005-f{quiet}", 10
    )(x)
    assert sqrt(np.mean((ratios - 1) ** 2)) == pytest.approx(spread, rel=0.1)


def test_cec2005_minima_lie_on_the_bounds_where_the_report_puts_them():
    f5, f8, f20 = (get_problem(f"cec2005-f{number}", 10).minimizer for number in (5, 8, 20))
    assert_array_equal(f5[[0, 1, 2, 6, 7, 8, 9]], [-100] * 3 + [100] * 4)
    assert (abs(f5[3:6]) < 100).all()
    assert_array_equal(f8[::2], -32)
    assert_array_equal(f20[1::2], 5)


def test_cec2005_without_its_data_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "optproblems", None)
    with pytest.raises(ImportError, match="pip install optproblems"):
        get_problem("cec2005-f1", 10)


def test_shift_only_translates():
    plain, shifted = get_problem("rosenbrock", 5), get_problem("rosenbrock", 5, shift=True)
    assert 0 < abs(shifted.minimizer - 1).min() < abs(shifted.minimizer).max() <= 24
    step = np.linspace(-1, 1, 5)
    assert shifted(shifted.minimizer + step) == pytest.approx(plain(plain.minimizer + step))


def test_rotation_keeps_lengths_and_couples_variables():
    x, y = np.eye(7)[:2]
    assert get_problem("sphere", 7, rotate=True)(3 * x + 4 * y) == pytest.approx(25)
    rotated = get_problem("elliptic", 7, rotate=True)
    assert rotated(x + y) != pytest.approx(rotated(x) + rotated(y), rel=1e-3)


def test_rng_decides_the_instance_and_rotation_leaves_the_shift_alone():
    def centre(**settings):
        return get_problem("ackley", 4, shift=True, **settings).minimizer

    assert_array_equal(centre(), centre(rotate=True))
    assert (centre() != centre(rng=1)).all()


@pytest.mark.parametrize("name", ["quartic", "cec2005-f4", "cec2005-f17", "cec2005-f24"])
def test_noise_is_seeded(name):
    problem, x = get_problem(name, 2), [0.5, 0.5]
    first = noise_in(problem.with_noise_from(1), x, 5)
    problem(x)
    assert_array_equal(noise_in(problem.with_noise_from(1), x, 5), first)
    assert_array_equal(
        noise_in(pickle.loads(pickle.dumps(problem)).with_noise_from(1), x, 5), first
    )
    assert (noise_in(problem.with_noise_from(2), x, 5) != first).all()


@pytest.mark.parametrize("name", ["quartic", "cec2005-f12", "cec2005-f23"])
def test_pickled_problem_gives_the_same_values(name):
    problem = get_problem(name, 10, shift=True, rotate=True)
    assert pickle.loads(pickle.dumps(problem))(np.ones(10)) == problem(np.ones(10))


def test_compiled_form_outlives_its_problem_and_matches_the_python_call():
    compiled = get_problem("griewank", 4, rotate=True).compiled
    gc.collect()
    problem = get_problem("griewank", 4, rotate=True)
    fast, slow = (
        abc_minimize(func, problem.bounds, method="abc", maxfev=500, rng=0)
        for func in (compiled, problem)
    )
    assert_array_equal(fast.history, slow.history)


def test_compiled_form_is_undefined_in_the_wrong_number_of_variables():
    result = abc_minimize(get_problem("sphere", 4).compiled, [(-1, 1)] * 2, maxfev=50, rng=0)
    assert np.isnan(result.fun)


@pytest.mark.parametrize("bounds", [(-2, 3), [(-2, 3)] * 4, Bounds(-2, 3), np.array([-2, 3])])
def test_bounds_replace_the_usual_ones(bounds):
    assert_array_equal(get_problem("Rosenbrock", 4, bounds=bounds).bounds, [(-2, 3)] * 4)


def test_dim_defaults_to_the_bounds_or_the_papers():
    problems = get_problem("step"), get_problem("camel"), get_problem("step", bounds=[(0, 1)] * 3)
    assert [problem.dim for problem in problems] == [30, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "rastrigen"}, "Did you mean 'rastrigin'"),
        ({"name": "camel", "dim": 3}, "has 2 variables"),
        ({"name": "rosenbrock", "dim": 1}, "at least 2 variables"),
        ({"name": "cec2005-f3", "dim": 20}, "2, 10, 30 and 50"),
        ({"name": "sphere", "dim": 0}, "dim must be at least 1"),
        ({"name": "sphere", "dim": 10**9}, "at most 1,000,000"),
        ({"name": "sphere", "dim": 10**5, "rotate": True}, "at most 5,000 with rotate"),
        ({"name": "sphere", "bounds": (1, 2)}, "leave out the minimum"),
        ({"name": "sphere", "dim": 3, "bounds": [(0, 1)] * 2}, "2 pairs, but dim is 3"),
    ],
)
def test_bad_request_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        get_problem(**arguments)


def test_own_problem_is_checked():
    with pytest.raises(TypeError, match="func must be a function"):
        Problem("mine", 3, [(0, 1)])
    problem = Problem("mine", sum, [(0, 1)] * 2)
    assert problem([1, 2]) == 3
    with pytest.raises(ValueError, match=r"2 variables; got shape \(3,\)"):
        problem([1, 2, 3])
    with pytest.raises(AttributeError, match="written in Python"):
        _ = problem.compiled
