"""A derivative-free trust region under constraints, in the manner of COBYQA (Ragonneau, 2022).

In the unit box, each iteration fits a quadratic to the objective f and to each constraint c_i <= 0,
and steps to the models' minimum within |s|_inf <= radius. The step is judged by the merit

    f / k_0 + mu max(0, max_i c_i / k_i),

where k_i is how much function i varies within the radius, and mu makes the models promise a gain.

It departs from COBYQA in three ways. It fits the nearest of all known samples and keeps no set of
its own. It solves for the whole step at once. And it tightens each constraint by the last error of
its model, because only a point that is exactly feasible can be the answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.batched import Batch, BatchedSearch
from ..._core.box import Box
from ..._core.types import Array
from ..._models.interpolation import Samples, fit_least_change
from .subproblem import Models, solve_step

# Derived: LAPACK solves a system of this size on one thread.
_LARGEST_SYSTEM = 99
# Fitted on benchmarks/simulated_constraints.py. A function's variation is k_i above.
_POINTS_PER_VARIABLE = 3
_LARGEST_RADIUS, _SMALLEST_RADIUS = 0.5, 1e-10
_POOR, _GOOD = 0.1, 0.7  # gains, as shares of the promised one
_SHRINK, _COLLAPSE = 0.5, 0.2  # multiply the radius after a failed step, and after a short one
_SHORT = 0.3  # a step is short below this share of the radius
_NEAR, _SPAN = 2.5, 0.25  # in radii: points this near must reach this far in every direction
_MARGIN = 0.5  # a constraint is tightened by this share of its model's last error,
_WIDEST_MARGIN = 0.1  # but by at most this share of its variation
_UNSEEN_ERROR = 0.02  # after a point with no sample, the least error, as a share of the variation
_LEAST_PENALTY = 1.5  # mu
_MEMORY = 0.5  # multiplies the last Hessians, so that what far points taught them fades
_BEND = 0.1  # the weight of a Hessian in a function's variation
_NEGLIGIBLE = 1e-8  # of a function's variation


class _Trial(NamedTuple):
    """What the models expect of the step that is being evaluated."""

    predicted: Array  # each function's value, in units of its variation
    scales: Array  # those variations
    penalty: float  # mu
    promised: float  # the gain in merit


class ModelSQP(BatchedSearch):
    """A local search on models that are fitted to `samples`, to which it adds its own results.

    Once the radius is below an integer's step, that integer stays as it is. Before each step,
    `is_futile(likely_gain)` may end the search.
    """

    def __init__(
        self,
        box: Box,
        samples: Samples,
        start: Array,
        radius: float,
        widths: Array,
        is_futile: Callable[[float], bool] | None = None,
    ) -> None:
        self._box, self._samples, self._is_futile = box, samples, is_futile
        self._widths, self._radius = widths, radius
        self._is_integer = np.asarray(box.is_integer, bool)
        self._x = self._rounded(start)
        self._sample = self._hessians = self._errors = np.empty(0)
        self._trial: _Trial | None = None
        self._length, self._n_geometry_steps = radius, 0
        is_known = len(samples) and (samples.arrays()[0] == self._x).all(axis=1).any()
        sides = np.where(self._x < np.mean(box.limits(), axis=0), 1, -1)
        stencil = self._x + np.diag(sides * np.maximum(radius * widths, self._is_integer))
        self._request(stencil if is_known else np.vstack([self._x, stencil]))

    def is_near(self, position: Array) -> bool:
        """Tell whether a sample here would serve the next models."""
        reach = np.maximum(_NEAR * self._reach(), self._is_integer)
        return bool((abs(position - self._x) <= reach).all())

    def receive(self, values: Array, violations: Array) -> None:
        results = []  # the position and the sample of each point that gave one
        for outcome in self.outcomes.values():
            position = self._box.to_positions(outcome.point)
            if (sample := self._samples.add(position, outcome)) is not None:
                results.append((position, sample))
        if not len(self._samples):
            return
        positions, samples = self._samples.arrays()
        if not len(self._sample):
            self._begin(positions, samples)
        elif samples.shape[1] != len(self._sample):
            return
        elif self._trial and not self._review_trial(results):
            if self._improve_geometry(positions):
                return
            self._radius *= _SHRINK if self._length > _SHORT * self._radius else _COLLAPSE
        try:
            while self._radius > _SMALLEST_RADIUS and not self._try_step(positions, samples):
                if self._improve_geometry(positions):
                    return
                self._radius *= _COLLAPSE
        except (np.linalg.LinAlgError, RuntimeError, ValueError):  # the models have overflowed
            return

    def _begin(self, positions: Array, samples: Array) -> None:
        nearest = self._distances(positions, self._x).argmin()
        self._x, self._sample = positions[nearest], samples[nearest]
        self._hessians = np.zeros((len(self._sample), len(self._x), len(self._x)))
        self._errors = np.zeros(len(self._sample))

    def _try_step(self, positions: Array, samples: Array) -> bool:
        """Submit the models' step, or end the search. Return False if they promise nothing."""
        models, scales = self._fit(positions, samples)
        step = self._solve(models, scales)
        before, after = models.values, models.at(step)
        gain, relief = before[0] - after[0], _worst(before) - _worst(after)
        penalty = max(_LEAST_PENALTY, -2 * gain / relief if relief > 0 else 0)
        promised, x = gain + penalty * relief, self._rounded(self._x + step * self._reach())
        if not (promised > _NEGLIGIBLE or relief > 0) or np.array_equal(x, self._x):
            return False
        if not (self._is_futile and self._is_futile(scales[0] * max(promised, 1))):
            self._length = abs(step).max() * self._radius
            self._request(x[None])
            self._trial = _Trial(after, scales, penalty, promised)
        return True

    def _fit(self, positions: Array, samples: Array) -> tuple[Models, Array]:
        """Return the models, and the variation of each function within the radius.

        A model takes steps in units of the radius, and gives values in units of its variation.
        """
        dim, radius = len(self._x), self._radius
        steps = (positions - self._x) / self._widths
        lengths = np.linalg.norm(steps, axis=1)
        order = lengths.argsort(kind="stable")
        count = min(_POINTS_PER_VARIABLE * dim + 1, _LARGEST_SYSTEM - dim)
        near = order[lengths[order] > 1e-3 * radius][:count]
        rises = samples[near] - self._sample
        remembered = _MEMORY * self._hessians
        gradients, self._hessians = fit_least_change(steps[near], rises, remembered, radius)
        is_free = self._reach() >= self._is_integer
        gradients, hessians = gradients * radius * is_free, self._hessians * radius**2
        hessians *= np.outer(is_free, is_free)
        scales = np.linalg.norm(gradients, axis=1) + _BEND * np.linalg.norm(hessians, axis=(1, 2))
        scales = np.maximum(scales, 1e-14 * abs(self._sample) + 1e-150)
        values = np.append(0, self._sample[1:]) / scales
        return Models(values, gradients / scales[:, None], hessians / scales[:, None, None]), scales

    def _solve(self, models: Models, scales: Array) -> Array:
        """Return the models' step, with a margin inside the constraints if there is room."""
        reach = self._reach()
        low, high = (((limit - self._x) / reach).clip(-1, 1) for limit in self._box.limits())
        models = models._replace(values=models.values.clip(-1e3, 1e3))
        if self._is_integer.any():
            step = solve_step(models, low, high)[0]
            whole = (self._rounded(self._x + step * reach) - self._x) / reach
            low, high = (np.where(self._is_integer, whole, limit) for limit in (low, high))
        step, slack = solve_step(models._replace(values=models.values + _NEGLIGIBLE), low, high)
        if slack > _NEGLIGIBLE:
            return step
        # A model's error grows at least with the square of the step.
        shrinkage = min(abs(step).max() * self._radius / self._length, 1) ** 2
        margins = np.minimum(_MARGIN * shrinkage * self._errors / scales, _WIDEST_MARGIN)
        tightened = models._replace(values=models.values + margins + _NEGLIGIBLE)
        safer, slack = solve_step(tightened, low, high)
        return step if slack > _NEGLIGIBLE else safer

    def _review_trial(self, results: list[tuple[Array, Array]]) -> bool:
        """Move to the trial point if it gains, and tell whether it gained enough."""
        assert self._trial is not None
        predicted, scales, penalty, promised = self._trial
        if not results:  # it failed, or a known constraint refused it
            self._errors[1:] = np.maximum(2 * self._errors, _UNSEEN_ERROR * scales)[1:]
            return False
        [(position, sample)] = results
        before, after = self._sample / scales, sample / scales
        self._errors = abs(after - predicted) * scales
        self._errors[0] = 0
        ratio = (before[0] - after[0] + penalty * (_worst(before) - _worst(after))) / promised
        if ratio > 0:
            self._x, self._sample = position, sample
        if ratio > _GOOD:
            self._radius = min(max(_SHRINK * self._radius, 2 * self._length), _LARGEST_RADIUS)
        elif ratio > _POOR:
            self._radius = max(_SHRINK * self._radius, self._length)
        return bool(ratio > _POOR)

    def _improve_geometry(self, positions: Array) -> bool:
        """Submit a point in a direction that nearby ones cover badly. Tell whether there is one."""
        reach, is_real = self._reach(), ~self._is_integer
        steps = (positions - self._x) / reach
        steps = steps[abs(steps).max(axis=1) <= _NEAR][:, is_real]
        spans, axes = np.linalg.eigh(steps.T @ steps)
        # A known equality keeps every sample, however far, out of some directions.
        extents = np.linalg.norm((positions - self._x)[:, is_real] / reach[is_real] @ axes, axis=0)
        is_open = (extents > _NEGLIGIBLE * extents.max()) | (len(positions) <= len(spans))
        k = int(is_open.argmax())
        if self._n_geometry_steps == len(spans) or spans[k] >= _SPAN**2:
            self._n_geometry_steps = 0
            return False
        step = np.zeros(len(reach))
        step[is_real] = axes[:, k] * reach[is_real]
        sides = self._rounded(self._x + np.array([step, -step]))
        sides = sides[:: (-1) ** self._n_geometry_steps]  # in case the first side gave no sample
        self._n_geometry_steps += 1
        self._request(sides[[(abs(sides - self._x) / reach).sum(axis=1).argmax()]])
        return True

    def _request(self, rows: Array) -> None:
        self._trial = None
        self.submit(Batch(self._rounded(rows)))

    def _reach(self) -> Array:
        return self._radius * self._widths

    def _rounded(self, positions: Array) -> Array:
        return self._box.round(positions)

    def _distances(self, positions: Array, x: Array) -> Array:
        return (abs(positions - x) / self._widths).max(axis=1)


def _worst(sample: Array) -> float:
    """Return the largest violation of a constraint, or 0."""
    return float(sample[1:].max(initial=0))
