"""A Gaussian process with a Matérn 3/2 kernel and a length scale for each feature."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import kriging
from .._types import Array


class _Prior(NamedTuple):
    """A log-normal belief about a hyperparameter."""

    median: float
    spread: float


# Weights are inverse squared length scales. They shrink when there are over ten features.
_ORDERED_WEIGHT = _Prior(7.0, 1.8)
_CATEGORICAL_WEIGHT = _Prior(0.4, 1.4)
_BRANCH_WEIGHT = _Prior(5.0, 1.8)
_AMPLITUDE = _Prior(1.0, 1.0)
_NOISE = _Prior(0.02, 1.5)
_PENDING_NOISE = 1e-6  # next to none, so that a second point nearby promises nothing
_MAX_SPREADS = 4  # from the median; this also keeps the covariance positive definite
_TUNING_STEPS = 3


class GaussianProcess:
    """Has mean zero and expects targets of about unit variance. Inputs have a row per point."""

    def __init__(self, categorical: NDArray[np.bool_], has_branches: bool = False) -> None:
        self._categorical = categorical
        priors = [_CATEGORICAL_WEIGHT if flag else _ORDERED_WEIGHT for flag in categorical]
        if has_branches:
            priors[0] = _BRANCH_WEIGHT
        medians, self._spreads = np.array([*priors, _AMPLITUDE, _NOISE]).T.copy()
        medians[:-2] *= min(1, 10 / len(categorical))
        self._centres = np.log(medians)
        self._logs = self._centres.copy()  # of the weights, the amplitude and the noise
        self._steps = np.full(len(medians), 0.3)
        self._directions = np.zeros(len(medians))

    @property
    def amplitude(self) -> float:
        """The variance far from any data."""
        return float(np.exp(self._logs[-2]))

    def distances(self, point: Array, others: Array) -> Array:
        """Return the squared distances from one point to the others, in length scales."""
        a, b, weights = _columns(point[np.newaxis]), _columns(others), np.exp(self._logs[:-2])
        return kriging.squared_distances(a, b, weights, self._categorical).ravel()

    def tune(self, x: Array, y: Array) -> None:
        """Move the hyperparameters towards the mode of their posterior, by a few steps of Rprop.

        The data change by a point at a time, so this keeps up with the mode at a fixed cost.
        """
        reach = _MAX_SPREADS * self._spreads
        for _ in range(_TUNING_STEPS):
            pull = (self._centres - self._logs) / self._spreads**2
            directions = np.sign(self._likelihood_gradient(_columns(x), y) + pull)
            agreement = directions * self._directions
            growth = np.where(agreement > 0, 1.3, np.where(agreement < 0, 0.5, 1))
            self._steps, self._directions = (self._steps * growth).clip(0.05, 0.7), directions
            moved = self._logs + self._steps * directions
            self._logs = moved.clip(self._centres - reach, self._centres + reach)

    def predict(self, x: Array, y: Array, pending: Array, queries: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation at the `pending` points, then the queries.

        Pending points are taken to return their mean, which only removes the doubt around them.
        """
        amplitude, noise = np.exp(self._logs[-2:])
        known = _columns(np.vstack([x, pending]))
        noises = np.repeat([noise, _PENDING_NOISE * amplitude], [len(x), len(pending)])
        covariance = self._covariance(known, known)[0] + np.diag(noises)
        whitening = kriging.whitening_matrix(covariance)
        cross = self._covariance(known, _columns(np.vstack([pending, queries])))[0]
        whitened = kriging.lower_product(whitening, cross)
        n = len(y)
        mean = times(whitened[:n].T, times(whitening[:n, :n], y))
        variance = amplitude - np.einsum("ij,ij->j", whitened, whitened)
        return mean, np.sqrt(variance.clip(1e-12))

    def _likelihood_gradient(self, columns: Array, y: Array) -> Array:
        """Rasmussen and Williams's gradient of the log marginal likelihood, in the logs."""
        weights, noise = np.exp(self._logs[:-2]), np.exp(self._logs[-1])
        signal, slopes = self._covariance(columns, columns)
        precision = kriging.lower_gram(kriging.whitening_matrix(signal + noise * np.eye(len(y))))
        alpha = times(precision, y)
        misfit = (np.outer(alpha, alpha) - precision) / 2
        by_weight = kriging.weight_gradient(columns, misfit * slopes, self._categorical)
        return np.append(weights * by_weight, [np.sum(misfit * signal), noise * np.trace(misfit)])

    def _covariance(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Return the kernel between two sets of columns, and its slope in the squared distance."""
        weights, amplitude = np.exp(self._logs[:-2]), np.exp(self._logs[-2])
        r = np.sqrt(kriging.squared_distances(a, b, 3 * weights, self._categorical))
        r = r.clip(max=100)  # beyond which the products would underflow
        decay = amplitude * np.exp(-r)
        return (1 + r) * decay, -1.5 * decay


def _columns(rows: Array) -> Array:
    return np.ascontiguousarray(rows.T)


def times(matrix: Array, vector: Array) -> Array:
    product: Array = np.einsum("ij,j->i", matrix, vector)  # unlike @, this never calls BLAS
    return product
