"""What every restart strategy of the portfolio has in common."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .._core.box import Box
from .._core.request import Outcome
from .._core.rng import Rng
from .._core.types import Array
from .._problem.outputs import Gradient
from .._problem.problem import Problem
from .._solvers.local.bfgs import StepStats
from .minima import KnownMinima
from .scheduler import Restart, Scheduler

# Fitted on NIST.
_DECADE = 10  # a range whose ends have a larger ratio may be searched on a log scale
_DECADES = 1, 6  # how many decades are, if the range reaches 0
# Derived from the range of a double.
_SMALLEST_KNEE = 1e-300  # of the range, so that x / knee is finite

_Kind = TypeVar("_Kind", bound="RestartStrategy")


@dataclass
class Context:
    """The problem and the state that all strategies share."""

    box: Box
    rng: Rng
    minima: KnownMinima
    n_sources: int
    colony_restart: Restart
    make_portfolio: Callable[[Box], Scheduler]  # for a part of the problem
    strategies: list["RestartStrategy"] = field(default_factory=list)
    step_stats: list[StepStats] = field(default_factory=list)  # of each strategy that descends
    problem: Problem | None = None  # for the solvers that use more than its box
    has_surrogate: bool = False
    x0: Array | None = None
    width: int = 1  # the points that are pending at once, if restarts run at once
    opens_early: bool = False  # the first descent does not wait for the first population

    def __post_init__(self) -> None:
        low, high = self.box.limits()
        self._far = np.where(low >= 0, high, low)
        self._near = np.where(low >= 0, low, high)
        is_one_signed = (low >= 0) | (high <= 0)
        is_real = np.logical_not(self.box.is_integer)
        self._spans_decades = is_real & is_one_signed & (abs(self._far) / _DECADE > abs(self._near))

    @property
    def generator(self) -> np.random.Generator:
        return self.rng.generator

    @property
    def gradient(self) -> Gradient | None:
        """The gradient, unless it is wrong, or equalities would move each step along it."""
        problem = self.problem
        if not (problem and problem.gradient) or problem.gradient.is_wrong:
            return None
        return None if any(each.has_equality for each in problem.constraints) else problem.gradient

    @property
    def hops(self) -> bool:
        """Whether basin hopping leads. Its descents would stall at the edge of a constraint."""
        return bool(self.gradient and self.problem and not self.problem.is_constrained)

    def find(self, kind: type[_Kind]) -> _Kind | None:
        """Return the portfolio's strategy of this class, if it has one."""
        return next((each for each in self.strategies if type(each) is kind), None)

    def draw_position(self) -> Array:
        return self.box.from_unit(self.generator.random(self.box.dim))

    def draw_knees(self, *, logarithmic: bool) -> Array:
        """Return a TransformedSearch's knees, which put ranges that span decades on a log scale.

        A knee is the size above which a variable's scale is logarithmic, or 0 for a linear scale.
        A range that reaches 0 does not say how many decades matter, so that is drawn.
        """
        if not (logarithmic and self._spans_decades.any()):
            return np.zeros(self.box.dim)
        with np.errstate(under="ignore"):
            depth = 10 ** -self.generator.uniform(*_DECADES)
            sizes = np.where(self._near == 0, depth * abs(self._far), abs(self._near))
            sizes = np.maximum(sizes, _SMALLEST_KNEE * abs(self._far))
        return np.where(self._spans_decades, np.copysign(sizes, self._far), 0)


class RestartStrategy:
    """A rule for when and where to start a solver. A subclass writes `start` and `share`.

    Its restarts run one after another or, for a caller with many workers, several at once.
    """

    ends_at_minima = False  # if so, the result lists those, and nothing needs to refine them

    def __init__(self, context: Context) -> None:
        self.context, self.minima = context, context.minima
        self.restarts: list[Restart] = []  # that are running
        self.n_finished = 0
        self.n_proposals = 0
        self._lowest_finished = math.inf
        self.holds_best = False  # whether it has the credit for the best point

    @property
    def n_started(self) -> int:
        return self.n_finished + len(self.restarts)

    def start(self) -> Restart:
        """Return the next restart."""
        raise NotImplementedError

    def most_restarts(self) -> float:
        """Return how many restarts may run at once."""
        return 1

    def finish(self, restart: Restart) -> None:
        self._lowest_finished = min(self._lowest_finished, _feasible_value(restart))
        self.restarts.remove(restart)
        self.n_finished += 1

    def lowest(self) -> float:
        """Return the lowest feasible value that the strategy has seen, in running restarts too."""
        return min([self._lowest_finished, *map(_feasible_value, self.restarts)])

    def learn(self, outcome: Outcome) -> None:
        """Take the outcome at another strategy's point, if it holds more than a score."""

    def is_ready(self) -> bool:
        """Tell whether the strategy can work now. It may have to wait for outcomes to model."""
        return True

    def is_urgent(self) -> bool:
        """Tell whether the next turn should be this strategy's, whatever the shares."""
        return False

    def share(self) -> float:
        """Return the weight of this strategy's claim on the evaluations."""
        raise NotImplementedError

    def patience(self) -> float | None:
        """Return the portfolio's patience for one worker, if this strategy can judge it best."""
        return None

    def has_left_best(self) -> bool:
        """Tell whether the strategy has stopped refining what it last found."""
        return all(each.incumbent.score() != self.minima.best.score() for each in self.restarts)


def _feasible_value(restart: Restart) -> float:
    return math.inf if restart.incumbent.violation else restart.incumbent.value
