"""The curvature of a response surface across a whole region, rather than at one point.

It is the curvature of the least-squares quadratic through the surface's values at a fixed set of
points, the stencil. That fit is linear in the surface's features, so its error is known too.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.types import Array
from ..._models.response_surface import FULL_DIMS, ResponseSurface, quadratic_features
from .region import count_terms, draw_pairs
from .replicates import Rows

# Fitted on the development problems that __init__.py describes.
_CONCAVE = 0.5  # a negative curvature counts as this share of its size
_DOUBT = 0.5  # standard deviations that are added to each curvature


class Stencil(NamedTuple):
    """Points in the unit ball, and how to fit a quadratic to the values at them."""

    points: Array
    fit: Array  # the matrix that turns those values into the second-order coefficients
    entries: tuple[Rows, Rows]  # the two variables of each coefficient
    fitted_features: Array  # `fit` times the quadratic features, which no shift changes


@cache
def make_stencil(dim: int) -> Stencil:
    rng, n = np.random.default_rng(0), count_terms(dim)
    z = np.vstack([draw_pairs(4 * n + 20, dim, rng), 0.3 * draw_pairs(n, dim, rng)])
    first, second = np.triu_indices(dim) if dim <= FULL_DIMS[2] else np.diag_indices(dim)
    terms = np.column_stack([np.ones(len(z)), z[:, first] * z[:, second]])  # pairs cancel the slope
    fit = np.linalg.solve(terms.T @ terms, terms.T)[1:]
    return Stencil(z, fit, (first, second), fit @ np.hstack(quadratic_features(z)))


def find_curvatures(surface: ResponseSurface, features: Array, dim: int) -> tuple[Array, Array]:
    """Return the principal curvatures, all made positive, and their directions in columns.

    `features` are those of the stencil's points, which may all be shifted alike.
    """
    stencil = make_stencil(dim)
    higher_features = features[:, stencil.fitted_features.shape[1] :]
    second_order = np.hstack([stencil.fitted_features, stencil.fit @ higher_features])
    hessian = np.zeros((dim, dim))
    hessian[stencil.entries] = surface.mean(second_order)
    curvatures, directions = hessian.diagonal(), np.eye(dim)
    if len(second_order) > dim:
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    doubt = math.hypot(*surface.std(second_order)) / math.sqrt(len(second_order))
    return np.maximum(curvatures, -_CONCAVE * curvatures) + _DOUBT * doubt, directions
