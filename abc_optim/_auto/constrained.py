"""The strategy for an objective that reports the values of its constraints."""

from functools import partial

import numpy as np

from .._core.request import Outcome
from .._models.interpolation import Samples
from .._solvers.sqp.sqp import ModelSQP
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Fitted on benchmarks/simulated_constraints.py.
_RADIUS, _REFINING_RADIUS = 0.2, 0.05  # of the first trust region, as shares of the box
_HEAD_START = 100  # proposals for each variable that the strategy has to itself
_OPTIMISM = 30  # a descent may still gain so many times what its models promise
_LEADING_SHARE, _SHARE = 1.6, 0.2  # while the strategy holds the best point, and otherwise
# Chosen, not fitted: a restart proposes one point at a time, and all share one store of samples.
_MOST_AT_ONCE = 4


class ConstrainedMultistart(RestartStrategy):
    """Descents on models of the objective and of the constraints.

    One starts from the best point if another strategy found it, and otherwise from a random point.
    """

    ends_at_minima = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.samples = Samples()
        self._refined = (np.nan, np.inf)  # the best score when the last descent ended
        self._searches: list[ModelSQP] = []  # that are running
        self._from_best: Restart | None = None  # the latest descent from the best point

    def is_ready(self) -> bool:
        return self.samples.n_added > 0

    def is_urgent(self) -> bool:
        return self.is_ready() and self.n_proposals < _HEAD_START * self.context.box.dim

    def learn(self, outcome: Outcome) -> None:
        """Keep the sample. Many workers would flood the store, so then only near ones are kept."""
        if outcome.inequalities is None:
            return
        position = self.context.box.to_positions(outcome.point)
        keeps_only_near = self.context.width > 1 and self._searches
        if not keeps_only_near or any(search.is_near(position) for search in self._searches):
            self.samples.add(position, outcome)

    def share(self) -> float:
        return _LEADING_SHARE if self.holds_best else _SHARE

    def most_restarts(self) -> float:
        return _MOST_AT_ONCE

    def start(self) -> Restart:
        box, best = self.context.box, self.minima.best
        is_new = not self.n_started or self.minima.has_improved_on(self._refined)
        is_refining = is_new and self._from_best not in self.restarts
        incumbent = best.successor() if is_refining else Incumbent(box.dim)
        start = best.position() if is_refining else self.context.draw_position()
        radius = _REFINING_RADIUS if is_refining and self.n_started else _RADIUS
        is_futile = partial(self.minima.is_futile, incumbent, optimism=_OPTIMISM)
        search = ModelSQP(box, self.samples, start, radius, self.minima.extent(), is_futile)
        self._searches.append(search)
        restart = Restart(search, incumbent, is_independent=not (is_refining and self.n_started))
        if is_refining:
            self._from_best = restart
        return restart

    def finish(self, restart: Restart) -> None:
        del self._searches[self.restarts.index(restart)]
        super().finish(restart)
        self._refined = self.minima.best.score()
