"""The portfolio: which strategy gets the next turn, or the next worker."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

from .._core.box import Box
from .._core.request import Outcome
from .._core.rng import Rng
from .._core.types import Array
from .._problem.problem import Problem
from .._solvers.colony.colony import Colony, Employed, Mixed, Onlookers, Rank, Scout, Sources
from .._solvers.screening.screened_colony import ScreenedColony
from .minima import KnownMinima
from .scheduler import Restart, Scheduler
from .screened import ScreenedStrategy
from .strategy import Context, RestartStrategy
from .table import choose_rows

# Derived: a generation of differential_evolution, so that maxiter means about the same.
_CYCLE = 15  # proposals for each variable
# Fitted on BBOB, NIST and benchmarks/everyday.py.
_LONGEST_CYCLE = 1000  # proposals
# Patience is the number of proposals for each variable that may pass without progress.
_PATIENCE = 3200
_AGREED_PATIENCE = 800  # if restarts agree on the best value,
_AGREEING, _AGREEING_SHARE = 2, 1 / 5  # which takes so many, and this share of all
_LONG_DESCENT = 300  # or if the first descent found it after so many proposals for each variable
_CONFIRMED_PATIENCE = 300  # if restarts agree on its position too,
_CONFIRMING = 3  # which takes so many
_UNANIMOUS_PATIENCE = 150  # if none has ended elsewhere
_FEW_VARIABLES = 8  # with fewer, restarts cover the box sooner, so the last two shrink
_FEWEST_VARIABLES = 2  # patience is counted for at least so many
_MOST_WITH_GRADIENT = 10  # and for at most so many, if a descent's cost does not grow with them
_LEAST_PATIENCE = 300  # proposals in all
_LOOSENESS = 1e7  # multiplies tol, so that its default is what the portfolio takes for progress
# Chosen, so that a sum taken in another order does not make a rough function noisy.
_LEAST_CHANGE = 1e-6  # two values at one point must differ by this share of the roughness
# Chosen, not fitted: the default of `n_sources`.
_PART_SOURCES = 20  # in the portfolio of a group of variables
# Chosen, not fitted, for restarts that run at once.
_USEFUL_WIDTH = 8  # with more workers than this for each variable, patience grows
_LONGEST_LEAD = 100  # proposals for each worker or variable that a strategy may exceed its share by


class Portfolio(Scheduler):
    """The search of `auto`, which shares the evaluations among the strategies of table.py.

    They take turns. A turn lasts one cycle, or until the strategy's restart ends. It goes to the
    first strategy with urgent work, or else to the one furthest behind its share.

    With many workers, restarts run at once and stand in a line, in which the first that has a point
    gets the next worker. The order is the same, but the restart that found the best point comes
    right after the urgent ones. The line ends at the first strategy that may start another.
    """

    def __init__(
        self, colony: Colony | ScreenedColony, families: Collection[str], problem: Problem | None
    ) -> None:
        sources = colony.sources
        dim = sources.dim
        self.has_surrogate = isinstance(colony, ScreenedColony)
        # A budget of a hundred evaluations needs short turns.
        cycle_length = sources.count if self.has_surrogate else min(_CYCLE * dim, _LONGEST_CYCLE)
        super().__init__(colony, dim, cycle_length)
        self._minima = KnownMinima(self.best, sources.box)
        self._context = context = Context(
            sources.box,
            sources.rng,
            self._minima,
            sources.count,
            self.colony_restart,
            partial(_portfolio_for_part, sources.rng, families),
            problem=problem,
            has_surrogate=self.has_surrogate,
        )
        self.find = context.find
        self._rows = {row.strategy(context): row for row in choose_rows(context, families)}
        context.strategies += self._rows
        self._learners = [s for s in self._rows if type(s).learn is not RestartStrategy.learn]
        self._by_priority = sorted(self._rows, key=lambda each: -self._rows[each].priority)
        # For each strategy with a share: its proposals, each divided by its share at the time.
        self._used: dict[RestartStrategy, float] = {}
        self._urgent: list[Restart] = []  # whose proposals do not count towards a share
        self._starter: RestartStrategy | None = None  # of the next restart, if the whole line waits
        self._turn_start = (0, self.best.score())

    def plan_opening(self, x0: Array | None, *, is_default_start: bool) -> None:
        """Let a descent start before the first population is done, unless the user chose that."""
        self._context.x0 = x0
        if is_default_start and any(row.may_open for row in self._rows.values()):
            self.open_early(self._context.n_sources)

    def _admit_ready_strategies(self) -> None:
        """Give a share to those that can work now. A late one starts level with the least used."""
        least = min(self._used.values(), default=0.0)
        self._used = {
            strategy: self._used.get(strategy, least)
            for strategy, row in self._rows.items()
            if row.has_share and (strategy.restarts or strategy.is_ready())
        }

    def next_turn(self) -> None:
        self._minima.note_first_value()
        self._check_roughness()
        self._context.opens_early = self.is_opening
        if self.active.strategy:
            self._review(self.active)
        self._admit_ready_strategies()
        urgent = next((each for each in self._by_priority if each.is_urgent()), None)
        strategy = urgent or min(self._used, key=self._used.__getitem__)
        self.active = strategy.restarts[0] if strategy.restarts else self._start(strategy)
        self._urgent = [self.active] if urgent else []
        self._turn_start = (self.best.n_offers, self.best.score())

    def _review(self, restart: Restart) -> None:
        """Account for the turn that this restart has just had, and end it if it is done."""
        n_offers, score = self._turn_start
        self._charge(restart, max(self.best.n_offers - n_offers, 1))
        if self._minima.has_improved_on(score):
            self._credit(restart.strategy)
        if self.has_finished or restart.should_stop():
            self.end(restart)

    def line_up(self) -> None:
        self._minima.note_first_value()
        self._check_roughness()
        self._context.width = self.width.value()
        self._review_line()
        self._admit_ready_strategies()
        urgent = [each for each in self._by_priority if each.is_urgent()]
        line = [min(each.restarts or [self._start(each)], key=_rank) for each in urgent]
        self._urgent = line.copy()
        if self.finder and self._may_lead(self.finder):
            line.append(self.finder)
        self.line, self._starter = line, None
        for strategy in sorted(self._used, key=self._used.__getitem__):
            line += sorted(strategy.restarts, key=_rank)
            if len(strategy.restarts) < max(strategy.most_restarts(), 1):
                self._starter = strategy
                return

    def lengthen_line(self) -> None:
        self.line.append(self._start(self._starter) if self._starter else self.colony_restart)
        self.until_line_up = 1

    def _review_line(self) -> None:
        """Account for the proposals since the line was last formed."""
        for restart in self.line:
            if restart.n_uncharged and restart.strategy:
                self._charge(restart, restart.n_uncharged)
                restart.n_uncharged = 0
        if self.finder and self._minima.has_improved_on(self._turn_start[1]):
            self._turn_start = (self.best.n_offers, self.best.score())
            self._credit(self.finder.strategy)

    def _may_lead(self, restart: Restart) -> bool:
        """Tell whether the restart that found the best point may go ahead of its share."""
        # The colony never waits, so nothing behind it would get a worker.
        if restart is self.colony_restart or restart.id not in self.running:
            return False
        lead = self._used.get(restart.strategy, math.inf) - min(self._used.values())
        return lead < _LONGEST_LEAD * max(self._context.width, self._context.box.dim)

    def _start(self, strategy: RestartStrategy) -> Restart:
        restart = strategy.start()
        restart.strategy = strategy
        strategy.restarts.append(restart)
        self.enrol(restart)
        return restart

    def _charge(self, restart: Restart, n_proposals: int) -> None:
        strategy = restart.strategy
        strategy.n_proposals += n_proposals
        if restart not in self._urgent:
            self._used[strategy] += n_proposals / strategy.share()

    def _credit(self, finder: RestartStrategy | None) -> None:
        if finder and self._rows[finder].takes_credit:
            for strategy in self._rows:
                strategy.holds_best = strategy is finder

    def end(self, restart: Restart) -> None:
        strategy, incumbent = restart.strategy, restart.incumbent
        self.retire(restart)
        strategy.finish(restart)
        if self._rows[strategy].counts_restarts:
            self._minima.note_restart(incumbent, is_independent=restart.is_independent)
        if strategy.ends_at_minima:
            self._minima.note_descent(incumbent)
        if incumbent.score() == self.best.score():
            self.share_with_colony(incumbent)

    def _check_roughness(self) -> None:
        """Evaluate the best point again, once, if values are rough. Only that can reveal noise."""
        if self.repeated is None and self._minima.exceeds_rounding(self._roughness()):
            self.repeat_best()

    def _roughness(self) -> float:
        return max((stats.roughness for stats in self._context.step_stats), default=0)

    def take_repeat(self, change: float) -> None:
        for stats in self._context.step_stats:
            stats.is_random = _LEAST_CHANGE * self._roughness() < abs(change) < math.inf

    def found_noise(self) -> bool:
        return any(stats.is_random for stats in self._context.step_stats)

    def share_outcome(self, outcome: Outcome, owner: Restart | None) -> None:
        for strategy in self._learners:
            if owner not in strategy.restarts:  # a restart keeps its own outcomes
                strategy.learn(outcome)

    def is_news(self, position: Array, value: float) -> bool:
        screened = self.find(ScreenedStrategy)
        return bool(screened and screened.is_news(position, value))

    def minima(self) -> list[tuple[Array, float]]:
        return self._minima.local_minima()

    def patience(self) -> int:
        """Return how many proposals may pass without progress before the run has converged."""
        # Workers beyond what a restart can use make it no faster, so the wait grows with them.
        excess_width = self._context.width / (_USEFUL_WIDTH * self._effective_dim())
        return int(self._serial_patience() * max(excess_width, 1))

    def _effective_dim(self) -> float:
        """Return the number of variables that patience counts, which a large colony raises."""
        dim = min(self._context.box.dim, _MOST_WITH_GRADIENT if self._context.hops else math.inf)
        return max(dim, _FEWEST_VARIABLES, self._context.n_sources / _CYCLE)

    def _serial_patience(self) -> int:
        """Return the patience for one worker, which is longer the less the restarts agree."""
        for strategy in self._rows:
            if own := strategy.patience():
                return int(own)
        n_values, n_places = self._minima.confirmations()
        n_restarts, size = self._minima.n_independent, self._effective_dim()
        if n_places >= _CONFIRMING:
            per_variable = _CONFIRMED_PATIENCE if n_places < n_restarts else _UNANIMOUS_PATIENCE
            return max(int(per_variable * size * min(size / _FEW_VARIABLES, 1)), _LEAST_PATIENCE)
        is_agreed = n_values >= max(_AGREEING, _AGREEING_SHARE * n_restarts)
        # At the end of a long valley, no other descent is allowed the time to confirm the first.
        was_long = self._minima.length_of_unbeaten_first_descent() > _LONG_DESCENT * size
        return int((_AGREED_PATIENCE if is_agreed or was_long else _PATIENCE) * size)

    def negligible_gain(self, tol: float) -> float:
        return self._minima.tolerance(tol * _LOOSENESS)

    def details(self) -> dict[str, Any]:
        has_answer = self.best.violation == 0 and math.isfinite(self.best.value)
        n_confirmations = max(self._minima.confirmations()[0], int(has_answer))
        return {"n_confirmations": n_confirmations, "n_restarts": self._minima.n_independent}


def make_colony(box: Box, rng: Rng, start: Array, n_sources: int, limit: int | None) -> Colony:
    """Return the colony of `auto`, whose bees change one coordinate at a time."""
    sources = Sources(box, rng, n_sources)
    move = Mixed(sources)
    scout = Scout(sources, n_sources * box.dim if limit is None else limit)
    return Colony(sources, start, [move], [Employed(move), Onlookers(move, Rank(sources)), scout])


def _portfolio_for_part(rng: Rng, families: Collection[str], box: Box) -> Portfolio:
    start = box.from_unit(rng.generator.random((_PART_SOURCES, box.dim)))
    return Portfolio(make_colony(box, rng, start, _PART_SOURCES, None), families, None)


def _rank(restart: Restart) -> tuple[float, float]:
    value, violation = restart.incumbent.score()
    return violation, math.inf if math.isnan(value) else value
