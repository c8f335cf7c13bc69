"""Which candidates to fit next."""

import math
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from operator import attrgetter

import numpy as np

from ..._checkpoint.steps import Entry
from ..._core.request import Outcome, Request
from ..._core.search import Signal
from ..._core.types import Array
from ..._method.build import build_search
from ..._method.plan import Plan
from ..._method.screened import N_FIRST_POINTS
from ..._problem.problem import Problem
from ..._run.cache import EvaluationCache
from ..._run.engine import Engine
from ..._run.replay import Replay
from ..._space.space import Space
from .._space.space import Candidate, SearchSpace
from .cost import CostModel
from .inheritance import Inheritance

_N_CHEAP_POINTS = 4  # fitted, with the constants of cost.py
_N_REDRAWS = 200  # before the grid is walked for a candidate that is left
_MAX_COUNTED = 10_000  # settings; in a larger grid, those that two dicts share count twice


class _CandidateCache(EvaluationCache):
    """The settings that have been asked for. Two positions can mean the same one."""

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        super().__init__(n_points=math.inf, patience=1)  # a proposal takes the model much time
        self._space, self._rng, self.walk = space, rng, space.walk()

    def key_of(self, point: Array) -> Candidate:
        return self._space.candidate_at(point)

    def find_unseen(self, centre: object) -> tuple[Array | None, Candidate] | None:
        box = self._space.box
        draws = map(self.key_of, box.from_unit(self._rng.random((_N_REDRAWS, box.dim))))
        return self.first_unseen(chain(draws, self.walk))

    def first_unseen(self, among: Iterable[Candidate]) -> tuple[Array | None, Candidate] | None:
        """Return a new candidate, after its position if it has one in the space."""
        unseen = (each for each in among if each not in self.scores)
        return next(((self._space.locate(each), each) for each in unseen), None)


class Proposer:
    """ABCSearchCV's use of the engine. It gives distinct candidates: the user's, then the colony's.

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
        recorded: Iterable[Entry] = (),
        inheritance: Inheritance | None = None,
    ) -> None:
        self._space, self._initial = space, initial
        rng = np.random.default_rng([seed, 1])  # apart from the colony's stream
        self._cost = CostModel(space) if n_iter is None else None
        n_first = _N_CHEAP_POINTS if self._cost else max(N_FIRST_POINTS, plan.n_sources)
        design = space.draw_design(max(n_first, 2 * space.n_branches), rng)
        design = self._cost.cheapen(design) if self._cost else design
        inherited, outside = inheritance or Inheritance([], {})
        # A result from outside the space counts as one at the nearest position inside.
        guides = [(at, outside[each]) for each in outside if (at := space.locate(each)) is not None]
        design = design[: max(len(design) - len(inherited) - len(guides), 1)]
        problem = Problem(Space(space.box))
        tracker, _, selector = build_search(
            problem, replace(plan, init=design, encoding=space), seed
        )
        for position, score in guides:
            tracker.adopt(position, -score, 0, None)
        assert selector is not None
        self._selector, selector.log_cost = selector, self._cost.log_cost if self._cost else None
        self._cache, self._listed = _CandidateCache(space, rng), chain(inherited, initial)
        self.engine = Engine(problem, tracker, self._cache, Replay(recorded, attrgetter("key")))
        self.n_inherited = len(inherited)
        self.n_design = len({*inherited, *initial}) + len(design)
        self._n_undrawn, self._n_sources_missing = len(design), plan.n_sources - len(guides)
        self._early: dict[Candidate, int] = {}  # the selector's numbers for those that it expects

        n_iter = n_iter + len(inherited) if n_iter else sys.maxsize
        n_settings = self._count_settings() if space.size <= n_iter else math.inf
        self.covers_grid = n_settings <= n_iter
        self.total = self.n_guided = int(min(n_iter, n_settings))
        if self.covers_grid and not self._cost:
            self.n_guided = self.total // 2 if self.total > len(design) else 0

    def ask(self, seconds_left: float = math.inf) -> Request | None:
        """Return None once the space is used up. `seconds_left` is for each of its fits."""
        if len(self._cache.scores) >= self.n_guided:
            return self._first_new(chain(self._listed, self._cache.walk)) or self._propose()
        if self._cost:
            self._cost.seconds_left = seconds_left
        return self._first_new(self._listed) or self._propose_early() or self._propose()

    def request(self, candidate: Candidate) -> Request:
        """Return a request for a candidate that the colony did not propose."""
        return self.engine.add(self._space.locate(candidate), candidate)

    def arrange(self, finished: Collection[Candidate]) -> list[Candidate]:
        """Return the finished candidates; in the grid's order if they complete it."""
        if not self.covers_grid or any(each not in finished for each in self._everything()):
            return list(finished)
        return list(dict.fromkeys(chain(self._everything(), finished)))

    def tell(
        self, request: Request, score: float, standard_error: float = 0, seconds: float = 0
    ) -> None:
        """Take a score, which is NaN for a failure, and a fit's seconds, which are 0 if unknown."""
        self._selector.visited.withdraw(self._early.pop(request.key, 0))
        self.engine.tell(
            request, Outcome(request.point, -score, outputs={"stderr": standard_error})
        )
        if request.point is not None:
            self._n_sources_missing -= 1
            if self._cost and seconds:
                self._cost.learn(request.point, seconds)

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
        while not (requests := self.engine.ask(ahead=True)):
            if self.engine.signal == Signal.FINISHED:
                return None
        return requests[0]

    def _first_new(self, candidates: Iterable[Candidate]) -> Request | None:
        unseen = self._cache.first_unseen(candidates)
        return self.engine.add(*unseen) if unseen else None

    def _everything(self) -> Iterator[Candidate]:
        return chain(self._initial, self._space.grid())

    def _count_settings(self) -> float:
        if self._space.size <= _MAX_COUNTED:
            return len(set(self._everything()))
        return self._space.size + sum(not self._space.holds(each) for each in self._initial)
