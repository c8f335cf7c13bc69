"""Two response-surface searches: one refines the best minimum, and one looks for a better one."""

import math
from copy import deepcopy
from typing import Any

import numpy as np

from ..._core.box import Box
from ..._core.types import Array
from ..._models.threads import one_blas_thread
from .race import Race
from .region import Region
from .replicates import VALUE, Estimate
from .surface_search import Snap, SurfaceSearch

# Fitted on the development problems that __init__.py describes.
_DEVIATION = 0.27  # of a challenger's first region, as a share of the box
_LONE_DEVIATION = 0.1  # of the leader's, if the positions so far are too few to show a spread
_HEAD_START = 120  # results for each variable that the leader has to itself
_CHALLENGER_SHARE = 0.25  # results for each of the leader's
_CHALLENGER_ROUNDS = 15  # after which a settled challenger is dropped
_MOST_BREADTH = 64  # times the usual size of a round
_FIRST_RESULTS = 30  # a first population; the leader makes up for any results beyond it
_MOST_MISSED_ROUNDS = 12  # with at most so many fits
_FAINT = 1e-3  # noise below this share of the gain so far lets the method's own search explore
_ZOOM = 0.3  # the size of a region about a position that has beaten the leader, beside the leader's


class Restarts:
    """A leader, which refines the best minimum, and a challenger, which looks for a better one.

    The leader learns from every result, and the challenger only from its own. The portfolio's
    restarts compare single values, which are mostly luck. In the challenger's place, they ended
    higher on functions with many minima.
    """

    def __init__(self, box: Box, rng: np.random.Generator, snap: Snap) -> None:
        self._box, self._rng, self._snap = box, rng, snap
        self.leader: SurfaceSearch | None = None
        self._challenger: SurfaceSearch | None = None
        self._n_results = self._n_restarts = 0
        self._credit = 0.0  # results that the challenger is owed
        self._first_value, self._zoomed_on = math.nan, b""

    def plan(self, race: Race) -> list[tuple[Array, SurfaceSearch]]:
        """Return the next positions, each with the search that it is for."""
        leader = self.leader = self.leader or self._start_leader(race)
        if leader is None:
            return []
        jobs = [(position, leader) for position in leader.draw_round()]
        if self._n_results > _HEAD_START * self._box.dim:
            self._challenger = self._challenger or self._start_challenger()
        if challenger := self._challenger:
            self._credit += _CHALLENGER_SHARE * len(jobs)
            if self._credit >= challenger.round_size:
                jobs += [(position, challenger) for position in challenger.draw_round()]
                self._credit = min(self._credit - challenger.round_size, len(jobs))
        return jobs

    def estimate(self, race: Race) -> Estimate | None:
        """Return the leader's estimate, if it has one.

        If there is no leader yet, one is started on a copy, so that asking does not change the run.
        """
        leader = self.leader
        if leader is None and self._count_missed_rounds(race):
            leader = deepcopy(self, {id(self._snap): self._snap})._start_leader(race)
        return leader.estimate() if leader else None

    def add(self, position: Array, sample: list[float], owner: object) -> None:
        self._n_results += 1
        if self.leader:
            self.leader.add(position, sample, is_own=owner is self.leader)
        if self._challenger and owner is self._challenger:
            self._challenger.add(position, sample, is_own=True)

    @one_blas_thread()
    def update(self, race: Race) -> None:
        """Refit each search whose round is complete, and decide what becomes of the challenger."""
        leader, challenger = self.leader, self._challenger
        assert leader
        if leader.is_due():
            leader.update()
        if (own := leader.estimate()) is None:
            return
        best = race.best(own)
        if best and best is not own and leader.is_settled and self._is_new_zoom(best.position):
            self._challenger = self._make_search(best.position, _ZOOM * leader.region.axes)
        elif challenger and challenger.is_due():
            challenger.update()
            self._review_challenger(leader, own, challenger)

    def wants_exploration(self, n_of_method: int) -> bool:
        """Tell whether the method should have a turn. It gets half of them if noise is faint."""
        return (
            2 * n_of_method < self._n_results - _HEAD_START * self._box.dim
            and self.is_noise_faint()
        )

    def is_noise_faint(self) -> bool:
        if not (self.leader and (estimate := self.leader.estimate())):
            return False
        return bool(self.leader.noise < _FAINT * (self._first_value - estimate.value))

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what a leader has exported."""
        with np.errstate(all="ignore"):
            self.leader = self._make_search(state["centre"], state["axes"])
        self.leader.load(state)

    def _is_new_zoom(self, position: Array) -> bool:
        """Note the position of a zoom, and tell whether it differs from that of the last one."""
        earlier, self._zoomed_on = self._zoomed_on, position.tobytes()
        return earlier != self._zoomed_on

    def _start_leader(self, race: Race) -> SurfaceSearch | None:
        """Return a leader whose region covers the feasible positions, or None without any."""
        table, (low, high) = race.table, self._box.limits()
        if not len(rows := np.flatnonzero(table.is_feasible())):
            return None
        self._first_value = np.quantile(table.means[rows, VALUE], 0.25)
        positions = table.positions[rows]
        deviations = np.std((positions - low) / (high - low), axis=0)
        deviations[(deviations == 0) | (len(rows) < 4)] = _LONE_DEVIATION
        leader = self._make_search(positions.mean(axis=0), np.diag(deviations) * len(low) ** 0.5)
        leader.table.load(*table.export())
        if len(table) >= 4 * len(low):
            leader.update()
        if n_rounds := self._count_missed_rounds(race):
            leader.catch_up(n_rounds)
        return leader

    def _count_missed_rounds(self, race: Race) -> int:
        """Return how many rounds the results beyond a first population would have made."""
        n_rounds = (len(race.table) - _FIRST_RESULTS) // (2 * self._box.dim + 2)
        return max(0, min(n_rounds, _MOST_MISSED_ROUNDS))

    def _start_challenger(self) -> SurfaceSearch:
        """Return a challenger for the whole box. Each has larger rounds, which see more of it."""
        box = self._box
        centre = box.from_unit(self._rng.uniform(0.3, 0.7, box.dim))
        self._n_restarts += 1
        breadth = min(2 ** (self._n_restarts - 1), _MOST_BREADTH)
        return self._make_search(centre, _DEVIATION * box.dim**0.5 * np.eye(box.dim), breadth)

    def _make_search(self, centre: Array, axes: Array, breadth: int = 1) -> SurfaceSearch:
        return SurfaceSearch(Region(self._box, centre, axes), self._rng, self._snap, breadth)

    def _review_challenger(
        self, leader: SurfaceSearch, own: Estimate, challenger: SurfaceSearch
    ) -> None:
        """Promote a challenger that is clearly better. Drop one that is old or has caught up."""
        rival = challenger.estimate()
        has_caught_up = (
            np.linalg.norm(leader.region.whiten(challenger.region.centre)) < 0.5
            and 0.5 < challenger.region.size / leader.region.size < 2
        )
        if has_caught_up and challenger.n_rounds > 2:
            self._challenger = None
        elif rival and challenger.is_settled and _is_clearly_lower(rival, own):
            self.leader, self._challenger = challenger, None
        elif challenger.n_rounds >= _CHALLENGER_ROUNDS * (1 if challenger.is_settled else 3):
            self._challenger = None


def _is_clearly_lower(estimate: Estimate, other: Estimate) -> bool:
    return estimate.value + 3 * math.hypot(estimate.stderr, other.stderr) < other.value
