"""The strategy that restarts differential evolution."""

from .._core.dimensions import MAX_POPULATION_NUMBERS
from .._solvers.shade.shade import SHADE, SMALLEST_SIZE
from .cma_restarts import IPOP, has_searched_widely
from .scheduler import Incumbent, Restart
from .strategy import RestartStrategy

# Fitted on BBOB and benchmarks/trajectories.py. Lengths are in proposals for each variable.
_AFTER = 500  # the length of the run so far, within which the others solve most problems
_FIRST_LENGTH, _GROWTH, _MOST_GROWTHS = 150, 1.4, 12
_SIZE = 0.47  # a population starts with so many members for each root of its run's proposals
_LEADING_SHARE, _SHARE = 1, 0.6  # while it holds the best point, and while it matches CMA-ES
_TRAILING_SHARE, _CONFIRMED_SHARE = 0.15, 0.03
_LEVEL = 100  # a population has converged if its values lie within so many times the precision


class _Run(Restart):
    """One run of L-SHADE, which stops before its planned end if its population has converged."""

    search: SHADE

    def should_stop(self) -> bool:
        best, median = self.search.last_generation()
        tolerance = self.strategy.minima.tolerance(_LEVEL)
        return median[1] == best[1] and not median[0] > best[0] + tolerance


class Evolution(RestartStrategy):
    """Runs of L-SHADE over the whole box, each longer than the last, so any budget will do.

    CMA-ES follows the trend of the values. A population whose members each keep their own best can
    find a narrow minimum that the trend leads away from. A run ends where its length does, and
    not at a minimum, so it neither confirms the best value nor casts doubt on it.
    """

    def is_ready(self) -> bool:
        is_due = self.minima.best.n_offers >= _AFTER * self.context.box.dim
        return is_due and has_searched_widely(self.context)

    def share(self) -> float:
        if self.minima.confirmations()[0] > 1:
            return _CONFIRMED_SHARE
        if self.holds_best:
            return _LEADING_SHARE
        rival = self.context.find(IPOP)
        is_trailing = self.n_finished and rival and self.lowest() > rival.lowest()
        return _TRAILING_SHARE if is_trailing else _SHARE

    def start(self) -> Restart:
        context, dim = self.context, self.context.box.dim
        length = int(_FIRST_LENGTH * dim * _GROWTH ** min(self.n_started, _MOST_GROWTHS))
        size = SMALLEST_SIZE + min(int(_SIZE * length**0.5), MAX_POPULATION_NUMBERS // dim)
        start = context.box.from_unit(context.generator.random((size, dim)))
        search = SHADE(context.box, context.rng, start, length)
        return _Run(search, Incumbent(dim))
