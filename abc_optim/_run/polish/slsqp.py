"""Polish under constraints: SLSQP in scaled variables, with its steps repaired to feasibility."""

import math
import warnings
from contextlib import suppress

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ..._core.box import Box
from ..._core.dimensions import MAX_SLSQP_DIM
from ..._core.ranking import best_first
from ..._core.request import Outcome, Purpose
from ..._core.tracker import Tracker
from ..._core.types import Array, Indices
from ..._problem.constraints.definitions import Constraints
from ..._problem.constraints.projection import movable_variables
from ..._problem.constraints.scales import (
    WIDE,
    difference_steps,
    distinct,
    point_scales,
    toward_origin,
)
from ..._problem.problem import Problem
from .descent import Evaluate
from .neighbours import NeighbourSearch

_MAX_STEPS = 100
_MAX_RESTARTS = 4
_FEASIBILITY_STARTS = 10
_EPS = np.finfo(float).eps
_UNDEFINED = 1e6  # a scaled value high enough to turn a line search back


class _NoSlopeError(Exception):
    """The functions are not finite on either side of a point."""


class ConstrainedPolish:
    """Runs of SLSQP from the best point. The tracker keeps the best, so nothing can get worse."""

    def __init__(self, tracker: Tracker, problem: Problem, evaluate: Evaluate) -> None:
        self._tracker, self._problem, self._evaluate = tracker, problem, evaluate
        self._constraints = problem.constraints
        self._moving = movable_variables(tracker.box)
        self._low, self._high = tracker.box.lower[self._moving], tracker.box.upper[self._moving]
        self._width = self._high - self._low

    def run(self) -> Array | None:
        gradient = self._refine()
        if len(self._moving) > MAX_SLSQP_DIM:
            return gradient
        neighbours = NeighbourSearch(self._tracker, self._problem, self._evaluate)
        return self._refine() if neighbours.run(self._descend_within) else gradient

    def descend_roughly(self) -> None:
        """Forward differences get there at half the cost; central ones only add the last digits."""
        self._descend(self._scales()[0], central=False)

    def _refine(self) -> Array | None:
        tracker = self._tracker
        self._try_near_origin()
        if tracker.incumbent().violation > 0:
            self._seek_feasibility()
        if tracker.incumbent().violation > 0 or len(self._moving) > MAX_SLSQP_DIM:
            return None
        self.descend_roughly()
        # In a wide box the point's size, and with it the scale, may change at each restart.
        n_decades = max(int(math.log10(self._width.max() / WIDE)), 0)
        gradient = None
        for _ in range(_MAX_RESTARTS + n_decades):
            has_gained = False
            for index, scale in enumerate(self._scales()):
                before = tracker.incumbent().value
                slopes = self._descend(scale, central=True)
                gains = before - tracker.incumbent().value > 1e-11 * abs(before)
                gradient = slopes if gains or index == 0 else gradient
                has_gained |= gains
            if not has_gained:
                break
        return gradient

    def _scales(self) -> list[Array]:
        """Return the scales that the landscape may have around the best point, likeliest first."""
        x = self._tracker.incumbent().point[self._moving]
        ladder = 10.0 ** np.arange(0, math.log10(self._width.max()), 2 * math.log10(WIDE))
        sizes = max(abs(x).max(), _EPS), *ladder, math.inf
        others = [np.minimum(self._width, size) for size in sizes]
        return distinct([*point_scales(x, self._width), *others])

    def _try_near_origin(self) -> None:
        """A search that began in a huge box may never have come near a solution of size 1."""
        point = self._tracker.incumbent().point.copy()
        nearer = toward_origin(point[self._moving], self._low, self._high)
        if nearer is not None:
            point[self._moving] = nearer
            self._evaluate(point[None], Purpose.REPAIR)

    def _seek_feasibility(self) -> None:
        positions, values, violations = self._tracker.search.population()
        order = best_first(values, violations)[:_FEASIBILITY_STARTS]
        starts = np.vstack(
            [self._tracker.incumbent().point, self._tracker.box.to_points(positions[order])]
        )
        self._evaluate(np.unique(starts, axis=0), Purpose.REPAIR)

    def _descend(self, scale: Array, central: bool) -> Array | None:
        box, start = self._tracker.box, self._tracker.incumbent().point
        with suppress(_NoSlopeError):
            return _SLSQPRun(box, start, self._constraints, self._evaluate, scale, central).run()
        return None

    def _descend_within(self, box: Box, start: Array) -> None:
        if len(moving := movable_variables(box)):
            scale = point_scales(start[moving], (box.upper - box.lower)[moving])[0]
            with suppress(_NoSlopeError):
                _SLSQPRun(box, start, self._constraints, self._evaluate, scale, False).run()


class _SLSQPRun:
    """One run of SLSQP. A sample is the objective followed by every constraint component."""

    def __init__(
        self,
        box: Box,
        start: Array,
        constraints: Constraints,
        evaluate: Evaluate,
        scale: Array,
        central: bool,
    ) -> None:
        self._evaluate, self._scale, self._is_central = evaluate, scale, central
        self._moving = movable_variables(box)
        self._low, self._high = box.lower[self._moving], box.upper[self._moving]
        self._constraints, self._start = constraints, start
        self._errstate = np.geterr()
        [self._outcome] = evaluate(self._start[None], Purpose.PROBE)
        if not self._outcome.constraint_values:
            raise _NoSlopeError
        self._lower, self._upper = constraints.ranges(self._outcome.constraint_values).limits()
        self._step = np.zeros(len(self._moving))  # where the outcome and the slopes belong
        self._slopes: Array | None = None
        self._repaired: Outcome | None = None
        self._last_gradient = np.zeros(len(self._start))

    def run(self) -> Array:
        origin = np.zeros(len(self._moving))
        x = self._start[self._moving]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            value, slopes = self._sample(origin)[0], self._jacobian(origin)
            steepness = math.hypot(*slopes[0])
            if not 0 < steepness < math.inf:
                return self._last_gradient

            def objective(step: Array) -> float:
                sample = self._sample(step)
                return (sample[0] - value) / steepness if np.isfinite(sample[0]) else _UNDEFINED

            # SLSQP loses accuracy to distant bounds, and a restart can go further.
            reach = (np.array([self._low - x, self._high - x]) / self._scale).clip(-WIDE, WIDE)
            found = minimize(
                objective,
                origin,
                jac=lambda step: self._jacobian(step)[0] / steepness,
                method="SLSQP",
                bounds=Bounds(*reach),
                constraints=[
                    self._as_slsqp(kind, *sides)
                    for kind, sides in _scaled_sides(self._lower, self._upper, slopes[1:]).items()
                ],
                options={"maxiter": _MAX_STEPS, "ftol": 1e-16 if self._is_central else 1e-10},
            )
            self._sample(found.x)
            self._repair()
        return self._last_gradient

    def _as_slsqp(
        self, kind: str, rows: Indices, limits: Array, factors: Array
    ) -> dict[str, object]:
        def slack(step: Array) -> Array:
            slacks = (self._sample(step)[1:][rows] - limits) * factors
            return np.nan_to_num(slacks, nan=-_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

        def slopes(step: Array) -> Array:
            return self._jacobian(step)[1:][rows] * factors[:, None]

        return {"type": kind, "fun": slack, "jac": slopes}

    def _sample(self, step: Array) -> Array:
        if not np.array_equal(step, self._step):
            point = self._start.copy()
            moved = point[self._moving] + np.nan_to_num(step) * self._scale
            point[self._moving] = moved.clip(self._low, self._high)
            self._step = step.copy()
            if not np.array_equal(point, self._outcome.point):
                [self._outcome], self._slopes = self._request(point[None], Purpose.PROBE), None
        return self._as_sample(self._outcome)

    def _jacobian(self, step: Array) -> Array:
        sample = self._sample(step)
        if self._slopes is None:
            self._repair()  # at every iterate, because the budget may end at any moment
            self._slopes = self._differences(sample) * self._scale
            self._last_gradient[self._moving] = self._slopes[0] / self._scale
        return self._slopes

    def _repair(self) -> None:
        if self._outcome.violation > 0 and self._outcome is not self._repaired:
            self._repaired = self._outcome
            self._request(self._outcome.point[None], Purpose.REPAIR)

    def _differences(self, sample: Array) -> Array:
        """Return the derivatives of the sample, a column for each moving variable."""
        x = self._outcome.point[self._moving]
        relative = _EPS ** (1 / 3 if self._is_central else 1 / 2)
        h = difference_steps(x, self._scale, self._high - self._low, relative)
        h = np.where(x + h <= self._high, h, -h)
        everything = np.arange(len(x))
        near, slopes = self._secants(sample, everything, h)
        if self._is_central:  # a second secant, on the same side at a bound, cancels the curvature
            has_room = (self._low <= x - h) & (x - h <= self._high)
            far, others = self._secants(sample, everything, np.where(has_room, -h, 2 * h))
            both = (slopes * far - others * near) / (far - near)
            slopes = np.where(
                np.isfinite(both), both, np.where(np.isfinite(slopes), slopes, others)
            )
        elif len(failed := np.flatnonzero(~np.isfinite(slopes[0]))):
            slopes[:, failed] = self._secants(sample, failed, -h[failed])[1]
        if not np.isfinite(slopes[0]).any():
            raise _NoSlopeError
        return np.where(np.isfinite(slopes), slopes, 0)

    def _secants(self, sample: Array, columns: Indices, steps: Array) -> tuple[Array, Array]:
        x = self._outcome.point[self._moving[columns]]
        shifted = (x + steps).clip(self._low[columns], self._high[columns])
        points = np.repeat(self._outcome.point[None], len(x), axis=0)
        points[np.arange(len(x)), self._moving[columns]] = shifted
        samples = np.array([self._as_sample(each) for each in self._request(points, Purpose.PROBE)])
        return shifted - x, (samples - sample).T / (shifted - x)

    def _as_sample(self, outcome: Outcome) -> Array:
        self._constraints.check_sizes(outcome.constraint_values)
        c_values = outcome.constraint_values or [np.full(len(self._lower), np.nan)]
        return np.concatenate([[outcome.value], *c_values])

    def _request(self, points: Array, purpose: Purpose) -> list[Outcome]:
        with np.errstate(**self._errstate):
            return self._evaluate(points, purpose)


def _scaled_sides(
    lower: Array, upper: Array, slopes: Array
) -> dict[str, tuple[Indices, Array, Array]]:
    """Return the rows, limits and factors that make ``(c[rows] - limits) * factors`` 0 or >= 0."""
    norms = np.linalg.norm(slopes, axis=1)
    factors = 1 / np.where(norms > 0, norms, 1)
    equal = np.flatnonzero((lower == upper) & (norms > 0))
    if len(equal):  # SLSQP gives up if one equality follows from others
        triangle, order = qr((slopes[equal] * factors[equal, None]).T, mode="r", pivoting=True)
        equal = equal[order[: (abs(np.diag(triangle)) > 1e-6).sum()]]
    above = np.flatnonzero((lower < upper) & np.isfinite(lower))
    below = np.flatnonzero((lower < upper) & np.isfinite(upper))
    sides = {
        "eq": (equal, lower[equal], factors[equal]),
        "ineq": (
            np.concatenate([above, below]),
            np.concatenate([lower[above], upper[below]]),
            np.concatenate([factors[above], -factors[below]]),
        ),
    }
    return {kind: side for kind, side in sides.items() if len(side[0])}
