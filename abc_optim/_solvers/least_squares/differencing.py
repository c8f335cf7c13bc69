"""What a descent knows of its present point: the residuals, the scales and the Jacobian.

It works on points, in the user's units, because no parameter is linear on a log scale.
"""

import hashlib
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._core.batched import Batch, BatchedSearch
from ..._core.box import Box
from ..._core.objective import sum_of_squares
from ..._core.request import Outcome
from ..._core.types import Array, Indices
from ..._problem.outputs import MOST_RECORDED
from ..._problem.problem import Problem
from ..._problem.residuals import KEY_SIZE
from .linear_model import LinearModel, factorize

# Lengths are in units of each parameter's scale, which is its size plus a floor.
FLOOR = 0.1  # of the range, unless the start was drawn on a log scale; fitted on benchmarks/fits.py
STRAIGHT = 1e-4  # the relative bend that a straight line may show
DIFFERENCES = 1e-7, 1e-5, 1e-3, 3e-2  # steps for smooth residuals, and for ever rougher ones
_SHORTEST, _STRAIGHTER = 1e-11, 0.1  # a step that tests for a sharp feature, and its share of bend
MISSING: Array = np.empty(0)  # stands for what a checkpoint has left out

Outcomes: TypeAlias = list[Outcome | None]  # None where the residuals are undefined or infeasible


def given_columns(outcome: Outcome, chosen: Indices) -> Array:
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


def mismatch(found: Array, expected: Array) -> Array:
    """Return the relative difference, in an array of one. It is 1 if nothing was expected."""
    error, size = sum_of_squares(found - expected), sum_of_squares(expected)
    return np.array([math.sqrt(error / size) if 0 < size < math.inf else 1])


class _NotRecordedError(Exception):
    """Neither the residuals nor what was computed from them are in the checkpoint."""


class Differencing(BatchedSearch):
    """A search that stands at one point, and measures the Jacobian of the `moving` variables there.

    It is a state machine. Each method that takes outcomes is a state, and ends by asking for the
    next points, or else the search has finished. A subclass writes `renew`.
    """

    def __init__(self, problem: Problem, moving: Indices) -> None:
        self.problem, self.moving, self.cost = problem, moving, math.inf
        self.limits = np.array([problem.box.lower, problem.box.upper]).take(moving, axis=1)
        self.ranges = self.limits[1] - self.limits[0]
        self.has_jacobian = problem.returns("jacobian")
        self.difference = DIFFERENCES[0]
        self.bend = 0.0  # the relative error of differences, if the residuals are rough
        self.residuals = self.columns = MISSING  # each column of the Jacobian is a row here
        self._is_large: bool | None = None  # whether a checkpoint leaves out the outputs
        self._path = b""  # the points and values so far, or their digest, while that may be so

    def renew(self) -> None:
        """Go on from a point at which a new Jacobian is needed."""
        raise NotImplementedError

    def ask(self, state: Callable[[Outcomes], None], points: Array) -> None:
        self._state, positions = state, self.problem.box.to_positions(points)
        if self._is_large is not False:
            self._path += positions.tobytes()
        self.submit(Batch(positions))

    def ask_step(self, state: Callable[[Outcomes], None], step: Array) -> None:
        point = self.point.copy()
        point[self.moving] += step
        self.ask(state, point[None])

    def receive(self, values: Array, violations: Array) -> None:
        outcomes: Outcomes = [None] * len(values)
        for k, outcome in self.outcomes.items():
            if outcome.value < math.inf and not outcome.violation:
                outcomes[k] = outcome
                if self._is_large is None:
                    sizes = (
                        len(outcome.outputs.get(name, [0])) for name in ("residuals", "jacobian")
                    )
                    self._is_large = not all(0 < size <= MOST_RECORDED for size in sizes)
        self.outcomes = {}
        if self._is_large:
            self._path += values.tobytes()
        try:
            self._state(outcomes)
        except _NotRecordedError:
            self.ask(self.begin, self.point[None])
        if self.n_sent:  # it has ended, and bound methods would keep its arrays alive in a cycle
            for name in [name for name, member in vars(self).items() if callable(member)]:
                delattr(self, name)

    def derive(self, compute: Callable[[], Array], *needed: Array, tag: bytes = b"") -> Array:
        """Return what `compute` makes of residuals, from the checkpoint if that lacks them."""
        if not self._is_large:
            return compute()
        memo = self.problem.memo
        self._path = hashlib.blake2b(self._path + tag, digest_size=KEY_SIZE).digest()
        if self._path in memo.recorded:
            return memo.recorded[self._path]
        if not all(each.size for each in needed):
            raise _NotRecordedError
        numbers = compute()
        if memo.write:
            memo.write(self._path, numbers)
        return numbers

    def linearize(self, chosen: Indices | None = None) -> LinearModel:
        """Return the model that the Jacobian gives. A robust loss becomes a weight for each row."""
        columns, residuals, loss = self.columns, self.residuals, self.problem.residuals.loss
        weights = None if loss.is_linear else loss.weights(residuals)
        tag = b"" if chosen is None else chosen.tobytes()
        numbers = self.derive(
            lambda: factorize(columns, residuals, weights, chosen), columns, tag=tag
        )
        return LinearModel(numbers, len(self.moving))

    def begin(self, outcomes: Outcomes) -> None:
        """Start at the only outcome, and find how long a difference must be."""
        if not (start := outcomes[0]):
            return None
        self.columns = np.zeros((len(self.moving), len(start.outputs["residuals"])))
        self.move_to(start)
        if self.has_jacobian:
            return self.renew()
        return self._probe_bends(self._check_straight, DIFFERENCES[:1])

    def move_to(self, outcome: Outcome) -> None:
        self.outcome, self.point, self.cost = outcome, outcome.point, outcome.value
        self.x, self.residuals = outcome.point[self.moving], outcome.outputs["residuals"]
        self.room = self.limits - self.x
        if self.problem.box.scales is not None:
            self.ranges = ranges_at(self.problem.box, self.point)[self.moving]
        self.scales = np.minimum(self.ranges, abs(self.x) + self.floors)
        if self.has_jacobian:
            self.columns = given_columns(outcome, self.moving)
        if not self.residuals.size:
            self.columns = MISSING

    def set_floors(self, point: Array, floors: Array) -> None:
        ranges = ranges_at(self.problem.box, point)[self.moving]
        self.floors = np.where(floors > 0, floors, FLOOR * ranges)

    def inward_scales(self) -> Array:
        """Return the scales, each with the sign of the side that has more room."""
        return np.copysign(self.scales, self.room[0] + self.room[1])

    def _probe_bends(self, state: Callable[[Outcomes], None], shares: tuple[float, ...]) -> None:
        """Take two equal steps of each length. A Jacobian needs one over which they are alike."""
        lengths = np.array([[n * each] for each in shares for n in (1, 2)])
        points = self.point[None].repeat(len(lengths), axis=0)
        points[:, self.moving] += lengths * self.inward_scales()
        self.ask(state, points)

    def _check_straight(self, outcomes: Outcomes) -> None:
        self._first_bend = self._measure_bend(*outcomes)
        if STRAIGHT <= self._first_bend < math.inf:
            return self._probe_bends(self._check_sharp, (_SHORTEST,))
        return self.renew()

    def _check_sharp(self, outcomes: Outcomes) -> None:
        """A sharp feature is straighter over a shorter step, and rough values are not."""
        if self._measure_bend(*outcomes) < _STRAIGHTER * min(self._first_bend, 1):
            return self.renew()
        return self._probe_bends(self._choose_difference, DIFFERENCES[1:])

    def _choose_difference(self, outcomes: Outcomes) -> None:
        bends = [self._first_bend, *map(self._measure_bend, outcomes[::2], outcomes[1::2])]
        level = min(range(len(bends)), key=lambda k: max(bends[k], STRAIGHT))
        self.difference, self.bend = DIFFERENCES[level], bends[level] if level else 0
        return self.renew()

    def _measure_bend(self, near: Outcome | None, far: Outcome | None) -> float:
        if not (near and far):
            return math.inf
        here, first, second = self.residuals, near.outputs["residuals"], far.outputs["residuals"]
        bend = self.derive(lambda: mismatch(second - first, first - here), here, first, second)
        return float(bend[0])

    def measure(self, wanted: Indices, shares: Array | float, then: Callable[[], None]) -> None:
        """Measure these columns with steps of these shares of the scales, unless they are given."""
        if self.has_jacobian or not len(wanted):
            return then()
        self._wanted, self._steps = wanted.tolist(), shares * self.inward_scales()
        self._after_columns, self._may_turn = then, True
        return self._ask_differences()

    def _ask_differences(self) -> None:
        points = self.point[None].repeat(len(self._wanted), axis=0)
        for k, j in enumerate(self._wanted):
            points[k, self.moving[j]] += self._steps[j]
        self.ask(self._take_columns, points)

    def _take_columns(self, outcomes: Outcomes) -> None:
        undefined = []
        for j, outcome in zip(self._wanted, outcomes, strict=True):
            step = outcome.point[self.moving[j]] - self.x[j] if outcome else 0
            residuals = outcome.outputs["residuals"] if outcome else self.residuals
            if not residuals.size:
                self.columns = MISSING
            elif self.columns.size:
                self.columns[j] = (residuals - self.residuals) / step if step else 0
            if not outcome:
                undefined.append(j)
        if not (undefined and self._may_turn):
            return self._after_columns()
        self._wanted, self._steps, self._may_turn = undefined, -self._steps, False
        return self._ask_differences()  # the other side may be defined
