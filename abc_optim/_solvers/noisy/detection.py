"""Finding out whether an objective has any noise, from replicates of the best position."""

import math

from ..._core.types import Array
from .race import Race
from .replicates import VALUE

# Derived from the precision of a double, with room for sums that are taken in any order.
_ROUNDING = 1e-12
# Fitted.
_AGREEING = 3  # replicates without a difference, after which the objective is taken as exact
_AGREEING_IF_TIED = 20  # if other positions have the same value, as with pass or fail
_SPACING = 1.3  # between checks, in results


def differs(new: float, old: float) -> bool:
    return abs(new - old) > _ROUNDING * abs(new)


class NoiseDetector:
    """One difference settles it. Until there is one, the checks go on, ever more rarely."""

    def __init__(self, race: Race) -> None:
        self._race = race
        self._n_agreeing, self._n_needed, self._next_check = 0, _AGREEING, 0
        self.has_noise = False

    @property
    def is_exact(self) -> bool:
        return not self.has_noise and self._n_agreeing >= self._n_needed

    def replicates(self, n_results: int) -> list[Array]:
        """Return the positions to evaluate again, if a check is due."""
        if n_results < self._next_check or (best := self._race.best()) is None:
            return []
        if not self._next_check and (self._race.table.means[:, VALUE] == best.value).sum() > 1:
            self._n_needed = _AGREEING_IF_TIED
        self._next_check = math.ceil(_SPACING * n_results)
        return [best.position] * max(min(self._n_needed - self._n_agreeing, n_results // 4), 1)

    def compare(self, position: Array, sample: list[float]) -> None:
        """Take a result before the race does."""
        table = self._race.table
        row = None if self.has_noise else table.find(position)
        if row is not None and table.counts[row, VALUE] and math.isfinite(sample[VALUE]):
            pairs = zip(sample, table.means[row].tolist(), strict=False)
            self.has_noise = any(differs(*pair) for pair in pairs)
            self._n_agreeing += self._next_check > 0
