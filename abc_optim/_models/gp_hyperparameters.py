"""The hyperparameters of the Gaussian process, and their maximum a posteriori estimate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.types import Array


class Prior(NamedTuple):
    """A log-normal prior. `spread` is the standard deviation of the logarithm."""

    median: float
    spread: float


# All are fitted, on the tuning tasks that _solvers/screening/settings.py names.
_ORDERED_WEIGHT = Prior(7.0, 2.2)
_CATEGORICAL_WEIGHT = Prior(0.4, 1.4)
_BRANCH_WEIGHT = Prior(2.2, 1.8)
_AMPLITUDE = Prior(1.2, 0.55)
_NOISE = Prior(0.05, 1.7)
_WARP = Prior(1.0, 1.6)
_MAX_SPREADS = 4  # from the median; this also keeps the covariance positive definite
_ACTIVE_FEATURES = 10  # with more features, the weights' medians shrink in proportion
_FIRST_STEP, _STEP_RANGE = 0.3, (0.05, 0.7)  # of Rprop, in the logarithms
_GROWTH, _SHRINKAGE = 1.3, 0.5  # of a step, as the gradient keeps or changes its sign


class Hyperparameters:
    """The weights, the amplitude, the noise and the warps, as one vector of logarithms."""

    def __init__(
        self, categorical: NDArray[np.bool_], has_branches: bool, is_warped: NDArray[np.bool_]
    ) -> None:
        priors = [_CATEGORICAL_WEIGHT if flag else _ORDERED_WEIGHT for flag in categorical]
        if has_branches:
            priors[0] = _BRANCH_WEIGHT
        self._n_features = n = len(priors)
        priors += [_AMPLITUDE, _NOISE] + [_WARP] * int(is_warped.sum())
        medians, self._spreads = np.array(priors).T.copy()
        medians[:n] *= min(1, _ACTIVE_FEATURES / n)
        self._centres = np.log(medians)
        self.logs = self._centres.copy()
        self._steps = np.full(len(priors), _FIRST_STEP)
        self._directions = np.zeros(len(priors))

    @property
    def weights(self) -> Array:
        """The inverse squared length scale of each feature."""
        return np.exp(self.logs[: self._n_features])

    @property
    def amplitude(self) -> float:
        """The variance far from any data."""
        return float(np.exp(self.logs[self._n_features]))

    @property
    def noise(self) -> float:
        return float(np.exp(self.logs[self._n_features + 1]))

    @property
    def warps(self) -> Array:
        """For each warped feature, how many times its lower end is magnified."""
        return np.exp(self.logs[self._n_features + 2 :])

    def update(self, likelihood_gradient: Array) -> None:
        """Take a step of Rprop towards the mode of the posterior."""
        prior_gradient = (self._centres - self.logs) / self._spreads**2
        directions = np.sign(likelihood_gradient + prior_gradient)
        agreement = directions * self._directions
        growth = np.where(agreement > 0, _GROWTH, np.where(agreement < 0, _SHRINKAGE, 1))
        self._steps, self._directions = (self._steps * growth).clip(*_STEP_RANGE), directions
        reach = _MAX_SPREADS * self._spreads
        moved = self.logs + self._steps * directions
        self.logs = moved.clip(self._centres - reach, self._centres + reach)
