"""Finding out whether an objective has any noise, from replicates of the best position."""

import math

from ..._core.types import Array
from .race import Race
from .replicates import VALUE

# Derived from the precision of a double, with room for sums that are taken in any order.
_ROUNDING = 1e-12
# Fitted on the development problems that __init__.py describes.
_AGREEING = 3  # after so many equal replicates, the objective is taken as exact
_AGREEING_IF_TIED = 20  # the same, if other positions have that value too, as with pass or fail
_SPACING = 1.3  # the number of results grows by this factor between checks


def differs(new: float, old: float) -> bool:
    """Tell whether two values differ by more than rounding."""
    return abs(new - old) > _ROUNDING * abs(new)


class NoiseDetector:
    """A test for noise, which evaluates the best position again from time to time.

    One difference proves that there is noise. Until then the checks go on, ever more rarely.
    """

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
        """Compare a result with earlier ones there. Call it before the race adds that result."""
        table = self._race.table
        row = None if self.has_noise else table.find(position)
        if row is not None and table.counts[row, VALUE] and math.isfinite(sample[VALUE]):
            pairs = zip(sample, table.means[row].tolist(), strict=False)
            self.has_noise = any(differs(*pair) for pair in pairs)
            self._n_agreeing += self._next_check > 0
