"""Expected improvement, the acquisition function by which candidates are compared."""

import numpy as np
from scipy.special import erfcx, ndtr

from .._core.types import Array
from .gp import GaussianProcess

_NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)


class ExpectedImprovement(GaussianProcess):
    """A Gaussian process that predicts gains, and is tuned again whenever its targets change."""

    _tuned_to = b""

    def predict_gain(
        self, known: Array, targets: Array, incumbent: int, pending: Array, queries: Array
    ) -> tuple[Array, Array]:
        """Return the mean and standard deviation of each query's gain on ``known[incumbent]``."""
        if self._tuned_to != targets.tobytes():  # once for a whole batch
            self.tune(known, targets)
            self._tuned_to = targets.tobytes()
        mean, std = self.predict(known, targets, pending, queries)
        to_beat = mean[: len(pending)].min(initial=targets[incumbent])
        return to_beat - mean[len(pending) :], std[len(pending) :]


def log_expected_improvement(gain: Array, std: Array) -> Array:
    """Return log E[max(0, G)] for G ~ N(gain, std^2), even where the expectation would underflow.

    With z = gain / std, the expectation is std (z Phi(z) + phi(z)). For z < 0 the factor
    exp(-z^2 / 2) is taken out of both terms before the logarithm.
    """
    z = (gain / std).clip(-1e4, 1e4)
    up, down = z.clip(min=0), z.clip(max=0)
    if_positive = np.log(up * ndtr(up) + _NORMAL_PEAK * np.exp(-(up.clip(max=30) ** 2) / 2))
    if_negative = np.log(_NORMAL_PEAK + down * erfcx(-down / np.sqrt(2)) / 2) - down**2 / 2
    log_ei: Array = np.log(std) + np.where(z > 0, if_positive, if_negative)
    return log_ei
