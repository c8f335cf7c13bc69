"""Iterated local search by the moves of a lattice."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._core.batched import Batch, BatchedSearch
from ..._core.ranking import best_first, outranks
from ..._core.types import Array
from ..._problem.constraints.lattice import Lattice

_BATCH = 8  # neighbours that are tried at once
_MAX_KICK = 5  # random moves between two descents
_MAX_FAILURES = 12  # kicks in a row that lead to nothing better, before a new start
_WORST = math.nan, math.inf


class IteratedSearch(BatchedSearch):
    """A search that descends until no move gains, makes a few random moves, and descends again.

    Those random moves are a *kick*. They start from the base, the best point since the last start.
    """

    def __init__(self, lattice: Lattice, rng: np.random.Generator) -> None:
        self._lattice, self._rng = lattice, rng
        self._max_neighbours = max(100, len(lattice.lower) ** 2 // 4)
        self._offered: Array | None = None
        self._base, self._base_score, self._n_failures = lattice.lower, _WORST, _MAX_FAILURES
        self._x, self._score = lattice.lower, _WORST
        self._untried, self._is_starting = np.empty(0, np.intp), True
        self._restart()

    def offer(self, x: Array) -> None:
        """Start the next descent from a good point that another search found."""
        self._offered = x

    def receive(self, values: Array, violations: Array) -> None:
        k = best_first(values, violations)[0]
        score = values[k], violations[k]
        if self._is_starting or outranks(*score, *self._score):
            x = self.batch.position(k)
            further = [] if self._is_starting else self._extrapolate(x, x - self._x)
            self._x, self._score, self._is_starting = x, score, False
            self._untried = self._shuffled_moves(x)
            if further:
                self.submit(Batch(np.array(further)))
                return
        if len(self._untried):
            codes, self._untried = self._untried[:_BATCH], self._untried[_BATCH:]
            self.submit(Batch(self._x + self._lattice.steps(codes)))
        else:
            self._restart()

    def _extrapolate(self, x: Array, step: Array) -> list[Array]:
        """Return points further along a step that gained, so that wide ranges take few steps."""
        points: list[Array] = []
        while len(points) < 2 and self._lattice.contains(ahead := x + 3 ** len(points) * step):
            points.append(ahead)
        return points

    def _shuffled_moves(self, x: Array) -> NDArray[np.intp]:
        """Return the open moves in an order that is random, but favours the short ones."""
        codes = self._lattice.open_moves(x)[: self._max_neighbours]
        return codes[np.argsort((codes + 50) * self._rng.random(len(codes)), kind="stable")]

    def _restart(self) -> None:
        """Begin the next descent, from an offered point, from a new one, or after a kick."""
        self._n_failures = 0 if outranks(*self._score, *self._base_score) else self._n_failures + 1
        if not outranks(*self._base_score, *self._score):
            self._base, self._base_score = self._x, self._score
        if self._offered is not None or self._n_failures >= _MAX_FAILURES:
            anywhere = self._rng.uniform(self._lattice.lower - 0.5, self._lattice.upper + 0.5)
            start = self._lattice.project(anywhere) if self._offered is None else self._offered
            self._offered, self._base_score, self._n_failures = None, _WORST, 0
        else:
            start = self._kick(self._base)
        self._is_starting = True
        self.submit(Batch(np.array([start])))

    def _kick(self, x: Array) -> Array:
        for _ in range(self._rng.integers(2, _MAX_KICK + 1)):
            if len(codes := self._lattice.open_moves(x)):
                x = x + self._lattice.steps(self._rng.choice(codes))
        return x
