"""compat.curve_fit gives what SciPy's gives from a good guess, without the guess."""

import inspect
import math
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from abc_optim.compat import curve_fit

T = np.linspace(0, 5, 40)
TRUTH = 2, 13
SIGMA = np.linspace(0.05, 0.3, 40)
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.5 ** abs(np.subtract.outer(range(40), range(40)))


def wave(t, height, frequency):
    return height * np.sin(frequency * t)


def wave_slopes(t, height, frequency):
    return np.column_stack([np.sin(frequency * t), height * t * np.cos(frequency * t)])


Y = wave(T, *TRUTH) + SIGMA * np.random.default_rng(0).normal(size=40)


def assert_same_fit(found, expected):
    assert_allclose(found[0], expected[0], rtol=1e-5)
    assert_allclose(found[1], expected[1], rtol=1e-3)


def test_the_signature_is_scipys_with_three_more_keywords():
    ours = dict(inspect.signature(curve_fit).parameters)
    del ours["rng"], ours["maxtime"], ours["workers"]
    theirs = inspect.signature(optimize.curve_fit).parameters
    assert [(p.name, p.kind, p.default) for p in ours.values()] == [
        (p.name, p.kind, p.default) for p in theirs.values()
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"sigma": SIGMA, "jac": wave_slopes, "x_scale": [1, 0.1]},
        {"sigma": COVARIANCE, "absolute_sigma": True, "jac": wave_slopes},
        {"sigma": 0.3, "absolute_sigma": True, "method": "dogbox", "maxfev": 500},
        {"loss": "soft_l1", "f_scale": 0.5, "jac": "cs", "max_nfev": 500},
        {"bounds": optimize.Bounds([0, 0], [1.5, 20])},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_it_agrees_with_scipy_started_at_the_answer(settings):
    settings = {"bounds": (0, 20)} | settings
    expected = optimize.curve_fit(wave, T, Y, [1.4, 13], ftol=1e-13, xtol=1e-13, **settings)
    assert_same_fit(curve_fit(wave, T, Y, rng=0, **settings), expected)


@pytest.mark.parametrize("sigma", [SIGMA, COVARIANCE], ids=["vector", "matrix"])
def test_nan_is_omitted_from_several_predictors_and_from_sigma(sigma):
    def plane(x, a, b):
        return a * x[0] + b * x[1]

    x, y = np.array([T, np.cos(T)]), Y.copy()
    x[1, 3] = y[7] = np.nan
    settings = {"sigma": sigma, "nan_policy": "omit", "bounds": (-9, 9)}
    expected = optimize.curve_fit(plane, x, y, **settings)
    assert_same_fit(curve_fit(plane, tuple(x), y, rng=0, **settings), expected)


def test_nists_boxbod_has_its_certified_deviations_although_the_model_overflows():
    def demand(days, top, rate):
        return [top * (1 - math.exp(-rate * day)) for day in days]

    days, y = [1, 2, 3, 5, 7, 10], [109, 149, 149, 191, 213, 224]
    popt, pcov = curve_fit(demand, days, y, bounds=([0, -500], [1000, 10]), rng=0)
    assert_allclose(popt, [2.1380940889e02, 5.4723748542e-01], rtol=1e-6)
    assert_allclose(np.sqrt(np.diag(pcov)), [1.2354515176e01, 1.0455993237e-01], rtol=1e-6)


def test_the_covariance_is_right_for_parameters_that_are_tiny_huge_or_zero():
    x = np.linspace(-1, 1, 9)
    design = np.column_stack([1e12 * x**2, x, np.full(9, 1e-9)])
    y = 3 * x**2 + 2
    bounds = [0, -5, 0], [1e-11, 5, 1e10]
    _, pcov = curve_fit(lambda x, *p: x @ p, design, y, None, 1, True, bounds=bounds, rng=0)
    sizes = np.array([1e12, 1, 1e-9])
    exact = np.linalg.inv((design / sizes).T @ (design / sizes))
    assert_allclose(pcov * np.outer(sizes, sizes), exact, atol=1e-6)


def test_the_search_uses_the_robust_loss():
    y = np.array([1.0, 1, 1, 1, 1, 90, 100])
    popt, _ = curve_fit(lambda _, c: c, None, y, bounds=(0, 100), loss="arctan", rng=0)
    assert_allclose(popt, 1, atol=1e-3)


def test_full_output_counts_every_call_and_all_are_within_the_bounds():
    calls = []

    def model(table, *parameters):
        calls.append(parameters)
        return wave(table.t, *parameters)

    table = SimpleNamespace(t=T)
    popt, _, info, _, status = curve_fit(
        model, table, list(Y), [1, 2], bounds=(0, 20), full_output=True, rng=0
    )
    assert calls[0] == (1, 2)
    assert 0 <= np.min(calls) <= np.max(calls) <= 20
    assert info["nfev"] == len(calls)
    assert status > 0
    assert_allclose(info["fvec"], wave(T, *popt) - Y)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bounds": [(0, 1)] * 3}, r"\(lower, upper\)"),
        ({"bounds": ([0] * 3, 1)}, "2 parameter"),
        ({"method": "lm"}, "'trf' or 'dogbox'"),
        ({"sigma": [1, 2]}, "incorrect shape"),
        ({"p0": [1, 99]}, "outside"),
        ({"ydata": Y * np.nan}, "NaN"),
        ({"loss": "cubic"}, "loss"),
    ],
)
def test_a_mistake_is_reported_before_the_model_is_called(settings, words):
    with pytest.raises(ValueError, match=words):
        curve_fit(
            lambda t, a, b: pytest.fail("called"), T, **{"ydata": Y, "bounds": (0, 20)} | settings
        )


def test_a_model_that_is_finite_nowhere_is_an_error():
    with pytest.raises(RuntimeError, match="not finite"):
        curve_fit(lambda t, a: np.log(t - a), T, Y, bounds=(6, 7), rng=0)


NOISE = np.random.default_rng(1).normal(size=40)


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


DECAY = decay(T, 2, 1.3, 0.5) + 0.02 * NOISE
DECAY_FIT = optimize.curve_fit(decay, T, DECAY, ftol=1e-14, xtol=1e-14)


def test_a_narrow_resonance_has_the_errors_of_an_exact_jacobian():
    def resonance(f, height, centre, width):
        return height / (1 + ((f - centre) / width) ** 2)

    f, p0 = 5e9 + np.linspace(-1e4, 1e4, 40), [1, 5e9 + 300, 1500]
    y = resonance(f, 1, 5e9, 2e3) + 0.01 * NOISE
    popt, pcov = curve_fit(resonance, f, y, p0, bounds=([0, 4e9, 1], [9, 6e9, 1e6]), rng=0)
    exact = np.column_stack([resonance(f, *popt + h).imag * 1e9 for h in 1e-9j * np.eye(3)])
    variance = np.sum((resonance(f, *popt) - y) ** 2) / 37
    assert_allclose(np.diag(pcov), variance * np.diag(np.linalg.inv(exact.T @ exact)), rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_wide_bounds_do_not_end_on_a_plateau(seed):
    assert_same_fit(curve_fit(decay, T, DECAY, bounds=(-1e6, 1e6), rng=seed), DECAY_FIT)


@pytest.mark.parametrize(
    ("model", "bounds", "names"),
    [
        (lambda t, a, b, k: a * b * np.exp(-k * t), (0, 9), "a, b"),
        (decay, ([0, 1e4, 0], [9, 1e6, 9]), "b"),
    ],
    ids=["product", "plateau"],
)
def test_a_warning_names_the_parameters_with_infinite_errors(model, bounds, names):
    with pytest.warns(optimize.OptimizeWarning, match=f"not determine {names}, so") as caught:
        _, pcov = curve_fit(model, T, DECAY, bounds=bounds, maxfev=400, rng=2)
    assert [each.filename for each in caught] == [__file__]
    assert np.isinf(np.diag(pcov)).tolist() == ["a" in names, True, False]


def test_the_best_fit_may_be_at_the_edge_of_the_models_domain():
    t, y = T + 1, 2 * np.sqrt(T) - 0.1
    popt, pcov = curve_fit(lambda t, a, b: a * np.sqrt(t - b), t, y, bounds=(0, 5), rng=0)
    assert_allclose(popt, [y @ np.sqrt(T) / T.sum(), 1], rtol=1e-4)
    assert np.isfinite(pcov).all()


@pytest.mark.thorough
def test_an_ode_that_stops_early_is_undefined_there():
    def growth(t, g, c):
        return integrate.solve_ivp(lambda _, n: g * n + c * n**2, (0, 5), [0.1], t_eval=t).y[0]

    y = growth(T, 1.5, -0.5) + 0.01 * NOISE
    popt, _ = curve_fit(growth, T, y, bounds=([0, -2], [3, 2]), maxfev=200, rng=0)
    assert_allclose(popt, [1.5, -0.5], rtol=0.01)


def test_too_few_values_are_undefined_and_an_error_if_there_are_never_enough():
    def stopping(t, a, b, c):
        return decay(t, a, b, c)[: 40 if b < 2 else 7]

    assert_same_fit(curve_fit(stopping, T, DECAY, bounds=(0, 5), rng=0), DECAY_FIT)
    with pytest.raises(ValueError, match=r"returned shape \(7,\), and ydata has shape \(40,\)"):
        curve_fit(stopping, T, DECAY, bounds=(3, 5), rng=0)


@pytest.mark.parametrize("dtype", [float, "Float64"])
def test_columns_with_gaps_give_the_fit_of_dropna(dtype):
    table = pd.DataFrame({"t": T, "y": DECAY, "sigma": SIGMA}, index=range(40, 0, -1), dtype=dtype)
    table.iloc[3, 0] = table.iloc[7, 1] = table.iloc[9, 2] = None
    t, y, sigma = table.dropna().to_numpy(float).T
    found = curve_fit(
        decay, table.t, table.y, [1, 1, 1], table.sigma, nan_policy="omit", maxfev=200
    )
    assert_same_fit(found, optimize.curve_fit(decay, t, y, sigma=sigma))


def test_masked_rows_are_left_out():
    is_outlier = np.isin(range(40), [4, 20])
    found = curve_fit(decay, T, np.ma.array(DECAY + 9 * is_outlier, mask=is_outlier), rng=0)
    assert_same_fit(found, optimize.curve_fit(decay, T[~is_outlier], DECAY[~is_outlier]))


def test_both_parts_of_complex_data_are_fitted():
    def arc(w, r, tau):
        return r / (1 + 1j * w * tau)

    y = arc(T, 3, 0.7) + 0.01 * (NOISE + 1j * NOISE[::-1])
    expected = optimize.curve_fit(
        lambda w, a, b: arc(w, a, b).view(float), T, y.view(float), sigma=SIGMA.repeat(2)
    )
    assert_same_fit(curve_fit(arc, T, y, sigma=SIGMA, rng=0), expected)


@pytest.mark.parametrize("p0", [None, [1, 1, 0.5]])
def test_equal_bounds_fix_a_parameter(p0):
    popt, pcov = curve_fit(decay, T, DECAY, p0, bounds=([0, 0, 0.5], [9, 9, 0.5]), rng=0)
    assert_same_fit(
        (popt[:2], pcov[:2, :2]), optimize.curve_fit(lambda t, a, b: decay(t, a, b, 0.5), T, DECAY)
    )
    assert (popt[2], pcov[2].any()) == (0.5, False)


def test_the_search_takes_a_budget_and_workers():
    settings = {"bounds": (0, 9), "full_output": True, "rng": 0}
    *found, info, _, _ = curve_fit(decay, T, DECAY, maxfev=100, **settings)
    assert info["nfev"] <= 100
    assert_same_fit(found, DECAY_FIT)
    assert curve_fit(decay, T, DECAY, maxfev=10**6, **settings)[2]["nfev"] < 3000
    with ThreadPoolExecutor(2) as pool:
        assert_same_fit(curve_fit(decay, T, DECAY, maxtime=60, workers=pool, **settings), DECAY_FIT)
    with pytest.warns(optimize.OptimizeWarning, match="budget ran out"):
        assert "maxtime" in curve_fit(decay, T, DECAY, maxtime=1e-9, **settings)[3]


def peak(x, height, centre, width, base):
    return height * np.exp(-((x - centre) ** 2) / (2 * width**2)) + base


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.thorough) for k in range(1, 5))]
)
@pytest.mark.parametrize(
    ("model", "span", "truth"),
    [
        (peak, (580, 600), [2e4, 589, 0.6, 300]),
        (decay, (0, 2e-6), [3e-9, 2e6, 1e-9]),
        (lambda x, a, b, c: a / (1 + np.exp(-b * (x - c))), (1990, 2020), [7e5, 0.4, 2007]),
        (lambda x, a, w, phase: a * np.sin(w * x + phase), (0, 0.1), [230, 314, 1]),
    ],
    ids=["peak", "decay", "sigmoid", "sine"],
)
def test_it_needs_neither_bounds_nor_a_guess(model, span, truth, seed):
    x = np.linspace(*span, 40)
    y = model(x, *truth) + 0.01 * truth[0] * NOISE
    expected, _ = optimize.curve_fit(model, x, y, truth)
    popt, _ = curve_fit(model, x, y, rng=seed)
    assert_allclose(model(x, *popt), model(x, *expected), atol=1e-5 * truth[0])
    assert_allclose(abs(popt[:2]), expected[:2], rtol=1e-4)


@pytest.mark.parametrize("p0", [[1, 0.4, 2, 4], [2, 4, 1, 0.4]])
def test_a_guess_chooses_among_equal_fits(p0):
    def two(t, a, b, c, d):
        return a * np.exp(-b * t) + c * np.exp(-d * t)

    y = two(T, *p0) + 0.01 * NOISE
    found = curve_fit(two, T, y, p0, bounds=(0, 9), rng=0)
    assert_same_fit(found, optimize.curve_fit(two, T, y, p0, ftol=1e-14))


def test_a_guess_is_never_worse_than_in_scipy_and_may_be_better():
    for frequency, maxfev in (12.7, 40), (3, None):
        theirs, _ = optimize.curve_fit(wave, T, Y, [1, frequency], bounds=(0, 20))
        ours, _ = curve_fit(wave, T, Y, [1, frequency], bounds=(0, 20), maxfev=maxfev, rng=0)
        assert np.sum((wave(T, *ours) - Y) ** 2) <= np.sum((wave(T, *theirs) - Y) ** 2) * (
            1 + 1e-12
        )
        assert ours[1] == pytest.approx(13, abs=0.05)
