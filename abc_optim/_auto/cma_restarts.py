"""The strategies that restart CMA-ES."""

import math
from collections import deque

import numpy as np

from .._core.box import Box
from .._core.dimensions import MAX_DENSE_DIM, MAX_POPULATION_NUMBERS
from .._core.ranking import outranks
from .._core.transform import TransformedSearch
from .._core.types import Array
from .._solvers.cma.cmaes import CMAES, DiagonalCovariance, FullCovariance
from .minima import KnownMinima
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Limits.
_SMALLEST_SIZE = 4  # of a generation: two mirrored pairs
_ROUNDING = 1e-15  # the relative precision of a double
# Fitted on BBOB and benchmarks/everyday.py. Means and deviations are shares of the box, and sizes
# are multiples of CMA-ES's usual population.
_WIDE_SIZE, _NEAR_SIZES = 4.5, (1.2, 2.4)
_WIDE_MEANS = 0.2, 0.8
_WIDE_DEVIATION, _NEAR_DEVIATIONS = 0.2, (0.003, 0.1)
_MOST_DOUBLINGS = 6
_WINDOW, _WINDOW_SAMPLES = 5, 10  # progress is judged over 5 + 10 D / size generations
_SHRINKAGE = 0.3  # of the step size, after such a window without progress
_MOST_SHRINKINGS = 5  # in a row, after which the restart ends
_OPTIMISM = 4  # a restart may still gain so many times the recent spread of its values
_LEADING_SHARE, _SHARE = 1, 0.6  # while the wide search holds the best point, and otherwise
_CONFIRMED_SHARE = 0.3  # once restarts agree on a best value that another strategy found
_NEAR_LEADING_SHARE, _NEAR_SHARE = 0.5, 0.04
# Chosen, not fitted: the first restart has had its try once the whole run is so long.
_FIRST_TRY = 1500  # proposals for each variable
# Chosen, not fitted: about where the budgets end for which a surrogate is meant.
_AFTER_SURROGATE = 50  # proposals for each variable
# Chosen, not fitted: their sizes double, so this many restarts fill 512 workers in 10 variables.
_MOST_AT_ONCE = 4


class _CMARestart(Restart):
    """One run of CMA-ES, which stops once it has stalled or cannot catch up."""

    def __init__(self, cmaes: CMAES, dim: int, size: float, minima: KnownMinima) -> None:
        super().__init__(cmaes, Incumbent(dim))
        self._cmaes, self._minima = cmaes, minima
        self._window = _WINDOW + _WINDOW_SAMPLES * dim / size
        self._medians: deque[tuple[int, float]] = deque()  # by generation
        self._best_median = (math.nan, math.inf)
        self._stalled_since = self._n_shrinkings = 0

    def should_stop(self) -> bool:
        best, median = self._cmaes.last_generation()
        self._shrink_if_stalled(median)
        if self._n_shrinkings > _MOST_SHRINKINGS:
            return True
        value = _merit(best)
        # On a constraint's edge half the samples may be infeasible, and say nothing of values.
        is_comparable = (median[1] > 0) == (best[1] > 0)
        reach = self._recent_highest(_merit(median) if is_comparable else value) - value
        is_flat = reach <= _ROUNDING * abs(value)
        return is_flat or self._minima.is_futile(self.incumbent, reach, _OPTIMISM)

    def _shrink_if_stalled(self, median: tuple[float, float]) -> None:
        """Shrink the step size if the median has not improved for a window of generations."""
        cmaes = self._cmaes
        if outranks(*median, *self._best_median):
            self._best_median, self._stalled_since, self._n_shrinkings = median, cmaes.cycle, 0
        elif cmaes.cycle - self._stalled_since > self._window:
            cmaes.sigma *= _SHRINKAGE
            self._stalled_since = cmaes.cycle
            self._n_shrinkings += 1

    def _recent_highest(self, median: float) -> float:
        """Return the highest of the recent medians, or inf until there are enough of them."""
        generation, medians = self._cmaes.cycle, self._medians
        medians.append((generation, math.inf if math.isnan(median) else median))
        horizon = generation - self._window
        while len(medians) > 1 and medians[1][0] <= horizon:
            medians.popleft()
        return max(value for _, value in medians) if medians[0][0] <= horizon else math.inf


class IPOP(RestartStrategy):
    """The wide CMA-ES: it searches the whole box, with twice the population on each restart."""

    def is_ready(self) -> bool:
        """A surrogate says that the budget is small, and a wide search pays only late."""
        n_wanted = _AFTER_SURROGATE * self.context.box.dim * self.context.has_surrogate
        return self.minima.best.n_offers >= n_wanted

    def share(self) -> float:
        if not self.holds_best and self.minima.confirmations()[0] > 1:
            return _CONFIRMED_SHARE
        return _LEADING_SHARE if self.holds_best or not self.n_finished else _SHARE

    def most_restarts(self) -> float:
        return _MOST_AT_ONCE

    def start(self) -> Restart:
        context, dim = self.context, self.context.box.dim
        box, transform = context.box, None
        knees = context.draw_knees(logarithmic=self.n_started % 2 == 1)
        if knees.any():
            transform = TransformedSearch(box, box.limits()[0], np.arange(dim), knees)
            box = _box_like(box, *transform.inner_limits())
        size = max(_WIDE_SIZE * _usual_size(dim), context.n_sources)
        size *= 2 ** min(self.n_started, _MOST_DOUBLINGS)
        mean = box.from_unit(context.generator.uniform(*_WIDE_MEANS, dim))
        low, high = box.limits()
        restart = self._make_restart(box, mean, _WIDE_DEVIATION * (high - low), size)
        restart.is_independent = True
        if transform:
            transform.inner, restart.search = restart.search, transform
        return restart

    def _make_restart(self, box: Box, mean: Array, deviations: Array, size: float) -> Restart:
        kind = FullCovariance if box.dim <= MAX_DENSE_DIM else DiagonalCovariance
        size = max(min(size, MAX_POPULATION_NUMBERS // box.dim), _SMALLEST_SIZE)
        cmaes = CMAES(box, self.context.rng, mean, kind(deviations), 2 * int(size / 2))
        return _CMARestart(cmaes, box.dim, size, self.minima)


class LocalCMA(IPOP):
    """A small CMA-ES about the best point, at a scale that is drawn for each restart."""

    def is_ready(self) -> bool:
        return True

    def share(self) -> float:
        return _NEAR_LEADING_SHARE if self.holds_best else _NEAR_SHARE

    def start(self) -> Restart:
        context, dim = self.context, self.context.box.dim
        size = max(
            _usual_size(dim) * context.generator.uniform(*_NEAR_SIZES), context.n_sources / 2
        )
        deviations = (
            math.exp(context.generator.uniform(*np.log(_NEAR_DEVIATIONS))) * self.minima.extent()
        )
        return self._make_restart(context.box, self.minima.best.position(), deviations, size)


def has_searched_widely(context: Context) -> bool:
    """Tell whether the wide CMA-ES has had its first try, which is all that many problems need."""
    wide, is_late = context.find(IPOP), context.minima.best.n_offers > _FIRST_TRY * context.box.dim
    return not wide or wide.n_finished > 0 or is_late


def _merit(score: tuple[float, float]) -> float:
    """Return the violation if there is one, and otherwise the value."""
    value, violation = score
    return violation or value


def _usual_size(dim: int) -> float:
    """Return the population of Hansen's tutorial."""
    return 4 + 3 * math.log(dim)


def _box_like(box: Box, low: Array, high: Array) -> Box:
    """Return a box of positions with other limits, but the same integer coordinates."""
    is_integer = np.asarray(box.is_integer, bool)
    return Box(
        np.where(is_integer, np.ceil(low), low),
        np.where(is_integer, np.floor(high), high),
        is_integer,
    )
