"""Gauss-Newton steps for many constraints, whose Jacobian stays sparse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import lsmr, norm, splu

from ..._core.types import Array
from .violation import ConstraintBounds

_EPS = np.finfo(float).eps
_MAX_STEPS = 40
_MAX_HALVINGS = 6  # of a step that does not lower the error
_MAX_ROUNDS = 50  # of pinning, for one step
_MAX_BANDWIDTH = 100  # LU's work grows with its square, so a wider system goes to LSMR
_NO_SHRINK = 0.99  # the steps end once one leaves more than this share of the error
_ROUNDINGS = 8  # an error of this many roundings is the best to hope for
_DAMPING = 1e-14  # keeps the system regular if one row follows from others


@dataclass(frozen=True)
class SparseGaussNewton:
    """A solver that moves a point onto many constraints, with sparse matrices.

    It does the job of the compiled `GaussNewton`, whose time is cubic in the number of rows.
    """

    ranges: ConstraintBounds
    low: Array
    high: Array
    scale: Array
    measure: Callable[[Array], Array]
    differentiate: Callable[[Array, Array], csr_array]

    def solve(self, x: Array, c: Array) -> tuple[Array, Array]:
        """Return an x near the given one where the limits hold, or nearly do, and c(x)."""
        # Steps aim `margin` rounding errors inside an inequality, so that it holds exactly.
        start, margin = x, 0.5
        for _ in range(_MAX_STEPS):
            jacobian = self.differentiate(x, c)
            jacobian.data[~np.isfinite(jacobian.data)] = 0
            rounding = _EPS * (np.nan_to_num(abs(c), posinf=0) + abs(jacobian) @ abs(x))
            noise = _ROUNDINGS * (rounding + _EPS * (abs(jacobian) @ abs(x - start)))
            is_close = (self.ranges.excess(c) <= noise).all()
            if is_close and not self.ranges.violation(c):
                break
            step, weights = self._plan_step(x, c, jacobian, margin * rounding)
            x, c, shrink = self._take_step(x, c, step, weights)
            if is_close:
                margin *= 2
            elif shrink > _NO_SHRINK:
                break
        return x, c

    def _plan_step(
        self, x: Array, c: Array, jacobian: csr_array, inset: Array
    ) -> tuple[Array, Array]:
        """Return a step, and the factors that turn each component's excess into a distance."""
        lower, upper = self.ranges.limits()
        with np.errstate(all="ignore"):
            rows = jacobian @ diags_array(self.scale)
            lengths = norm(rows, axis=1)
            weights = 1 / np.where(lengths > 0, lengths, np.inf)
            inset = np.minimum(inset, (upper - lower) / 2)
            step = _shortest_step(
                csr_array(diags_array(weights) @ rows),
                ((lower - c + inset) * weights, (upper - c - inset) * weights),
                ((self.low - x) / self.scale, (self.high - x) / self.scale),
            )
            return np.nan_to_num(step * self.scale), weights

    def _take_step(
        self, x: Array, c: Array, step: Array, weights: Array
    ) -> tuple[Array, Array, float]:
        """Halve the step until it lowers the error. Return x, c(x) and new error / old error."""
        error = (self.ranges.excess(c) * weights).sum()
        for halvings in range(_MAX_HALVINGS):
            moved = (x + step / 2**halvings).clip(self.low, self.high)
            excess = self.ranges.excess(reached := self.measure(moved))
            if np.isfinite(excess).all() and (new_error := (excess * weights).sum()) < error:
                return moved, reached, new_error / error
        return x, c, 1


def _shortest_step(rows: csr_array, limits: tuple[Array, Array], box: tuple[Array, Array]) -> Array:
    """Return a short step that stays within `box`, and keeps ``rows @ step`` within `limits`.

    Each round pins the variables or rows that are out of range to their limits, and finds the
    shortest step that keeps all the pins. In the arrays of pins, NaN means that there is none.
    """
    step = np.zeros(rows.shape[1])
    held, targets = np.full(len(step), np.nan), np.full(rows.shape[0], np.nan)
    for _ in range(_MAX_ROUNDS):
        if not (_pin(held, step, *box) or _pin(targets, rows @ step, *limits)):
            break
        is_pinned, is_free, step = ~np.isnan(targets), np.isnan(held), np.nan_to_num(held)
        if is_pinned.any() and is_free.any():
            pinned = rows[is_pinned]
            step[is_free] = _least_norm(pinned[:, is_free], targets[is_pinned] - pinned @ step)
    return step


def _pin(pins: Array, values: Array, lower: Array, upper: Array) -> bool:
    """Pin each equality and each value that is out of range, and tell whether any pin is new."""
    is_new = np.isnan(pins) & ((values < lower) | (values > upper) | (lower == upper))
    pins[is_new] = np.where(values < lower, lower, upper)[is_new]
    return bool(is_new.any())


def _least_norm(rows: csr_array, targets: Array) -> Array:
    """Return the shortest s with ``rows @ s = targets``.

    LSMR is slow if the rows form a chain or a grid. Such rows can be ordered into a narrow band,
    and LU factorization is then used instead.
    """
    step: Array
    m, n = rows.shape
    system = block_array([[eye_array(n), rows.T], [rows, -_DAMPING * eye_array(m)]], format="csr")
    order = reverse_cuthill_mckee(system, symmetric_mode=True)
    banded = system[order][:, order].tocoo()
    if abs(banded.row - banded.col).max() > _MAX_BANDWIDTH:
        step = lsmr(rows, targets, atol=1e-10, btol=1e-10, maxiter=2 * min(m, n))[0]
        return step
    step = np.concatenate([np.zeros(n), targets])
    step[order] = splu(banded.tocsc(), permc_spec="NATURAL").solve(step[order])
    return step[:n]
