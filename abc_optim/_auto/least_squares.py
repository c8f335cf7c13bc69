"""The strategy for an objective that returns its residuals."""

import math

import numpy as np
from numpy.typing import NDArray

from .._core.request import Outcome
from .._core.types import Array
from .._solvers.least_squares.descent import DescentGroup, End, GaussNewton, real_variables
from .._solvers.least_squares.differencing import FLOOR, ranges_at
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Fitted on seeds 100 to 109 of benchmarks/fits.py, with every other NIST problem.
_VARIATIONS = 0.7  # of the restarts vary the best fit
_SWAPS = 0.1  # of the variations exchange two values
_MOST_REDRAWN = 1 / 3  # of its nonlinear parameters, or two
_BY_WEAKNESS = 0.7  # of the variations prefer the parameters that are least determined
_BORROWING, _BORROWED_SPREAD = 0.5, 0.15  # of a variation's starts; in the lender's scale
_LOST = 0.7  # of its scale: a parameter with a larger error has lost its effect
_REVIVED = 1e-3  # of its range: the value for a linear parameter that has gone to 0
_CANDIDATES = 1.5  # starts for each variable, of which a descent takes one
_DOUBLING, _MOST_GROWTH = 8, 4  # restarts without a gain that double that number, and its limit
_DECADES = 6  # that a log scale covers at most, in a range that reaches 0
_RESUME_EVERY = 4  # restarts, if the best descent has paused,
_NEW_BASIN = 0.02  # counted from the last gain of this share of the cost
_HEAD_START = 150  # proposals for each variable that the strategy has to itself
_SHARE, _CONSTRAINED_SHARE = 20, 1
_PATIENCE, _UNANIMOUS_PATIENCE, _CONFIRMING = 600, 30, 4  # the first two for each variable
_LEAST_PATIENCE = 100  # proposals in all
_RARITY_POWER = 1.5  # of the independent descents for each that reaches the best cost
# Chosen, not fitted.
_CANDIDATES_WITH_JAC = 3  # in all, since each brings a Jacobian
_FROM_TRIAL_RANGES = 0.8  # of the starts, if there are such ranges,
_TRIALS_ONLY = 20  # or all of them, until so many restarts have gained nothing
_MOST_HELD = 2**22  # residuals of all those starts, beyond which their number does not grow
_MOST_AT_ONCE = 64


class GaussNewtonMultistart(RestartStrategy):
    """Gauss-Newton descents from random points, and from the best fit with a part redrawn."""

    ends_at_minima = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._reals = real_variables(context.box)
        assert context.problem
        self._problem = context.problem
        self._leading: Outcome | None = None  # the lowest that the other strategies have had
        self.group = DescentGroup(self._reals)
        self._reached = (math.nan, math.inf)  # the best score, when a descent last had it
        self._n_since_gain = 0  # restarts

    def learn(self, outcome: Outcome) -> None:
        if not outcome.violation and outcome.value < (
            self._leading.value if self._leading else math.inf
        ):
            self._leading = outcome

    def is_urgent(self) -> bool:
        has_head_start = self.n_proposals < _HEAD_START * self.context.box.dim
        return has_head_start and not (self._problem.is_constrained and self.n_finished)

    def share(self) -> float:
        return _CONSTRAINED_SHARE if self._problem.is_constrained else _SHARE

    def most_restarts(self) -> float:
        return min(self.context.width / 2, _MOST_AT_ONCE)

    def patience(self) -> float | None:
        """Wait the longer, the fewer of the independent descents have reached the best cost."""
        box, best = self.context.box, self.group.best
        if self._problem.is_constrained or np.any(box.is_integer) or not best:
            return None
        n_agreeing, patience = self.minima.confirmations()[0], float(_PATIENCE)
        if n_agreeing >= _CONFIRMING and (best.effects > best.noise()).all():
            rarity = self.minima.n_independent / n_agreeing
            patience = min(_UNANIMOUS_PATIENCE * rarity**_RARITY_POWER, _PATIENCE)
        return max(patience * box.dim, _LEAST_PATIENCE)

    def start(self) -> Restart:
        context, best, leader = self.context, self.group.best, self.minima.best
        self._n_since_gain += 1
        guess = None if self.n_started else context.x0
        is_overtaken = leader.n_offers > 1 and self.minima.has_improved_on(self._reached)
        if guess is not None or (is_overtaken and not self.restarts):
            self._reached = leader.score() if guess is None else self._reached
            point = context.box.to_points(leader.position() if guess is None else guess)
            restart = self._descend(point[None], patience=_RESUME_EVERY)
            if (known := self._leading) and np.array_equal(known.point, point):
                restart.search.begin_with(known)  # type: ignore[attr-defined]
            return restart
        if best and best.end is End.PAUSED and self._n_since_gain % _RESUME_EVERY == 0:
            return self._descend(best.point[None], patience=1 + self._n_since_gain)
        points, floors = self._draw(self._count_candidates())
        if best and context.generator.random() < _VARIATIONS:
            if (
                context.generator.random() < _SWAPS
                and (swapped := self._swap_two(best)) is not None
            ):
                return self._descend(swapped[None])
            is_redrawn, point = self._choose_redrawn(best)
            self._borrow(best, points, floors)
            points = np.where(is_redrawn, points, point)
            floors = np.where(is_redrawn[self._reals], floors, np.maximum(floors, best.scales / 2))
            restart = self._descend(points, floors, varies_best=bool(self.group.is_linear.any()))
            restart.is_independent = all(is_redrawn[self._reals] | self.group.is_linear)
            return restart
        restart = self._descend(points, floors)
        restart.is_independent = True
        return restart

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        descent, best = restart.search, self.group.best
        assert isinstance(descent, GaussNewton)
        if descent.end is End.CONVERGED:  # a minimum is listed once it has been noted twice
            self.minima.note_descent(restart.incumbent)
        if restart.incumbent.score() == self.minima.best.score():
            self._reached = self.minima.best.score()
        if descent.model and descent.cost <= (best.cost if best else math.inf):
            if not best or descent.cost < (1 - _NEW_BASIN) * best.cost:
                self._n_since_gain = 0
            self.group.best = descent

    def _descend(self, starts: Array, floors: Array | None = None, **settings: object) -> Restart:
        descent = GaussNewton(self._problem, self.group, starts, floors, **settings)  # type: ignore[arg-type]
        return Restart(descent, Incumbent(self.context.box.dim))

    def _draw(self, count: int) -> tuple[Array, Array]:
        """Return random points, half of them on a log scale, and the floors of their scales."""
        box, rng, reals = self.context.box, self.context.generator, self._reals
        points = box.to_points(box.from_unit(rng.random((count, box.dim))))
        low, high, shape = box.lower[reals], box.upper[reals], (count, len(reals))
        near, far = abs(np.clip(0, low, high)), np.maximum(-low, high)
        ranges: Array = ranges_at(box, points)[:, reals]
        # Across 0, only a range far wider than the usual units is likely to span decades.
        most = np.where((low < 0) & (high > 0), 0, _DECADES)
        most = np.where(far > 100, np.maximum(most, np.log10(np.maximum(far, 1)) + 2), most)
        knees = np.where(near > 0, near, far * 10 ** -(1 + (most - 1) * rng.random(shape)))
        knees = np.maximum(knees, 1e-300 * far)
        logs = knees * np.sinh(rng.uniform(np.arcsinh(low / knees), np.arcsinh(high / knees)))
        is_log = (rng.random((count, 1)) < 0.5) & (most > 0) & (far > 10 * near)
        is_log &= box.warp(box.upper)[reals] == high  # or else it has a scale of its own
        values = np.where(is_log, logs, points[:, reals])
        floors = np.where(is_log, knees, FLOOR * ranges)
        trials, is_open = self._problem.residuals.trial_ranges, self._problem.space.is_open
        if trials is not None and is_open is not None:
            starts, ends = np.moveaxis(rng.choice(trials, shape), -1, 0)
            tried = starts + (ends - starts) * rng.random(shape)
            is_tried = (low <= tried) & (tried <= high) & is_open[:, reals].any(axis=0)
            if self._n_since_gain > _TRIALS_ONLY:
                is_tried &= rng.random((count, 1)) < _FROM_TRIAL_RANGES
            values = np.where(is_tried, tried, values)
            floors = np.where(is_tried, FLOOR * abs(ends - starts), floors)
        points[:, reals] = values
        return points, floors

    def _borrow(self, best: GaussNewton, points: Array, floors: Array) -> None:
        """Move some of the points' values near those that other parameters have in the best fit.

        One term of a model often stands in for two, as a wide peak does for a close pair. The
        lender is likely to be another parameter, well determined, with a range of the same size.
        """
        rng, (low, high), sizes = self.context.generator, best.limits, np.log(best.ranges)
        count = int(_BORROWING * len(points) + rng.random())
        fits = (low[:, None] <= best.x) & (best.x <= high[:, None]) & ~best.is_linear
        unlikeness = 2 * abs(sizes[:, None] - sizes) + (best.errors > 0.3) + np.eye(len(low))
        odds = np.where(fits, -2 * unlikeness, -1e9)
        lenders = (odds + rng.gumbel(size=(count, *odds.shape))).argmax(axis=2)
        values = rng.normal(best.x[lenders], _BORROWED_SPREAD * best.scales[lenders])
        is_inside = (low < values) & (values < high)
        points[:count, self._reals] = np.where(is_inside, values, points[:count, self._reals])
        floors[:count] = np.where(is_inside, best.floors[lenders], floors[:count])

    def _count_candidates(self) -> int:
        """Screen more starts, the longer the descents have gained nothing."""
        if self._problem.returns("jacobian"):
            return _CANDIDATES_WITH_JAC
        count, best = math.ceil(_CANDIDATES * self.context.box.dim), self.group.best
        growth = min(1 + self._n_since_gain / _DOUBLING, _MOST_GROWTH)
        room = _MOST_HELD // best.model.n_residuals if best and best.model else 0
        return max(count, min(int(growth * count), room))

    def _swap_two(self, best: GaussNewton) -> Array | None:
        """Exchange two values, since similar terms of a model may have taken each other's parts."""
        box, point, nonlinear = (
            self.context.box,
            best.point.copy(),
            self._reals[~self.group.is_linear],
        )
        values = point[nonlinear]
        fits = (box.lower[nonlinear, None] <= values) & (values <= box.upper[nonlinear, None])
        if not len(pairs := np.argwhere(np.triu(fits & fits.T, 1))):
            return None
        pair = nonlinear[self.context.generator.choice(pairs)]
        point[pair] = point[pair[::-1]]
        return point

    def _choose_redrawn(self, best: GaussNewton) -> tuple[NDArray[np.bool_], Array]:
        """Return which variables of the best fit to redraw, and the values for the others."""
        box, rng, reals = self.context.box, self.context.generator, self._reals
        is_linear, point, errors = self.group.is_linear, best.point.copy(), best.errors
        with np.errstate(all="ignore"):
            weakness = np.log(errors) * (rng.random() < _BY_WEAKNESS) + rng.gumbel(size=len(reals))
        order = np.lexsort([-weakness, is_linear])
        most = max(int(_MOST_REDRAWN * np.sum(~is_linear)), 2)
        is_redrawn = box.integrality & (rng.random(len(point)) < 0.5)
        is_redrawn[reals] = (errors > _LOST) & ~is_linear
        is_redrawn[reals[order[: rng.integers(most) + 1]]] = True
        is_off = is_linear & (best.effects * abs(point[reals]) < best.noise() * best.scales)
        point[reals] += is_off * _REVIVED * ranges_at(box, point)[reals]
        return is_redrawn, point
