"""Profile-likelihood intervals: how far a parameter can move if all the others are fitted anew."""

import math
from collections.abc import Callable

import numpy as np

from ..._core.types import Array

_PRECISION = 1e-3  # of the limit on tau
_GROWTH = 4  # of the distance from the fit, in one step at most
_MOST_STEPS = 30

# Fits the other parameters from this point. Returns where that ends, and the rise in chi-squared.
Refit = Callable[[Array], tuple[Array, float]]


def find_end(
    refit: Refit, best: Array, j: int, trend: Array, bound: float, limit: float
) -> tuple[float, list[tuple[float, float]]]:
    """Return one end of variable j's interval, and the pairs of value and rise on the way to it.

    The end is where tau, the root of the rise, reaches `limit`. For a linear model tau is linear
    (Bates and Watts, 1988), and `trend` is the move from `best` that raises it by 1. If the profile
    stays below the limit, the end is the bound.
    """
    sign, room = math.copysign(1, trend[j]), abs(bound - best[j])
    inner, inner_tau, inner_point = 0.0, 0.0, best  # the furthest distance that is within the limit
    outer = outer_tau = math.inf
    distance, trend, trace = limit / 2 * abs(trend[j]), trend / abs(trend[j]), []
    for n_steps in range(_MOST_STEPS):
        if inner == room:
            break
        distance = min(distance, room)
        start = inner_point + (distance - inner) * trend
        start[j] = bound if distance == room else best[j] + sign * distance
        point, rise = refit(start)
        if rise > limit**2:  # the straight line may have left a curved valley
            again = np.where(np.arange(len(best)) == j, start, inner_point)
            if rise > (2 * limit) ** 2 and (again != start).any():
                point, rise = min((point, rise), refit(again), key=lambda pair: pair[1])
        trace.append((start[j], rise))
        tau, last, last_tau = math.sqrt(max(rise, 0)), inner, inner_tau
        if abs(tau - limit) < _PRECISION * limit:
            return best[j] + sign * distance * limit / tau if distance < room else bound, trace
        if tau < limit:
            trend = (point - inner_point) / (distance - inner)
            inner, inner_tau, inner_point = distance, tau, point
        else:
            outer, outer_tau = distance, tau
        if outer == math.inf:
            slope = (tau - last_tau) / (distance - last)
            most = _GROWTH * (1 + n_steps) * distance
            distance = min(distance + (limit - tau) / slope, most) if slope > 0 else most
        elif outer - inner < _PRECISION * outer:
            break
        else:  # by secants, with a bisection now and then in case one end stays
            share = (limit - inner_tau) / (outer_tau - inner_tau)
            distance = inner + (share if share > 0.01 and n_steps % 4 < 3 else 0.5) * (
                outer - inner
            )
    return (bound if outer == math.inf else best[j] + sign * (inner + outer) / 2), trace
