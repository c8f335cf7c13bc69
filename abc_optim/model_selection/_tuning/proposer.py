"""Which candidates to fit next."""

import math
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..._core.request import Outcome, Request
from ..._core.types import Array
from ..._method.plan import Plan
from ..._method.screened import N_FIRST_POINTS
from ..._run.cache import EvaluationCache
from ..._run.driver import Driver
from ..._solvers.screening.screened_colony import ScreenedColony
from .._space.space import Candidate, SearchSpace
from .cost import CostModel

_N_CHEAP_POINTS = 4  # fitted, with the constants of cost.py
_N_REDRAWS = 200  # before the grid is walked for a candidate that is left
_MAX_COUNTED = 10_000  # settings; in a larger grid, those that two dicts share count twice


class _CandidateCache(EvaluationCache):
    def __init__(self, space: SearchSpace) -> None:
        super().__init__()
        self._space = space

    def key_of(self, point: Array) -> Candidate:
        return self._space.candidate_at(point)


class Proposer:
    """Hands out distinct candidates: the user's own, then the colony's.

    `total` is the most that are wanted. With no `n_iter`, it weighs their gain against their cost.
    A grid that the budget covers is searched too, as time or Ctrl-C may cut it short; but its
    second half is taken in order, with no model. The key of each request is its candidate.
    """

    def __init__(
        self,
        space: SearchSpace,
        plan: Plan,
        seed: int,
        *,
        initial: list[Candidate],
        n_iter: int | None,
    ) -> None:
        self._space, self._initial = space, initial
        self._rng = np.random.default_rng([seed, 1])  # apart from the colony's stream
        self._cost = CostModel(space) if n_iter is None else None
        n_first = _N_CHEAP_POINTS if self._cost else max(N_FIRST_POINTS, plan.n_sources)
        design = space.draw_design(max(n_first, 2 * space.n_branches), self._rng)
        design = self._cost.cheapen(design) if self._cost else design
        tracker = replace(plan, init=design, encoding=space).start_search(seed)
        assert isinstance(tracker.search, ScreenedColony)
        self._selector = tracker.search.surrogate
        self._selector.log_cost = self._cost.log_cost if self._cost else None
        cache = _CandidateCache(space)
        self._driver, self._seen = Driver(tracker, cache), cache.scores
        self._listed, self._walk = iter(initial), space.walk()
        self.n_design = len(initial) + len(design)
        self._n_undrawn, self._n_sources_missing = len(design), plan.n_sources
        self._early: dict[Candidate, int] = {}  # the selector's numbers for those that it expects

        n_iter = n_iter or sys.maxsize
        n_settings = self._count_settings() if space.size <= n_iter else math.inf
        self.covers_grid = n_settings <= n_iter
        self.total = self.n_guided = int(min(n_iter, n_settings))
        if self.covers_grid and not self._cost:
            self.n_guided = self.total // 2 if self.total > len(design) else 0

    def ask(self, seconds_left: float = math.inf) -> Request | None:
        """Return None once the space is used up. `seconds_left` is for each of its fits."""
        if len(self._seen) >= self.n_guided:
            return self._first_new(self._listed) or self._first_new(self._walk) or self._propose()
        if self._cost:
            self._cost.seconds_left = seconds_left
        return self._first_new(self._listed) or self._propose_early() or self._propose()

    def request(self, candidate: Candidate) -> Request:
        """Return a request for a candidate that the colony did not propose."""
        return self._driver.add(None, key=candidate)

    def arrange(self, finished: Collection[Candidate]) -> list[Candidate]:
        """Return the finished candidates; in the grid's order if they complete it."""
        if not self.covers_grid or any(each not in finished for each in self._everything()):
            return list(finished)
        return list(dict.fromkeys(chain(self._everything(), finished)))

    def tell(
        self, request: Request, score: float, standard_error: float = 0, seconds: float = 0
    ) -> None:
        """Take a score, which is NaN for a failure, and a fit's seconds, which are 0 if unknown."""
        position = request.point if request.proposal else self._space.locate(request.key)
        outcome = Outcome(position, -score)
        self._selector.visited.withdraw(self._early.pop(request.key, 0))
        self._driver.record(outcome, request.key)
        self._driver.observe(request, outcome)
        if position is not None:
            self._n_sources_missing -= 1
            self._selector.set_latest_error(standard_error)
            if self._cost and seconds:
                self._cost.learn(position, seconds)

    def _propose_early(self) -> Request | None:
        """Until each source has a result the colony draws at random, and the model does better."""
        if self._n_undrawn > 0 or self._n_sources_missing <= 0:
            return None
        position = self._selector.choose_without_moves()
        if request := self._first_new([self._space.candidate_at(position)]):
            self._early[request.key] = self._selector.visited.expect(position)
        return request

    def _propose(self) -> Request | None:
        self._n_undrawn -= 1
        while (request := self._driver.propose(force=True)) is None:
            pass
        if not request.is_repeat:
            return request
        # The colony avoids its own positions, but two positions can mean one setting.
        known = self._driver.recall(request) or Outcome(request.point, math.nan)
        self._driver.observe(request, known)
        draws = self._space.box.from_unit(self._rng.random((_N_REDRAWS, self._space.box.dim)))
        return self._first_new(chain(map(self._space.candidate_at, draws), self._walk))

    def _first_new(self, candidates: Iterable[Candidate]) -> Request | None:
        return next((self.request(each) for each in candidates if each not in self._seen), None)

    def _everything(self) -> Iterator[Candidate]:
        return chain(self._initial, self._space.grid())

    def _count_settings(self) -> float:
        if self._space.size <= _MAX_COUNTED:
            return len(set(self._everything()))
        return self._space.size + sum(not self._space.holds(each) for each in self._initial)
