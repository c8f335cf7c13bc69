"""Choosing, among many candidates, the one that is most worth evaluating."""

import hashlib
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from .geometry import Geometry
from .memory import Memory
from .model import RankModel, log_expected_improvement

_N_SCOUTS = 64
_RIVAL_SHARE = 0.25  # of the wide choices, where there are branches
_REFINE_FROM = 30  # results; from then on, every other choice refines the best one
_STREAK = 8  # a best result that is among this many of the latest shows steady progress
_MARGIN = 0.3  # in standard deviations of the ranks
_CURIOSITY = 1.2  # widens the doubt, which a fit to few points understates
_EDGE_PENALTY = 0.5
_FINEST = 1e-14  # the narrowest spread of a feature that is worth magnifying
_MAX_PENDING = 128  # that the model takes into account
_MAX_SEEN = 50_000


class Surrogate:
    """Learns the rank of each position, and picks candidates by expected improvement.

    One model covers the whole box, and takes fine detail for noise. Another sees only the
    neighbourhood of the best result, magnified. They take turns.
    """

    def __init__(self, geometry: Geometry, rng: np.random.Generator) -> None:
        self._geometry, self._rng = geometry, rng
        self._memory = Memory(geometry.box.dim)
        self._wide_model = RankModel(geometry.categorical, geometry.n_branches > 1)
        self._near_model = RankModel(geometry.categorical, geometry.n_branches > 1)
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
        return self._first_new(position[np.newaxis]) is not None

    def choose_scout(self) -> Array:
        """Return a random position, and a new one if there is one to be found."""
        scouts = self._draw_scouts(_N_SCOUTS)
        scout: Array = scouts[self._first_new(scouts) or 0]
        return scout

    def choose(self, moves: Array) -> tuple[int | None, Array]:
        """Return the index and the row of `moves` to evaluate, or None and a better position."""
        ranks = self._memory.ranks()
        if not ranks.std():  # nothing is known but that all results are alike
            return None, self.choose_scout()
        if len(ranks) >= _REFINE_FROM and self._n_expected % 2 == 0:
            near = self._neighbours(ranks)
            shrunk = self._shrink(moves, near)
            if (index := self._pick(shrunk, self._judge_nearby(shrunk, ranks, near))) is not None:
                return None, shrunk[index]
        if (rival := self._draw_rival(ranks)) is not None:
            around = self._draw_around(rival, len(moves))
            if (index := self._pick(around, self._judge_widely(around, ranks, rival))) is not None:
                return None, around[index]
        candidates = np.vstack([moves, self._draw_scouts(_N_SCOUTS)])
        index = self._pick(candidates, self._judge_widely(candidates, ranks, int(ranks.argmin())))
        if index is None:
            return None, self.choose_scout()
        return (index if index < len(moves) else None), candidates[index]

    def _pick(self, candidates: Array, merits: Array) -> int | None:
        order = np.argsort(-merits, kind="stable")
        place = self._first_new(candidates[order])
        return None if place is None else int(order[place])

    def _judge_widely(self, candidates: Array, ranks: Array, leader: int) -> Array:
        """Return the log of each candidate's expected improvement on the leader's result."""
        known, pending, queries = self._features(candidates)
        gain, doubt = self._wide_model.forecast(known, ranks, leader, pending, queries)
        # Doubt is greatest in the corners, which are seldom best and teach the least.
        off_centre = (2 * queries[:, ~self._geometry.categorical] - 1) ** 2
        edges = np.sum(off_centre**2, axis=1) * min(1, 5 / queries.shape[1])
        gain -= _EDGE_PENALTY * edges * doubt**2 / self._wide_model.amplitude
        return _boldly(gain, doubt)

    def _judge_nearby(self, candidates: Array, ranks: Array, near: NDArray[np.intp]) -> Array:
        known, pending, queries = self._features(candidates)
        spread = np.ptp(known[near], axis=0)
        scale = np.where(self._geometry.categorical | (spread < _FINEST), 1, spread)
        gain, doubt = self._near_model.forecast(
            known[near] / scale, ranks[near], 0, pending / scale, queries / scale
        )
        # Follow the slope closely while that pays, and now and then to see if it pays again.
        if near[0] >= len(ranks) - _STREAK or self._n_expected % 6 == 0:
            return log_expected_improvement(gain, doubt / 2)
        return _boldly(gain, doubt)

    def _neighbours(self, ranks: Array) -> NDArray[np.intp]:
        """Return the index of the best result, then those of the results nearest to it."""
        best, features = ranks.argmin(), self._geometry.features(self._memory.positions)
        distances = self._wide_model.distances(features[best], features)
        distances[best] = -1
        count = min(3 * self._geometry.box.dim + 10, len(ranks) // 2)
        return np.argsort(distances, kind="stable")[:count]

    def _shrink(self, moves: Array, near: NDArray[np.intp]) -> Array:
        """Return the moves, drawn towards the best result until they lie in its neighbourhood."""
        best = self._memory.positions[near[0]]
        extent = np.abs(self._memory.positions[near] - best).max(axis=0)
        steps = np.where(self._geometry.unordered, 0, moves - best)
        overshoot = (np.abs(steps) / np.where(extent > 0, extent, np.inf)).max(axis=1)
        factors = self._rng.random(len(moves)) ** 2 / overshoot.clip(min=1)
        shrunk: Array = (best + factors[:, np.newaxis] * steps).clip(*self._geometry.box.limits())
        return shrunk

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
        """Return positions in the branch of a result, with some of its coordinates moved."""
        centre, scouts = self._memory.positions[result], self._draw_scouts(count)
        reach = np.where(self._geometry.unordered, 1, self._rng.random((count, 1)))
        is_moved = self._rng.random(scouts.shape) < 0.6
        is_moved[:, 0] = False
        positions: Array = np.where(is_moved, centre + reach * (scouts - centre), centre)
        return positions

    def _draw_scouts(self, count: int) -> Array:
        box = self._geometry.box
        return box.from_unit(self._rng.random((count, box.dim)))

    def _features(self, candidates: Array) -> list[Array]:
        """Return the features of the results, of the pending positions and of the candidates."""
        known = self._memory.positions
        pending = list(islice(reversed(self._pending.values()), _MAX_PENDING))
        features = self._geometry.features(np.vstack([known, *pending, candidates]))
        return np.split(features, [len(known), len(known) + len(pending)])

    def _first_new(self, positions: Array) -> int | None:
        digests = map(_digest, self._geometry.features(positions))
        return next((i for i, digest in enumerate(digests) if digest not in self._seen), None)

    def _mark_seen(self, position: Array) -> None:
        self._seen[_digest(self._geometry.features(position[np.newaxis]))] = None
        if len(self._seen) > _MAX_SEEN:
            del self._seen[next(iter(self._seen))]


def _boldly(gain: Array, doubt: Array) -> Array:
    """Value only a clear improvement; otherwise the bees crowd round a lucky result."""
    return log_expected_improvement(gain - _MARGIN, _CURIOSITY * doubt)


def _digest(features: Array) -> bytes:
    return hashlib.blake2b(features.tobytes(), digest_size=8).digest()
