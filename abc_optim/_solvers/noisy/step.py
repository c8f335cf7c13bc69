"""The step to the minimum of a response surface:

minimize    mean(z) + RISK std(z)
subject to  |z| <= radius, the bounds, and mean(z) + margin std(z) <= 0 for each constraint's fit

The mean is then averaged over a small cross about z, so that the step ends in the middle of a flat
floor and not at a dent that noise has left in it.
"""

import numpy as np
from scipy.optimize import minimize

from ..._core.types import Array
from ..._models.response_surface import FULL_DIMS, Basis, ResponseSurface
from .region import Region
from .replicates import Mask

# Fitted on the development problems that __init__.py describes.
_RISK = 0.15
_ITERATIONS = 8, 20  # of SLSQP, without and with constraints
_ARMS = 0.04, 0.08, 0.15, 0.3  # the lengths that an arm of the cross may have
_FLATNESS = 8  # an axis is flat if the surface curves by less than so many deviations of its slope
_DOUBT = 2  # deviations by which smoothing may change a slope
_CUBIC_SHARE = 0.5  # a valley may be curved if the fit needs this share of the cubic terms,
_NARROW = 2.5  # and the region is so many times longer than it is wide
_INTEGER_MOVES = 10
# The step of finite differences, in z.
_DIFFERENCE = 1e-6


class Step:
    """The problem of where to move a region's centre. `limits` are the constraints' surfaces."""

    def __init__(
        self,
        region: Region,
        basis: Basis,
        surface: ResponseSurface,
        limits: list[ResponseSurface],
        margin: float,
    ) -> None:
        self._region, self._basis, self._surface = region, basis, surface
        self._limits, self._margin = limits, margin
        dim = region.box.dim
        cross = np.vstack([np.eye(dim), -np.eye(dim)])
        self._cross = np.zeros((1, dim))
        self._origin, around = basis(np.zeros((1, dim))), basis(0.8 * cross)
        # The deviation of a difference has a kink at 0, which would hold the centre in place.
        self._blur = np.mean(surface.std(around - self._origin)) / 2
        self._unit = np.ptp(surface.mean(around)) / 3 + self._blur
        self._limit_units = [np.ptp(c.mean(around)) / 3 + np.mean(c.std(around)) for c in limits]

    def _flat_extents(self) -> Array:
        """Return how far along each axis the curvature is small beside the error of the slope."""
        axes, extents = np.eye(len(self._region.centre)), np.zeros(len(self._region.centre))
        for arm in _ARMS:
            ahead, behind = self._basis(arm * axes), self._basis(-arm * axes)
            rises = self._surface.mean(ahead + behind - 2 * self._origin)
            extents[rises < _FLATNESS * self._surface.std(ahead - behind)] = arm
        return extents

    def solve(self, starts: Array) -> Array:
        """Return the new centre. The descent begins at the best of `starts`, which are z."""
        region = self._region
        z = self._best(starts)
        radius = max(1.0, float(np.linalg.norm(z)))
        z = self._descend(z, radius, np.zeros(region.box.dim, bool))
        if region.box.dim <= FULL_DIMS[3] and not self._may_be_curved_valley():
            z = self._smooth(z, radius)
        if region.is_integer.any():
            z = self._round(z, starts)
            if not region.is_integer.all():
                z = self._descend(z, max(radius, 1.1 * float(np.linalg.norm(z))), region.is_integer)
        return region.centre + region.steps @ z

    def _may_be_curved_valley(self) -> bool:
        """Tell whether the valley may be curved. The cross would then pull the step aside."""
        is_cubic = self._surface.cubic_share > _CUBIC_SHARE
        return bool(is_cubic and np.linalg.cond(self._region.axes) > _NARROW)

    def _smooth(self, z: Array, radius: float) -> Array:
        """Return the minimum of the mean over a cross, or z if the slopes there clearly differ."""
        if not (extents := self._flat_extents()).any():
            return z
        self._cross = np.vstack([np.diag(extents), -np.diag(extents)])
        smoothed = self._descend(z, radius, np.zeros(len(z), bool))
        arms = _ARMS[0] * np.eye(len(z))
        before, after = (self._basis(at + arms) - self._basis(at - arms) for at in (z, smoothed))
        if (abs(self._surface.mean(after - before)) < _DOUBT * self._surface.std(after)).all():
            return smoothed
        self._cross = np.zeros((1, len(z)))
        return z

    def _evaluate(self, z: Array, *, are_close: bool = False) -> Array:
        """Return a row for each z: the cost, then each constraint.

        If the z `are_close`, as those of finite differences are, the deviations are linearized.
        """
        std = ResponseSurface.linearized_std if are_close else ResponseSurface.std
        surface, features = self._surface, self._basis(z)
        crosses = features
        if self._cross.any():
            crosses = self._basis((z[:, None] + self._cross).reshape(-1, z.shape[1]))
        means = surface.mean(crosses).reshape(len(z), -1).mean(axis=1) - surface.mean(self._origin)
        doubts = np.hypot(std(surface, features - self._origin), self._blur)
        limits = [c.mean(features) + self._margin * std(c, features) for c in self._limits]
        table = np.column_stack([means + _RISK * doubts, *limits])
        return table / [self._unit, *self._limit_units]

    def _best(self, z: Array) -> Array:
        """Return the row of z that violates the constraints least, and then costs least."""
        table = self._evaluate(z)
        excess = (table[:, 1:] - _DIFFERENCE).clip(0).sum(axis=1)
        return np.asarray(z[np.lexsort([table[:, 0], excess])[0]])

    def _descend(self, start: Array, radius: float, is_fixed: Mask) -> Array:
        """Return the z that SLSQP reaches from `start`, moving only the variables not fixed."""
        region, known = self._region, {}
        widths = (region.high - region.low)[:, None]
        rows = np.vstack([region.axes[~is_fixed], -region.axes[~is_fixed]])
        room = np.array([region.centre - region.low, region.high - region.centre]) / widths.T
        room = room[:, ~is_fixed].ravel()
        shifts = np.vstack([np.zeros(len(start)), _DIFFERENCE * np.eye(len(start))])

        def linearized(z: Array) -> tuple[Array, Array]:
            if (key := z.tobytes()) not in known:
                table = self._evaluate(z + shifts, are_close=True)
                known[key] = table[0], (table[1:] - table[0]).T / _DIFFERENCE
            return known[key]

        def slack(z: Array) -> Array:
            limits = linearized(z)[0][1:] + 2 * _DIFFERENCE
            return np.hstack([radius**2 - z @ z, room + rows @ z, -limits])

        def slack_jacobian(z: Array) -> Array:
            return np.vstack([-2 * z, rows, -linearized(z)[1][1:]])

        constraints = [{"type": "ineq", "fun": slack, "jac": slack_jacobian}]
        if len(fixed := region.axes[is_fixed]):
            constraints += [
                {"type": "eq", "fun": lambda z: fixed @ (z - start), "jac": lambda z: fixed}
            ]
        found = minimize(
            lambda z: linearized(z)[0][0],
            start,
            jac=lambda z: linearized(z)[1][0].copy(),
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-7, "maxiter": _ITERATIONS[bool(self._limits)]},
        ).x
        found *= min(1, radius / np.linalg.norm(found))
        return self._best(np.array([start, found])) if np.isfinite(found).all() else start

    def _round(self, z: Array, starts: Array) -> Array:
        """Round the integers, then change one at a time while that helps."""
        region = self._region
        moves = np.eye(region.box.dim)[region.is_integer]
        moves = np.vstack([np.zeros(len(z)), moves, -moves])
        for _ in range(_INTEGER_MOVES):
            points = region.box.to_points(region.centre + region.steps @ z + moves)
            neighbours = region.whiten(region.box.to_positions(points))
            z = self._best(neighbours)
            if (z == neighbours[0]).all():
                break
        return self._best(np.vstack([z, starts]))
