"""How many results a candidate is chosen from, which decides how many can be in flight."""

import math
from dataclasses import dataclass

import numpy as np

# One more candidate may be in flight for every _GROWTH chosen so far, since choosing without
# a result does most harm early on. A faster growth raises the regret in benchmarks/tuning.py, and a
# slower one leaves 16 workers idle. _MOST_WIDTH bounds the model's time.
_LEAST_WIDTH, _GROWTH, _MOST_WIDTH = 2, 12, 32


@dataclass(frozen=True)
class Window:
    """The rule for which results a candidate is chosen from.

    Candidate k is chosen from exactly the first `n_needed(k)` results, even if more have arrived.
    So the rows do not depend on the workers. With ``batch_size="auto"`` no result is waited for,
    and all that have arrived are used.
    """

    batch_size: int | str | None
    n_design: int  # so many first candidates need no result
    n_guided: float  # after so many, no candidate needs a result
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
