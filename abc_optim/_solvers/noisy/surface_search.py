"""Response surface methodology: sample a region, fit a surface, move to its minimum, and repeat.

The error of the minimum falls as the samples move apart, so the region does not shrink towards it.
It is as wide as the surface can follow, and never so narrow that noise hides the curvature.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._models.response_surface import CUBIC, KERNEL, Basis, ResponseSurface
from ..._models.threads import one_blas_thread
from .curvature import find_curvatures, make_stencil
from .region import Region, count_terms
from .replicates import FAILURE, VALUE, Estimate, Replicates, Rows
from .skew import LowsPermit, limit_outliers
from .step import Step
from .valley import find_floor

# Limits on memory, and on the cost of a fit.
_MOST_ROWS = 6000
_MOST_POSITIONS, _LARGEST_ROUND = 500, 100_000  # a round of more results repeats its positions
_MOST_STARTS = 100
# Fitted on the development problems that __init__.py describes.
_ROUND_GROWTH = 0.12  # the size of a round, as a share of the results within the region
_CENTRE_SHARE = 0.1  # of a round goes to the centre, whose replicates measure the noise
_FADE = 1.9  # the |z| at which the weights of results fall off
_CUTOFF = 1.5  # beyond this multiple of it, results are left out
_CURVED = 0.4  # a valley may be curved if the fit needs this share of the cubic terms
_FLOOR_SHARE, _MOST_ON_FLOOR = 0.5, 24  # of a round then goes to so many positions on its floor
_LENIENT_LIMITS = 20  # a second fit has limits on outliers that are so many times wider,
_LENIENT_SCATTER = 2  # and is taken in such a valley, unless it has so many times the scatter
_N_ANCHORS = 24  # kernels in the surface
_GROWTH_RANGE, _GROWTH_POWER = (0.7, 1.15), 0.25  # of the region, in one round
# The region shrinks if the fit needs over these shares of the kernels and the higher polynomials,
_KERNEL_SHARE, _POLYNOMIAL_SHARE = 0.2, 3.0
_NOISE_GROWTH = 2  # or if the noise in it typically exceeds the least by so many times that,
_LACK_OF_FIT = 3  # or if the variance about the surface is so many times that of replicates.
_STRAIN_OF_LOWS = 2  # It shrinks as with this strain while the surface follows the lows.
_LEAST_SIGNAL = 2  # It grows if the surface varies by fewer than so many of its own errors.
_FEW_REPLICATES = 8  # with so many values at a position, their own mean is the estimate
_LENIENCY = 2  # standard errors by which the mean of a noisy constraint may be violated
_MARGIN_RANGE = 1.0, 100.0  # deviations of its fit, by which a step stays inside a constraint

Snap = Callable[[Array], Array]  # from rows of positions to the nearest that can be evaluated
_Fit = tuple[Basis, Array, ResponseSurface, list[ResponseSurface]]  # with the rows' features


class _Window(NamedTuple):
    """The rows of the table that are near enough to be fitted."""

    rows: Rows
    z: Array
    radii: Array
    weights: Array


class SurfaceSearch:
    """A local search that alternates between a round of evaluations and a fit to them.

    Its rounds are at least `breadth` times their usual size.
    """

    def __init__(self, region: Region, rng: np.random.Generator, snap: Snap, breadth: int) -> None:
        self.region, self._rng, self._snap = region, rng, snap
        self.table = Replicates(dim := region.box.dim)
        self._least_size = self.round_size = breadth * (2 * dim + 2)
        self.n_rounds = self._n_own = self._n_new = self._n_valued = 0
        self._permit, self._floor = LowsPermit(dim), np.empty((0, dim))
        self._spares: list[Array] = []
        self._shares: Array | None = None
        self._margin, self.noise = _MARGIN_RANGE[0], math.nan
        self.is_settled = False  # the surface fits the values to within their noise
        self.forecast: Estimate | None = None  # for the centre, from before it was evaluated
        self._confirmed: Estimate | None = None  # for the last centre that was feasible
        self._lowest: Estimate | None = None  # for the evaluated position that the surface prefers
        region.centre = snap(region.centre[None])[0]

    @one_blas_thread()
    def draw_round(self) -> list[Array]:
        """Return the positions of a round: a few replicates of the centre, then mirrored pairs.

        Points on the floor of a curved valley take the place of some pairs.
        """
        n_repeats = -(-self.round_size // _MOST_POSITIONS)
        positions = self._snap(self.region.draw(-(-self.round_size // n_repeats), self._rng))
        if len(self._floor):
            on_floor = positions[: 2 * int(_FLOOR_SHARE * len(positions) / 2)]
            on_floor[:] = np.resize(self._floor, on_floor.shape)
        n_centres = max(2, int(_CENTRE_SHARE * len(positions)))
        return [*[self.region.centre] * n_centres, *positions] * n_repeats

    def draw_spare(self) -> Array:
        """Return one more position, for a caller who cannot wait for the round's results."""
        self._spares = self._spares or self.draw_round()
        return self._spares.pop()

    def add(self, position: Array, sample: list[float], *, is_own: bool) -> None:
        if len(self.table) >= 2 * _MOST_ROWS:
            self._window()
        self.table.add(position, sample)
        self._n_own += is_own
        self._n_new += is_own
        self._n_valued += is_own and math.isfinite(sample[VALUE])

    def note_move(self, asked: Array, evaluated: Array) -> None:
        """Follow a centre that was moved onto a constraint, or rounded by the user."""
        if asked is self.region.centre:
            self.region.centre = evaluated

    def export(self) -> dict[str, Any]:
        region, estimate = self.region, self.estimate()
        plain = {"centre": region.centre, "axes": region.axes, "noise": self.noise}
        return plain | {"results": self.table.export(), "estimate": estimate and tuple(estimate)}

    def load(self, state: dict[str, Any]) -> None:
        self.table.load(*state["results"])
        self.noise = state["noise"]
        self._confirmed = state["estimate"] and Estimate(*state["estimate"])

    def estimate(self) -> Estimate | None:
        """Return the estimate for the latest centre that has been found feasible."""
        table, row = self.table, self.table.find(self.region.centre)
        if self.forecast and row is not None and table.is_feasible(row, leniency=_LENIENCY):
            return self._reconcile(self.forecast._replace(position=self.region.centre))
        return self._confirmed and self._reconcile(self._confirmed)

    def is_due(self) -> bool:
        """Tell whether a round's worth of results has come in since the last fit."""
        return self._n_new >= self.round_size

    @one_blas_thread()
    def update(self) -> None:
        """Fit the results so far, and move and reshape the region."""
        region, table = self.region, self.table
        self._confirmed, self.forecast, self._floor = self.estimate(), None, self._floor[:0]
        window = self._window()
        is_feasible = table.is_feasible(leniency=_LENIENCY)
        if (row := table.find(region.centre)) is not None:
            self._margin = np.clip(self._margin * (0.7 if is_feasible[row] else 2), *_MARGIN_RANGE)
        n_inside = table.counts[window.rows[window.radii < _FADE], VALUE].sum()
        if np.count_nonzero(table.counts[window.rows, VALUE]) < min(region.box.dim + 2, 20):
            self._shrink(np.flatnonzero(is_feasible))
        else:
            self._fit_and_step(window, n_inside)
        usable = max((self._n_valued + 1) / (self._n_new + 1), 0.1)
        wanted = max(self._least_size, _ROUND_GROWTH * n_inside) / usable
        self.round_size = int(min(wanted, _LARGEST_ROUND))
        self.n_rounds, self._n_new, self._n_valued, self._spares = self.n_rounds + 1, 0, 0, []

    def catch_up(self, n_rounds: int) -> None:
        """Fit earlier results several times, and take the best of them by the surface."""
        for _ in range(n_rounds):
            self.update()
        if self.is_settled:
            self._confirmed = self._lowest

    def last_step(self) -> list[Array]:
        """Return the minimum of a surface fitted to every result, if it can be relied on.

        The search itself is left as it was.
        """
        copy = deepcopy(self, {id(self._snap): self._snap})
        if self._n_new:
            copy.update()
        return [copy.region.centre] if copy.forecast and copy.is_settled else []

    def _window(self) -> _Window:
        """Return the rows to fit. If the table is full, forget all the others."""
        table = self.table
        z = self.region.whiten(table.positions)
        radii = np.linalg.norm(z, axis=1)
        valued = np.sort(radii[table.counts[:, VALUE] > 0])
        n_needed = min(int(1.5 * count_terms(self.region.box.dim)) + 4, len(valued))
        fade = max(_FADE, valued[n_needed - 1] if n_needed else 0)
        rows = np.flatnonzero(radii < _CUTOFF * fade)[-_MOST_ROWS:]
        z, radii = z[rows], radii[rows]
        if len(table) > _MOST_ROWS:
            table.load(*table.export(rows))
            rows = np.arange(len(rows))
        return _Window(rows, z, radii, 1 / (1 + (radii / fade) ** 6) ** 2)

    def _shrink(self, feasible: Rows) -> None:
        """Shrink the region about the best position, because it has too few values for a fit."""
        region, dim = self.region, self.region.box.dim
        if len(feasible):
            best = feasible[self.table.means[feasible, VALUE].argmin()]
            region.centre = self.table.positions[best].copy()
        region.reshape(np.ones(dim), np.eye(dim), _GROWTH_RANGE[0])

    def _fit(self, window: _Window, surplus: float) -> _Fit:
        """Fit a surface to the values, and one to each constraint that is active."""
        counts, means = self.table.counts[window.rows], self.table.means[window.rows]
        values = means[:, VALUE], window.weights * counts[:, VALUE]
        may_follow_lows = self._permit.review(*values, self.noise, self._n_own)
        limiting = means[:, VALUE], window.weights * (counts[:, VALUE] > 0), surplus
        strict, lenient = limit_outliers(*limiting), limit_outliers(*limiting, _LENIENT_LIMITS)
        draws = strict[1] * self._rng.random(len(means))
        basis = Basis(window.z[np.argsort(-draws, kind="stable")[:_N_ANCHORS]])
        features = basis(window.z)

        def fit(column: int, y: Array, weights: Array, *options: Any) -> ResponseSurface:
            used = (counts[:, column] > 0) & (weights > 0)
            data = features[used], y[used], counts[used, column], weights[used]
            return ResponseSurface(basis, *data, *options)

        surface = fit(VALUE, *strict, self._shares, may_follow_lows)
        # High values are no outliers if a polynomial explains them, as on the walls of a valley.
        if not surface.follows_lows and (strict[1] < lenient[1] / 2).any():
            second = fit(VALUE, *lenient, self._shares)
            if second.scatter < _LENIENT_SCATTER * surface.scatter and second.cubic_share > _CURVED:
                surface = second
        limits = [fit(k, means[:, k], window.weights) for k in self._active_columns(window)]
        return basis, features, surface, limits

    def _fit_and_step(self, window: _Window, n_inside: float) -> None:
        """Fit the surfaces, step to their minimum, and shape the region like the contours."""
        region, table = self.region, self.table
        self.noise, surplus = self._pure_error(), n_inside / count_terms(region.box.dim)
        basis, features, surface, limits = self._fit(window, surplus)
        self._shares = surface.shares

        ranked = self._rank(window, surface.mean(features))
        for k in ranked[:1]:
            position = table.positions[window.rows[k]].copy()
            self._lowest = _predict(surface, position, features[k])

        step = Step(region, basis, surface, limits, self._margin)
        starts = np.vstack([np.zeros(region.box.dim), window.z[ranked[:_MOST_STARTS]]])
        centre = self._snap(step.solve(starts)[None])[0]
        z = region.whiten(centre)
        self.forecast = _predict(surface, centre, basis(z[None])[0])
        if len(z) > 1 and not limits and surface.cubic_share > _CURVED:
            n = min(int(_FLOOR_SHARE * self.round_size), _MOST_ON_FLOOR)
            floor = find_floor(basis, surface, z, n, self._rng)
            self._floor = self._snap(region.centre + floor @ region.steps.T)

        around = basis(make_stencil(len(z)).points + z / 2)
        noise = np.fmin(surface.scatter, _LACK_OF_FIT**0.5 * self.noise)
        signal = np.nan_to_num(np.std(surface.mean(around) / noise)) * surplus**0.5 + 1e-9
        growth = self._growth(basis, surface, signal, float(np.linalg.norm(z)))
        region.reshape(*find_curvatures(surface, around, len(z)), growth)
        region.centre = centre

    def _active_columns(self, window: _Window) -> Rows:
        """Return the columns of the constraints that are violated most often near the centre."""
        n_violated = window.weights @ (self.table.means[window.rows, FAILURE:] > 0)
        columns = np.argsort(-n_violated, kind="stable")[: 2 * self.region.box.dim + 2]
        return FAILURE + columns[n_violated[columns] > 0]

    def _pure_error(self) -> float:
        """Return the noise from the replicates near the centre, or else from the nearest four."""
        rows = np.flatnonzero(self.table.counts[:, VALUE] > 1)
        radii = np.linalg.norm(self.region.whiten(self.table.positions[rows]), axis=1)
        nearest = rows[np.argsort(radii, kind="stable")]
        return self.table.pure_error(nearest[: max(np.count_nonzero(radii < 0.5), 4)])

    def _rank(self, window: _Window, fitted: Array) -> Rows:
        """Return the indices of the feasible positions within the region, lowest first."""
        is_eligible = self.table.is_feasible()[window.rows]
        if self.n_rounds and (is_eligible & (window.radii <= 1.2)).any():
            is_eligible &= window.radii <= 1.2
        return np.flatnonzero(is_eligible)[np.argsort(fitted[is_eligible], kind="stable")]

    def _growth(
        self, basis: Basis, surface: ResponseSurface, signal: float, step_length: float
    ) -> float:
        """Return the factor by which the region grows. It shrinks if `strain` exceeds 1."""
        least, most = _GROWTH_RANGE
        lack_of_fit = np.nan_to_num((surface.scatter / np.float64(self.noise)) ** 2 / _LACK_OF_FIT)
        self.is_settled = bool(0 < lack_of_fit < 2)
        polynomials = surface.n_learnt[CUBIC:KERNEL].sum() / basis.sizes[CUBIC:KERNEL].sum()
        kernels = surface.n_learnt[KERNEL] / _N_ANCHORS
        complexity = polynomials / _POLYNOMIAL_SHARE + kernels / _KERNEL_SHARE
        uneven = _STRAIN_OF_LOWS if surface.follows_lows else surface.noise_growth / _NOISE_GROWTH
        strain = max(complexity, lack_of_fit, uneven)
        growth = max(strain**-_GROWTH_POWER, least)
        if signal < _LEAST_SIGNAL:
            growth = max(growth, (_LEAST_SIGNAL / signal) ** 0.5)
        travel = min(step_length, 1) ** 2 / 2  # a region that is on its way should not shrink
        return float(min(growth, most) ** (1 - travel) * most**travel)

    def _reconcile(self, estimate: Estimate) -> Estimate:
        """Return the estimate, or the mean at its position if that is surer or contradicts it."""
        if (row := self.table.find(estimate.position)) is None:
            return estimate
        count, mean = self.table.counts[row, VALUE], self.table.means[row, VALUE]
        if count >= _FEW_REPLICATES:
            stderr = self.table.pure_error(np.array([row])) / count**0.5
            return Estimate(estimate.position, mean, stderr)
        stderr = self.noise / count**0.5
        if math.isnan(estimate.value) or abs(mean - estimate.value) > 3 * stderr:
            return Estimate(estimate.position, mean, stderr)
        return estimate


def _predict(surface: ResponseSurface, position: Array, features: Array) -> Estimate:
    """Return the surface's estimate of the mean, which is NaN if the surface follows the lows."""
    value = math.nan if surface.follows_lows else float(surface.mean(features))
    return Estimate(position, value, float(surface.std(features)))
