"""Choosing, among many candidates, the one to evaluate.

A Gaussian process gives each candidate's target a mean mu and a standard deviation sigma. The
choice is the new candidate with the highest expected improvement on the best target t,

    EI = E[max(0, t - margin - Y)],    Y ~ N(mu, (STD_FACTOR sigma)^2).

Unlike textbook Bayesian optimization, EI is maximized only over a finite set of candidates, the
margin grows with the number of results, and candidates near the bounds are penalized. Some
choices use a local model or a quadratic instead. settings.py says how often.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from ..._core.types import Array
from ..._models.acquisition import ExpectedImprovement, log_expected_improvement
from ..._models.quadratic import descend_quadratic
from ..._models.training_set import TrainingSet
from . import settings
from .encoding import Encoding
from .visited import VisitedPoints


class CandidateSelector:
    """The surrogate, which picks among candidates by their expected improvement.

    The global model covers the box, and takes fine detail for noise. The local model is fitted
    to the neighbours of one good result, with their extent scaled to 1. settings.py has the
    constants.
    """

    def __init__(self, encoding: Encoding, rng: np.random.Generator) -> None:
        self._encoding, self._rng = encoding, rng
        self.acquisition = settings.SMOOTH if encoding.may_be_smooth else settings.ROUGH
        self._training = TrainingSet(encoding.box.dim)
        has_branches = encoding.n_branches > 1
        self._global_model = ExpectedImprovement(
            encoding.categorical, has_branches, self.acquisition.warped
        )
        self._local_model = ExpectedImprovement(encoding.categorical, has_branches)
        self.visited = VisitedPoints(encoding)
        # If set, it takes positions, and each one's EI is divided by its cost.
        self.log_cost: Callable[[Array], Array] | None = None
        # If set, it takes the features of the pending positions and of the candidates, and its
        # result takes the place of the log of EI.
        self.log_promise: Callable[[Array, Array], Array] | None = None
        # It may move positions into the part of the box that can be evaluated at present.
        self.confine: Callable[[Array], Array] = np.asarray

    def learn(self, position: Array, value: float, violation: float) -> None:
        self._training.add(position, value, violation)
        self.visited.mark_seen(position)

    def set_latest_error(self, standard_error: float) -> None:
        """Say that the latest value is only an estimate."""
        self._training.standard_errors[-1] = standard_error

    def results(self) -> tuple[Array, Array, Array]:
        """Return the positions, the values and the violations that the models learn from."""
        return self._training.results

    def relearn(self, positions: Array, values: Array, violations: Array) -> None:
        """Forget every result but these."""
        self._training = TrainingSet(self._encoding.box.dim)
        for result in zip(positions, values, violations, strict=True):
            self.learn(*result)

    def choose_random(self) -> Array:
        """Return a random position, and a new one if there is one to be found."""
        candidates = self._draw_uniform(settings.N_RANDOM)
        position: Array = candidates[self.visited.first_new(candidates) or 0]
        return position

    def choose_without_moves(self) -> Array:
        """Return the best of many random positions, for a colony that cannot move yet."""
        if not len(self._training):
            return self.choose_random()
        return self.choose(self._draw_uniform(settings.N_WITHOUT_MOVES))[1]

    def choose(self, moves: Array) -> tuple[int | None, Array]:
        """Return the index and the row of `moves` to evaluate, or None and a better position."""
        ranks = self._training.ranks()
        if not ranks.std():  # nothing is known but that all results are alike
            return None, self.choose_random()
        best = int(ranks.argmin())
        if (minimum := self._quadratic_minimum(best)) is not None:
            return None, minimum
        is_local = self.visited.n_expected % self.acquisition.local_every == 0
        if is_local and len(ranks) >= settings.LOCAL_FROM:
            enough = int(settings.NEIGHBOURS_PER_VARIABLE * self._encoding.box.dim)
            count = min(enough + settings.EXTRA_NEIGHBOURS, len(ranks) // 2)
            near = self._nearest(self._draw_centre(ranks))[:count]
            shrunk = self.confine(self._shrink(moves, near))
            if (index := self._pick(shrunk, self._local_log_ei(shrunk, near))) is not None:
                return None, shrunk[index]
        if (other := self._draw_other_branch(ranks)) is not None:
            around = self.confine(self._draw_around(other, len(moves)))
            if (index := self._pick(around, self._global_log_ei(around, other))) is not None:
                return None, around[index]
        candidates = np.vstack([self.confine(moves), self._draw_uniform(settings.N_RANDOM)])
        index = self._pick(candidates, self._global_log_ei(candidates, best))
        if index is None:
            return None, self.choose_random()
        return (index if index < len(moves) else None), candidates[index]

    def _quadratic_minimum(self, best: int) -> Array | None:
        """Return the minimum of a local quadratic, after a new best result and at intervals."""
        is_due = self.visited.n_expected % settings.QUADRATIC_EVERY == 1
        if not (self._encoding.may_be_smooth and (is_due or best == len(self._training) - 1)):
            return None
        features = self._encoding.features(self._training.positions)
        order = self._nearest(best)
        centre = features[best]
        # A quadratic can describe only the results that share the best one's choices.
        order = order[(features[order] == centre)[:, self._encoding.categorical].all(axis=1)]
        step = descend_quadratic(
            features[order] - centre,
            self._training.feasible_values()[order],
            Bounds(-centre, 1 - centre),
            reach=2 ** self._rng.uniform(*settings.LOG2_RADIUS),
        )
        if step is None:
            return None
        position = self._encoding.box.from_unit(centre + step)
        return position if self.visited.is_new(position) else None

    def _pick(self, candidates: Array, log_ei: Array) -> int | None:
        """Return the index of the best candidate that has not been tried, if there is one."""
        if self.log_cost:
            log_ei = log_ei - self.log_cost(candidates)
        order = np.argsort(-log_ei, kind="stable")
        place = self.visited.first_new(candidates[order])
        return None if place is None else int(order[place])

    def _global_log_ei(self, candidates: Array, incumbent: int) -> Array:
        """Return the log of each candidate's expected improvement on the incumbent result."""
        known, pending, queries = self._features(candidates)
        if self.log_promise:
            return self.log_promise(pending, queries)
        targets = self._training.targets() - self.acquisition.prior_mean
        self._global_model.known_noise = self._training.variances(targets)
        gain, std = self._global_model.predict_gain(known, targets, incumbent, pending, queries)
        # The variance is greatest in the corners, which seldom hold the minimum.
        off_centre = np.abs(2 * queries[:, ~self._encoding.categorical] - 1)
        edges = np.sum(off_centre**settings.EDGE_POWER, axis=1)
        edges *= min(1, settings.EDGE_FEATURES / queries.shape[1])
        gain -= settings.EDGE_PENALTY * edges * std**2 / self._global_model.learnt.amplitude
        return self._log_ei_with_margin(gain, std)

    def _local_log_ei(self, candidates: Array, near: NDArray[np.intp]) -> Array:
        known, pending, queries = self._features(candidates)
        if self.log_promise:
            return self.log_promise(pending, queries)
        spread = np.ptp(known[near], axis=0)
        scale = np.where(self._encoding.categorical | (spread < settings.MIN_SPREAD), 1, spread)
        targets = self._training.targets(near) - settings.LOCAL_PRIOR_MEAN
        self._local_model.known_noise = self._training.variances(targets, near)
        gain, std = self._local_model.predict_gain(
            known[near] / scale, targets, 0, pending / scale, queries / scale
        )
        is_improving = near[0] >= len(known) - settings.RECENT
        if is_improving or self.visited.n_expected % settings.GREEDY_EVERY == 0:
            return log_expected_improvement(gain, settings.GREEDY_STD_FACTOR * std)
        return self._log_ei_with_margin(gain, std, self.acquisition.local_margin_factor)

    def _log_ei_with_margin(self, gain: Array, std: Array, factor: float = 1) -> Array:
        """Return the log of the expected improvement beyond a margin.

        The margin grows with the results. Otherwise choices would cluster round one lucky value.
        """
        margins = self.acquisition.first_margin, self.acquisition.full_margin
        margin = np.interp(len(self._training), (0, settings.FULL_MARGIN_FROM), margins)
        return log_expected_improvement(gain - factor * margin, settings.STD_FACTOR * std)

    def _draw_centre(self, ranks: Array) -> int:
        """Return the best result or, as that may be noise or a local minimum, one of the next."""
        best, *runners_up = np.unique(ranks, return_index=True)[1][: 1 + settings.N_RUNNERS_UP]
        takes_runner_up = self._rng.random() < settings.RUNNER_UP_SHARE
        return int(self._rng.choice(runners_up) if takes_runner_up else best)

    def _nearest(self, centre: int) -> NDArray[np.intp]:
        """Return the index of a result, then those of the others, nearest first."""
        features = self._encoding.features(self._training.positions)
        distances = self._global_model.distances(features[centre], features)
        distances[centre] = -1
        return np.argsort(distances, kind="stable")

    def _shrink(self, moves: Array, near: NDArray[np.intp]) -> Array:
        """Return the moves, drawn towards the first result until they lie among its neighbours."""
        centre = self._training.positions[near[0]]
        extent = np.abs(self._training.positions[near] - centre).max(axis=0)
        steps = np.where(self._encoding.unordered, 0, moves - centre)
        overshoot = (np.abs(steps) / np.where(extent > 0, extent, np.inf)).max(axis=1)
        factors = self._rng.random(len(moves)) ** self.acquisition.shrink_power
        factors /= overshoot.clip(min=1)
        return (centre + factors[:, np.newaxis] * steps).clip(*self._encoding.box.limits())

    def _draw_other_branch(self, ranks: Array) -> int | None:
        """Sometimes return the best result of the k-th best other branch, with weight 1 / k.

        A branch that starts badly may have the best optimum, and would never be tried again.
        """
        if self._encoding.n_branches == 1 or self._rng.random() >= settings.OTHER_BRANCH_SHARE:
            return None
        order = np.argsort(ranks, kind="stable")
        branches = self._encoding.features(self._training.positions[order])[:, 0]
        others = order[np.sort(np.unique(branches, return_index=True)[1])[1:]]
        if not len(others):
            return None
        weights = 1 / np.arange(1, len(others) + 1)
        return int(self._rng.choice(others, p=weights / weights.sum()))

    def _draw_around(self, result: int, count: int) -> Array:
        """Return positions in the branch of a result, with some of its coordinates moved."""
        centre, uniform = self._training.positions[result], self._draw_uniform(count)
        reach = np.where(self._encoding.unordered, 1, self._rng.random((count, 1)))
        is_moved = self._rng.random(uniform.shape) < settings.BRANCH_CHANGE_RATE
        is_moved[:, 0] = False
        positions: Array = np.where(is_moved, centre + reach * (uniform - centre), centre)
        return positions

    def _draw_uniform(self, count: int) -> Array:
        box = self._encoding.box
        return self.confine(box.from_unit(self._rng.random((count, box.dim))))

    def _features(self, candidates: Array) -> list[Array]:
        """Return the features of the results, of the pending positions and of the candidates."""
        known = self._training.positions
        pending = self.visited.latest_pending()
        features = self._encoding.features(np.vstack([known, *pending, candidates]))
        return np.split(features, [len(known), len(known) + len(pending)])
