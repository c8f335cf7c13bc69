"""CMA-ES's update, against a statement in plain NumPy that keeps C and not its factor."""

import numpy as np
import pytest

from abc_optim._core.rng import Rng
from abc_optim._core.search import Signal
from abc_optim._core.tracker import Tracker
from abc_optim._solvers.cma.cmaes import CMAES, DiagonalCovariance, FullCovariance
from abc_optim._space.bounds import parse_bounds


class PlainCMA:
    def __init__(self, mean, deviations, size, is_full):
        n = len(mean)
        self.mean, self.cov, self.sigma, self.is_full = mean, np.diag(deviations**2), 1, is_full
        self.p_sigma = self.p_c = np.zeros(n)
        raw = np.log(size / 2 / np.arange(1, size + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        mu, mu_bad = (w.sum() ** 2 / (w @ w) for w in (good, bad))
        self.c_sigma = (mu + 2) / (n + mu + 5)
        self.d_sigma = 1 + self.c_sigma + 2 * max(0, np.sqrt((mu - 1) / (n + 1)) - 1)
        freedom = (n + 1) / 2 if is_full else 1
        self.c_1 = c_1 = 1 / (2 * (freedom + 1) * (n + 1) ** 0.75 + mu / 2)
        self.c_mu = c_mu = min((mu + 1 / mu - 2) * c_1, 1 - c_1)
        self.c_c = np.sqrt(mu * c_1) / 2
        alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu + 2), (1 - c_1 - c_mu) / c_mu)
        self.weights = np.concatenate([good / good.sum(), -alpha * bad / bad.sum()])

    def update(self, points, values):
        n = len(self.mean)
        w = self.weights[np.argsort(np.argsort(values))]
        y = (points - self.mean) / self.sigma
        z = np.linalg.solve(np.linalg.cholesky(self.cov), y.T).T
        positive = w.clip(0)
        mu = 1 / np.sum((positive[::2] - positive[1::2]) ** 2)

        def follow(path, rate, step):
            return (1 - rate) * path + np.sqrt(rate * (2 - rate) * mu) * step

        self.mean = self.mean + self.sigma * positive @ y
        self.p_sigma = follow(self.p_sigma, self.c_sigma, positive @ z)
        length = np.linalg.norm(self.p_sigma) / (np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
        self.p_c = follow(self.p_c, self.c_c, (length < 1.4 + 2 / (n + 1)) * (positive @ y))
        v = np.where(w > 0, w, w * n / np.sum(z**2, axis=1))
        cov = (1 - self.c_1 - self.c_mu * w.sum()) * self.cov
        cov += self.c_1 * np.outer(self.p_c, self.p_c) + self.c_mu * (v * y.T) @ y
        self.cov = cov if self.is_full else np.diag(np.diag(cov))
        self.sigma *= np.exp(self.c_sigma / self.d_sigma * (length - 1 - 0.3 / np.sqrt(n)))


@pytest.mark.parametrize("kind", [FullCovariance, DiagonalCovariance])
@pytest.mark.parametrize(("dim", "size"), [(3, 8), (6, 12)])
def test_each_generation_follows_the_equations(kind, dim, size):
    box, rng = parse_bounds([(-1e6, 1e6)] * dim), np.random.default_rng(0)
    mean, deviations, shape = np.full(dim, 9.0), np.linspace(1, 2, dim), rng.normal(size=(dim, dim))
    cmaes = CMAES(box, Rng(rng), mean, kind(deviations), size)
    plain, tracker = PlainCMA(mean, deviations, size, kind is FullCovariance), Tracker(box, cmaes)
    for _ in range(25):
        proposals = [tracker.propose() for _ in range(size)]
        points = np.array([proposal.point for proposal in proposals])
        values = np.sum((points @ shape) ** 2, axis=1)
        for proposal, value in zip(proposals, values, strict=True):
            tracker.observe(proposal, value)
        assert tracker.propose() is Signal.CYCLE_END
        plain.update(points, values)
        np.testing.assert_allclose(cmaes.mean, plain.mean, atol=1e-8)
        np.testing.assert_allclose(cmaes.covariance.deviations, np.sqrt(np.diag(plain.cov)))
        assert cmaes.sigma == pytest.approx(plain.sigma)
