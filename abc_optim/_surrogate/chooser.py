"""Choosing, among many candidates, the one that is most worth evaluating."""

import hashlib
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from .geometry import Geometry
from .memory import Memory
from .model import RankModel, log_expected_improvement

_N_SCOUTS = 48
_RIVAL_SHARE = 0.2  # of the choices, where there are branches
_CURIOSITY = 1.3  # widens the model's doubt, which a fit to few points understates
_EDGE_PENALTY = 0.7
_REFINE_FROM = 20
_REFINE_EVERY = 2
_NEAR_CURIOSITY = 0.4
_FINEST = 1e-14
_MAX_PENDING = 128  # that the model takes into account
_MAX_SEEN = 50_000


class Surrogate:
    """Learns the rank of each position, and picks candidates by expected improvement."""

    def __init__(self, geometry: Geometry, rng: np.random.Generator) -> None:
        self._geometry, self._rng = geometry, rng
        self._memory = Memory(geometry.box.dim)
        self._wide_model = RankModel(geometry.categorical)
        self._near_model = RankModel(geometry.categorical)
        self._pending: dict[int, Array] = {}
        self._n_expected = 0
        self._seen: dict[bytes, None] = {}  # a set that knows its oldest member

    def expect(self, position: Array) -> int:
        """Note a position that is being evaluated, and return the number to withdraw it by."""
        self._n_expected = (self._n_expected + 1) % 2**31  # it travels as a C int
        self._pending[self._n_expected] = position.copy()
        self._mark_seen(position)
        return self._n_expected

    def withdraw(self, number: int) -> None:
        self._pending.pop(number, None)

    def learn(self, position: Array, value: float, violation: float) -> None:
        self._memory.add(position, value, violation)
        self._mark_seen(position)

    def is_new(self, position: Array) -> bool:
        return self._digest(position) not in self._seen

    def choose_scout(self) -> Array:
        """Return a random position, and a new one if there is one to be found."""
        scouts = self._draw_scouts()
        return next(filter(self.is_new, scouts), scouts[0])

    def choose(self, moves: Array) -> tuple[int | None, Array]:
        """Return the row of `moves` to evaluate and its index, or a better position and None."""
        ranks = self._memory.ranks()
        if not ranks.std():  # nothing is known but that all results are alike
            return None, self.choose_scout()
        n_unchanged = 0
        if (rival := self._draw_rival(ranks)) is not None:
            candidates = self._draw_around(rival, len(moves))
            merits = self._judge_widely(candidates, ranks, rival)
        elif self._is_time_to_refine():
            candidates, merits = self._refine(moves, ranks)
        else:
            n_unchanged, candidates = len(moves), np.vstack([moves, self._draw_scouts()])
            merits = self._judge_widely(candidates, ranks, int(ranks.argmin()))
        for index in np.argsort(-merits, kind="stable"):
            if self.is_new(candidates[index]):
                return (int(index) if index < n_unchanged else None), candidates[index]
        return None, self.choose_scout()

    def _is_time_to_refine(self) -> bool:
        return len(self._memory) >= _REFINE_FROM and self._n_expected % _REFINE_EVERY == 0

    def _judge_widely(self, candidates: Array, ranks: Array, leader: int) -> Array:
        """Return the log of each candidate's expected improvement on the leader's result."""
        known, pending, queries = self._features(candidates)
        gain, doubt = self._wide_model.forecast(known, ranks, leader, pending, queries)
        # Doubt is greatest in the corners, which are seldom best and teach the least.
        off_centre = (2 * queries[:, ~self._geometry.categorical] - 1) ** 2
        edges = np.sum(off_centre**2, axis=1) * min(1, 10 / queries.shape[1])
        gain -= _EDGE_PENALTY * edges * doubt**2 / self._wide_model.amplitude
        return log_expected_improvement(gain, _CURIOSITY * doubt)

    def _refine(self, moves: Array, ranks: Array) -> tuple[Array, Array]:
        """Shrink the moves to the neighbourhood of the best result, and judge them from there.

        A model of the whole box takes fine detail for noise, so this one sees only the
        neighbourhood, magnified.
        """
        geometry, positions = self._geometry, self._memory.positions
        best = positions[ranks.argmin()]
        near = self._neighbours(ranks)
        extent = np.abs(positions[near] - best).max(axis=0)
        overshoot = (np.abs(moves - best) / np.where(extent > 0, extent, np.inf)).max(axis=1)
        factors = self._rng.random(len(moves)) ** 2 / overshoot.clip(1)
        shrunk = best + factors[:, np.newaxis] * (moves - best)
        candidates = np.where(geometry.unordered, best, shrunk).clip(*geometry.box.limits())

        known, pending, queries = self._features(candidates)
        spread = np.ptp(known[near], axis=0)
        scale = np.where(geometry.categorical | (spread < _FINEST), 1, spread)
        leader = int(ranks[near].argmin())
        gain, doubt = self._near_model.forecast(
            known[near] / scale, ranks[near], leader, pending / scale, queries / scale
        )
        return candidates, log_expected_improvement(gain, _NEAR_CURIOSITY * doubt)

    def _neighbours(self, ranks: Array) -> NDArray[np.intp]:
        """Return the indices of the results that are nearest to the best one."""
        features = self._geometry.features(self._memory.positions)
        distances = self._wide_model.distances(features[ranks.argmin()], features)
        count = min(3 * self._geometry.box.dim + 10, len(ranks) // 2)
        return np.argsort(distances, kind="stable")[:count]

    def _features(self, candidates: Array) -> list[Array]:
        """Return the features of the results, of the pending positions and of the candidates."""
        known = self._memory.positions
        pending = list(islice(reversed(self._pending.values()), _MAX_PENDING))
        features = self._geometry.features(np.vstack([known, *pending, candidates]))
        return np.split(features, [len(known), len(known) + len(pending)])

    def _draw_rival(self, ranks: Array) -> int | None:
        """Now and then, return the best result of a branch that is not in the lead.

        A branch that starts badly may have the best optimum, and would never be tried again.
        """
        if self._geometry.n_branches == 1 or self._rng.random() >= _RIVAL_SHARE:
            return None
        order = np.argsort(ranks, kind="stable")
        branches = self._geometry.features(self._memory.positions[order])[:, 0]
        rivals = order[np.sort(np.unique(branches, return_index=True)[1])[1:]]
        if not len(rivals):
            return None
        weights = 1 / np.arange(1, len(rivals) + 1)
        return int(self._rng.choice(rivals, p=weights / weights.sum()))

    def _draw_around(self, result: int, count: int) -> Array:
        """Return positions in the branch of a result, with some of its coordinates redrawn."""
        centre = self._memory.positions[result]
        scouts = self._draw_scouts(count)
        reach = np.where(self._geometry.unordered, 1, self._rng.random((count, 1)))
        is_moved = self._rng.random(scouts.shape) < 0.6
        is_moved[:, 0] = False
        positions: Array = np.where(is_moved, centre + reach * (scouts - centre), centre)
        return positions

    def _draw_scouts(self, count: int = _N_SCOUTS) -> Array:
        box = self._geometry.box
        return box.from_unit(self._rng.random((count, box.dim)))

    def _mark_seen(self, position: Array) -> None:
        self._seen[self._digest(position)] = None
        if len(self._seen) > _MAX_SEEN:
            del self._seen[next(iter(self._seen))]

    def _digest(self, position: Array) -> bytes:
        features = self._geometry.features(position[np.newaxis])
        return hashlib.blake2b(features.tobytes(), digest_size=8).digest()
