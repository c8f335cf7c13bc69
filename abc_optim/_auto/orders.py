"""The strategy for permutations."""

from .._solvers.annealing.annealer import Annealer
from .scheduler import Restart
from .strategy import RestartStrategy

# Fitted on benchmarks/orders.py.
_FIRST_LENGTH = 10  # proposals for each variable in the first cooling
_GROWTH = 1.5  # each cooling is so many times as long as the last
# Chosen, not fitted.
_LONGEST = 1000  # proposals for each variable, so that a run's patience spans several coolings
_SHARE = 1.6


class Annealing(RestartStrategy):
    """Coolings from the best point. Each is longer than the last, as the budget is not known."""

    _annealer: Annealer | None = None

    def share(self) -> float:
        return _SHARE

    def start(self) -> Restart:
        context, best, annealer = self.context, self.minima.best, self._annealer
        # What was learnt about violations says nothing about values.
        if annealer is None or annealer.seeks_feasibility != (best.violation > 0):
            annealer = Annealer(context.box, context.rng, context.n_sources, best.violation > 0)
            self._annealer = annealer
        length = max(_FIRST_LENGTH, min(_GROWTH * annealer.length / context.box.dim, _LONGEST))
        annealer.reheat(best.position(), *best.score(), int(length * context.box.dim))
        return Restart(annealer, best.successor())
