"""The pictures of a fit show its numbers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from abc_optim import Real, abc_least_squares, plot

T = np.linspace(0, 5, 20)
NOISE = 0.1 * np.random.default_rng(0).normal(size=20)


def decay(t, a, k):
    return a * np.exp(-k * t)


Y = decay(T, 2, 1) + NOISE


def panels(count):
    return Figure(figsize=(3, 2), dpi=40).subplots(count)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_data()


@pytest.mark.parametrize("parameters", [[2, 1], {"k": 1, "a": 2}])
def test_a_fit_has_a_smooth_curve_and_scaled_residuals_without_the_gaps(parameters):
    table = pd.DataFrame({r"$\oops": T, "y": Y, "sigma": 0.1}, dtype="Float64")[::-1].copy()
    table.iloc[0, 1] = None
    top, bottom = plot.fit(decay, table[r"$\oops"], table.y, parameters, table.sigma, panels(2))
    x, y = line(top, "fit")
    assert len(x) > 400
    assert_allclose(y, decay(x, 2, 1))
    assert_allclose(bottom.lines[0].get_data(), [T[-2::-1], NOISE[-2::-1] / 0.1], atol=1e-12)
    assert bottom.get_xlabel() == r"\$\oops"


@pytest.mark.parametrize("model", [lambda _, a: a * T, lambda t, a: a * np.cumsum(t)])
def test_a_model_that_holds_only_at_the_data_is_drawn_there(model):
    top, _ = plot.fit(model, T, Y, [2], ax=panels(2))
    assert_allclose(line(top, "fit"), [T, model(T, 2)])


def test_complex_data_are_drawn_as_two_parts():
    top, bottom = plot.fit(decay, T, decay(T, 2, 1j) + 1j * NOISE, [2, 1j], ax=panels(2))
    x, y = line(top, "fit (imag)")
    assert_allclose(y, -2 * np.sin(x))
    assert_allclose(bottom.lines[1].get_ydata(), NOISE, atol=1e-12)


@pytest.mark.parametrize(
    "bounds", [[(None, None)] * 2, {"w": Real(-9, 9, size=2), "c": 1}, {"a": (-9, 9), "b": (-9, 9)}]
)
def test_the_profile_of_a_linear_model_is_the_parabola(bounds):
    def fun(p):
        a, b, *_ = np.hstack(list(p.values())) if isinstance(p, dict) else p
        return a + b * T - Y

    result = abc_least_squares(fun, bounds, confidence=0.95, maxfev=300, rng=0)
    axes = plot.profiles(result, panels(2))
    assert [ax.get_xlabel() for ax in axes] == list(result.profiles)
    for ax, error in zip(axes, np.sqrt(np.diag(result.cov)), strict=False):
        assert_allclose(line(ax, "profile"), line(ax, "parabola"), atol=1e-3)
        band = ax.patches[0].get_window_extent().transformed(ax.transData.inverted())
        assert band.width == pytest.approx(2 * 2.101 * error, rel=2e-3)


def test_a_mistake_is_named():
    result = abc_least_squares(lambda p: decay(T, *p) - Y, [(0, 5)] * 2, maxfev=200, rng=0)
    with pytest.raises(ValueError, match="confidence="):
        plot.profiles(result)
    with pytest.raises(ValueError, match="one x and one y"):
        plot.fit(decay, [T, T], Y, result)
    with pytest.raises(ValueError, match="two axes"):
        plot.fit(decay, T, Y, result, ax=panels(1))
