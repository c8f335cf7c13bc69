"""Where to sample in a curved valley.

An ellipsoid cannot bend, so most of its points lie on the walls. They say little about the slope of
the floor, and the surface then has its minimum at the centre wherever that is.
"""

import numpy as np

from ..._core.types import Array
from ..._models.response_surface import Basis, ResponseSurface

# Fitted on the development problems that __init__.py describes.
_RADII = 0.3, 1.4  # the range of the points' distances from the centre, in z
# Chosen, not fitted: a random search, which is cheap because it moves all points at once.
_N_TRIALS, _SPREADS = 12, np.geomspace(0.4, 0.02, 12)


def find_floor(
    basis: Basis, surface: ResponseSurface, centre: Array, n: int, rng: np.random.Generator
) -> Array:
    """Return n rows of z, each a local minimum of the surface on its own sphere about `centre`.

    They start in mirrored pairs, so that they end on both sides of it.
    """
    dim, radii = len(centre), rng.uniform(*_RADII, (n, 1, 1))
    directions = rng.normal(size=(n, 1, dim))
    directions[1::2] = -directions[:-1:2]
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    for spread in _SPREADS:
        trials = directions + spread * rng.normal(size=(n, _N_TRIALS, dim))
        trials = np.concatenate([directions, trials], axis=1)
        trials /= np.linalg.norm(trials, axis=2, keepdims=True)
        values = surface.mean(basis((centre + radii * trials).reshape(-1, dim)))
        directions = trials[np.arange(n), values.reshape(n, -1).argmin(axis=1), None]
    return np.asarray(centre + (radii * directions)[:, 0])
