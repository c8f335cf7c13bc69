"""A Gauss-Newton descent in a trust region, within bounds.

It departs from the textbook method in three ways, each of which benchmarks/fits.py needs.

- It solves for the linear parameters before each new Jacobian, and after a poor step.
- Between Jacobians, Broyden's update gives further steps for one evaluation each.
- It ends early if it cannot catch up with the best descent, and pauses if it only crawls.
"""

import math
from enum import Enum, auto
from functools import cached_property, partial

import numpy as np

from ..._core.box import Box
from ..._core.request import Outcome
from ..._core.types import Array, Indices
from ..._problem.problem import Problem
from .differencing import DIFFERENCES, Outcomes
from .linear_model import LinearModel, update_columns
from .projection import NOTABLE, TO_BOUND, Linearity, Projecting

# Fitted on seeds 100 to 109 of benchmarks/fits.py, with every other NIST problem.
_RADIUS, _LONGEST = 0.15, 3.0  # of the trust region, in units of the parameters' scales
_POOR, _GOOD = 0.25, 0.7  # ratios of a step's gain to the predicted one
_BROYDEN_RATE = 0.3  # of the last Jacobian's gain for each evaluation, that an update must promise
_OPTIMISM = 3  # a descent may still gain so many times what its model promises
_CRAWL, _SLOWING = 0.02, 0.2  # it crawls if it gains less of the cost, and more of its last gain
# Chosen, not fitted.
_MOST_BATCHES = 120  # times the patience, after which it pauses too
_CONTENDER = 10  # in chi-squared above the best: a minimum that users should hear of
_LINEAR_SCALE = 1e3  # times the range, so that the trust region hardly holds a linear parameter
_WIDEST = 1e4  # times the residuals: a parameter with a larger effect gets a shorter difference,
_NARROWEST = 1e-6  # by this factor at most
_LEAST_STEP, _LONG = 1e-12, DIFFERENCES[-1]
_ROUGH_GAIN, _LAST_GAIN = 3e-8, 1e-15  # of the cost: where a descent ends, and one that leads


class End(Enum):
    CONVERGED = auto()
    PAUSED = auto()  # it crawled, and may be resumed
    BEATEN = auto()
    STUCK = auto()  # the residuals are undefined, or no step gains what the model promises


class DescentGroup(Linearity):
    """What descents of the same variables share: which are linear, and the best fit so far."""

    def __init__(self, moving: Indices, precision: float = _LAST_GAIN) -> None:
        super().__init__(moving)
        self.precision = precision
        self.is_rounded = np.zeros(len(moving), bool)  # only a long step changes the residuals
        self.best: GaussNewton | None = None  # the lowest descent that has ended


def real_variables(box: Box) -> Indices:
    return np.flatnonzero((box.lower < box.upper) & ~box.integrality)


class GaussNewton(Projecting):
    """A descent from the most promising of `starts`, which are rows of points.

    `floors` has a row for each start, and is found by trial if it is None. With `varies_best`, the
    starts are variations of the best fit. The descent pauses after `patience` crawling steps.
    """

    def __init__(
        self,
        problem: Problem,
        group: DescentGroup,
        starts: Array,
        floors: Array | None = None,
        patience: float = 1,
        varies_best: bool = False,
    ) -> None:
        super().__init__(problem, group)
        self._group, self._patience, self._start_floors = group, patience, floors
        self._varied, self._floors_are_guessed = group.best if varies_best else None, floors is None
        self._radius, self._n_crawls, self.end = _RADIUS, 0, End.STUCK
        self._last_cost = self._last_gain = math.inf
        self._narrowing: Array | float = 1.0  # of each difference
        self._flat: Indices | None = None  # the variables without any effect in the first Jacobian
        self.model: LinearModel | None = None  # from the last Jacobian that was measured
        self.ask(self._choose_start, starts)

    def begin_with(self, outcome: Outcome) -> None:
        """Take the outcome at the only start, so that it is not evaluated again."""
        self.answer(outcome.value, outcome.violation)
        self.outcomes = {0: outcome}

    def noise(self) -> float:
        assert self.model
        return math.sqrt(2 * self.cost / self.model.n_residuals)

    @cached_property
    def inverse_factor(self) -> Array:
        """A root of the inverse of J'J at the end, damped so that no error exceeds its scale."""
        assert self.model
        damping = np.diag(max(self.noise(), 1e-8 * self.effects.max(), 1e-150) / self.scales)
        return np.linalg.inv(np.linalg.qr(np.vstack([self.model.factor(), damping]), mode="r"))

    @cached_property
    def errors(self) -> Array:
        """The standard errors at the end, in units of the parameters' scales."""
        with np.errstate(all="ignore"):
            return np.asarray(
                self.noise() * np.linalg.norm(self.inverse_factor, axis=1) / self.scales
            )

    def rate(self, others: list[Array]) -> Array:
        """Return a score for the residuals at each variation of this fit; the lowest is the best.

        A peak that is moved to the right place may raise the cost, as its height is wrong. So the
        score is the slope of the cost along the change, once all parameters have adjusted linearly.
        """
        columns, residuals, inverse = self.columns, self.residuals, self.inverse_factor
        explained, scores = (columns @ residuals) @ inverse, []
        for other in others:
            change = other - residuals
            within, size = (columns @ change) @ inverse, change @ change
            length = math.sqrt(max(size - within @ within, 1e-12 * size))
            scores.append((change @ residuals - within @ explained) / length)
        return np.array(scores)

    def _choose_start(self, outcomes: Outcomes) -> None:
        if not (defined := {k: each for k, each in enumerate(outcomes) if each}):
            return
        k, varied, self._varied = min(defined, key=lambda k: defined[k].value), self._varied, None
        self._stand_at(defined[k].point, k)  # in case the checkpoint lacks what rates the starts
        if varied and len(defined) > 1:
            others = [each.outputs["residuals"] for each in defined.values()]
            scores = self.derive(lambda: varied.rate(others), varied.columns, *others)
            k = list(defined)[np.fmin(scores, np.inf).argmin()]
            self._stand_at(defined[k].point, k)
        self.begin([defined[k]])

    def _stand_at(self, point: Array, k: int) -> None:
        self.point, floors = point, self._start_floors
        self.set_floors(point, abs(point[self.moving]) if floors is None else floors[k])

    def renew(self) -> None:
        self.solve(self._measure_the_rest)

    def _measure_the_rest(self) -> None:
        shares = np.where(self._group.is_rounded, _LONG, self.difference * self._narrowing)
        self.measure(self.nonlinear, shares, self._take_jacobian)

    def _take_jacobian(self) -> None:
        self.model = self._updated = self.linearize()
        self.effects = self.model.effects(self.scales)
        if self._flat is None:  # a part of the model may be rounded, although the whole is smooth
            self._flat = np.flatnonzero(self.effects == 0)
            if len(self._flat) and not self.has_jacobian:
                return self.measure(self._flat, _LONG, self._take_long_columns)
        return self.test_linearity(self.effects > NOTABLE * math.sqrt(self.cost), self._judge)

    def _take_long_columns(self) -> None:
        effects = self.linearize().effects(self.scales)[self._flat]
        self._group.is_rounded[self._flat] |= effects > NOTABLE * math.sqrt(self.cost)
        self._take_jacobian()

    def _judge(self) -> None:
        """With a new Jacobian, decide whether to go on."""
        assert self.model
        if self._floors_are_guessed and self._widen_floors():
            return self.renew()
        if self._narrow_differences() and self._last_cost == math.inf:
            self._last_cost = 2 * self.cost  # the first differences were too long to go by
            return self.renew()
        step, self._promise, _ = self.model.step(self.room, 1, self._metric(), _LONGEST)
        cost, best = self.cost, self._group.best.cost if self._group.best else math.inf
        leads = cost < best * (1 - _ROUGH_GAIN) or self._patience > 1
        n_spare = max(self.model.n_residuals - len(step), _CONTENDER)
        gain, self._last_cost = self._last_cost - cost, cost
        is_crawling = _SLOWING * self._last_gain < gain < _CRAWL * cost
        self._n_crawls, self._last_gain = (self._n_crawls + 1) * is_crawling, gain
        is_level = self._promise <= (self._group.precision if leads else _ROUGH_GAIN) * cost
        if is_level or not np.count_nonzero(abs(step) > _LEAST_STEP * self.scales):
            self.end = End.CONVERGED
        elif cost - _OPTIMISM * self._promise > best * (1 + _CONTENDER / n_spare):
            self.end = End.BEATEN
        elif self._n_crawls >= self._patience:
            self.end = End.PAUSED
        else:
            self._first_gain = 0.0  # of the first step with this Jacobian
            self._try_a_step()
        return None

    def _widen_floors(self) -> bool:
        """Widen the scale of each parameter that is only by chance near 0, and tell if any is."""
        is_faint = self.effects < NOTABLE * max(math.sqrt(self.cost), np.median(self.effects))
        is_faint &= self.scales < NOTABLE * self.ranges
        self.floors = np.where(is_faint, self.scales / NOTABLE, self.floors)
        self.move_to(self.outcome)
        self._floors_are_guessed = bool(is_faint.any())
        return self._floors_are_guessed

    def _narrow_differences(self) -> bool:
        """Shorten the differences for sharp features, and tell if any is much shorter."""
        effects, self._narrowing = sorted(self.effects.tolist()), 1.0
        usual = min(effects[(len(effects) - 1) // 2], NOTABLE * effects[-1])
        widest = max(_WIDEST * math.sqrt(self.cost), usual)
        if self.difference > DIFFERENCES[0] or not widest < effects[-1]:
            return False
        self._narrowing = np.fmax(np.fmin(widest / self.effects, 1), _NARROWEST)
        return widest < NOTABLE * effects[-1]

    def _metric(self) -> Array:
        metric = self.scales.copy()
        metric[self.linear] = _LINEAR_SCALE * self.ranges[self.linear]
        return metric

    def _try_a_step(self) -> None:
        if self.cycle > _MOST_BATCHES * self._patience:
            self.end = End.PAUSED
            return None
        share, metric = TO_BOUND if self._promise > NOTABLE * self.cost else 1, self._metric()
        step, self._predicted, self._length = self._updated.step(
            self.room, share, metric, self._radius
        )
        if self._first_gain:
            least = max(_BROYDEN_RATE * self._first_gain / (len(step) + 1), _LAST_GAIN * self.cost)
            if not self._predicted > least:
                return self.renew()
        elif not self._predicted > _LAST_GAIN * self.cost or self._length < _LEAST_STEP:
            self.end = End.CONVERGED if self._promise < _ROUGH_GAIN * self.cost else End.STUCK
            return None
        self._origin = self.outcome, self.columns, self.x, metric
        return self.ask_step(self._take_trial, step)

    def _take_trial(self, outcomes: Outcomes) -> None:
        if not (trial := outcomes[0]):
            return self._settle()
        is_poor = self.cost - trial.value < _POOR * self._predicted
        may_mend = len(self.linear) and self._predicted > NOTABLE**2 * self.cost
        self.move_to(trial)
        if not (is_poor and may_mend) or self._first_gain:
            return self._settle()
        self.columns = self.columns.copy()
        return self.solve(partial(self._settle, is_solved=True))

    def _settle(self, *, is_solved: bool = False) -> None:
        """Keep the step or undo it, and adapt the trust region.

        If the linear parameters have just been solved for, their columns need no new measuring.
        """
        origin, columns, x, metric = self._origin
        del self._origin
        ratio = (gain := origin.value - self.cost) / self._predicted
        if ratio > _GOOD:
            self._radius = min(max(self._radius, 2 * self._length), _LONGEST)
        elif ratio < _POOR and not self._first_gain:
            self._radius = self._length * (0.5 if gain > 0 else 0.3)
        if not gain > 0:
            self.move_to(origin)
            self.columns = columns
            if self._promise < _ROUGH_GAIN * self.cost:  # which is within the Jacobian's error
                self.end = End.CONVERGED
                return None
            return self.renew() if self._first_gain else self._try_a_step()
        if is_solved:
            return self._measure_the_rest()
        if self.has_jacobian:
            return self.renew()
        if self.columns.size:
            self.columns, metric[self.linear] = columns, math.inf
            change = self.residuals - origin.outputs["residuals"]
            update_columns(columns, self.x - x, metric, change)
        self._updated, self._first_gain = self.linearize(), self._first_gain or gain
        return self._try_a_step()
