"""The search of an objective that is separable in other coordinates: the sum of g_i(a_i . x).

Every Hessian of such a function is A' G A, with a diagonal G. So the generalized eigenvectors of
any two are the columns of the inverse of A, and a step along one of them changes a single term.
"""

import numpy as np
from scipy.linalg import eig

from ..._core.batched import Batch, BatchedSearch
from ..._core.box import Box
from ..._core.types import Array
from ..._models.threads import one_blas_thread
from .brent_step import BrentSTEP

# Derived: about where the errors of truncation and of rounding balance, for a rugged function.
_STEP = 2e-6  # of a second difference, as a share of the box
# Chosen, not fitted.
_APART = 0.02  # the most that the two Hessians' points differ by, as a share of the box
_OUTSIDE = 1e-9  # a point is outside the box if it is clipped by more than this share of it


class DirectionDetection(BatchedSearch):
    """A search that only probes: in one batch, it measures Hessians at `base` and near it.

    When it finishes, `directions` has one in each row, unless the Hessians allow none.
    """

    def __init__(self, low: Array, high: Array, base: Array, rng: np.random.Generator) -> None:
        self.directions: Array | None = None
        inwards = np.where(base - low < high - base, high - low, low - high)
        self._steps = _STEP * inwards
        # With a step of zero among them, the pairs include the point itself and the single steps.
        steps = np.vstack([np.zeros(len(base)), np.diag(self._steps)])
        first, second = np.triu_indices(len(steps))
        centres = base, base + _APART * rng.random(len(base)) * inwards
        self.submit(Batch(np.vstack([x + steps[first] + steps[second] for x in centres])))

    @one_blas_thread()
    def receive(self, values: Array, violations: Array) -> None:
        hessians = [self._hessian(half) for half in np.split(values, 2)]
        if not violations.any() and np.isfinite(hessians).all():
            ratios, vectors = eig(*hessians)
            if np.isreal(ratios).all() and np.isfinite(ratios).all():
                self.directions = vectors.real.T * self._steps

    def _hessian(self, values: Array) -> Array:
        """Return the second differences, which are the Hessian in units of the steps."""
        table = np.empty((len(self._steps) + 1,) * 2)
        pairs = np.triu_indices(len(table))
        table[pairs] = table.T[pairs] = values - values[0]
        return table[1:, 1:] - table[:1, 1:] - table[1:, :1]


class ObliqueSTEP(BrentSTEP):
    """Brent-STEP along `directions`, each on the chord that runs through `start` to the bounds.

    Steps along several chords may add up to a point outside the box. Its value counts as undefined.
    """

    additive_within = 0.1  # since the directions are only estimates

    def __init__(
        self,
        low: Array,
        high: Array,
        directions: Array,
        start: Array,
        value: float,
        rng: np.random.Generator,
        width: int,
    ) -> None:
        self._low, self._high, self._directions, self._origin = low, high, directions, start
        ends = np.array([(low - start) / directions, (high - start) / directions])
        back, forth = np.fmax.reduce(ends.min(axis=0), 1), np.fmin.reduce(ends.max(axis=0), 1)
        # In a corner a chord may have no length, and a box would take it for a fixed variable.
        chords = Box(back, np.maximum(forth, back + 1), np.zeros(len(start), bool))
        super().__init__(chords, np.zeros(len(start)), value, rng, width)

    def _draw_other(self) -> Array:
        """Return steps that are so short that any of them add up to a point inside the box."""
        return super()._draw_other() / len(self._origin)

    def submit(self, batch: Batch) -> None:
        steps = np.array([batch.position(k) for k in range(batch.size)])
        rows = self._origin + np.einsum("ij,jk->ik", steps, self._directions)  # without BLAS
        clipped = rows.clip(self._low, self._high)
        self._is_outside = (abs(clipped - rows) > _OUTSIDE * (self._high - self._low)).any(axis=1)
        super().submit(Batch(clipped))

    def receive(self, values: Array, violations: Array) -> None:
        super().receive(values, violations + self._is_outside)
