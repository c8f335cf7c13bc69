"""The strategies that restart a local search."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.dimensions import MAX_PARALLEL_TRUST_REGION_DIM, MAX_TRUST_REGION_DIM
from .._core.transform import TransformedSearch
from .._core.types import Array
from .._solvers.local.bfgs import StepStats
from .._solvers.local.gradients import Slopes
from .._solvers.local.local_search import LocalSearch, natural_scales
from .cma_restarts import IPOP
from .orders import Annealing
from .scheduler import Incumbent, Restart
from .screened import ScreenedStrategy
from .strategy import Context, RestartStrategy

# Fitted on BBOB, NIST and benchmarks/everyday.py.
_HEAD_START = 200  # proposals for each variable that the first descent has to itself
_OPENING = 200  # descents start with a trust region during so many proposals for each variable
_FIRST_OFFSET = 0.1  # the first descent starts within this share of the box from its middle
_FIRST_RADIUS, _RADIUS, _HOP_RADIUS = 0.3, 0.35, 0.2  # of a trust region, as shares of the box
_X0_RADIUS, _REFINING_RADIUS = 0.1, 0.02  # the same, as shares of each variable's natural scale
_OPTIMISM = 100  # a descent may still gain so many times what it expects to
_LOGARITHMIC, _HOPS, _PARTIAL_REDRAWS = 0.6, 0.3, 0.1  # how often a restart is of each kind
_FIRST_HOP, _SHORTEST_HOP, _LONGEST_HOP = 0.06, 0.03, 0.4  # deviations, as shares of the box
_HOP_GROWTH, _HOP_DECAY = 1.6, 0.88  # they balance when one hop in five falls back to its origin
_HOP_SPREAD = 3  # each hop's deviation is drawn within this factor
_INTEGER_HOP = 1.0  # the deviation of an integer's hop, in whole steps
_LEADING_SHARE, _SHARE = 1.6, 0.08  # while descents get as low as CMA-ES does, and otherwise
_KINKED_SHARE = 0.15  # if their steps fall short, as they do at kinks
_CONFIRMED_SHARE = 0.015  # the least, once descents only find the best point again
_LEVEL = 1e3  # values within so many times the precision count as equally low
_FREE_REPEATS, _REPEAT_POWER = 2, 3  # how the share falls with confirmations
# Refinement may have these parts of all proposals, while the best point's finder works and after.
_EARLY_ALLOWANCE, _ALLOWANCE = 0.08, 0.15
_OVERDRAFT = 50  # further proposals for each variable, to finish a descent
# Chosen, not fitted, so that the portfolio's line stays short.
MOST_AT_ONCE = 64


class _Descent(Restart):
    """A restart of the local search. If it is a hop, it knows the point that it left."""

    local: LocalSearch
    hopped_from: Array | None = None


class Descents(RestartStrategy):
    """The base of the strategies that start local searches."""

    ends_at_minima = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.stats = StepStats()
        context.step_stats.append(self.stats)
        self._latest_search: LocalSearch | None = None

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        assert isinstance(restart, _Descent)
        self.minima.note_noise(restart.local.noise, restart.incumbent.value)

    def _uses_trust_region(self, dim: int) -> bool:
        """Tell whether a descent should start with a trust region.

        That saves evaluations, but it costs time, and it leaves most of a batch empty.
        """
        if self.context.width > 1:
            limit = min(self.context.width, MAX_PARALLEL_TRUST_REGION_DIM)
            return dim <= max(limit, MAX_TRUST_REGION_DIM)
        if dim > MAX_TRUST_REGION_DIM:
            return False
        if self.stats.is_random:
            return True
        if self._latest_search and self._latest_search.is_parallel:
            return self.stats.is_rounded
        is_opening = self.minima.best.n_offers < _OPENING * dim
        return self.stats.is_rounded or (is_opening and self.minima.confirmations()[0] <= 1)

    def _transform(self, base: Array, *, logarithmic: bool) -> TransformedSearch:
        """Return the coordinates of a descent, which leaves the integers as they are in `base`."""
        box = self.context.box
        moving = np.flatnonzero(np.logical_not(box.is_integer))
        return TransformedSearch(
            box, base, moving, self.context.draw_knees(logarithmic=logarithmic)
        )

    def _descend(
        self,
        transform: TransformedSearch,
        start: Array,
        radius: float | Array,
        known: Incumbent | None = None,
        reach: float | Array = math.inf,
        is_futile: Callable[..., bool] | None = None,
    ) -> _Descent:
        """Return a descent from `start`, which is in the transform's coordinates.

        `radius` is that of a trust region, as a share of the box. `known` has the start's score.
        The descent keeps each coordinate within `reach` of 0.
        """
        dim, (low, high) = self.context.box.dim, transform.inner_limits()
        low, high = np.maximum(low, -reach), np.minimum(high, reach)
        incumbent = known or Incumbent(dim)
        is_futile = partial(is_futile or self._is_futile, incumbent)
        score = known.score() if known else None
        radii = radius * (high - low) if self._uses_trust_region(len(start)) else None
        slopes, knees = None, np.array(transform.knees) if np.any(transform.knees) else None
        if gradient := self.context.gradient:
            slopes = Slopes(gradient, self.context.box, np.array(transform.moving), knees)
        parts = is_futile, self.stats, radii, self.context.rng, slopes
        search = LocalSearch(low, high, start, score, *parts)
        transform.inner = self._latest_search = search
        is_needed = knees is not None or len(start) < dim
        descent = _Descent(transform if is_needed else search, incumbent)
        descent.local = search
        return descent

    def _is_futile(self, incumbent: Incumbent, likely_gain: float) -> bool:
        return self.minima.is_futile(incumbent, likely_gain, _OPTIMISM)

    def _descend_from_best(self, radius: float, *, is_relative: bool) -> Restart:
        best = self.minima.best
        transform = self._transform(best.position(), logarithmic=False)
        start, (low, high) = transform.to_inner(best.position()), transform.inner_limits()
        scales = natural_scales(start, low, high) / (high - low) if is_relative else 1
        return self._descend(transform, start, radius * scales, best.successor())


class Multistart(Descents):
    """Descents from many starts: random points, hops from the best, and partial redraws of it.

    The first starts near the middle of the box, or else from the best of the first population.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._hop_deviation = _FIRST_HOP

    def is_urgent(self) -> bool:
        if (screened := self.context.find(ScreenedStrategy)) and screened.holds_best:
            return False  # Refinement descends from its point
        has_head_start = self.n_proposals < _HEAD_START * self.context.box.dim
        has_head_start &= not self.context.hops  # which then opens the search
        return not self.n_finished and has_head_start and not self.stats.has_kinks()

    def share(self) -> float:
        """Return a large share for as long as descents get as low as the wide CMA-ES does."""
        minima = self.minima
        if self.stats.is_random and not self._uses_trust_region(self.context.box.dim):
            return _CONFIRMED_SHARE
        if rival := self.context.find(IPOP) or self.context.find(Annealing):
            slack = minima.tolerance(_LEVEL)
            if not (self.holds_best or self.lowest() <= rival.lowest() + slack):
                return _SHARE
            if self.stats.has_kinks():
                return _KINKED_SHARE
        # The more restarts have ended at the best point, the less likely is the next to bring news.
        repeats = max(minima.confirmations()[1] - _FREE_REPEATS, 0) / (minima.n_independent + 1)
        return max(_LEADING_SHARE * (1 - repeats) ** _REPEAT_POWER, _CONFIRMED_SHARE)

    def most_restarts(self) -> float:
        return min(self.context.width / (self.context.box.dim + 1), MOST_AT_ONCE)

    def start(self) -> Restart:
        if not self.n_started:
            return _independent(self._start_first())
        rng, minima = self.context.generator, self.minima
        logarithmic, draw = rng.random() < _LOGARITHMIC, rng.random()
        # Until restarts end in different minima, there is nothing to hop between.
        if minima.n_independent > minima.confirmations()[0]:
            if draw < _HOPS:
                return self._hop(logarithmic)
            if draw < _HOPS + _PARTIAL_REDRAWS:
                return self._redraw_a_part(logarithmic)
        transform = self._transform(self.context.draw_position(), logarithmic=logarithmic)
        start = rng.uniform(*transform.inner_limits())
        return _independent(self._descend(transform, start, _RADIUS))

    def _start_first(self) -> Restart:
        context = self.context
        if context.x0 is not None and np.array_equal(context.x0, self.minima.best.position()):
            return self._descend_from_best(_X0_RADIUS, is_relative=True)
        if not context.opens_early or self.minima.best.n_offers > 1:
            return self._descend_from_best(_RADIUS, is_relative=False)
        offsets = context.generator.uniform(-_FIRST_OFFSET, _FIRST_OFFSET, context.box.dim)
        start = context.box.from_unit(1 / 2 + offsets)
        transform = self._transform(start, logarithmic=False)
        return self._descend(transform, transform.to_inner(start), _FIRST_RADIUS)

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        assert isinstance(restart, _Descent)
        if (origin := restart.hopped_from) is not None:
            fell_back = self.minima.share_a_region(restart.incumbent.position(), origin)
            deviation = self._hop_deviation * (_HOP_GROWTH if fell_back else _HOP_DECAY)
            self._hop_deviation = min(max(deviation, _SHORTEST_HOP), _LONGEST_HOP)

    def _hop(self, logarithmic: bool) -> Restart:
        """Start a random step away from the best point, since good minima tend to be close."""
        rng, best = self.context.generator, self.minima.best.position()
        deviation = self._hop_deviation * _HOP_SPREAD ** rng.uniform(-1, 1)
        transform = self._transform(self._with_nearby_integers(best), logarithmic=logarithmic)
        low, high = transform.inner_limits()
        steps = deviation * rng.normal(size=len(low))
        fractions = (transform.to_inner(best) - low) / np.where(high > low, high - low, 1) + steps
        reflected = abs((fractions + 1) % 2 - 1)
        start = (low + reflected * (high - low)).clip(low, high)
        descent = self._descend(transform, start, _HOP_RADIUS)
        descent.hopped_from = best
        return descent

    def _with_nearby_integers(self, position: Array) -> Array:
        """Return the position with its integers moved by a step or two.

        A descent leaves integers alone, and another value often gains only once the reals follow.
        """
        box = self.context.box
        integers = np.flatnonzero(box.is_integer)
        if not len(integers):
            return position
        moved = position.copy()
        moved[integers] += self.context.generator.normal(0, _INTEGER_HOP, len(integers))
        return moved.clip(*box.limits())

    def _redraw_a_part(self, logarithmic: bool) -> Restart:
        """Start from the best point with at most half of it redrawn, since most is often right."""
        rng, dim = self.context.generator, self.context.box.dim
        is_kept = rng.permutation(dim) > rng.uniform(0, dim / 2)
        start = np.where(is_kept, self.minima.best.position(), self.context.draw_position())
        transform = self._transform(start, logarithmic=logarithmic)
        return self._descend(transform, transform.to_inner(start), _RADIUS)


class Refinement(Descents):
    """Descents from best points that slower strategies found, within a part of all proposals."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._refined = (math.nan, math.inf)  # the score at which the last descent ended

    def is_urgent(self) -> bool:
        total = self.minima.best.n_offers
        if self.restarts:
            return self.n_proposals < _ALLOWANCE * total + _OVERDRAFT * self.context.box.dim
        if self.stats.is_random:  # the best point is only the luckiest
            return False
        finder = next((each for each in self.context.strategies if each.holds_best), None)
        if finder is None or finder.ends_at_minima:
            return False
        if not self.minima.has_improved_on(self._refined):
            return False
        allowance = _ALLOWANCE if finder.has_left_best() else _EARLY_ALLOWANCE
        return self.n_proposals < allowance * total

    def start(self) -> Restart:
        return self._descend_from_best(_REFINING_RADIUS, is_relative=True)

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        self._refined = restart.incumbent.score()


def _independent(restart: Restart) -> Restart:
    restart.is_independent = True
    return restart
