"""A Gaussian process with a Matérn 3/2 kernel, and a length scale and a warp for each feature.

    k(a, b) = amplitude (1 + r) exp(-r),    r^2 = 3 sum_j weight[j] (a[j] - b[j])^2

For a categorical feature, (a[j] - b[j])^2 is 1 if the labels differ and 0 otherwise. With K the
kernel matrix of the data plus their noise, and k the kernel between the data and a query,

    mean = k' K^-1 y,    variance = amplitude - k' K^-1 k

(Rasmussen and Williams, Gaussian Processes for Machine Learning).
"""

import numpy as np
from numpy.typing import NDArray

from .._core.types import Array
from . import linalg
from .gp_hyperparameters import Hyperparameters

# Derived: pending points count as exact, and this jitter keeps K positive definite.
_PENDING_NOISE = 1e-6  # of the amplitude

# Fitted on the tuning tasks that _solvers/screening/settings.py names.
_TUNING_STEPS = 3  # for each change in the data


class GaussianProcess:
    """A Gaussian process with mean zero, for targets of about unit variance.

    Inputs have a row for each point. If `warped`, ordered features run from 0 to 1, and the process
    learns to magnify the end at which the function changes faster.
    """

    def __init__(
        self, categorical: NDArray[np.bool_], has_branches: bool = False, warped: bool = False
    ) -> None:
        self._categorical = categorical
        self._is_warped = ~categorical & warped
        self.learnt = Hyperparameters(categorical, has_branches, self._is_warped)
        self.known_noise: Array | float = 0.0  # each target's variance, beyond the learnt noise

    def distances(self, point: Array, others: Array) -> Array:
        """Return the squared distances from one point to the others, in length scales."""
        a, b = self._columns(point[np.newaxis]), self._columns(others)
        return linalg.squared_distances(a, b, self.learnt.weights, self._categorical).ravel()

    def tune(self, x: Array, y: Array) -> None:
        """Move the hyperparameters a few steps towards the mode of their posterior.

        The data change by a point at a time, so this keeps up with the mode at a fixed cost.
        """
        for _ in range(_TUNING_STEPS):
            self.learnt.update(self._likelihood_gradient(x, y))

    def predict(self, x: Array, y: Array, pending: Array, queries: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation at the `pending` points, then the queries.

        Pending points are taken to return their mean, which only lowers the variance near them.
        """
        amplitude, noise = self.learnt.amplitude, self.learnt.noise
        known = self._columns(np.vstack([x, pending]))
        noises = np.repeat([noise, _PENDING_NOISE * amplitude], [len(x), len(pending)])
        noises[: len(x)] += self.known_noise
        covariance = self._covariance(known, known)[0] + np.diag(noises)
        whitening = linalg.whitening_matrix(covariance)
        cross = self._covariance(known, self._columns(np.vstack([pending, queries])))[0]
        whitened = linalg.lower_product(whitening, cross)
        n = len(y)
        mean = times(whitened[:n].T, times(whitening[:n, :n], y))
        variance = amplitude - np.einsum("ij,ij->j", whitened, whitened)
        return mean, np.sqrt(variance.clip(1e-12))

    def _likelihood_gradient(self, x: Array, y: Array) -> Array:
        """Return the gradient of the log marginal likelihood in the hyperparameters' logarithms."""
        columns, weights, noise = self._columns(x), self.learnt.weights, self.learnt.noise
        signal, slopes = self._covariance(columns, columns)
        covariance = signal + (noise + self.known_noise) * np.eye(len(y))
        precision = linalg.lower_gram(linalg.whitening_matrix(covariance))
        alpha = times(precision, y)
        by_covariance = (np.outer(alpha, alpha) - precision) / 2
        by_distance = by_covariance * slopes
        by_weight = weights * linalg.weight_gradient(columns, by_distance, self._categorical)
        u = columns[self._is_warped]
        pulls = u * by_distance.sum(axis=0) - np.einsum("ji,ik->jk", u, by_distance)
        by_warp = 4 * weights[self._is_warped] * np.sum(pulls * u * (1 - u), axis=1)
        return np.hstack(
            [by_weight, np.sum(by_covariance * signal), noise * np.trace(by_covariance), by_warp]
        )

    def _covariance(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Return the kernel between two sets of columns, and its slope in the squared distance."""
        r = np.sqrt(linalg.squared_distances(a, b, 3 * self.learnt.weights, self._categorical))
        r = r.clip(max=100)  # beyond which the products would underflow
        decay = self.learnt.amplitude * np.exp(-r)
        return (1 + r) * decay, -1.5 * decay

    def _columns(self, rows: Array) -> Array:
        """Return a column for each point. A warp multiplies a feature's odds, x / (1 - x)."""
        columns = rows.T.copy()
        x = columns[self._is_warped]
        magnified = self.learnt.warps[:, np.newaxis] * x
        columns[self._is_warped] = magnified / (magnified + 1 - x)
        return columns


def times(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector``, without BLAS."""
    return np.einsum("ij,j->i", matrix, vector)
