"""Bayesian regression of noisy values on a quadratic, plus whatever else the data support.

    value(z) = sum over groups g of features_g(z) . w_g + noise,    w_g ~ N(0, v_g I)

The groups are the polynomials of each degree up to four, and Matérn 3/2 kernels about a few of the
points. Each v_g and the noise maximize the evidence, by MacKay's iteration (Bayesian interpolation,
1992). A group that the data do not need vanishes, so it adds no variance to a quadratic's minimum.
"""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.spatial.distance import cdist

from .._core.dimensions import MAX_FULL_SURFACE_DIM
from .._core.types import Array

CONSTANT, LINEAR, BOWL, QUADRATIC, CUBIC, QUARTIC, KERNEL = range(7)

# Fitted on CPU time: the most variables for which every monomial of a degree is a feature.
FULL_DIMS = {2: MAX_FULL_SURFACE_DIM, 3: 7, 4: 4}
# Fitted on the development problems that _solvers/noisy/__init__.py describes.
_LENGTH_SCALE = 0.8  # in two variables
_FIRST_SHARES = np.array([100, 1, 1, 0.3, 0.03, 0.01, 0.01])  # of the values' variance, by group
_FIRST_NOISE = 0.1
# A group's variance is at least a multiple of what noise alone would put into its coefficients:
_REVIVAL = 0.2  # at the start of a fit, so that a group that has vanished can come back
_TREND_FLOOR = 30  # for the slope and the bowl, so that they are hardly shrunk
_HUBER = 2.0  # deviations beyond which a residual is weighted down, among 100 points
_KNEES = np.array([0.3, 0.03])  # weights for the lows fall at these shares of the median height
_LOWS_MARGIN = 0.35  # by which the log of their error must be lower
# Derived: these keep the matrices positive definite.
_JITTER, _LEAST_NOISE, _SHARE_RANGE = 1e-5, 1e-11, (1e-14, 1e3)


class Basis:
    """The features of points z within about the unit ball. `anchors` centre the kernels."""

    def __init__(self, anchors: Array) -> None:
        self._anchors = anchors
        self._whitening = _whitening(self._kernel(anchors), _JITTER).T
        self.sizes = np.array([part.shape[1] for part in self._parts(anchors[:1])])
        self.groups = np.repeat(np.arange(len(self.sizes)), self.sizes)

    def __call__(self, z: Array) -> Array:
        return np.hstack(self._parts(z))

    def _parts(self, z: Array) -> list[Array]:
        dim, parts = z.shape[1], quadratic_features(z)
        bowl = parts[BOWL]
        return [
            *parts,
            _monomials(z, 3) if dim <= FULL_DIMS[3] else z * bowl,
            _monomials(z, 4) if dim <= FULL_DIMS[4] else z * z * bowl,
            self._kernel(z) @ self._whitening,
        ]

    def _kernel(self, z: Array) -> Array:
        r = cdist(z, self._anchors) * (3**0.5 / _LENGTH_SCALE / (z.shape[1] / 2) ** 0.25)
        return np.asarray((1 + r) * np.exp(-r))


class ResponseSurface:
    """A fit to the `means` of `counts` values each, with `weights` of at most 1 for relevance.

    It is fitted twice. The first fit shows how the noise grows with the value, and which residuals
    are outliers. Those are weighted down less as the data grow, so the fit tends to the mean.

    Noise that is many times the lowest values hides everything from such a fit. If it
    `may_follow_lows`, it therefore also tries weights that fall with the square of each value's own
    height. That fits the lower edge of the values and not their mean, and sets `follows_lows`.
    """

    def __init__(
        self,
        basis: Basis,
        features: Array,
        means: Array,
        counts: Array,
        weights: Array,
        start: Array | None = None,
        may_follow_lows: bool = False,
    ) -> None:
        """`start` is the `shares` of an earlier fit to similar data."""
        self._basis = basis
        offset = np.average(means, weights=weights)
        self._scale = np.average(abs(means - offset), weights=weights) * 1.25 or 1.0
        y = (means - offset) / self._scale
        self._power = np.bincount(basis.groups, weights @ features**2 / weights.sum()) + _JITTER
        self.shares = np.append(_FIRST_SHARES, _FIRST_NOISE)  # of each group, then of the noise
        if start is not None:
            revived = _REVIVAL * start[-1] * basis.sizes / len(y)
            self.shares[QUADRATIC:-1] = np.maximum(start[:-1], revived)[QUADRATIC:]
            self.shares[-1] = max(start[-1], 1e-4)
        first_shares = self.shares.copy()
        residuals = self._fit(features, y, weights * counts)
        evened = self._reweigh(y - residuals, abs(residuals) * np.sqrt(counts), weights)
        self.follows_lows = False
        if may_follow_lows:
            least, shares = self._cost(residuals, counts, weights) - _LOWS_MARGIN, self.shares
            for knee in np.median(y - y.min()) * _KNEES + 1e-12:
                self.shares = first_shares.copy()
                cost, favouring = self._fit_lows(features, y, counts, weights, knee)
                if cost < least:
                    least, shares, evened, self.follows_lows = cost, self.shares, favouring, True
            self.shares = shares
        weights = evened
        residuals = self._fit(features, y, weights * counts)
        scatter = np.average(counts * residuals**2, weights=weights) * len(y) / self._n_spare
        self.scatter = self._scale * math.sqrt(scatter)  # of one value: noise and lack of fit
        self._coefficients *= self._scale
        self._coefficients[CONSTANT] += offset

    @property
    def cubic_share(self) -> float:
        """The share of the cubic terms that the data need. It is large in a curved valley."""
        return float(self.n_learnt[CUBIC] / self._basis.sizes[CUBIC])

    def mean(self, features: Array) -> Array:
        """Return the fitted value for each row of features."""
        return features @ self._coefficients

    def std(self, features: Array) -> Array:
        """Return the posterior deviation for rows of features, or of differences between them."""
        return np.asarray(self._scale * np.linalg.norm(features @ self._root.T, axis=-1))

    def linearized_std(self, features: Array) -> Array:
        """Return `std` to first order about the first row, at the cost of `std` for that row."""
        whitened = self._root @ features[0]
        gradient = whitened @ self._root / (np.linalg.norm(whitened) or 1)
        return np.asarray(self._scale * (features @ gradient))

    def _fit(self, features: Array, y: Array, weights: Array) -> Array:
        """Take two of MacKay's steps, and return the residuals."""
        groups, weighted = self._basis.groups, features * np.sqrt(weights)[:, None]
        gram, moments = weighted.T @ weighted, (weights * y) @ features
        for _ in range(2):
            noise, prior = self.shares[-1], (self.shares[:-1] / self._power)[groups]
            ridge = np.maximum(noise / prior, 1e-13 * gram.diagonal())
            self._root = _whitening(gram, ridge)
            self._root *= math.sqrt(noise)
            self._coefficients = self._root.T @ (self._root @ moments) / noise
            residuals = y - features @ self._coefficients
            learnt = 1 - np.einsum("ij,ij->j", self._root, self._root) * ridge / noise
            self.n_learnt = np.bincount(groups, learnt).clip(1e-9)  # coefficients, in each group
            self._n_spare = max(len(y) - self.n_learnt.sum(), 1)
            shares = np.bincount(groups, self._coefficients**2) / self.n_learnt * self._power
            floor = _TREND_FLOOR * noise * self._basis.sizes / weights.sum()
            shares[:QUADRATIC] = np.maximum(shares, floor)[:QUADRATIC]
            self.shares[LINEAR:-1] = shares[LINEAR:].clip(*_SHARE_RANGE)
            self.shares[-1] = max(weights @ residuals**2 / self._n_spare, _LEAST_NOISE)
        return residuals

    def _fit_lows(
        self, features: Array, y: Array, counts: Array, weights: Array, knee: float
    ) -> tuple[float, Array]:
        """Fit with weights that fall beyond the height `knee`. Return the cost and those weights.

        The cost is that of normal errors in log(height + knee), so it compares with a plain fit's.
        """
        raised = y - y.min() + knee
        favouring = weights * (knee / raised) ** 2
        favouring *= weights.sum() / favouring.sum()
        fitted = np.maximum(raised - self._fit(features, y, favouring * counts), knee / 2)
        stretch = float(np.average(np.log(raised), weights=weights))
        return self._cost(np.log(raised / fitted), counts, weights) + stretch, favouring

    def _cost(self, errors: Array, counts: Array, weights: Array) -> float:
        """Return the log of the latest fit's error on new data, by generalized cross-validation."""
        variance = np.average(counts * errors**2, weights=weights) + _LEAST_NOISE
        return math.log(variance) / 2 + math.log(len(errors) / self._n_spare)

    def _reweigh(self, fitted: Array, errors: Array, weights: Array) -> Array:
        """Return weights that allow for noise that grows with the value, and for outliers."""
        rises = (fitted - np.quantile(fitted, 0.05)).clip(0)
        focus = weights / (1 + (rises / (np.median(rises) + 1e-12)) ** 2)
        terms = np.sqrt(focus)[:, None] * np.column_stack([np.ones(len(rises)), rises])
        base, slope = np.linalg.lstsq(terms, np.sqrt(focus) * errors, rcond=None)[0]
        growth = rises * max(slope, 0) / max(base, np.average(errors, weights=focus) / 5, 1e-12)
        self.noise_growth = np.average(growth, weights=weights)  # 1 if it typically doubles
        evened = weights / (1 + growth) ** 2
        evened *= weights.sum() / evened.sum()
        errors = errors * np.sqrt(evened)
        limit = _HUBER * math.sqrt(np.mean(errors**2)) * max(len(errors) / 100, 1) ** 0.25 + 1e-12
        return np.asarray(evened * limit / np.maximum(errors, limit))


def quadratic_features(z: Array) -> list[Array]:
    """Return the features of the groups CONSTANT, LINEAR, BOWL and QUADRATIC."""
    squares = z * z
    bowl = squares.sum(axis=1, keepdims=True)
    quadratic = _monomials(z, 2) if z.shape[1] <= FULL_DIMS[2] else squares
    return [np.ones_like(bowl), z, bowl, quadratic]


def _whitening(gram: Array, ridge: Array | float) -> Array:
    """Return the inverse of the lower Cholesky factor of `gram`, with `ridge` on its diagonal."""
    matrix, diagonal = gram.copy().T, gram.diagonal() + ridge  # LAPACK works in place on columns
    np.fill_diagonal(matrix, diagonal)
    lower, has_failed = dpotrf(matrix, lower=True, overwrite_a=True)
    if has_failed:  # rounding can do that when features depend on each other
        lower = np.linalg.cholesky(gram + np.diag(ridge + _JITTER * diagonal))
    return np.asarray(dtrtri(lower, lower=True, overwrite_c=True)[0])


def _monomials(z: Array, degree: int) -> Array:
    factors, scales = _monomial_table(z.shape[1], degree)
    products: Array = z[:, factors[0]] * scales
    for columns in factors[1:]:
        products *= z[:, columns]
    return products


@cache
def _monomial_table(dim: int, degree: int) -> tuple[NDArray[np.intp], Array]:
    """Return the variables of each monomial, and scales with which no direction is favoured."""
    factors = np.array(list(combinations_with_replacement(range(dim), degree)))
    repeats = [math.prod(map(math.factorial, np.bincount(row))) for row in factors]
    return factors.T, np.sqrt(math.factorial(degree) / np.array(repeats))
