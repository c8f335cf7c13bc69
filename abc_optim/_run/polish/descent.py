"""Polish with one of `auto`'s own local searches, from the best point."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._core.request import Outcome, Purpose
from ..._core.search import Signal
from ..._core.tracker import Tracker
from ..._core.types import Array
from ..._models.interpolation import Samples
from ..._problem.outputs import Gradient
from ..._problem.problem import Problem
from ..._solvers.least_squares.descent import DescentGroup, End, GaussNewton, real_variables
from ..._solvers.local.gradients import Slopes
from ..._solvers.local.local_search import LocalSearch
from ..._solvers.sqp.sqp import ModelSQP
from ..._space.bounds import extent_around
from ..._space.space import Space
from ..engine import Engine

_MOST_STEPS = 1000  # of about one evaluation for each variable
_FALLING = 1e-3  # of the value or 1: the gain over the second half of those steps
_MOST_CRAWLS = 100  # slow Gauss-Newton steps in a row
_MODEL_RADIUS = 0.01  # of the box
_MOST_MODEL_STEPS = 200  # for each variable

# Evaluates rows of points, which the run's tracker then knows of, or raises a BudgetSpentError.
Evaluate: TypeAlias = Callable[[Array, Purpose], list[Outcome]]
# Evaluates points near the tracker's best one, and returns the gradient at its end if it has one.
Polisher: TypeAlias = Callable[[Tracker, Evaluate], Array | None]


class StillFallingError(Exception):
    """Raised by a polish that has used all its steps, and was far from done."""


def polish(
    tracker: Tracker, evaluate: Evaluate, batch_size: int, own: Gradient | None = None
) -> Array | None:
    """Return the last estimate of the gradient, which is 0 for fixed and integer variables."""
    x, fun, _ = tracker.incumbent()
    box = tracker.box.with_integers_at(x)
    slopes_of = Slopes(own, box, np.arange(box.dim)) if own else None
    descent = LocalSearch(*box.limits(), box.to_positions(x), (fun, 0), slopes_of=slopes_of)
    engine, limit = Engine(Problem(Space(box)), Tracker(box, descent)), _MOST_STEPS * (box.dim + 1)
    _descend(engine, evaluate, Purpose.PROBE, batch_size, limit / 2)
    halfway = tracker.incumbent().value
    _descend(engine, evaluate, Purpose.PROBE, batch_size, limit)
    fun = tracker.incumbent().value
    if engine.n_requests >= limit and halfway - fun > _FALLING * max(abs(fun), 1):
        raise StillFallingError
    if (slopes := descent.gradient()) is None:
        return None
    gradient = np.zeros(len(x))
    gradient[np.asarray(box.free)] = slopes / box.slopes(
        box.to_positions(tracker.incumbent().point)
    )
    return gradient


def polish_fit(
    tracker: Tracker, evaluate: Evaluate, problem: Problem, batch_size: int
) -> Array | None:
    """Polish by Gauss-Newton steps, and by BFGS if those get stuck, as they do at a kink."""
    group = DescentGroup(real_variables(tracker.box))
    descent = fit_locally(problem, group, tracker.incumbent().point, evaluate, _MOST_CRAWLS)
    return None if descent.end is End.CONVERGED else polish(tracker, evaluate, batch_size)


def fit_locally(
    problem: Problem, group: DescentGroup, start: Array, evaluate: Evaluate, patience: int = 2
) -> GaussNewton:
    descent = GaussNewton(problem, group, start[None], patience=patience)
    engine, limit = Engine(problem, Tracker(problem.box, descent)), _MOST_STEPS * (len(start) + 1)
    _descend(engine, evaluate, Purpose.PROBE, len(start) + 8, limit)
    return descent


def polish_on_models(tracker: Tracker, evaluate: Evaluate, problem: Problem) -> None:
    """Polish under constraints that the objective reports, which cannot be called on their own."""
    box = tracker.box
    start = box.to_positions(tracker.incumbent().point)
    search = ModelSQP(box, Samples(), start, _MODEL_RADIUS, extent_around(start, *box.limits()))
    engine = Engine(problem, Tracker(box, search))
    _descend(engine, evaluate, Purpose.REPAIR, box.dim + 1, _MOST_MODEL_STEPS * box.dim)


def _descend(
    engine: Engine, evaluate: Evaluate, purpose: Purpose, batch_size: int, limit: float
) -> None:
    """Run a local search until it finishes, or has asked for `limit` points."""
    while engine.n_requests < limit and engine.signal != Signal.FINISHED:
        if requests := engine.ask(batch_size):
            points = np.array([request.point for request in requests])
            needs_gradient = requests[0].purpose is Purpose.SEARCH_WITH_GRADIENT
            outcomes = evaluate(points, Purpose.PROBE_WITH_GRADIENT if needs_gradient else purpose)
            for request, outcome in zip(requests, outcomes, strict=True):
                engine.answer(request, outcome)
