"""A step to the minimum of a least-squares quadratic.

It finds the last digits of a smooth minimum, which a Gaussian process takes for noise.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from .._core.types import Array
from . import linalg
from .gp import times

_SURPLUS = 1.4  # results for each coefficient, so that a good fit is evidence
_MAX_MISFIT = 0.1  # a fit is not used if its errors exceed this share of the values' spread
_RIDGE = 1e-12


def descend_quadratic(offsets: Array, values: Array, limits: Bounds, reach: float) -> Array | None:
    """Return the step to the minimum of a quadratic fit, or None if no quadratic fits well.

    `offsets` lead from the best result to each result, nearest first. The step keeps to `limits`,
    and goes at most `reach` times as far as the results that were fitted.
    """
    dim = offsets.shape[1]
    n_terms = (dim + 1) * (dim + 2) // 2
    is_full = _SURPLUS * n_terms <= len(values)  # otherwise the variables are taken as separate
    count = int(_SURPLUS * (n_terms if is_full else 2 * dim + 1))
    if count > len(values):
        return None
    extent = np.abs(offsets[:count]).max(axis=0)
    extent[extent == 0] = 1
    with np.errstate(all="ignore"):
        rises = values[:count] - values[0]
        rises /= rises.max()
    if not np.isfinite(rises).all():
        return None

    first, second = np.triu_indices(dim) if is_full else np.diag_indices(dim)
    x = offsets[:count] / extent
    terms = np.column_stack([np.ones(count), x, x[:, first] * x[:, second]])
    coefficients = _least_squares(terms, rises)
    if not np.std(times(terms, coefficients) - rises) <= _MAX_MISFIT * np.std(rises):
        return None
    slope, upper = coefficients[1 : dim + 1], np.zeros((dim, dim))
    upper[first, second] = coefficients[dim + 1 :]
    hessian = upper + upper.T

    def model(step: Array) -> tuple[float, Array]:
        bend = times(hessian, step)
        return float(np.sum(step * (slope + bend / 2))), slope + bend

    region = Bounds(np.maximum(limits.lb / extent, -reach), np.minimum(limits.ub / extent, reach))
    options = {"ftol": 0, "gtol": 1e-10, "maxfun": 100}
    found = minimize(model, np.zeros(dim), jac=True, bounds=region, options=options)
    step: Array = found.x * extent
    return step if found.fun < -1e-14 else None


def _least_squares(terms: Array, targets: Array) -> Array:
    gram = np.einsum("ki,kj->ij", terms, terms)
    whitening = linalg.whitening_matrix(gram + _RIDGE * np.trace(gram) * np.eye(len(gram)))
    return times(whitening.T, times(whitening, times(terms.T, targets)))
