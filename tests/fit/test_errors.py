"""The errors, the intervals and the summary of a fit."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import OptimizeWarning

from abc_optim import abc_least_squares

T = np.linspace(0, 5, 40)
NOISE = np.random.default_rng(0).normal(size=40)
DECAY = 2 * np.exp(-1.3 * T) + 0.05 * NOISE


def fit(fun, bounds, **settings):
    return abc_least_squares(fun, bounds, **{"tol": 1e-6, "maxfev": 1500, "rng": 0} | settings)


def summary_of(result, capsys):
    pickle.loads(pickle.dumps(result)).summary()
    return capsys.readouterr().out


def unit_peak(p):
    x = np.linspace(-4, 4, 40)
    return p[0] / (1 + ((x - p[1]) / p[2]) ** 2) + p[3] - 1 / (1 + x**2) - 0.01 * NOISE


@pytest.mark.parametrize("seed", range(12))
def test_the_jacobian_is_exact_whatever_the_place_and_the_width_of_a_feature(seed):
    rng = np.random.default_rng(seed)
    width, height = 10 ** rng.uniform(-12, 12, 2)
    centre, offset = width * rng.choice([0, 1, 1e3, 1e8]), height * rng.choice([0, 1, 1e4])
    x = centre + width * np.linspace(-4, 4, 40)

    def model(p):
        return p[0] / (1 + ((x - p[1]) / p[2]) ** 2) + p[3]

    truth, spans = (
        np.array([height, centre, width, offset]),
        np.array([height, width, width, height]),
    )
    y = model(truth) + 0.01 * height * NOISE
    bounds = np.column_stack([truth - 0.9 * spans, truth + 1e6 * spans])
    result = fit(lambda p: model(p) - y, bounds, x0=truth, maxfev=400)
    exact = np.column_stack(
        [model(result.x + 1e-20j * h).imag / (1e-20 * h.sum()) for h in np.diag(spans)]
    )
    assert result.cost < 1.000001 * optimize.least_squares(unit_peak, [1, 0, 1, 0]).cost * height**2
    error = 1e-6 if centre < 1e6 * width else 1e-3  # a difference step may itself be a better x
    assert_allclose(result.jac * spans / height, exact * spans / height, atol=error)


def test_a_badly_conditioned_fit_is_not_taken_for_an_undetermined_one():
    design = np.vander(T + 5, 7)
    result = fit(lambda p: design @ p - DECAY, [(-1e5, 1e5)] * 7, absolute_sigma=True)
    assert_allclose(result.stderr, np.linalg.norm(np.linalg.pinv(design), axis=1), rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "names"),
    [
        (lambda a, b, k: a * b * np.exp(-k * T), "a, b"),
        (lambda a, b, k: a * np.exp(b - k * T), "a, b"),
        (lambda a, b, k: (a + np.sqrt(b)) * np.exp(-k * T), "a, b"),
        (lambda a, b, k: a * np.exp(-k * T), "b"),
    ],
    ids=["product", "exponent", "sum", "unused"],
)
def test_what_the_data_do_not_determine_has_an_infinite_error(model, names, seed, capsys):
    with pytest.warns(OptimizeWarning, match=f"do not determine {names}, so") as caught:
        result = fit(
            lambda p: model(**p) - DECAY, dict.fromkeys("abk", (0, 5)), maxfev=300, rng=seed
        )
    _, pcov = optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t), T, DECAY)
    assert caught[0].filename == __file__
    assert ", ".join(name for name, error in result.stderr.items() if error == np.inf) == names
    assert result.stderr["k"] == pytest.approx(pcov[1, 1] ** 0.5, rel=1e-4)
    assert summary_of(result, capsys).count("not determined") == len(names.split())


def test_errors_follow_an_equality_constraint():
    basis, total = np.array([np.exp(-T), np.exp(-2 * T)]), optimize.LinearConstraint([1, 1], 2, 2)
    result = fit(lambda w: w @ basis - DECAY, [(0, 2)] * 2, constraints=total, maxfev=400)
    popt, pcov = optimize.curve_fit(lambda _, w: [w, 2 - w] @ basis, T, DECAY)
    assert_allclose(result.x[0], popt, rtol=1e-5)
    assert_allclose(result.cov, pcov * [[1, -1], [-1, 1]], rtol=1e-4)


def test_a_budget_or_too_few_residuals_leave_no_false_error():
    with pytest.warns(OptimizeWarning, match="budget ran out"):
        result = fit(lambda p: p[0] * np.exp(-p[1] * T) - DECAY, [(0, 5)] * 2, maxfev=6)
    assert result.nfev <= 6
    assert np.isnan(result.stderr).all()
    with pytest.warns(OptimizeWarning, match="no more residuals than parameters"):
        assert np.isinf(fit(lambda p: p - [1, 2], [(0, 5)] * 2).stderr).all()


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_the_intervals_of_a_linear_model_are_students(absolute_sigma):
    settings = {"confidence": 0.9, "absolute_sigma": absolute_sigma}
    result = fit(lambda p: p[0] + p[1] * T - NOISE, [(None, None)] * 2, **settings)
    factor = stats.norm.ppf(0.95) if absolute_sigma else stats.t.ppf(0.95, 38)
    expected = result.x[:, None] + np.outer(result.stderr, [-factor, factor])
    assert_allclose(result.intervals, expected, rtol=1e-4)


def test_a_lopsided_interval_is_where_the_profile_meets_the_f_test():
    y = DECAY + 0.4 * NOISE
    result = fit(
        lambda p: p["a"] * np.exp(-p["k"] * T) - y, {"a": (0, 9), "k": (0, 9)}, confidence=0.95
    )
    low, high = result.intervals["k"]
    for k in low, high:
        squares = np.linalg.lstsq(np.exp(-k * T)[:, None], y, rcond=None)[1][0]
        assert (squares / (2 * result.cost) - 1) * 38 == pytest.approx(
            stats.f.ppf(0.95, 1, 38), rel=0.005
        )
    assert high - result.x["k"] > 1.2 * (result.x["k"] - low)


def test_an_interval_ends_at_a_bound_and_is_endless_on_an_open_side():
    y = (T == 0) + 0.05 * NOISE * (T > 0.2) + 0.03 * (T[1] == T)
    bounds = {"a": (0.95, 9), "k": (0, None), "c": 0.0}
    result = fit(lambda p: p["a"] * np.exp(-p["k"] * T) - y, bounds, confidence=0.95, maxfev=3000)
    assert result.intervals["a"][0] == 0.95
    assert 10 < result.intervals["k"][0] < result.x["k"] < result.intervals["k"][1] == np.inf
    assert result.intervals["c"] == (0, 0)


def test_the_summary_has_errors_correlations_and_bounds(capsys):
    bounds = {"a": (0, 9), "b": (-9, 9), "c": (0.5, 1)}
    result = fit(lambda p: p["a"] + p["b"] * (T + 20) / 9 + p["c"] * NOISE - DECAY, bounds)
    lines = summary_of(result, capsys).splitlines()
    assert f"± {result.stderr['a']:.2g}" in lines[1]
    assert lines[3].endswith("on its lower bound")
    assert result.active_mask.tolist() == [0, 0, -1]
    assert f"Reduced χ² is {2 * result.cost / 37:.4g}, with 37 degrees of freedom." in lines
    assert lines[-1].startswith("Strong correlations: a and b -0.99")


@pytest.mark.parametrize(("tilt", "is_named"), [(0.01, True), (0.5, False)])
def test_the_summary_names_another_minimum_only_if_it_fits_about_as_well(tilt, is_named, capsys):
    def fun(p):
        return np.append(p[0] ** 2 - 4 + 0.1 * NOISE, tilt * (p[0] - 2))

    result = fit(fun, [(-5, 5)])
    assert_allclose(result.xl[0], 2, atol=0.01)
    assert ("fits about as well" in (text := summary_of(result, capsys))) == is_named
    assert ("x[0] = -2.00" in text) == is_named
