"""Measures of a front. A row holds the objectives of one point, which are all minimized."""

import moocore
import numpy as np
from numpy.typing import NDArray

from .._core.types import Array

_FARTHEST = 1e3  # in extents of the front; this keeps squared distances finite
_REFERENCE = 1.1  # of the hypervolume, in extents of the front
_MOST_EXACT = 4  # objectives, beyond which an exact hypervolume takes too long
_OVERSAMPLING = 30  # thinning picks among so many points for each that it keeps


def rescale(values: Array, low: Array, extent: Array) -> Array:
    with np.errstate(all="ignore"):
        return ((values - low) / extent).clip(-_FARTHEST, _FARTHEST)


def is_fair_trade(front: Array, least_rate: float) -> NDArray[np.bool_]:
    """Mark the points that gain on each other one at least `least_rate` of what they lose to it.

    The rest are barely ahead in one objective and far behind in another, so they would stretch
    every scale.
    """
    scaled = rescale(front, front.min(axis=0), _spread(front))
    return np.asarray(moocore.is_nondominated(scaled + least_rate * scaled.sum(axis=1)[:, None]))


def measure_extent(front: Array, least_rate: float = 0.01) -> tuple[Array, Array]:
    """Return the lowest value of each objective, and its range over the fair trades, or 0."""
    fair, low = front[is_fair_trade(front, least_rate)], front.min(axis=0)
    with np.errstate(over="ignore"):
        extent = (fair if len(fair) > front.shape[1] else front).max(axis=0) - low
    return low, extent.clip(max=1e308)


def hypervolumes(fronts: list[Array]) -> Array:
    """Return the hypervolume of each front, on the scale of the last."""
    low, extent = measure_extent(fronts[-1])
    scaled = [rescale(each, low, np.maximum(extent, np.spacing(abs(low)))) for each in fronts]
    inside = [each[(each < _REFERENCE).all(axis=1)] for each in scaled]
    reference = np.full(len(low), _REFERENCE)

    def volume(front: Array) -> float:
        if len(low) <= _MOST_EXACT:
            return float(moocore.hypervolume(front, ref=reference))
        return float(moocore.hv_approx(front, ref=reference, nsamples=2048))

    return np.array([volume(each) if len(each) else 0 for each in inside])


def thin_evenly(front: Array, count: int) -> NDArray[np.intp]:
    """Return at most `count` rows that are spread evenly, in the order of the first objective."""
    rows = np.lexsort(front.T[::-1])
    if len(rows) <= count:
        return rows
    if len(fair := rows[is_fair_trade(front[rows], 1e-4)]) > count:
        rows = fair
    scaled = rescale(front[rows], front[rows].min(axis=0), _spread(front[rows]))
    pick = _pick_along_curve if front.shape[1] == 2 else _pick_farthest
    return rows[np.sort(pick(scaled, count))]


def _spread(values: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.ptp(values, axis=0).clip(5e-324, 1e308))


def _pick_along_curve(scaled: Array, count: int) -> list[int]:
    """Walk the front in the longest equal strides that give enough points. It may have gaps."""
    places = np.append(0, np.hypot(*np.diff(scaled, axis=0).T).cumsum())
    short, long, picked = 0.0, 2 * places[-1] / count, list(range(count))
    for _ in range(16):
        stride, walk = (short + long) / 2, [0]
        while len(walk) < count and walk[-1] < len(places):
            walk.append(int(places.searchsorted(places[walk[-1]] + stride, "right")))
        if walk[-1] < len(places):
            short, picked = stride, walk
        else:
            long = stride
    return [*picked[:-1], len(places) - 1]


def _pick_farthest(scaled: Array, count: int) -> NDArray[np.intp]:
    """Take the best point in each objective, and then always the one furthest from those taken."""
    ends = np.unique(scaled.argmin(axis=0))
    rows = np.union1d(ends, np.arange(0, len(scaled), len(scaled) // (_OVERSAMPLING * count) or 1))
    columns, distances = scaled[rows].T.copy(), np.full(len(rows), np.inf)
    picked = rows.searchsorted(ends).tolist()
    for k in range(count):
        latest = columns[:, picked[k], None]
        distances = np.minimum(distances, np.square(columns - latest).sum(axis=0))
        distances[picked] = -1
        if k == len(picked) - 1:
            picked.append(distances.argmax())
    return rows[picked[:count]]
