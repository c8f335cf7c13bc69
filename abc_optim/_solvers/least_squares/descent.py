"""A Gauss-Newton descent in a trust region, within bounds.

It departs from the textbook method in four ways, each of which benchmarks/fits.py needs.

- Parameters that enter linearly are found by trial. They are solved for at the start, before each
  new Jacobian and after a poor step, which comes close to variable projection (Golub and Pereyra).
- Between Jacobians, Broyden's update gives further steps for one evaluation each.
- Far from a minimum, a step stops short of the bounds. A peak whose height reached 0 would leave
  its position and width without any effect.
- A descent ends early if it cannot catch up with the best one, and pauses if it only crawls.

It works on points, in the user's units, because no parameter is linear on a log scale.
"""

import hashlib
import math
from collections.abc import Callable
from contextlib import nullcontext
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dger

from ..._core.batched import Batch, BatchedSearch
from ..._core.box import Box
from ..._core.request import Outcome
from ..._core.types import Array
from ..._models.threads import one_blas_thread
from ..._problem.outputs import MOST_RECORDED
from ..._problem.problem import Problem
from ..._problem.residuals import KEY_SIZE
from .linear_model import LinearModel, factorize

# Fitted on seeds 100 to 109 of benchmarks/fits.py, with every other NIST problem.
# Lengths are in units of each parameter's scale, which is its size plus a floor.
FLOOR = 0.1  # of the range, unless the start was drawn on a log scale
_RADIUS, _LONGEST = 0.15, 3.0
_POOR, _GOOD = 0.25, 0.7  # ratios of a step's gain to the predicted one
_TO_BOUND = 0.9  # of the way, while the model promises more than
_NOTABLE = 1e-3  # of the cost
_BROYDEN_RATE = 0.3  # of the last Jacobian's gain for each evaluation, that an update must promise
_OPTIMISM = 3  # a descent may still gain so many times what its model promises
_CRAWL, _SLOWING = 0.02, 0.2  # it crawls if it gains less of the cost, and more of its last gain
# Chosen, not fitted.
_MOST_BATCHES = 120  # times the patience, after which it pauses too
_CONTENDER = 10  # in chi-squared above the best: a minimum that users should hear of
_LINEAR_SCALE = 1e3  # times the range, so that the trust region hardly holds a linear parameter
_FAR, _STRAIGHT = 0.3, 1e-4  # a step that tests for linearity, and the bend that it may show
_DIFFERENCES = 1e-7, 1e-5, 1e-3, 3e-2  # steps for smooth residuals, and for ever rougher ones
_WIDEST = 1e4  # times the residuals: a parameter with a larger effect gets a shorter difference,
_NARROWEST = 1e-6  # by this factor at most
_LEAST_STEP = 1e-12
_ROUGH_GAIN, _LAST_GAIN = 3e-8, 1e-15  # of the cost: where a descent ends, and one that leads
_THREADED = 4000  # entries of a Jacobian, from which BLAS may use threads
_MISSING: Array = np.empty(0)


class End(Enum):
    CONVERGED = auto()
    PAUSED = auto()  # it crawled, and may be resumed
    BEATEN = auto()
    STUCK = auto()  # the residuals are undefined, or no step gains what the model promises


class DescentGroup:
    """What descents of the same variables share: which are linear, and the best fit so far."""

    def __init__(self, moving: NDArray[np.intp], precision: float = _LAST_GAIN) -> None:
        self.moving, self.precision = moving, precision
        self.is_linear, self.is_tested = np.zeros((2, len(moving)), bool)
        self.best: GaussNewton | None = None  # the lowest descent that has ended


def real_variables(box: Box) -> NDArray[np.intp]:
    return np.flatnonzero((box.lower < box.upper) & ~box.integrality)


def given_columns(outcome: Outcome, chosen: NDArray[np.intp]) -> Array:
    """Return columns of the user's Jacobian as rows, with 0 for a slope that is not finite."""
    columns = outcome.outputs["jacobian"].reshape(len(outcome.point), -1)[chosen]
    return np.nan_to_num(columns, copy=False, posinf=0, neginf=0)


def ranges_at(box: Box, point: Array) -> Array:
    """Return each variable's range, as wide as its scale makes it at a point, or at each row."""
    if box.scales is None:
        return box.upper - box.lower + 0 * point
    low, high = box.limits()
    ranges = np.zeros(point.shape)
    ranges[..., np.asarray(box.free)] = box.slopes(box.to_positions(point)) * (high - low)
    return np.fmin(ranges, box.upper - box.lower)


class _NotRecordedError(Exception):
    """Neither the residuals nor what was computed from them are in the checkpoint."""


class GaussNewton(BatchedSearch):
    """A descent from the most promising of `starts`, which are rows of points.

    `floors` has a row for each start, and is found by trial if it is None. With `varies_best`, the
    starts are variations of the best fit. The descent pauses after `patience` crawling steps.
    Each method that takes outcomes is a state, and ends by asking for the next points.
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
        self._problem, self._group, self._patience = problem, group, patience
        self._varied = group.best if varies_best else None
        self._moving = moving = group.moving
        self._low, self._high = problem.box.lower[moving], problem.box.upper[moving]
        self._start_floors, self._floors_are_guessed = floors, floors is None
        self._has_jacobian = problem.returns("jacobian")
        self._radius, self._difference = _RADIUS, _DIFFERENCES[0]
        self._last_cost = self._last_gain = math.inf
        self._n_crawls, self._path, self._is_large = 0, b"", False
        self.cost, self.end = math.inf, End.STUCK
        self.bend = 0.0  # the relative error of differences, if the residuals are rough
        self.model: LinearModel | None = None  # from the last Jacobian that was measured
        # The columns of the Jacobian are rows here. Both are empty if a checkpoint left them out.
        self._residuals = self._columns = _MISSING
        self._ask(self._choose_start, starts)

    def begin_with(self, outcome: Outcome) -> None:
        """Take the outcome at the only start, so that it is not evaluated again."""
        self.answer(outcome.value, outcome.violation)
        self.outcomes = {0: outcome}

    def receive(self, values: Array, violations: Array) -> None:
        known = enumerate(np.isfinite(values) & (violations == 0))
        outcomes = [self.outcomes.get(k) if is_defined else None for k, is_defined in known]
        self.outcomes = {}
        self._path = _digest(self._path + values.tobytes())
        sizes = [len(array) for each in outcomes if each for array in each.outputs.values()]
        self._is_large |= max(sizes, default=0) > MOST_RECORDED
        is_threaded = self._is_large or max(sizes, default=0) * len(self._low) > _THREADED
        with one_blas_thread() if is_threaded else nullcontext():
            try:
                self._state(outcomes)
            except _NotRecordedError:
                self._ask(self._begin, self.point[None])
        if self.n_sent:  # it has ended, and bound methods would keep its arrays alive in a cycle
            for name in ("_state", "_after_columns", "_after_solving"):
                vars(self).pop(name, None)

    def _ask(self, state: Callable[[list[Outcome | None]], None], points: Array) -> None:
        positions = self._problem.box.to_positions(points)
        self._state, self._path = state, self._path + positions.tobytes()
        self.submit(Batch(positions))

    def _ask_steps(self, state: Callable[[list[Outcome | None]], None], steps: Array) -> None:
        points = np.tile(self.point, (len(steps := np.atleast_2d(steps)), 1))
        points[:, self._moving] += steps
        self._ask(state, points)

    def _derive(self, compute: Callable[[], Array], *needed: Array) -> Array:
        """Return what `compute` makes of residuals, from the checkpoint if it lacks those."""
        memo, self._path = self._problem.memo, _digest(self._path)
        if self._path in memo.recorded:
            return memo.recorded[self._path]
        if not all(each.size for each in needed):
            raise _NotRecordedError
        numbers = compute()
        if self._is_large and memo.write:
            memo.write(self._path, numbers)
        return numbers

    def _choose_start(self, outcomes: list[Outcome | None]) -> None:
        if not (rows := [k for k, each in enumerate(outcomes) if each]):
            return
        defined = list(filter(None, outcomes))
        scores = np.array([each.value for each in defined])
        self.point, self._floors = defined[scores.argmin()].point, np.zeros(len(self._low))
        if (varied := self._varied) and len(rows) > 1:
            others = list(map(_residuals_of, defined))
            scores = self._derive(lambda: varied.rate(others), varied._columns, *others)
        chosen, self._varied = int(np.nan_to_num(scores, nan=np.inf).argmin()), None
        self.point = defined[chosen].point
        if self._start_floors is not None:
            self._floors = self._start_floors[rows[chosen]]
        self._begin([defined[chosen]])

    def rate(self, others: list[Array]) -> Array:
        """Return a score for the residuals at each variation of this fit; the lowest is the best.

        A peak that is moved to the right place may raise the cost, as its height is wrong. So the
        score is the slope of the cost along the change, once all parameters have adjusted linearly.
        """
        columns, residuals = self._columns, self._residuals
        inverse = self.inverse_factor()
        explained = (columns @ residuals) @ inverse
        scores = []
        for other in others:
            change = other - residuals
            within = (columns @ change) @ inverse
            length = math.sqrt(max(change @ change - within @ within, 1e-12 * (change @ change)))
            scores.append((change @ residuals - within @ explained) / length)
        return np.array(scores)

    def inverse_factor(self) -> Array:
        """Return a root of the inverse of J'J, damped so that no error exceeds its scale."""
        assert self.model
        damping = np.diag(max(self.noise(), 1e-8 * self.effects().max(), 1e-150) / self.scales)
        return np.linalg.inv(np.linalg.qr(np.vstack([self.model.factor, damping]), mode="r"))

    def noise(self) -> float:
        assert self.model
        return math.sqrt(2 * self.cost / self.model.n_residuals)

    def effects(self) -> Array:
        """Return how much the residuals change if a parameter moves by its scale."""
        assert self.model
        return self.model.slopes() * self.scales

    def _begin(self, outcomes: list[Outcome | None]) -> None:
        if start := outcomes[0]:
            self._columns, self.model = _MISSING, None
            if self._floors_are_guessed:
                self._floors = abs(start.point[self._moving])
            self._move_to(start)
            if not self._has_jacobian:
                self._columns = np.zeros((len(self._low), len(self._residuals)))
            self._bends: list[float] = []
            self._renew() if self._has_jacobian else self._probe_roughness(_DIFFERENCES[:1])

    def _move_to(self, outcome: Outcome) -> None:
        self._outcome, self.point, self.cost = outcome, outcome.point, outcome.value
        self._x, self._residuals = outcome.point[self._moving], _residuals_of(outcome)
        self._ranges = ranges_at(self._problem.box, self.point)[self._moving]
        self._floors = np.where(self._floors > 0, self._floors, FLOOR * self._ranges)
        self.scales = np.minimum(self._ranges, abs(self._x) + self._floors)
        self._inwards = np.where(self._x - self._low > self._high - self._x, -1, 1)
        if self._has_jacobian:
            self._columns = given_columns(outcome, self._moving)
        if not self._residuals.size:
            self._columns = _MISSING

    def _probe_roughness(self, differences: tuple[float, ...]) -> None:
        """Take two equal steps of each length. A Jacobian needs one over which they are alike."""
        lengths = np.outer(differences, [1, 2]).ravel()
        self._ask_steps(self._choose_difference, np.outer(lengths, self._inwards * self.scales))

    def _choose_difference(self, outcomes: list[Outcome | None]) -> None:
        for near, far in zip(outcomes[::2], outcomes[1::2], strict=True):
            self._bends.append(self._measure_bend(near, far) if near and far else math.inf)
        is_straight = np.array(self._bends) < _STRAIGHT
        if len(self._bends) == 1 and not is_straight[0] and self._bends[0] < math.inf:
            return self._probe_roughness(_DIFFERENCES[1:])
        level = np.where(is_straight, 0, self._bends).argmin()
        self._difference, self.bend = _DIFFERENCES[level], self._bends[level] if level else 0
        return self._renew()

    def _measure_bend(self, near: Outcome, far: Outcome) -> float:
        here, first, second = self._residuals, _residuals_of(near), _residuals_of(far)
        bend = self._derive(lambda: _mismatch(second - first, first - here), here, first, second)
        return float(bend[0])

    def _renew(self) -> None:
        """Solve for the linear parameters, and then complete a new Jacobian."""
        self._is_linear = self._group.is_linear
        self._path += self._is_linear.tobytes()
        self._solve_then(self._measure_the_rest)

    def _measure_the_rest(self) -> None:
        self._measure_then(~self._is_linear, self._test_linearity)

    def _measure_then(self, is_wanted: NDArray[np.bool_], then: Callable[[], None]) -> None:
        """Measure these columns of the Jacobian by differences, unless the user gives it."""
        if self._has_jacobian or not is_wanted.any():
            return then()
        shares = self._difference * self._narrowing()
        shares[self._is_linear] = _DIFFERENCES[2]
        self._steps, self._after_columns = self._inwards * shares * self.scales, then
        self._wanted, self._may_turn = np.flatnonzero(is_wanted), True
        return self._ask_steps(self._take_columns, np.diag(self._steps)[self._wanted])

    def _narrowing(self) -> Array:
        """Return a factor for each difference, which is small for a sharp feature far from 0."""
        if not self.model or self._difference > _DIFFERENCES[0]:
            return np.ones(len(self._x))
        effects = self.effects()
        usual = min(np.sort(effects)[(len(effects) - 1) // 2], _NOTABLE * effects.max())
        return np.fmax(np.fmin(max(_WIDEST * math.sqrt(self.cost), usual) / effects, 1), _NARROWEST)

    def _take_columns(self, outcomes: list[Outcome | None]) -> None:
        for j, outcome in zip(self._wanted, outcomes, strict=True):
            step = outcome.point[self._moving[j]] - self._x[j] if outcome else 0
            residuals = _residuals_of(outcome) if outcome else self._residuals
            if not residuals.size:
                self._columns = _MISSING
            elif self._columns.size:
                self._columns[j] = (residuals - self._residuals) / step if step else 0
        self._wanted = self._wanted[[each is None for each in outcomes]]
        if len(self._wanted) and self._may_turn:  # the other side may be defined
            self._may_turn = False
            return self._ask_steps(self._take_columns, -np.diag(self._steps)[self._wanted])
        return self._after_columns()

    def _linearize(self, chosen: NDArray[np.bool_] | slice = slice(None)) -> LinearModel:
        columns, residuals, loss = self._columns, self._residuals, self._problem.residuals.loss
        packed = self._derive(lambda: factorize(columns[chosen], residuals, loss), columns)
        return LinearModel.unpack(packed)

    def _solve_then(self, then: Callable[[], None]) -> None:
        self._after_solving = then
        self._measure_then(self._is_linear, self._solve) if self._is_linear.any() else then()

    def _solve(self) -> None:
        model, step = self._linearize(chosen := self._is_linear), np.zeros(len(self._x))
        room = [_TO_BOUND * (side - self._x)[chosen] for side in (self._low, self._high)]
        step[chosen] = model.step(self._ranges[chosen], math.inf, *room)
        if model.gain(step[chosen]) > _NOTABLE * self.cost:
            return self._ask_steps(self._take_solution, step)
        return self._after_solving()

    def _take_solution(self, outcomes: list[Outcome | None]) -> None:
        if (outcome := outcomes[0]) and outcome.value < self.cost:
            self._move_to(outcome)
        self._after_solving()

    def _test_linearity(self) -> None:
        """Move each new parameter far, after all that have proved linear, which may be factors."""
        self.model = self._updated = self._linearize()
        group = self._group
        has_effect = self.effects() > _NOTABLE * math.sqrt(self.cost)
        if not (has_effect & ~group.is_tested).any():
            return self._judge()
        self._untested = list(np.flatnonzero(group.is_linear | has_effect & ~group.is_tested))
        group.is_tested = group.is_tested | has_effect
        self._walked, self._proved = self._outcome, np.zeros_like(has_effect)
        return self._walk_on()

    def _walk_on(self) -> None:
        if not self._untested:
            self._group.is_linear = self._is_linear = self._proved
            del self._walked
            return self._judge()
        point, j = self._walked.point.copy(), self._untested[0]
        point[self._moving[j]] += _FAR * self._inwards[j] * self.scales[j]
        return self._ask(self._take_far_step, point[None])

    def _take_far_step(self, outcomes: list[Outcome | None]) -> None:
        j, columns = self._untested.pop(0), self._columns
        if far := outcomes[0]:
            before, after = _residuals_of(self._walked), _residuals_of(far)
            step = (far.point - self._walked.point)[self._moving[j]]
            bend = self._derive(
                lambda: _mismatch(after - before, step * columns[j]), columns, before, after
            )
            if bend[0] < _STRAIGHT:
                self._proved[j], self._walked = True, far
        self._walk_on()

    def _judge(self) -> None:
        """With a new Jacobian, decide whether to go on."""
        assert self.model
        if self._floors_are_guessed and self._widen_floors():
            return self._renew()
        if self._last_cost == math.inf and self._narrowing().min() < _NOTABLE:
            self._last_cost = 2 * self.cost  # the first differences were too long to go by
            return self._renew()
        step = self._step(_LONGEST, 1)
        self._promise, cost = self.model.gain(step), self.cost
        best = self._group.best.cost if self._group.best else math.inf
        leads = cost < best * (1 - _ROUGH_GAIN) or self._patience > 1
        n_spare = max(self.model.n_residuals - len(step), _CONTENDER)
        gain, self._last_cost = self._last_cost - cost, cost
        is_crawling = _SLOWING * self._last_gain < gain < _CRAWL * cost
        self._n_crawls, self._last_gain = (self._n_crawls + 1) * is_crawling, gain
        is_level = self._promise <= (self._group.precision if leads else _ROUGH_GAIN) * cost
        if is_level or (abs(step) <= _LEAST_STEP * self.scales).all():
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
        is_faint = self.effects() < _NOTABLE * max(math.sqrt(self.cost), np.median(self.effects()))
        is_faint &= self.scales < _NOTABLE * self._ranges
        self._floors = np.where(is_faint, self.scales / _NOTABLE, self._floors)
        self.scales = np.minimum(self._ranges, abs(self._x) + self._floors)
        self._floors_are_guessed = bool(is_faint.any())
        return self._floors_are_guessed

    def _step(self, radius: float, share: float) -> Array:
        self._metric = np.where(self._is_linear, _LINEAR_SCALE * self._ranges, self.scales)
        room = share * (self._low - self._x), share * (self._high - self._x)
        return self._updated.step(self._metric, radius, *room)

    def _try_a_step(self) -> None:
        if self.cycle > _MOST_BATCHES * self._patience:
            self.end = End.PAUSED
            return None
        step = self._step(self._radius, _TO_BOUND if self._promise > _NOTABLE * self.cost else 1)
        self._predicted = self._updated.gain(step)
        self._length = float(np.linalg.norm(step / self._metric))
        if self._first_gain:
            least = max(_BROYDEN_RATE * self._first_gain / (len(step) + 1), _LAST_GAIN * self.cost)
            if not self._predicted > least:
                return self._renew()
        elif not self._predicted > _LAST_GAIN * self.cost or self._length < _LEAST_STEP:
            self.end = End.CONVERGED if self._promise < _ROUGH_GAIN * self.cost else End.STUCK
            return None
        self._origin = self._outcome, self._columns
        return self._ask_steps(self._take_trial, step)

    def _take_trial(self, outcomes: list[Outcome | None]) -> None:
        if not (trial := outcomes[0]):
            return self._settle()
        is_poor = self.cost - trial.value < _POOR * self._predicted
        may_mend = self._is_linear.any() and self._predicted > _NOTABLE**2 * self.cost
        self._move_to(trial)
        if not (is_poor and may_mend) or self._first_gain:
            return self._settle()
        self._columns = self._columns.copy()
        return self._solve_then(self._settle)

    def _settle(self) -> None:
        """Keep the step or undo it, and adapt the trust region."""
        (origin, columns), trial = self._origin, self._outcome
        del self._origin
        ratio = (gain := origin.value - trial.value) / self._predicted
        if ratio > _GOOD:
            self._radius = min(max(self._radius, 2 * self._length), _LONGEST)
        elif ratio < _POOR and not self._first_gain:
            self._radius = self._length * (0.5 if gain > 0 else 0.3)
        if not gain > 0:
            self._move_to(origin)
            self._columns = columns
            if self._promise < _ROUGH_GAIN * self.cost:  # which is within the Jacobian's error
                self.end = End.CONVERGED
                return None
            return self._renew() if self._first_gain else self._try_a_step()
        if self._has_jacobian:
            return self._renew()
        if self._columns.size:
            self._columns = columns
            step = self._x - origin.point[self._moving]
            weights = np.where(self._is_linear, 0, step / self.scales**2)
            error = self._residuals - origin.outputs["residuals"] - step @ self._columns
            if (size := weights @ step) > 0:
                dger(1 / size, error, weights, a=self._columns.T, overwrite_a=True)
        self._updated, self._first_gain = self._linearize(), self._first_gain or gain
        return self._try_a_step()


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=KEY_SIZE).digest()


def _residuals_of(outcome: Outcome) -> Array:
    return outcome.outputs["residuals"]


def _mismatch(found: Array, expected: Array) -> Array:
    """Return the relative difference in an array of one. It is 1 if nothing was expected."""
    size = np.linalg.norm(expected)
    return np.array([np.linalg.norm(found - expected) / size if 0 < size < math.inf else 1])
