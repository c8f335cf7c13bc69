"""abc_minimize's loops over the engine's ask and tell: in batches, or as workers become free."""

import math
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from .._checkpoint.evaluations import checksum
from .._checkpoint.marks import Mark
from .._checkpoint.steps import Entry
from .._core.objective import Objective
from .._core.request import SEARCHES, Request
from .._core.search import Signal
from .._problem.evaluation import Evaluator
from .._problem.objective import make_objective
from .._workers.base import Serial
from .dispatch import Dispatcher
from .engine import Engine
from .loop import run_immediate

# How long a schedule keeps control: the delay of the progress bar, and of Ctrl-C in compiled code.
_SLICE_SECONDS = 0.05
_BATCH_NUMBERS = 2**22  # 32 MB of coordinates, or of residuals
_FEWEST_HELD = 4


def widest_batch(n_variables: int) -> int:
    """Return the most points in a batch. It never depends on the workers, so neither does a run."""
    return max(_BATCH_NUMBERS // n_variables, 16)


class Pause(NamedTuple):
    """The cycle and the number of proposals, after either of which the run wants a look."""

    cycle: float
    observed: float


class Schedule:
    """A policy for when points are asked for and evaluated, and in which order they are told."""

    is_async = False

    def __init__(self, engine: Engine, dispatcher: Dispatcher, batch_size: int) -> None:
        self.engine, self.dispatcher, self.batch_size = engine, dispatcher, batch_size
        self.first: deque[Request] = deque()  # requests that go before the search's, as polish does
        self.on_result: Callable[[int], None] | None = None  # gets the number not yet counted

    @property
    def is_busy(self) -> bool:
        """Whether results are still to come although the search has ended."""
        return False

    def advance(self, seconds: float, pause: Pause | None) -> bool:
        """Work for a moment, within `seconds`, and tell whether that ended with a cycle.

        With no `pause`, the search is not asked for more.
        """
        raise NotImplementedError

    def count_the_rest(self) -> None:
        """Count the results that have arrived, for a run that ends before they are told."""
        self.engine.count_all_recorded()


class Batches(Schedule):
    """Asks until the search must wait, evaluates that batch, and tells it in the order asked.

    With batches of one point this is immediate updating. What a budget cuts off a batch stays
    pending, so a search that stops early is the start of a longer one.

    If nothing has to happen between a proposal and its value, the caller gives the `objective`,
    and the same loop runs in C. If only further outputs prevent that, the caller gives the
    `evaluator`, which is then called without a detour through the workers.
    """

    def __init__(
        self,
        engine: Engine,
        dispatcher: Dispatcher,
        batch_size: int,
        objective: Objective | None = None,
        evaluator: Evaluator | None = None,
    ) -> None:
        super().__init__(engine, dispatcher, batch_size)
        self._objective, self._evaluator, self._was_too_late = objective, evaluator, False

    def advance(self, seconds: float, pause: Pause | None) -> bool:
        engine, tracker = self.engine, self.engine.tracker
        if pause is None:
            self._evaluate(
                [r for r in islice(self.first, self.batch_size) if not r.is_told], seconds
            )
            while self.first and self.first[0].is_told:
                self.first.popleft()
            return False
        if self._objective:
            return run_immediate(tracker, self._objective, min(seconds, _SLICE_SECONDS), *pause)
        started, elapsed = time.monotonic(), 0.0
        while tracker.is_open() and not engine.has_seen_all():
            batch = engine.unanswered() if engine.pending else engine.ask(self.batch_size)
            if batch and self._evaluator:
                batch[0].outcome = self._evaluator.evaluate(batch[0].point, batch[0].purpose)
                if fatal := engine.tell_finished(batch):
                    raise fatal.failure.error
            elif batch:
                self._evaluate(batch, seconds - elapsed)
            is_cycle_over = engine.signal == Signal.CYCLE_END and not engine.pending
            if is_cycle_over and (
                tracker.search.cycle > pause.cycle or tracker.n_observed >= pause.observed
            ):
                return True
            if (elapsed := time.monotonic() - started) >= seconds or elapsed >= _SLICE_SECONDS:
                break
        return False

    def _evaluate(self, batch: list[Request], seconds: float) -> None:
        """Evaluate and tell as much of a batch as the budget and the time allow."""
        engine, dispatcher = self.engine, self.dispatcher
        fresh = batch = batch[:1] if self._was_too_late else batch
        if len(batch) > _FEWEST_HELD and engine.problem.returns("residuals"):
            fresh = batch = batch[: self._most_held()]
        if engine.is_resuming:
            batch = engine.replay.within_budget(engine, batch)
            fresh = [request for request in batch if not request.recorded]
        elif len(batch) > (n_left := engine.tracker.maxfev - engine.tracker.nfev):
            fresh = batch = batch[: max(int(n_left), 0)]
        try:
            if fresh:
                self._wait_for(fresh, seconds)
        finally:
            fatal = engine.tell_finished(batch)
        if fatal:  # the first in the batch's order, so that it does not depend on the workers
            dispatcher.error = fatal.failure.error
        dispatcher.raise_error()

    def _most_held(self) -> int:
        """Return how many outcomes with residuals may wait to be told. The search cannot notice."""
        size = sum(output.size or _BATCH_NUMBERS for output in self.engine.problem.outputs)
        return max(_BATCH_NUMBERS // size, self.dispatcher.workers.width, _FEWEST_HELD)

    def _wait_for(self, requests: list[Request], seconds: float) -> None:
        # If no point of a batch started in time, either the run has no result yet or a worker's
        # clock is off. Both call for one point without a deadline.
        if self._was_too_late:
            requests[0].deadline = math.inf
        elif seconds < math.inf:
            deadline = time.time() + seconds
            for request in requests:
                request.deadline = deadline
        dispatcher, n_finished = self.dispatcher, 0
        dispatcher.workers.submit(requests)
        while dispatcher.workers.is_busy:
            n_finished += len(dispatcher.collect())
            if self.on_result:
                self.on_result(n_finished)
        self._was_too_late = not n_finished


class Asynchronous(Schedule):
    """Asks whenever a worker is free, and tells each result as it comes.

    Each call of `advance` handles one such event, so a run's decisions depend on their order alone.
    A checkpoint keeps that order.
    """

    is_async = True

    def __init__(self, engine: Engine, dispatcher: Dispatcher, batch_size: int) -> None:
        super().__init__(engine, dispatcher, batch_size)
        self._unsent: deque[Request] = deque()  # they were in flight when an earlier run ended
        self._finished: deque[Request] = deque()
        self._n_running = 0  # those that have finished too, until they are told
        self._has_nothing_new = False  # the search gave no point, and has had no result since

    @property
    def is_busy(self) -> bool:
        engine = self.engine
        has_more = (
            engine.pending if engine.replay.steps else self._unsent and engine.tracker.is_open()
        )
        return bool(self._finished or self.dispatcher.workers.is_busy or has_more)

    def advance(self, seconds: float, pause: Pause | None) -> bool:
        engine = self.engine
        engine.signal = Signal.PROPOSED
        if self.first and self.first[0].recorded:
            if (request := self.first.popleft()).recorded.is_counted:
                self._tell(request)
        elif engine.replay.steps:
            engine.replay.repeat_step(self._ask, self._recall)
        elif self._finished or not self._has_room(seconds):
            self._tell_next()
        elif self.first or self._unsent:
            self._send((self.first or self._unsent).popleft())
        elif pause and not (self._has_nothing_new and self._n_running):
            self._ask_anew()
        else:
            self._tell_next()
        return engine.signal == Signal.CYCLE_END

    def count_the_rest(self) -> None:
        while self._finished:
            if outcome := self._finished.popleft().outcome:
                self.engine.count(outcome)
        super().count_the_rest()

    def _has_room(self, seconds: float) -> bool:
        tracker, n_running = self.engine.tracker, self._n_running
        return (
            n_running < self.dispatcher.workers.width
            and tracker.nfev + n_running < tracker.maxfev
            and not tracker.reached_target()
            and self.dispatcher.error is None
            and (seconds > 0 or not (tracker.n_recorded or n_running))
        )

    def _ask(self, n: int) -> int:
        """Line up the search's next point, and return its checksum; 0 if it gives none."""
        for request in self.engine.ask(n, ahead=True):
            if not request.recorded:
                self._unsent.append(request)
            elif request.recorded.is_counted:  # off the recorded path, but it spares an evaluation
                self._tell(request)
            return checksum(request) if self.dispatcher.journal else 1
        return 0

    def _ask_anew(self) -> None:
        asked = self._ask(1)
        if self.dispatcher.journal:
            self.dispatcher.write(Mark.ASKED.record(asked))
        self._has_nothing_new = not asked and self.engine.signal != Signal.CYCLE_END
        if self._unsent:
            self._send(self._unsent.popleft())

    def _send(self, request: Request) -> None:
        self._n_running += 1
        self.dispatcher.workers.submit([request])

    def _tell_next(self) -> None:
        """Tell a result, if one has come or comes in a moment. After an error, wait for all."""
        dispatcher = self.dispatcher
        while dispatcher.workers.is_busy and (dispatcher.error or not self._finished):
            self._finished.extend(dispatcher.collect())
            if not dispatcher.error:
                break
        dispatcher.raise_error()
        if self._finished:
            self._n_running -= 1
            self._tell(self._finished.popleft())

    def _recall(self, entry: Entry) -> None:
        if entry.request:
            self._tell(entry.request)
        else:
            self.engine.recall(entry)

    def _tell(self, request: Request) -> None:
        self._has_nothing_new &= request.purpose not in SEARCHES
        self.engine.tell_finished([request])


def choose_schedule(
    updating: str, engine: Engine, dispatcher: Dispatcher, evaluator: Evaluator
) -> Schedule:
    problem, workers = engine.problem, dispatcher.workers
    batch_size = 1 if updating == "immediate" else widest_batch(problem.box.n_variables)
    if updating == "async":
        return Asynchronous(engine, dispatcher, batch_size)
    is_plain = batch_size == 1 and isinstance(workers, Serial) and not workers.timeout
    needs_books = dispatcher.journal or engine.cache or evaluator.skips_errors
    if not is_plain or needs_books or problem.constraints:
        return Batches(engine, dispatcher, batch_size)
    if problem.outputs:
        return Batches(engine, dispatcher, 1, evaluator=evaluator)
    return Batches(
        engine, dispatcher, 1, make_objective(evaluator.func, evaluator.args, problem.box)
    )
