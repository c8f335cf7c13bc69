"""The moves of `auto`'s bees from the front, and the model that screens them."""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from .._core.box import Box
from .._core.dimensions import MAX_FRONT_MODEL_DIM
from .._core.types import Array
from .._models.threads import one_blas_thread
from .kernels import margins
from .sources import FrontSources, Result

# Fitted on the training problems of benchmarks/pareto.py.
_N_CANDIDATES = 8  # that a bee considers
_N_SAMPLES = 60  # that the model is fitted to; at most half are sources, and the rest are recent
_WORST_SAMPLE = 2  # in extents of the front; a worse value would bend the whole model
_DECADES = 3  # below a variable's range, over which the length of a jump varies
_OUTWARD = 0.2  # the share of steps that lead away from the neighbour
_MEMORY = 0.97  # of the coordinates' gains, in each cycle
_EVEN_SHARE = 0.3  # the weight of picks that ignore those gains
# Derived: they keep the model's system regular if samples coincide or span too little.
_NUGGET, _LEAST_SPAN = 1e-6, 1e-10

N_MOVES = 6


class Bees:
    """Bees that start from the sources with most room. A source x has these moves, by number:

    0. the classic one, x[j] + phi (x[j] - y[j]), for another source y;
    1. a jump of any size in x[j];
    2. a step towards a neighbour on the front, which fills a gap, or away from it;
    3. a random average of its neighbours, in which their errors cancel;
    4. taking half of the coordinates from another source;
    5. adding a part of the difference between two others.

    The coordinate j is more often one whose moves have gained.
    """

    def __init__(self, box: Box, front: FrontSources, rng: np.random.Generator) -> None:
        self._box, self._front, self._rng = box, front, rng
        self._low, self._high = box.limits()
        self._widths = np.maximum(self._high - self._low, 5e-324)
        self._has_integers = np.asarray(box.is_integer).any()
        self._tallies = np.zeros((2, 2 * box.dim))  # gains and tries, of moves 0 and 1 in turn
        self.samples: deque[Result] = deque(maxlen=_N_SAMPLES)

    def credit(self, moves: NDArray[np.intp], coordinates: NDArray[np.intp], gains: Array) -> None:
        slots, size = (moves * self._box.dim + coordinates)[moves < 2], 2 * self._box.dim
        tallies = np.bincount(slots, gains[moves < 2], size), np.bincount(slots, None, size)
        self._tallies = _MEMORY * self._tallies + tallies

    def fly(self, counts: NDArray[np.intp], screens: bool) -> list[tuple[Array, int, int]]:
        """Return so many candidates of each move: a position, the move, and its coordinate."""
        n_each = _N_CANDIDATES if screens and self._box.dim <= MAX_FRONT_MODEL_DIM else 1
        moves = np.arange(N_MOVES).repeat(counts)
        sources = self._front.pick(len(moves), self._rng).repeat(n_each)
        candidates, coordinates = self._move(sources, counts * n_each)
        rows = np.arange(0, len(sources), n_each)
        if n_each > 1:
            rows += self._promise(candidates, sources).reshape(-1, n_each).argmax(axis=1)
        return list(zip(candidates[rows], moves.tolist(), coordinates[rows].tolist(), strict=True))

    def _move(
        self, sources: NDArray[np.intp], counts: NDArray[np.intp]
    ) -> tuple[Array, NDArray[np.intp]]:
        front, rng, n, dim = self._front, self._rng, len(sources), self._box.dim
        known, near = front.positions, front.neighbours[sources]
        x, roomy = known[sources], known[front.pick(n, rng)]
        other, phi = known[rng.integers(len(known), size=n)], rng.uniform(-1, 1, (n, 1))
        classic, jump, along, average, cross, shift = np.split(np.arange(n), counts.cumsum()[:-1])
        j, steps = rng.integers(dim, size=n), np.zeros((n, dim))
        rates = ((self._tallies[0] + 1) / (self._tallies[1] + 1)).reshape(2, dim)
        for rows, rate in zip((classic, jump), rates, strict=True):
            sums = (rate / rate.sum() + _EVEN_SHARE / dim).cumsum()
            j[rows] = sums.searchsorted(rng.random(len(rows)) * sums[-1])
        steps[classic, j[classic]] = (phi * (x - other))[classic, j[classic]]
        neighbour = known[near[along, rng.integers(near.shape[1], size=len(along))]]
        is_outward = rng.random((len(along), 1)) < _OUTWARD
        shares = np.where(is_outward, -abs(phi[along]), 0.5 + 0.3 * phi[along])
        steps[along] = shares * (neighbour - x[along])
        weights = rng.dirichlet(np.ones(near.shape[1]), len(average))
        steps[average] = np.einsum("ik,ikj->ij", weights, known[near[average]] - x[average, None])
        steps[shift] = phi[shift] / 2 * (roomy[shift] - other[shift])
        moved = x + steps
        moved[cross] = np.where(rng.random((len(cross), dim)) < 0.5, roomy[cross], x[cross])
        moved = self._snap(moved)
        # A move that changes nothing, or only finds another source, becomes a jump too.
        jump = np.flatnonzero((moved == x).all(axis=1) | (moved == roomy).all(axis=1))
        moved[jump] = self._jump(moved[jump], j[jump], phi[jump, 0])
        return moved, j

    def _jump(self, x: Array, j: NDArray[np.intp], phi: Array) -> Array:
        box, rows = self._box, np.arange(len(x))
        shares = np.where(box.is_choice[j], abs(phi) / 2, 10 ** (-_DECADES * abs(phi)))
        least = np.asarray(box.is_integer)[j]
        steps = np.copysign(np.maximum(shares * self._widths[j], least), phi)
        room = np.where(steps > 0, self._high[j] - x[rows, j], x[rows, j] - self._low[j])
        x[rows, j] += np.where(room > 0.75 * least, steps, -steps)
        return self._snap(x)

    def _snap(self, positions: Array) -> Array:
        positions = positions.clip(self._low, self._high)
        return self._box.round(positions) if self._has_integers else positions

    def _promise(self, candidates: Array, sources: NDArray[np.intp]) -> Array:
        """Return each candidate's predicted margin over the front, less if it may be infeasible."""
        front = self._front
        picked = self._rng.permutation(len(front))[: _N_SAMPLES // 2]
        recent = list(self.samples)[len(picked) - _N_SAMPLES :]
        positions = np.vstack([front.positions[picked], [each.position for each in recent]])
        values = front.rescale(np.vstack([front.values[picked], [each.values for each in recent]]))
        predicted = self._interpolate(positions, values.clip(-1, _WORST_SAMPLE), candidates)
        # To be far ahead of the best value of an objective is more likely an error of the model.
        predicted = predicted.clip(min=-0.01)
        rivals = np.tile(picked, (len(sources), 1))
        rivals = np.column_stack([rivals, sources, front.neighbours[sources]])
        promise = margins(predicted, front.scaled, rivals)
        size = 0 if (latest := self.samples[-1].inequalities) is None else len(latest)
        limited = [(x, c) for x, _, _, c in self.samples if c is not None and len(c) == size]
        if limited and size:
            positions, limits = map(np.array, zip(*limited, strict=True))
            limits = np.arcsinh(limits / (np.median(abs(limits), axis=0) + 1e-300))
            excess = self._interpolate(positions, np.nan_to_num(limits), candidates).max(axis=1)
            promise = np.where(excess > 0, -_WORST_SAMPLE - excess, promise)
        return promise

    def _interpolate(self, positions: Array, values: Array, queries: Array) -> Array:
        """Return the values at the queries of a cubic radial basis function with a linear tail."""
        n, size = len(positions), len(positions) + self._box.dim + 1
        units = (np.vstack([positions, queries]) - self._low) / self._widths
        distances = cdist(units, units[:n])
        basis = np.column_stack([distances**2 * distances, units, np.ones(len(units))])
        system = np.diag(np.repeat([_NUGGET, -_LEAST_SPAN], [n, size - n]))
        system[:n] += basis[:n]
        system[n:, :n] = basis[:n, n:].T
        padded = np.vstack([values, np.zeros((size - n, values.shape[1]))])
        with one_blas_thread():
            return np.asarray(basis[n:] @ np.linalg.solve(system, padded))
