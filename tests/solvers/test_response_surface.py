"""The fits of noisy=True, and the shortcuts that keep them cheap."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from abc_optim import abc_minimize
from abc_optim._models.response_surface import Basis, ResponseSurface
from abc_optim._solvers.noisy.curvature import find_curvatures, make_stencil


def fit(func, dim, deviation, count=400):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(count, dim)) / dim**0.5
    basis, ones = Basis(z[:24]), np.ones(count)
    values = func(z) + deviation * rng.normal(size=count)
    return basis, ResponseSurface(basis, basis(z), values, ones, ones)


def minimize_bowl(dim, maxfev):
    rng = np.random.default_rng(0)
    bounds = [(-5, 5)] * dim
    return abc_minimize(lambda x: x @ x + rng.normal(), bounds, noisy=True, maxfev=maxfev, rng=0)


def test_the_linearized_deviation_has_the_same_differences():
    basis, surface = fit(lambda z: np.cos(3 * z).sum(axis=1), 5, deviation=0.1)
    features = basis(np.linspace(-0.3, 0.5, 5) + 1e-6 * np.eye(6, 5, -1))
    exact, linearized = surface.std(features), surface.linearized_std(features)
    assert linearized[0] == pytest.approx(exact[0])
    np.testing.assert_allclose(linearized[1:] - linearized[0], exact[1:] - exact[0], rtol=1e-3)


@pytest.mark.parametrize("dim", [3, 9, 40])
def test_curvatures_are_those_of_a_shifted_stencil(dim):
    weights = np.linspace(1, 4, dim)
    basis, surface = fit(lambda z: z**2 @ weights + z[:, 0] ** 3, dim, deviation=1e-4, count=900)
    features = basis((stencil := make_stencil(dim)).points + 0.1)
    hessian = np.zeros((dim, dim))
    hessian[stencil.entries] = stencil.fit @ surface.mean(features)
    expected = np.linalg.eigvalsh((hessian + hessian.T) / 2)
    curvatures = np.sort(find_curvatures(surface, features, dim)[0])
    np.testing.assert_allclose(curvatures, expected, atol=0.02)


def test_blas_threads_do_not_change_a_run_and_are_restored():
    answers = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads, "blas"):
            before = threadpool_info()
            answers.append(minimize_bowl(20, maxfev=300).x)
            assert threadpool_info() == before
    np.testing.assert_array_equal(*answers)
