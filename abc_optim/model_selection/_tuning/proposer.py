"""Which candidates to fit next."""

import math
import sys
from abc import ABC, abstractmethod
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
from ..._method.method import Method
from ..._method.plan import make_plan
from ..._method.screened import N_FIRST_POINTS
from ..._problem.problem import Problem
from ..._run.cache import EvaluationCache
from ..._run.engine import Engine
from ..._run.replay import Replay
from ..._solvers.screening.settings import FEW_RESULTS
from ..._space.space import Space
from .._fitting.goals import Goals
from .._fitting.resource import Resource
from .._fitting.trial import Trial
from .._space.space import Candidate, SearchSpace
from .cost import CostModel
from .inheritance import Inheritance
from .ladder import Ladder, RungSpace
from .trade_offs import TradeOffs

_N_CHEAP_POINTS = 4  # in the first design, if time is the budget; chosen with cost.py's constants
_N_REDRAWS = 200  # random tries for a new candidate, before the grid is walked to find one
_MAX_COUNTED = 10_000  # settings; in a larger grid, those that two dicts share count twice


class _CandidateCache(EvaluationCache):
    """The candidates that have been asked for. Two positions can stand for the same one."""

    def __init__(self, space: SearchSpace | RungSpace, rng: np.random.Generator) -> None:
        super().__init__(n_points=math.inf, patience=1)  # each proposal takes the model much time
        self._space, self._rng, self.walk = space, rng, space.walk()

    def key_of(self, point: Array) -> Candidate:
        return self._space.candidate_at(point)

    def find_unseen(self, centre: object) -> tuple[Array | None, Candidate] | None:
        box = self._space.box
        draws = map(self.key_of, box.from_unit(self._rng.random((_N_REDRAWS, box.dim))))
        return self.first_unseen(chain(draws, self.walk))

    def first_unseen(self, among: Iterable[Candidate]) -> tuple[Array | None, Candidate] | None:
        """Return the position of the first new candidate, or None if it has none, and itself."""
        unseen = (each for each in among if each not in self.scores)
        return next(((self._space.locate(each), each) for each in unseen), None)


class BaseProposer(ABC):
    """A source of distinct candidates, which it gets from an engine.

    Each is the key of a request, which is asked for and later told its score.
    """

    engine: Engine
    total: int  # the most candidates that are wanted
    n_design: int  # so many first ones need no result
    n_guided: int  # after so many, none does
    n_inherited = 0  # so many first ones are from a checkpoint with other ranges
    covers_grid = False  # whether `total` is enough for every setting
    resource: Resource | None = None

    @abstractmethod
    def ask(self, seconds_left: float, width: int, n_folds: int, prune: bool) -> Request | None:
        """Return a request for a new candidate, or None once the space is used up.

        `width` fits can run at once, and with `prune` a candidate's first fold runs on its own.
        """

    @abstractmethod
    def tell(self, request: Request, trial: Trial, score: float, standard_error: float) -> None:
        """Take a candidate's score, or an estimate of it. A failure has NaN."""

    def request(self, candidate: Candidate) -> Request:
        """Return a request for a candidate that the colony did not propose."""
        return self.engine.add(None, candidate)

    def arrange(self, finished: Collection[Candidate]) -> list[Candidate]:
        """Return the finished candidates in the order in which they are reported."""
        return list(finished)

    def _ask_engine(self) -> Request | None:
        while not (requests := self.engine.ask(ahead=True)):
            if self.engine.signal == Signal.FINISHED:
                return None
        return requests[0]


class Proposer(BaseProposer):
    """The source of ABCSearchCV's candidates.

    The user's `initial` ones come first, then the `untuned` one, then a design that covers the
    space, and then the colony's. With no `n_iter`, a candidate's expected gain is weighed against
    its cost. With a `resource`, a ladder says how much of that each candidate gets.

    A grid that `n_iter` covers is searched too, because time or Ctrl-C may cut it short. Its second
    half is simply taken in order.
    """

    def __init__(
        self,
        space: SearchSpace,
        method: Method,
        seed: int,
        *,
        initial: list[Candidate],
        untuned: Candidate | None,
        n_iter: int | None,
        resource: Resource | None,
        goals: Goals | None = None,
        recorded: Iterable[Entry] = (),
        inheritance: Inheritance | None = None,
    ) -> None:
        self._space, self._initial, self.resource = space, initial, resource
        rungs = RungSpace(space, resource) if resource else None
        self._layout = layout = rungs or space
        rng = np.random.default_rng([seed, 1])  # apart from the colony's stream
        size_slope = rungs.size_slope if rungs else None
        self._cost = None if n_iter else CostModel(space, layout, size_slope)
        self._ladder = rungs and Ladder(rungs, self._cost, n_iter, untuned)

        plan = make_plan(layout.box, method, surrogate=True)
        n_first = _N_CHEAP_POINTS if self._cost else max(N_FIRST_POINTS, plan.n_sources)
        design = space.draw_design(max(n_first, 2 * space.n_branches), rng)
        design = self._cost.cheapen(design) if self._cost else design
        inherited, outside = inheritance or Inheritance([], {})
        # A result from outside the space counts as one at the nearest position inside.
        guides = [(at, outside[each]) for each in outside if (at := space.locate(each)) is not None]
        guides = [] if rungs or goals else guides  # their one score is not enough to judge by
        design = design[: max(len(design) - len(inherited) - len(guides), 1)]
        design = rungs.on_rung(np.pad(design, [(0, 0), (0, 1)])) if rungs else design
        problem = Problem(Space(layout.box))
        tracker, _, selector = build_search(
            problem, replace(plan, init=design, encoding=layout), seed
        )
        for position, score in guides:
            tracker.adopt(position, -score, 0, None)
        assert selector is not None
        self._selector, selector.log_cost = selector, self._cost.log_cost if self._cost else None
        self._trade_offs = TradeOffs(goals, layout, rng) if goals else None
        selector.log_promise = self._trade_offs.log_promise if self._trade_offs else None

        listed = list(dict.fromkeys([*initial, untuned] if untuned else initial))
        self._cache = _CandidateCache(layout, rng)
        self._listed = chain(inherited, map(rungs.lift, listed) if rungs else listed)
        if rungs:
            selector.confine, selector.acquisition = rungs.on_rung, FEW_RESULTS
        self.engine = Engine(problem, tracker, self._cache, Replay(recorded, attrgetter("key")))
        self.n_inherited = len(inherited)
        self.n_design = len({*inherited, *listed}) + len(design)
        self._n_undrawn, self._n_sources_missing = len(design), plan.n_sources - len(guides)
        self._early: dict[Candidate, int] = {}  # the numbers by which the selector expects them

        n_iter = n_iter + len(inherited) if n_iter else sys.maxsize
        n_settings = self._count_settings() if space.size <= n_iter and not rungs else math.inf
        self.covers_grid = n_settings <= n_iter
        self.total = self.n_guided = int(min(n_iter, n_settings))
        if self.covers_grid and not self._cost:
            self.n_guided = self.total // 2 if self.total > len(design) else 0

    def ask(self, seconds_left: float, width: int, n_folds: int, prune: bool) -> Request | None:
        if len(self._cache.scores) >= self.n_guided:
            return self._first_new(chain(self._listed, self._cache.walk)) or self._propose()
        again: list[Candidate] = []
        if ladder := self._ladder:
            again = ladder.advance(len(self._cache.scores), seconds_left, width)
            n_folds = ladder.space.rungs[ladder.space.level].n_folds
        if self._cost:
            self._cost.seconds_left = seconds_left / (prune + math.ceil((n_folds - prune) / width))
        request = self._first_new(chain(self._listed, again))
        request = request or self._propose_early() or self._propose()
        if not request and ladder and ladder.climb():
            self._cache.walk = ladder.space.walk()
            return self.ask(seconds_left, width, n_folds, prune)
        return request

    def request(self, candidate: Candidate) -> Request:
        return self.engine.add(self._layout.locate(candidate), candidate)

    def arrange(self, finished: Collection[Candidate]) -> list[Candidate]:
        """Return the finished candidates, in the order of the grid if they complete it."""
        if not self.covers_grid or any(each not in finished for each in self._everything()):
            return list(finished)
        return list(dict.fromkeys(chain(self._everything(), finished)))

    def tell(self, request: Request, trial: Trial, score: float, standard_error: float) -> None:
        self._selector.visited.withdraw(self._early.pop(request.key, 0))
        point, seconds = request.point, trial.seconds_per_fit()
        if self._ladder:
            score = self._ladder.learn(request.key, score, seconds, len(trial.results))
            point = self._layout.locate(request.key)  # the colony's own points are on no rung
        value, violation = -score, 0.0
        if self._trade_offs:
            value, violation = self._trade_offs.add(point, trial, score)
        outputs = {"stderr": standard_error}
        self.engine.tell(request, Outcome(point, value, violation, outputs=outputs))
        if point is not None:
            self._n_sources_missing -= 1
            if self._cost and seconds:
                self._cost.learn(point, seconds)

    def _propose_early(self) -> Request | None:
        """Let the model choose alone until each of the colony's sources has a result.

        Until then the colony could only draw at random.
        """
        if self._n_undrawn > 0 or self._n_sources_missing <= 0:
            return None
        position = self._selector.choose_without_moves()
        if request := self._first_new([self._layout.candidate_at(position)]):
            self._early[request.key] = self._selector.visited.expect(position)
        return request

    def _propose(self) -> Request | None:
        self._n_undrawn -= 1
        return self._ask_engine()

    def _first_new(self, candidates: Iterable[Candidate]) -> Request | None:
        unseen = self._cache.first_unseen(candidates)
        return self.engine.add(*unseen) if unseen else None

    def _everything(self) -> Iterator[Candidate]:
        return chain(self._initial, self._space.grid())

    def _count_settings(self) -> float:
        if self._space.size <= _MAX_COUNTED:
            return len(set(self._everything()))
        return self._space.size + sum(not self._space.holds(each) for each in self._initial)
