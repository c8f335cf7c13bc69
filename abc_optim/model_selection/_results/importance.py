"""How much each parameter mattered: Sobol's total effects of a model of the scores.

With f the model, and x' a copy of a random position x in which one coordinate is drawn again,
that coordinate's total effect is in proportion to E[(f(x) - f(x'))^2] (Jansen's estimator).
"""

import math
from collections.abc import Callable

import numpy as np

from ..._core.types import Array
from ..._models.gp import GaussianProcess
from .._space.space import SearchSpace

_MAX_FITTED = 300  # results; the time to fit the model grows with the cube of their number
_N_TUNINGS = 12  # enough for the hyperparameters to cross their whole range
_N_SAMPLES = 1024
_POOR_QUANTILE = 0.75  # of the gaps to the best score, beyond which they count by their logarithm


def measure_importances(space: SearchSpace, positions: Array, scores: Array) -> dict[str, float]:
    """Return shares that sum to 1, largest first, or all NaN if the results cannot show them."""
    effects = dict.fromkeys(sorted({name for branch in space.branches for name in branch}), 0.0)
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(scores))[:_MAX_FITTED]
    if _are_enough(space, positions, scores[rows]) and (targets := _targets(scores[rows])).any():
        predict = _fit(space, positions[rows], targets)
        sample, other = rng.random((2, _N_SAMPLES, space.box.dim))
        before = predict(sample)
        for j, names in enumerate(space.names_by_coordinate()):
            after = predict(np.where(np.arange(space.box.dim) == j, other, sample))
            for name in names:
                effects[name] += float(np.mean((after - before) ** 2)) / len(names)
    total = sum(effects.values()) or math.nan
    return {name: effects[name] / total for name in sorted(effects, key=lambda n: -effects[n])}


def _are_enough(space: SearchSpace, positions: Array, scores: Array) -> bool:
    """Tell whether every parameter was varied, and there are two results for each, and one more."""
    if len(positions) < min(2 * space.box.dim + 1, space.size) or np.isnan(scores).all():
        return False
    return bool(np.ptp(positions, axis=0).all())


def _targets(scores: Array) -> Array:
    """Return what the model is fitted to: each gap to the best score, with a failure as the worst.

    Large gaps count by their logarithm, so that a few fits that diverge do not hide all else.
    """
    gaps = np.nanmax(scores) - scores
    if not (worst := np.nanmax(gaps)):
        return np.isnan(gaps).astype(float)
    return np.log1p(np.nan_to_num(gaps, nan=worst) / np.quantile(gaps[gaps > 0], _POOR_QUANTILE))


def _fit(space: SearchSpace, positions: Array, targets: Array) -> Callable[[Array], Array]:
    model = GaussianProcess(space.categorical, space.n_branches > 1, warped=True)
    x, y = space.features(positions), (targets - targets.mean()) / targets.std()
    for _ in range(_N_TUNINGS):
        model.tune(x, y)
    return lambda queries: model.predict(x, y, x[:0], space.features(queries))[0]
