"""The search of ``noisy=True``: a method's own search, response surfaces and a race take turns."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..._core.python_search import PythonSearch
from ..._core.request import Outcome, Status
from ..._core.search import Signal
from ..._core.tracker import Proposal, Tracker
from ..._core.types import Array
from ..._space.bounds import count_points
from .detection import NoiseDetector
from .race import Race
from .replicates import Estimate, make_sample
from .restarts import Restarts
from .surface_search import SurfaceSearch

_HISTORY_SPACING = 1.01  # as in History
# Fitted on benchmarks/noisy_problems.py.
_PATIENCE = 500  # results for each variable
_RACE_SHARE = 0.4  # replicates for each other proposal, where the race decides
_SIGNIFICANCE = 2.5, 1.0  # with real variables, and with none, where a surface may mean little

Job = tuple[Array, SurfaceSearch | Proposal | None]  # a position, and who waits for its result


class NoisySearch(PythonSearch):
    """A cycle is one of `method`'s, if it has a turn, and then a batch of all other positions.

    The method has every turn if there are no `restarts`, during its first `n_opening` results,
    and for as long as replicates show no noise.
    """

    def __init__(self, method: Tracker, restarts: Restarts | None, n_opening: int) -> None:
        self.dim, self.method, self._box = method.box.dim, method, method.box
        self.inner = method.search
        self._restarts, self._n_opening = restarts, n_opening
        self._is_discrete = bool(np.all(self._box.is_integer))
        self._race = Race(self.dim, _SIGNIFICANCE[self._is_discrete])
        self._detector = NoiseDetector(self._race)
        self._batch: deque[Job] = deque()
        self._pending: dict[int, Job] = {}  # by id
        self._is_methods_turn, self._has_batch = True, False
        self._n_asked = self._n_awaited = self._n_results = self._n_calls = self._n_of_method = 0
        self._n_at_last_batch = 0
        self.history: list[tuple[int, float]] = []  # of calls and the estimate

    @property
    def is_exact(self) -> bool:
        return self._detector.is_exact

    @property
    def _leader(self) -> SurfaceSearch | None:
        return None if self.is_exact or not self._restarts else self._restarts.leader

    def take_as_noisy(self) -> None:
        self._detector.has_noise = True

    def noise(self) -> float:
        """Return the deviation of one value, pooled over all positions; 0 if none shows any."""
        table = self._race.table
        return float(np.nan_to_num(table.pure_error(np.arange(len(table)))))

    def is_exhausted(self) -> bool:
        has_seen_all = len(self._race.table) >= count_points(self._box)
        return self.is_exact and (has_seen_all or self.inner.is_exhausted())

    def estimate(self) -> Estimate | None:
        """Return the evaluated position with the lowest estimated mean, if any is feasible."""
        with _quietly():
            restarts = None if self.is_exact else self._restarts
            return self._race.best(restarts.estimate(self._race) if restarts else None)

    def finalists(self) -> list[Array]:
        """Return positions to report, best first. The first may not have been evaluated."""
        if (best := self.estimate()) is None:
            return []
        with _quietly():
            own = (leader := self._leader) and leader.estimate()
            is_leaders = own and (own.position == best.position).all()
            return [*(leader.last_step() if leader and is_leaders else ()), best.position]

    def ask(self, force: bool) -> tuple[Array, int, bool] | Signal:
        with _quietly():
            job = self._next_job(force)
        if isinstance(job, Signal):
            return job
        self._n_asked += 1
        self._pending[self._n_asked] = job
        # While no noise shows, the engine answers the method's repeats as in any other run.
        return job[0], self._n_asked, not (self.is_exact and isinstance(job[1], Proposal))

    def _next_job(self, force: bool) -> Job | Signal:
        if self._is_methods_turn:
            job = self._ask_method(force and not self._leader)
            if job is Signal.WAITING and force:
                return self._spare_job()
            if job is not Signal.CYCLE_END:
                return job
            self._is_methods_turn = False
        if not self._has_batch:
            self._batch, self._has_batch = deque(self._plan_batch()), True
            self._n_awaited = len(self._batch)
        if self._batch:
            return self._batch.popleft()
        if self._n_awaited > 0:  # any results will do, so a late one holds nothing up
            return self._spare_job() if force else Signal.WAITING
        self._end_cycle()
        return Signal.CYCLE_END

    def _spare_job(self) -> Job:
        if leader := self._leader:
            return leader.draw_spare(), leader
        while isinstance(job := self._ask_method(force=True), Signal):
            pass
        return job

    def _ask_method(self, force: bool) -> Job | Signal:
        if isinstance(proposal := self.method.propose(force), Signal):
            return proposal
        self._n_of_method += 1
        return self._box.round(proposal.position), proposal

    def _plan_batch(self) -> list[Job]:
        n_since, self._n_at_last_batch = self._n_asked - self._n_at_last_batch, self._n_asked
        jobs: list[Job] = []
        if self._restarts and not self.is_exact and self._n_results >= self._n_opening:
            jobs += self._restarts.plan(self._race)
        replicates: list[Array] = []
        if not self._detector.has_noise:
            replicates = self._detector.replicates(self._n_results)
        elif self._is_discrete or not self._restarts:
            n_others = len(jobs) or n_since / (1 + _RACE_SHARE)
            replicates = self._race.rivals(math.ceil(_RACE_SHARE * n_others))
        elif (leader := self._leader) and leader.is_settled and (estimate := leader.estimate()):
            replicates = self._race.surprises(estimate)
        return [*((position, None) for position in replicates), *jobs]

    def _end_cycle(self) -> None:
        self._is_methods_turn, self._has_batch = True, False
        if self._restarts and self._leader:
            self._restarts.update(self._race)
            self._is_methods_turn = self._restarts.wants_exploration(self._n_of_method)
        self.cycle += 1
        is_due = not self.history or self._n_calls >= _HISTORY_SPACING * self.history[-1][0]
        if is_due and self._detector.has_noise and (estimate := self.estimate()):
            self.history.append((self._n_calls, estimate.value))

    def tell(
        self,
        position: Array,
        id: int | None,
        value: float,
        violation: float,
        outcome: Outcome | None,
    ) -> None:
        asked, owner = (position, None) if id is None else self._pending.pop(id)
        if outcome and outcome.status is Status.REPEATED:  # it is no second value
            assert isinstance(owner, Proposal)
            self.method.observe(owner, value, violation)
            return
        point = self._box.to_points(position)
        position = self._box.round(position)
        inequalities = outcome.inequalities if outcome else None
        sample = make_sample(
            value, violation, [] if inequalities is None else inequalities.tolist()
        )
        outcome = outcome if outcome and outcome.outputs else None  # all that the method can use
        self._n_results += 1
        if violation == 0 or math.isfinite(value):
            self._n_calls += 1
        self._n_awaited -= id is not None
        self._detector.compare(position, sample)
        self._race.add(position, sample)
        if isinstance(owner, Proposal):
            moved_to = None if (point == owner.point).all() else point
            self.method.observe(owner, value, violation, moved_to, outcome)
        elif owner:
            owner.note_move(asked, position)
        elif id is None:
            self.method.adopt(point, value, violation, outcome)
        if self._restarts and not self.is_exact:
            with _quietly():
                self._restarts.add(position, sample, owner)

    def export(self) -> dict[str, Any]:
        """Return what a new search needs to go on, as plain data. Pickles store it."""
        return {
            "has_noise": self._detector.has_noise,
            "history": list(self.history),
            "n_calls": self._n_calls,
            "results": self._race.table.export(),
            "leader": leader.export() if (leader := self._leader) else None,
        }

    def load(self, state: dict[str, Any]) -> None:
        self._detector.has_noise, self.history = state["has_noise"], list(state["history"])
        self._n_calls = self._n_results = state["n_calls"]
        self._race.table.load(*state["results"])
        if self._restarts and state["leader"]:
            self._restarts.resume(state["leader"])

    def patience(self) -> int:
        if not self._detector.has_noise:
            return self.inner.patience()
        has_method_a_share = self._restarts and self._restarts.is_noise_faint()
        own = _PATIENCE * max(self.dim, 2)
        return own + self.inner.patience() if has_method_a_share else own

    def found_noise(self) -> bool:
        return False  # it is expected here, so the result need not warn of it

    def minima(self) -> list[tuple[Array, float]]:
        return self.inner.minima() if self.is_exact else []

    def details(self) -> dict[str, Any]:
        return self.inner.details() if self.is_exact else {}


def _quietly() -> np.errstate:
    """Let undefined values flow through as inf and NaN, whatever the user's np.seterr."""
    return np.errstate(all="ignore")
