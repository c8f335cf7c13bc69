"""Searching with a growing resource: the rung to try a candidate on, and when to climb.

The rung is one more coordinate of the search space. So the surrogate and the cost model each learn
from every size, including how the best parameters shift with it, and predict for the current one.

The search climbs when the best candidate so far has become affordable on the next rung, which is
when its predicted cost there is a small share of the time already spent. It then tries that
candidate and the untuned one again. They are a start: the colony goes on from them.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._core.box import Box
from ..._core.types import Array
from .._fitting.resource import Resource
from .._space.space import Candidate, SearchSpace
from .cost import CostModel
from .fits import RunningFits

# _SPENT_SHARE and _STEP were chosen on simulated learning curves, where they matter little. All
# were checked on the development tables of benchmarks/tuning_tables_tasks.py.
_COSTLY_SHARE = 0.005  # of max_time; a candidate that takes more makes resource="auto" use samples
_SPENT_SHARE = 0.15  # of the time spent, which the best candidate may cost on the next rung
_FREE_SHARE = 0.005  # of the whole time, which it may cost in any case
_LEAST_LEFT = 3.0  # the workers' time left must be enough for so many such candidates
_LEAST_IN_A_ROW = 2.0  # and for so many one after another, or only cheap ones might finish there
_UNTUNED_SHARE = 0.1  # of the whole time, which the untuned candidate may cost on one rung
_PATIENCE = 25  # candidates without a gain, after which a rung has no more to teach
_STEP = 0.15  # between two sizes, on the surrogate's scale from 0 to 1
_THINNING = 0.6  # with n_iter, each rung gets this share of the candidates of the one below

_FOLDS_STEP = 0.2  # more folds at the same size count as this share of a step


def is_costly(candidate: Candidate, resource: Resource, fits: RunningFits, seconds: float) -> bool:
    """Tell whether all of a candidate's folds would take much of these seconds.

    It is timed on growing samples until that is clear. If it fails on one, samples are unfit.
    """
    limit = _COSTLY_SHARE * seconds * fits.width / fits.n_folds  # for one fit
    for rung in resource.rungs[:-1]:
        taken = fits.time_one(replace(candidate, rung=rung), resource.first_fold)
        if taken > limit or not taken or taken * resource.total / rung.n_resources <= limit:
            return taken > limit
    return False


class RungSpace:
    """A search space with the rung as its last coordinate. New candidates are on rung `level`."""

    may_be_smooth = False

    def __init__(self, space: SearchSpace, resource: Resource) -> None:
        self.space, self.rungs, self.level = space, resource.rungs, 0
        self.n_branches = space.n_branches
        self.unordered = np.append(space.unordered, False)
        self.categorical = np.append(space.categorical, False)
        lower = np.zeros(space.box.dim + 1)
        self.box = Box(lower, 1 - lower, np.zeros(len(lower), bool))
        sizes = np.log([rung.n_resources for rung in self.rungs])
        steps = np.cumsum([0, *np.where(np.diff(sizes) > 0, 1, _FOLDS_STEP)])
        step = min(_STEP, 0.5 / max(steps[-1], 1))
        self._places = 0.5 - step * (steps[-1] - steps)
        # By how much the logarithm of the size grows along the coordinate.
        self.size_slope = float(np.diff(sizes).max(initial=0)) / step

    def features(self, positions: Array) -> Array:
        return np.hstack([self.space.features(positions[:, :-1]), positions[:, -1:]])

    def on_rung(self, positions: Array) -> Array:
        """Return the positions, moved onto the current rung."""
        moved = positions.copy()
        moved[..., -1] = self._places[self.level]
        return moved

    def lift(self, candidate: Candidate, level: int | None = None) -> Candidate:
        """Return the same setting on a rung, by default the current one."""
        return replace(candidate, rung=self.rungs[self.level if level is None else level])

    def level_of(self, candidate: Candidate) -> int:
        assert candidate.rung is not None
        return self.rungs.index(candidate.rung)

    def candidate_at(self, position: Array) -> Candidate:
        return self.lift(self.space.candidate_at(position[:-1]))

    def locate(self, candidate: Candidate) -> Array | None:
        if (position := self.space.locate(candidate)) is None:
            return None
        return np.append(position, self._places[self.level_of(candidate)])

    def walk(self) -> Iterator[Candidate]:
        return map(self.lift, self.space.walk())


class Ladder:
    """The results on each rung, from which it decides when to climb and whom to take along.

    With `n_iter`, each rung has a fixed number of candidates and there is no `cost` model, so that
    times never steer the search. `untuned` is the candidate that the others are to beat.
    """

    def __init__(
        self,
        space: RungSpace,
        cost: CostModel | None,
        n_iter: int | None,
        untuned: Candidate | None,
    ) -> None:
        self.space, self._cost, self._n_iter, self._untuned = space, cost, n_iter, untuned
        self._scores: list[dict[Candidate, float]] = [{} for _ in space.rungs]
        self._seconds: dict[Candidate, float] = {}  # for each fit
        self._n_unchanged: Counter[int] = Counter()
        self._offsets: dict[int, float] = {}
        self._best = -math.inf  # with the offsets
        self._spent = 0.0

    def learn(self, candidate: Candidate, score: float, seconds: float, n_fits: int) -> float:
        """Take a result, and return its score on a scale that all rungs share.

        Each rung has other test rows and a model that has seen more, so its scores are shifted to
        make its first equal the best so far. That first one is usually the same setting.
        """
        level = self.space.level_of(candidate)
        self.space.level = max(self.space.level, level)  # a checkpoint may be further on
        self._spent += seconds * n_fits
        self._n_unchanged[level] += 1
        if not math.isfinite(score):
            return score
        if score > max(self._scores[level].values(), default=-math.inf):
            self._n_unchanged[level] = 0
        self._scores[level][candidate], self._seconds[candidate] = score, seconds
        shifted = score + self._offsets.setdefault(
            level, self._best - score if self._offsets else 0
        )
        self._best = max(self._best, shifted)
        return shifted

    def advance(self, n_chosen: int, seconds_left: float, n_workers: int) -> list[Candidate]:
        """Climb if that is due, and return the settings that the current rung should try again."""
        whole = self._spent + seconds_left * n_workers
        while self.space.level + 1 < len(self.space.rungs):
            if not self._is_due(self.space.level + 1, n_chosen, seconds_left, n_workers):
                break
            self.space.level += 1
        level = self.space.level
        again = [best] if (best := self._best_below(level)) else []
        if self._untuned:
            limit = min(_UNTUNED_SHARE * whole, seconds_left)
            if not again or self._predict_seconds(self._untuned, level) <= limit:
                again.append(self._untuned)
        return [self.space.lift(each) for each in again]

    def climb(self) -> bool:
        """Leave a rung on which every setting has been tried. Tell whether there is another."""
        has_next = self.space.level + 1 < len(self.space.rungs)
        self.space.level += has_next
        return has_next

    def _is_due(self, level: int, n_chosen: int, seconds_left: float, n_workers: int) -> bool:
        if self._n_iter:
            shares = _THINNING ** np.arange(len(self.space.rungs))
            return bool(n_chosen + 1 > self._n_iter * shares[:level].sum() / shares.sum())
        is_stale = self._n_unchanged[level - 1] >= _PATIENCE
        if math.isinf(seconds_left):
            return is_stale or len(self._scores[level - 1]) >= _PATIENCE
        if not (best := self._best_below(level)):
            return is_stale  # every fit has failed, perhaps for want of rows
        seconds, left = self._predict_seconds(best, level), seconds_left * n_workers
        is_cheap = seconds <= _SPENT_SHARE * self._spent + _FREE_SHARE * (self._spent + left)
        waited = seconds / min(self.space.rungs[level].n_folds, n_workers)
        has_time = seconds * _LEAST_LEFT <= left and waited * _LEAST_IN_A_ROW <= seconds_left
        return (is_cheap or is_stale) and has_time

    def _best_below(self, level: int) -> Candidate | None:
        """Return the best candidate of the highest rung below `level` that has any."""
        scores = next(filter(None, reversed(self._scores[:level])), None)
        return max(scores, key=scores.__getitem__) if scores else None

    def _predict_seconds(self, candidate: Candidate, level: int) -> float:
        """Return the time that all its fits would take on a rung, from its latest below that."""
        earlier = (self.space.lift(candidate, k) for k in reversed(range(level + 1)))
        timed = next((each for each in earlier if each in self._seconds), None)
        if not (self._cost and timed):
            return 0
        ends = [self.space.locate(each) for each in (timed, self.space.lift(timed, level))]
        start, end = self.space.rungs[self.space.level_of(timed)], self.space.rungs[level]
        growth = end.n_resources / start.n_resources
        if ends[0] is not None and self._seconds[timed]:  # so the cost model has learnt from it
            before, after = self._cost.predict(np.array(ends))
            growth = after / before
        return self._seconds[timed] * growth * end.n_folds
