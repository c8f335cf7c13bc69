"""The ellipsoid in which a response surface is sampled and trusted."""

import numpy as np

from ..._core.box import Box
from ..._core.types import Array
from ..._models.response_surface import FULL_DIMS

# Fitted on the development problems that __init__.py describes.
_RADII = 0.3, 1.2  # the range of |z| for the positions that are drawn
_SHORTEST_PAIR = 0.3  # a pair is shortened to fit the bounds, but keeps this share of its length
_WIDEST = 0.35  # the largest deviation along an axis, as a share of the box
_NARROWEST_INTEGER = 0.6  # the least deviation of an integer, which reaches its neighbours
_STRETCH_POWER, _STRETCH_RANGE = 0.42, (0.35, 2)  # a power of 0.5 would even out the curvature
# Derived from the precision of a double.
_NARROWEST = 1e-13


class Region:
    """An ellipsoid: the positions ``centre + widths * (axes @ z)``, for z in about the unit ball.

    `widths` are those of the box. With many variables, `axes` stays diagonal.
    """

    def __init__(self, box: Box, centre: Array, axes: Array) -> None:
        self.box, self.centre, self.axes = box, centre, axes
        self.low, self.high = box.limits()
        self.is_integer = np.asarray(box.is_integer, bool)
        self._widths = self.high - self.low
        self.reshape(np.ones(box.dim), np.eye(box.dim), 1)

    @property
    def size(self) -> float:
        """The geometric mean of the axes."""
        return float(np.exp(np.linalg.slogdet(self.axes)[1] / self.box.dim))

    @property
    def steps(self) -> Array:
        """The matrix that turns z into an offset from the centre."""
        return self._widths[:, None] * self.axes

    def whiten(self, positions: Array) -> Array:
        """Return the z of each position."""
        return np.asarray(
            np.linalg.solve(self.axes, ((positions - self.centre) / self._widths).T).T
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Return positions in mirrored pairs, so that even terms do not disturb the slope."""
        offsets = draw_pairs(n, self.box.dim, rng) @ self.steps.T
        room = np.minimum(self.centre - self.low, self.high - self.centre)
        shortening = np.fmin.reduce(room / abs(offsets), axis=1, keepdims=True, initial=1)
        return self.centre + shortening.clip(_SHORTEST_PAIR) * offsets

    def reshape(self, curvatures: Array, directions: Array, growth: float) -> None:
        """Scale by `growth`, and stretch towards the shape of the contours."""
        dim = self.box.dim
        stretch = (curvatures / np.exp(np.log(curvatures).mean())) ** -_STRETCH_POWER
        axes = self.axes @ directions * stretch.clip(*_STRETCH_RANGE) * growth
        turn, lengths = np.eye(dim), axes.diagonal()
        if dim <= FULL_DIMS[2]:
            turn, lengths, _ = np.linalg.svd(axes)
        axes = turn * lengths.clip(_NARROWEST, _WIDEST * dim**0.5)
        deviations = np.linalg.norm(axes, axis=1) * self._widths / dim**0.5
        least = self.is_integer * _NARROWEST_INTEGER * min(1, 2 / dim**0.25)
        self.axes = np.maximum(least / deviations, 1)[:, None] * axes


def draw_pairs(n: int, dim: int, rng: np.random.Generator) -> Array:
    """Return at least n rows of z, in mirrored pairs along orthogonal directions."""
    n_pairs = (n + 1) // 2
    frames = np.linalg.qr(rng.normal(size=(-(-n_pairs // dim), dim, dim)))[0]
    z = frames.reshape(-1, dim)[:n_pairs] * rng.uniform(*_RADII, (n_pairs, 1))
    return np.stack([z, -z], axis=1).reshape(-1, dim)


def count_terms(dim: int) -> int:
    """Return the number of coefficients in the quadratic."""
    return (dim + 1) * (dim + 2) // 2 if dim <= FULL_DIMS[2] else 2 * dim + 1
