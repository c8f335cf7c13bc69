"""From the ranks of results to the improvement that a candidate promises."""

import numpy as np
from scipy.special import erfcx, ndtr

from .._types import Array
from .process import GaussianProcess

_FLATTENING = 1.4  # a power of the ranks, since the order of the best few is largely luck
_PESSIMISM = 0.45  # about unexplored regions, in standard deviations of the ranks
_NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)


class RankModel(GaussianProcess):
    """Ranks are blind to the scale of the values and to outliers, and failures have one too."""

    _tuned_to = b""

    def forecast(
        self, known: Array, ranks: Array, leader: int, pending: Array, queries: Array
    ) -> tuple[Array, Array]:
        """Return by how much each query is expected to beat ``known[leader]``, and the doubt."""
        heights = (ranks + 1) ** _FLATTENING
        targets = (heights - heights.mean()) / (heights.std() or 1) - _PESSIMISM
        if self._tuned_to != targets.tobytes():  # once for a whole batch
            self.tune(known, targets)
            self._tuned_to = targets.tobytes()
        mean, doubt = self.predict(known, targets, pending, queries)
        to_beat = mean[: len(pending)].min(initial=targets[leader])
        return to_beat - mean[len(pending) :], doubt[len(pending) :]


def log_expected_improvement(gain: Array, doubt: Array) -> Array:
    """Return log E[max(0, G)] for a normal G, even where the expectation would underflow."""
    z = (gain / doubt).clip(-1e4, 1e4)
    above, below = z.clip(min=0), z.clip(max=0)
    hopeful = np.log(above * ndtr(above) + _NORMAL_PEAK * np.exp(-(above.clip(max=30) ** 2) / 2))
    hopeless = np.log(_NORMAL_PEAK + below * erfcx(-below / np.sqrt(2)) / 2) - below**2 / 2
    merit: Array = np.log(doubt) + np.where(z > 0, hopeful, hopeless)
    return merit
