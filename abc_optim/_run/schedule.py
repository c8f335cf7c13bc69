"""abc_minimize's schedules: the order in which proposals are made, evaluated and observed."""

from time import monotonic
from typing import NamedTuple, Protocol

from .._core.objective import Objective
from .._core.request import Request
from .._core.search import Signal
from .._core.tracker import Tracker
from .._problem.evaluation import Evaluator
from .._problem.objective import make_objective
from .._workers.base import Serial
from .dispatch import Dispatcher
from .loop import run_immediate

# How long a schedule keeps control: the delay of the progress bar, and of Ctrl-C in compiled code.
_SLICE_SECONDS = 0.05


class Pause(NamedTuple):
    """A schedule returns at the end of a cycle once either count is reached."""

    cycle: float
    observed: float


class Schedule(Protocol):
    def advance(self, seconds: float, pause: Pause) -> bool:
        """Search for a moment, within `seconds`. Returns True if it ends with the pause."""


def choose_schedule(evaluator: Evaluator, dispatcher: Dispatcher) -> Schedule:
    """Return the compiled loop if nothing has to happen between a proposal and its value."""
    driver = dispatcher.driver
    is_plain = dispatcher.batch_size == 1 and not (dispatcher.journal or driver.cache)
    is_plain &= isinstance(dispatcher.workers, Serial) and not dispatcher.workers.timeout
    if evaluator.all_constraints or evaluator.skips_errors or not is_plain:
        return BatchLoop(dispatcher)
    objective = make_objective(evaluator.func, evaluator.args, evaluator.box)
    return CompiledLoop(driver.tracker, objective)


class CompiledLoop:
    """Immediate updating, one point at a time, without returning to Python in between."""

    def __init__(self, tracker: Tracker, objective: Objective) -> None:
        self._tracker, self._objective = tracker, objective

    def advance(self, seconds: float, pause: Pause) -> bool:
        return run_immediate(self._tracker, self._objective, min(seconds, _SLICE_SECONDS), *pause)


class BatchLoop:
    """Propose until the search must wait, evaluate the batch, and observe it in order.

    With batches of one point this is immediate updating. What a budget cuts off a batch stays
    pending, so a search that stops early is a prefix of a longer one.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._unsettled: list[Request] = []

    def advance(self, seconds: float, pause: Pause) -> bool:
        dispatcher, driver = self._dispatcher, self._dispatcher.driver
        tracker, started, elapsed = driver.tracker, monotonic(), 0.0
        while tracker.is_open():
            if not self._unsettled:
                self._unsettled = dispatcher.claim(driver.ask(dispatcher.batch_size))
            if self._unsettled:
                self._unsettled = dispatcher.settle(self._unsettled, seconds - elapsed)
                driver.observe_in_order()
            is_cycle_over = driver.signal == Signal.CYCLE_END and not self._unsettled
            if is_cycle_over and (
                tracker.search.cycle > pause.cycle or tracker.n_observed >= pause.observed
            ):
                return True
            if (elapsed := monotonic() - started) >= seconds or elapsed >= _SLICE_SECONDS:
                break
        return False
