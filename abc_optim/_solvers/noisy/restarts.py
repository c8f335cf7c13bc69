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

# Fitted. Counts are for each variable.
_DEVIATION, _LONE_DEVIATION = 0.27, 0.1  # of the box; the second is about one or two positions
_ALONE = 120  # results before the leader shares any
_CHALLENGER_SHARE = 0.25  # results for each of the leader's
_CHALLENGER_ROUNDS = 15
_MOST_BREADTH = 64
_FIRST_RESULTS, _MOST_MISSED_ROUNDS = 30, 12  # these two are not for each variable
_FAINT = 1e-3  # of the gain on the first positions: noise so small that the method can explore
_ZOOM = 0.3  # of the leader's region, for a search about a position that has beaten it


class Restarts:
    """The leader learns from every result, and the challenger only from its own."""

    def __init__(self, box: Box, rng: np.random.Generator, snap: Snap) -> None:
        self._box, self._rng, self._snap = box, rng, snap
        self.leader: SurfaceSearch | None = None
        self._challenger: SurfaceSearch | None = None
        self._n_results = self._n_restarts = 0
        self._credit = 0.0  # results that the challenger is owed
        self._first_value, self._zoomed_on = math.nan, b""

    def plan(self, race: Race) -> list[tuple[Array, SurfaceSearch]]:
        """Return the next positions, each with the search that it is for."""
        leader = self.leader = self.leader or self._open(race)
        if leader is None:
            return []
        jobs = [(position, leader) for position in leader.draw_round()]
        if self._n_results > _ALONE * self._box.dim:
            self._challenger = self._challenger or self._restart()
        if challenger := self._challenger:
            self._credit += _CHALLENGER_SHARE * len(jobs)
            if self._credit >= challenger.round_size:
                jobs += [(position, challenger) for position in challenger.draw_round()]
                self._credit = min(self._credit - challenger.round_size, len(jobs))
        return jobs

    def estimate(self, race: Race) -> Estimate | None:
        """Before the first round, a copy fits the results, so that asking changes nothing."""
        leader = self.leader
        if leader is None and self._count_missed_rounds(race):
            leader = deepcopy(self, {id(self._snap): self._snap})._open(race)
        return leader.estimate() if leader else None

    def add(self, position: Array, sample: list[float], owner: object) -> None:
        self._n_results += 1
        if self.leader:
            self.leader.add(position, sample, is_own=owner is self.leader)
        if self._challenger and owner is self._challenger:
            self._challenger.add(position, sample, is_own=True)

    @one_blas_thread()
    def update(self, race: Race) -> None:
        leader, challenger = self.leader, self._challenger
        assert leader
        if leader.is_due():
            leader.update()
        if (own := leader.estimate()) is None:
            return
        best = race.best(own)
        if best and best is not own and leader.is_settled and self._is_new(best.position):
            self._challenger = self._search(best.position, _ZOOM * leader.region.axes)
        elif challenger and challenger.is_due():
            challenger.update()
            self._judge(leader, own, challenger)

    def wants_exploration(self, n_of_method: int) -> bool:
        """Tell whether the method should have a turn. It gets half of them if noise is faint."""
        return 2 * n_of_method < self._n_results - _ALONE * self._box.dim and self.is_noise_faint()

    def is_noise_faint(self) -> bool:
        if not (self.leader and (estimate := self.leader.estimate())):
            return False
        return bool(self.leader.noise < _FAINT * (self._first_value - estimate.value))

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what a leader has exported."""
        with np.errstate(all="ignore"):
            self.leader = self._search(state["centre"], state["axes"])
        self.leader.load(state)

    def _is_new(self, position: Array) -> bool:
        earlier, self._zoomed_on = self._zoomed_on, position.tobytes()
        return earlier != self._zoomed_on

    def _open(self, race: Race) -> SurfaceSearch | None:
        """Start with the mean and the spread of the feasible positions so far, if there is one."""
        table, (low, high) = race.table, self._box.limits()
        if not len(rows := np.flatnonzero(table.is_feasible())):
            return None
        self._first_value = np.quantile(table.means[rows, VALUE], 0.25)
        positions = table.positions[rows]
        deviations = np.std((positions - low) / (high - low), axis=0)
        deviations[(deviations == 0) | (len(rows) < 4)] = _LONE_DEVIATION
        leader = self._search(positions.mean(axis=0), np.diag(deviations) * len(low) ** 0.5)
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

    def _restart(self) -> SurfaceSearch:
        """Search the whole box again, with larger rounds, which see more of its shape."""
        box = self._box
        centre = box.from_unit(self._rng.uniform(0.3, 0.7, box.dim))
        self._n_restarts += 1
        breadth = min(2 ** (self._n_restarts - 1), _MOST_BREADTH)
        return self._search(centre, _DEVIATION * box.dim**0.5 * np.eye(box.dim), breadth)

    def _search(self, centre: Array, axes: Array, breadth: int = 1) -> SurfaceSearch:
        return SurfaceSearch(Region(self._box, centre, axes), self._rng, self._snap, breadth)

    def _judge(self, leader: SurfaceSearch, own: Estimate, challenger: SurfaceSearch) -> None:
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
