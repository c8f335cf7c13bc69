"""Choosing candidates under limits on metrics, or for several objectives.

Each objective and each limit has a Gaussian process of its own. A candidate's promise is its
expected gain in hypervolume, times its chance of meeting the limits. With Y_j its objectives,

    expected gain = integral, over the points z that no result dominates, of prod_j P(Y_j > z_j).

The integral is a sum along rays that pass through the front. For one objective it is the usual
expected improvement.
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from ..._core.types import Array
from ..._models.gp import GaussianProcess
from ..._models.training_set import N_BEST, N_LATEST
from ..._solvers.screening.encoding import Encoding
from .._fitting.goals import Goals, count_layers
from .._fitting.trial import Trial

_N_RAYS, _N_STEPS = 32, 7

# These were chosen on the development tasks of benchmarks/tuning_goals.py.
_REACH = 0.03, 1.0  # of the steps along a ray beyond the front, in the front's extent
_N_CROWDED = 2  # a metric may still rise by its spread over the best result and so many more
_OVER_CEILING = 1e-6  # the weight of a point beyond that
_BEHIND = 0.1  # the rays start so far behind the front's worst values
# The quantile of the distances from a model's centre beyond which they fade, for one objective and
# for a front, all of which matters.
_NEAR = 0.5, 0.9


class _Metric(GaussianProcess):
    """A model of one objective or margin, which is most exact near a centre.

    Far values are compressed by asinh, or a few useless candidates would set its scale.
    """

    def learn(self, known: Array, values: Array, centre: float, near: float) -> None:
        distances = np.abs(values - centre)
        self._centre, self._known = centre, known
        self.unit = np.quantile(distances[distances > 0], near) if distances.any() else 1.0
        compressed = self._compress(values)
        self._shift, self._spread = compressed.mean(), compressed.std() or 1.0
        self._targets = (compressed - self._shift) / self._spread
        self.tune(known, self._targets)

    def forecast(self, pending: Array, queries: Array) -> Array:
        """Prepare `log_chance` for the queries, and return the values expected of `pending`."""
        mean, std = self.predict(self._known, self._targets, pending, queries)
        expected, self._mean = np.split(mean, [len(pending)])
        self._std = std[len(pending) :]
        values: Array = self._centre + self.unit * np.sinh(self._shift + self._spread * expected)
        return values

    def log_chance(self, levels: Array) -> Array:
        """Return log P(value > level), with a row for each level and a column for each query."""
        targets = (self._compress(levels) - self._shift) / self._spread
        chances: Array = log_ndtr((self._mean - targets[:, np.newaxis]) / self._std)
        return chances

    def _compress(self, values: Array) -> Array:
        return np.arcsinh((values - self._centre) / self.unit)


class TradeOffs:
    """The results of a search with `goals`, and the models that judge its candidates."""

    def __init__(self, goals: Goals, encoding: Encoding, rng: np.random.Generator) -> None:
        self._goals, self._encoding, self._rng = goals, encoding, rng
        self._n_gains = len(goals.objectives) or 1
        self._models = [
            _Metric(encoding.categorical, encoding.n_branches > 1, warped=True)
            for _ in range(self._n_gains + len(goals.limits))
        ]
        self._known = np.empty((0, len(encoding.categorical)))
        self._table = np.empty((0, len(self._models)))  # the gains, and then the margins
        self._is_learnt = False

    def add(self, position: Array | None, trial: Trial, score: float) -> tuple[float, float]:
        """Take a result, and return the value and the violation by which the colony ranks it."""
        goals = self._goals
        gains = goals.gains(trial) if goals.objectives else np.array([score])
        if goals.objectives:
            # The food sources should be the latest results that were on the front.
            n_better = (self._feasible(self._table) > gains).all(axis=1).sum()
            score = math.nan if np.isnan(gains).any() else -n_better - 1 / (2 + len(self._table))
        if position is not None:
            self._known = np.vstack([self._known, self._encoding.features(position[np.newaxis])])
            self._table = np.vstack([self._table, np.append(gains, goals.margins(trial))])
            self._is_learnt = False
        return -score, goals.violation(trial)

    def log_promise(self, pending: Array, queries: Array) -> Array:
        """Return the logarithm of each query's promise. Both arguments hold features."""
        if not self._is_learnt:
            self._learn()
        expected = np.transpose([model.forecast(pending, queries) for model in self._models])
        objectives, limits = self._models[: self._n_gains], self._models[self._n_gains :]
        promise: Array = sum(
            (model.log_chance(np.zeros(1))[0] for model in limits), np.zeros(len(queries))
        )
        if len(self._feasible(self._table)):
            points, volumes = self._beyond(self._feasible(np.vstack([self._table, expected])))
            chances = sum(map(_Metric.log_chance, objectives, points.T))
            promise += logsumexp(chances + np.log(volumes)[:, np.newaxis], axis=0)
        return promise

    def _feasible(self, table: Array) -> Array:
        """Return the gains of the rows that meet the limits."""
        gains, margins = np.hsplit(table, [self._n_gains])
        return gains[(margins >= 0).all(axis=1) & np.isfinite(gains).all(axis=1)]

    def _learn(self) -> None:
        is_finite, table = np.isfinite(self._table), self._table
        ends = np.ma.masked_array(table, ~is_finite)
        worst, best = ends.min(axis=0).filled(0), ends.max(axis=0).filled(0)
        table = np.where(np.isnan(table), worst, table).clip(worst, best)  # a failure is the worst
        gains, margins = np.hsplit(table, [self._n_gains])
        order = np.lexsort([count_layers(gains), -margins.clip(max=0).sum(axis=1)])
        rows = np.union1d(order[:N_BEST], np.arange(len(table))[-N_LATEST:])
        leaders = feasible if len(feasible := self._feasible(self._table)) else gains
        centres = np.append(leaders.max(axis=0), np.zeros(margins.shape[1]))
        if self._n_gains > 1:
            # How far a result lies behind the whole front is of no interest, and is often a cliff.
            front = leaders[count_layers(leaders) == 0]
            floor = np.minimum(front.min(axis=0), np.median(gains, axis=0))
            table = np.hstack([gains.clip(min=floor), margins])
        for model, values, centre in zip(self._models, table[rows].T, centres, strict=True):
            model.learn(self._known[rows], values, centre, _NEAR[self._n_gains > 1])
        self._is_learnt = True

    def _beyond(self, gains: Array) -> tuple[Array, Array]:
        """Return points that none of these dominates, and the volume that each stands for."""
        front, count = gains[count_layers(gains) == 0], self._n_gains
        # A front of one point has no extent, so the distance of typical results stands in.
        extent = np.maximum(np.ptp(front, axis=0), [each.unit for each in self._models[:count]])
        origin = front.max(axis=0) - (1 + _BEHIND) * extent
        rays = np.abs(self._rng.normal(size=(_N_RAYS if count > 1 else 1, 1, count)))
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        reached = ((front - origin) / extent / rays).min(axis=2).max(axis=1, keepdims=True)
        steps = np.geomspace(*_REACH, _N_STEPS)
        radii = reached + steps
        points = origin + extent * radii[:, :, np.newaxis] * rays
        volumes = radii ** (count - 1) * steps
        if count > 1:
            # A metric such as recall has a ceiling, which shows in how its best values crowd.
            best, next_best = -np.sort(-gains, axis=0)[[0, min(_N_CROWDED, len(gains) - 1)]]
            volumes[(points > 2 * best - next_best).any(axis=2)] *= _OVER_CEILING
        return points.reshape(-1, count), volumes.ravel()
