"""The bee colony for several objectives, whose food sources are the front."""

import math
from collections.abc import Callable
from hashlib import blake2b
from typing import Any

import numpy as np

from .._core.python_search import PythonSearch
from .._core.request import Outcome
from .._core.search import Search, Signal
from .._core.tracker import Proposal, Tracker
from .._core.types import Array
from .._solvers.colony.colony import Colony
from .bees import N_MOVES, Bees
from .forays import Foray, report
from .kernels import margins
from .sources import FrontSources, Result

# The foragers, which follow the bees' moves in number.
_LOCAL, _GLOBAL, _INNER = range(N_MOVES, N_MOVES + 3)

# Fitted on the training problems of benchmarks/pareto.py.
_CYCLE_SHARE, _SHORTEST_CYCLE, _LONGEST_CYCLE = 1 / 12, 10, 300  # of the results so far; proposals
_LEAST_SHARES = np.array([0.04] * N_MOVES + [0.05, 0.15])
_OPENING_SHARES = np.array([0] * N_MOVES + [0.8, 0])
_MEMORY = 0.8  # of the foragers' gains, in each cycle
_SCREENED = 1500  # results, after which the front is finer than the model
_MODELLED = 300  # results for each variable, during which local forays model the constraints
_LARGEST_STALL = 0.01  # a local foray that gains more in a window goes on
_END_SHARE = 0.25  # of the later local forays, which go for an end of the front
_GLOBAL_LENGTH = 100  # proposals for each variable in the first global forays; it then doubles
_PATIENCE = 500  # proposals for each variable


class FrontSearch(PythonSearch):
    """A search for the front. After each cycle, the new results compete for places in `front`.

    `inner`, the method's own search, evaluates the first population and finds a feasible point.
    This class lets it go on if it is a colony, and moves its sources onto the front at intervals.
    """

    def __init__(self, inner: Tracker, rng: np.random.Generator) -> None:
        self.inner, self._inner, self._box, self._rng = inner.search, inner, inner.box, rng
        self.dim, self.front = inner.box.dim, FrontSources()
        self._pending: dict[int, tuple[int, Any]] = {}  # a forager and its note, by id
        self._new: list[tuple[int, Any, Result]] = []
        self._n_asked = self._n_told = 0
        # Among integers alone, the engine answers a repeat with the first objective only.
        self._seen: dict[bytes, Array] | None = {} if np.all(inner.box.is_integer) else None

    def ask(self, force: bool) -> tuple[Array, int, bool] | Signal:
        proposal = self._inner.propose(force)
        if isinstance(proposal, Proposal):
            return self._send(proposal.position, _INNER, proposal)
        if proposal == Signal.CYCLE_END:
            self.cycle += 1
            if len(self._new) >= self._cycle_length() or not len(self.front):
                with np.errstate(all="ignore"):
                    self._end_cycle()
        return proposal

    def tell(
        self,
        position: Array,
        id: int | None,
        value: float,
        violation: float,
        outcome: Outcome | None,
    ) -> None:
        forager, note = (_INNER, None) if id is None else self._pending.pop(id)
        values = None
        if outcome and math.isfinite(value):
            values = outcome.outputs["objectives"].copy()  # compiled code needs it contiguous
        if self._seen is not None:
            key = blake2b(self._box.to_points(position).tobytes(), digest_size=16).digest()
            values = self._seen.get(key) if values is None else self._seen.setdefault(key, values)
        self._n_told += 1
        result = Result(position, values, violation, outcome.inequalities if outcome else None)
        self._new.append((forager, note, result))
        self._learn(forager, note, result)

    def patience(self) -> int:
        return _PATIENCE * max(self.dim, 2)

    def minima(self) -> list[tuple[Array, float]]:
        return []

    def details(self) -> dict[str, Any]:
        return {}

    def _send(self, position: Array, forager: int, note: Any) -> tuple[Array, int, bool]:
        self._n_asked += 1
        self._pending[self._n_asked] = forager, note
        return position, self._n_asked, False

    def _cycle_length(self) -> int:
        return int(min(max(_CYCLE_SHARE * self._n_told, _SHORTEST_CYCLE), _LONGEST_CYCLE))

    def _learn(self, forager: int, note: Any, result: Result) -> None:
        """Tell `inner` how far a result lies behind the front."""
        value = math.nan if result.values is None else 0.0
        if result.values is not None and len(self.front):
            value = -margins(self.front.rescale(result.values[None]), self.front.scaled)[0]
        report(self._inner, note, result, value, not isinstance(self.inner, Colony))

    def _merge(self) -> Array:
        """Offer the new results to the front, and return what each has gained."""
        new, self._new = [result for _, _, result in self._new], []
        rows = [k for k, each in enumerate(new) if each.values is not None and not each.violation]
        gains = np.zeros(len(new))
        if rows:
            positions = np.array([new[k].position for k in rows])
            gains[rows] = self.front.merge(positions, np.array([new[k].values for k in rows]))
        return gains

    def _end_cycle(self) -> None:
        self._merge()
        if isinstance(self.inner, Colony) and len(front := self.front):
            sources = self.inner.sources
            picks = front.pick(4 * sources.count, self._rng).tolist()
            rows = list(dict.fromkeys(picks))[: sources.count]
            values, count = np.asarray(sources.values), len(rows)
            values.clip(min=0, out=values)  # the others keep their places, and add variety
            values[:count], np.asarray(sources.x)[:count] = -front.room[rows], front.positions[rows]
            np.asarray(sources.violations)[:count] = np.asarray(sources.trials)[:count] = 0
            np.asarray(sources.best)[:] = front.positions[rows[0]]


class AutoFrontSearch(FrontSearch):
    """The search of `auto`, whose bees share each cycle with two forays, by their recent gains.

    The local foray starts from the front, and is replaced when it stalls. The first ones go for
    each end of the front and for its middle. The global foray starts afresh, to find other basins.
    `build(seed, start)` returns `auto`'s search for one objective.
    """

    def __init__(
        self,
        inner: Tracker,
        rng: np.random.Generator,
        build: Callable[[int, Array | None], Search],
        n_sources: int,
    ) -> None:
        super().__init__(inner, rng)
        self._build, self._n_sources = build, n_sources
        self._bees = Bees(self._box, self.front, rng)
        self._queue: list[tuple[Any, int, int]] = []  # a position, its forager and its coordinate
        self._forays: dict[int, Foray] = {}
        self._n_started = {_LOCAL: 0, _GLOBAL: 0}
        self._tallies = np.zeros((2, _INNER))  # each forager's gains and results
        self._owed, self._typical_gain = np.zeros(_INNER), 1.0
        self._is_planned = False

    def ask(self, force: bool) -> tuple[Array, int, bool] | Signal:
        if not len(self.front):
            return super().ask(force)
        if not self._is_planned:
            with np.errstate(all="ignore"):
                self._plan_cycle()
        if not self._queue:
            if self._pending and not force:
                return Signal.WAITING
            self.cycle, self._is_planned = self.cycle + 1, False
            return Signal.CYCLE_END
        position, forager, coordinate = self._queue.pop()
        if position is not None:
            return self._send(position, forager, coordinate)
        foray = self._foray(forager)
        proposal = foray.propose()
        return self._send(proposal.position, forager, (foray, proposal))

    def _learn(self, forager: int, note: Any, result: Result) -> None:
        if result.values is not None:
            self._bees.samples.append(result)
        if forager in (_LOCAL, _GLOBAL):
            foray, proposal = note
            foray.learn(proposal, result)
        elif forager == _INNER:
            super()._learn(forager, note, result)

    def _plan_cycle(self) -> None:
        foragers = np.array([each[0] for each in self._new], np.intp)
        coordinates = np.array([each[1] if each[0] < 2 else 0 for each in self._new], np.intp)
        if (gains := self._merge()).any():
            self._typical_gain += 0.3 * (gains.mean() - self._typical_gain)
        gains = gains**2 / ((gains**2).sum() / max(len(gains), 1) or 1)  # as areas, of mean 1
        self._bees.credit(foragers, coordinates, gains)
        tallies = [np.bincount(foragers, each, _INNER + 1)[:_INNER] for each in (gains, None)]
        self._tallies = _MEMORY * self._tallies + tallies
        rates = (self._tallies[0] + 0.5) / (self._tallies[1] + 0.5)
        least = _LEAST_SHARES
        if self._n_started[_LOCAL] <= len(self.front.low) + 1:
            least, rates[_GLOBAL] = _OPENING_SHARES, 0
        self._owed += (least + (1 - least.sum()) * rates / rates.sum()) * self._cycle_length()
        counts = self._owed.astype(np.intp)
        self._owed -= counts
        if counts[:N_MOVES].any():
            self._queue += self._bees.fly(counts[:N_MOVES], self._n_told < _SCREENED)
        self._queue += [(None, kind, 0) for kind in (_GLOBAL, _LOCAL) for _ in range(counts[kind])]
        self._is_planned = True

    def _foray(self, kind: int) -> Foray:
        """Return the local or the global foray, which is a new one if the last has ended."""
        foray, number, m = self._forays.get(kind), self._n_started[kind], len(self.front.low)
        if foray and kind == _LOCAL and foray.progress >= min(self._typical_gain, _LARGEST_STALL):
            return foray
        length = _GLOBAL_LENGTH * self.dim * 2 ** ((number - 1) // (m + 1))
        if foray and kind == _GLOBAL and foray.tracker.n_observed < length:
            return foray
        self._n_started[kind] += 1
        # A little of the other objectives settles ties at an end.
        weights = np.vstack([0.999 * np.eye(m) + 0.001 / m, np.full(m, 1 / m)])
        with np.errstate(all="ignore"):
            if kind == _LOCAL:
                self._forays[kind] = self._start_local(number, weights)
            else:
                self._forays[kind] = Foray(
                    self._track(None), self.front, weights[number % (m + 1) - 1]
                )
        return self._forays[kind]

    def _start_local(self, number: int, weights: Array) -> Foray:
        front, rng, m = self.front, self._rng, weights.shape[1]
        aim, target = min(number, m), np.zeros(m)
        if number > m and rng.random() < _END_SHARE:
            aim = int(rng.integers(m))
        elif number > m:
            source, share = front.pick(1, rng)[0], rng.random()
            neighbour = rng.choice(front.neighbours[source])
            target = share * front.scaled[source] + (1 - share) * front.scaled[neighbour]
        tracker = self._track(np.empty((0, self.dim)))
        foray = Foray(tracker, front, weights[aim], target if aim == m else None)
        foray.models_constraints = self._n_told < _MODELLED * self.dim
        foray.start_from(front.positions, front.values, self._n_sources)
        return foray

    def _track(self, start: Array | None) -> Tracker:
        return Tracker(self._box, self._build(int(self._rng.integers(2**63)), start))
