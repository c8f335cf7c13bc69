"""Moving a point onto constraints: Gauss-Newton steps of its real variables, inside the box."""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.box import Box
from ..._core.types import Array
from .definitions import Constraint, ConstraintOutputError, Constraints, ConstraintValues, Linear
from .gauss_newton import GaussNewton
from .scales import WIDE, difference_steps, distinct, point_scales, toward_origin

MAX_SLOPES = 20_000_000  # the most nonzero entries in a Jacobian from finite differences
_EPS = np.finfo(float).eps
_NUMBERS_PER_BATCH = 2**18  # limits the memory that finite differences take
# Steps use sparse matrices only if the system is beyond both of these limits.
_FEW_ROWS = 30
_MAX_DENSE_WORK = 10**7  # multiplications for one step


def movable_variables(box: Box) -> NDArray[np.intp]:
    """Return the indices of the variables that are neither fixed nor integers."""
    return np.flatnonzero((box.lower < box.upper) & ~box.integrality)


class Projection:
    """A function that moves a point onto some constraints.

    It keeps nothing from one point to the next, so threads can share it.
    """

    def __init__(self, constraints: Constraints, box: Box) -> None:
        self.constraints, self._moving = constraints, movable_variables(box)
        self._low, self._high = box.lower[self._moving], box.upper[self._moving]
        self._width = self._high - self._low
        self._is_wide = bool((self._width > WIDE).any())

    def __call__(self, point: Array) -> tuple[Array, ConstraintValues]:
        """Return a nearby point where the constraints hold, or nearly do, and their values."""
        constraints, c_values = self.constraints, self.constraints.measure(point)
        if not len(self._moving):
            return point, c_values
        excess = constraints.ranges(c_values).excess(np.concatenate(c_values))
        # Even an equality within its tolerance is refined, or a search would exploit the slack.
        if not 0 < excess.max(initial=0) < np.inf:
            return point, c_values
        if not self._is_wide:
            return self._solve(point, c_values, self._width)
        attempts = []
        for attempt in self._attempts(point, c_values):
            if not constraints.violation(attempt[1]):
                return attempt
            attempts.append(attempt)
        return min(attempts, key=lambda attempt: constraints.violation(attempt[1]))

    def _attempts(
        self, point: Array, c_values: ConstraintValues
    ) -> Iterator[tuple[Array, ConstraintValues]]:
        """Yield a solution for each likely scale, because a very wide box hides the true one."""
        x = point[self._moving]
        scales, nearer = point_scales(x, self._width), toward_origin(x, self._low, self._high)
        for scale in distinct([*scales, self._width] if nearer is None else scales):
            yield self._solve(point, c_values, scale)
        if nearer is not None:
            point = self._complete(point, nearer)
            c_values = self.constraints.measure(point)
            if self.constraints.violation(c_values) < np.inf:
                yield self._solve(point, c_values, point_scales(nearer, self._width)[0])

    def _solve(
        self, point: Array, c_values: ConstraintValues, scale: Array
    ) -> tuple[Array, ConstraintValues]:
        constraints = self.constraints
        ends = list(accumulate(map(len, c_values)))
        parts = [slice(end - len(each), end) for end, each in zip(ends, c_values, strict=True)]
        rank = min(ends[-1], len(scale))
        is_large = rank > _FEW_ROWS and ends[-1] * len(scale) * rank > _MAX_DENSE_WORK

        def measure(x: Array) -> Array:
            return np.concatenate(constraints.measure(self._complete(point, x)))

        def differentiate(x: Array, c: Array) -> Any:
            if not is_large and self._constant_jacobian is not None:
                return self._constant_jacobian
            moved = self._complete(point, x)
            blocks = [
                self._jacobian(each, moved, c[part], scale, is_large)
                for each, part in zip(constraints, parts, strict=True)
            ]
            return _stack(blocks, is_large)

        solver: Any = GaussNewton
        if is_large:  # imported here, so that a worker process starts without waiting for SciPy
            from .sparse_steps import SparseGaussNewton

            solver = SparseGaussNewton
        steps = solver(
            constraints.ranges(c_values), self._low, self._high, scale, measure, differentiate
        )
        x, c = steps.solve(point[self._moving], np.concatenate(c_values))
        return self._complete(point, x), [c[part] for part in parts]

    @cached_property
    def _constant_jacobian(self) -> Array | None:
        linear = [each for each in self.constraints if isinstance(each, Linear)]
        if len(linear) < len(self.constraints):
            return None
        blocks = [each.jacobian(self._low, 0)[:, self._moving] for each in linear]
        return np.asarray(_stack(blocks, False))

    def _complete(self, point: Array, x: Array) -> Array:
        """Return a copy of the point with x in place of its movable variables."""
        moved = point.copy()
        moved[self._moving] = x
        return moved

    def _jacobian(
        self, constraint: Constraint, point: Array, c: Array, scale: Array, as_sparse: bool
    ) -> Any:
        if (exact := constraint.jacobian(point, len(c))) is not None:
            return exact[:, self._moving]
        blocks, n_slopes = [], 0
        for block in self._differences(constraint, point, c, scale):
            blocks.append(_stack([block], as_sparse))
            n_slopes += blocks[-1].size
            if as_sparse and n_slopes > MAX_SLOPES:
                raise ConstraintOutputError(
                    f"{constraint.name} has more than {MAX_SLOPES:,} derivatives that are not "
                    "zero, which is the limit for finite differences. Give it a callable jac."
                )
        return _stack(blocks, as_sparse).T

    def _differences(
        self, constraint: Constraint, point: Array, c: Array, scale: Array
    ) -> Iterator[Array]:
        """Yield the derivatives with a row for each variable, a few rows at a time."""
        x = point[self._moving]
        steps = difference_steps(x, scale, self._width, _EPS**0.5)
        shifted = np.where(steps <= self._high - x, x + steps, x - steps).clip(
            self._low, self._high
        )
        count = max(_NUMBERS_PER_BATCH // max(len(point), len(c)), 1)
        for start in range(0, len(x), count):
            batch = slice(start, start + count)
            columns = self._moving[batch]
            points = np.repeat(point[None], len(columns), axis=0)
            points[np.arange(len(columns)), columns] = shifted[batch]
            c_values = constraint.measure_rows(points)
            with np.errstate(all="ignore"):
                slopes = (c_values - c) / (shifted[batch] - x[batch])[:, None]
            yield slopes


def _stack(blocks: list[Any], as_sparse: bool) -> Any:
    """Return the rows of dense or sparse blocks as one new matrix of floats."""
    if as_sparse:
        from scipy.sparse import csr_array, vstack

        return vstack([csr_array(block) for block in blocks], format="csr", dtype=float).copy()
    dense = [block if isinstance(block, np.ndarray) else block.toarray() for block in blocks]
    return np.concatenate(dense, dtype=float)
