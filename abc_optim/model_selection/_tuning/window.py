"""How many results a candidate is chosen from, which decides how many can be in flight."""

import math
from dataclasses import dataclass

import numpy as np

# A result that comes late costs most early on. Fitted: a faster growth raises the regret in
# benchmarks/tuning.py, and a slower one leaves 16 workers idle. The last bounds the model's time.
_LEAST_WIDTH, _GROWTH, _MOST_WIDTH = 2, 12, 32


@dataclass(frozen=True)
class Window:
    """Candidate k is chosen from the first `n_needed(k)` results, whenever the others arrive.

    So the rows do not depend on the workers. With ``batch_size="auto"`` none is needed, and all
    that have arrived are used.
    """

    batch_size: int | str | None
    n_design: int  # first candidates, which need no result
    n_guided: float  # candidates, after which none does
    least_width: int = 0

    @property
    def is_ordered(self) -> bool:
        return self.batch_size != "auto"

    def n_needed(self, k: int) -> int:
        if k >= self.n_guided or not self.is_ordered:
            return 0
        if isinstance(self.batch_size, int | np.integer):
            return k - k % self.batch_size
        width = max(_LEAST_WIDTH, min(math.ceil(k / _GROWTH), _MOST_WIDTH), self.least_width)
        return 0 if k < self.n_design else max(k + 1 - width, 0)
