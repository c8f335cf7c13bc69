"""How much each parameter mattered: Sobol's total effects of a model of the scores.

With f the model, and x' a copy of a random position x in which one coordinate is drawn again,
that coordinate's total effect is in proportion to E[(f(x) - f(x'))^2] (Jansen's estimator).
"""

from collections.abc import Callable

import numpy as np

from ..._core.types import Array
from ..._models.gp import GaussianProcess
from .._space.space import SearchSpace

_MAX_FITTED = 300  # results, because a fit takes cubic time
_N_TUNINGS = 12  # enough for the hyperparameters to cross their whole range
_N_SAMPLES = 1024
_POOR_QUANTILE = 0.75  # of the gaps to the best score, beyond which they count by their logarithm


def measure_importances(space: SearchSpace, positions: Array, scores: Array) -> dict[str, float]:
    """Return shares that sum to 1, largest first. They are equal if the scores are."""
    effects = dict.fromkeys(sorted({name for branch in space.branches for name in branch}), 0.0)
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(scores))[:_MAX_FITTED]
    if np.isfinite(scores[rows]).any() and (targets := _targets(scores[rows])).any():
        predict = _fit(space, positions[rows], targets)
        sample, other = rng.random((2, _N_SAMPLES, space.box.dim))
        before = predict(sample)
        for j, names in enumerate(space.names_by_coordinate()):
            after = predict(np.where(np.arange(space.box.dim) == j, other, sample))
            for name in names:
                effects[name] += float(np.mean((after - before) ** 2)) / len(names)
    total = sum(effects.values())
    shares = {name: each / total if total else 1 / len(effects) for name, each in effects.items()}
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _targets(scores: Array) -> Array:
    """A few fits that diverge must not hide all else. A failure counts as the worst score."""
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
