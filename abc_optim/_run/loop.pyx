"""Immediate updating: propose, call the objective, observe, all in C."""

import numpy as np

from cpython.time cimport monotonic

from .._core.tracker cimport Tracker
from .._core.objective cimport Objective
from .._core.ranking cimport Score
from .._core.search cimport CYCLE_END, PROPOSED, Ticket

# Reading the clock costs as much as a cheap compiled objective, so those run in strides.
cdef double QUICK_SECONDS = 1e-4
cdef int QUICK_STRIDE = 16


cdef struct Pause:
    double seconds, cycle, observed


def run_immediate(
    Tracker tracker, Objective objective, double seconds, double pause_cycle, double pause_observed
):
    """Run until the budget is spent, `seconds` pass, or a cycle ends at or after either pause.

    Returns True in the last case. Signals are handled when the caller gets control back.
    """
    cdef double[::1] position = np.empty(tracker.box.dim), point = np.empty(tracker.box.n_variables)
    cdef Pause pause = Pause(seconds, pause_cycle, pause_observed)
    cdef bint at_cycle_end
    if objective.needs_gil:
        return _loop(tracker, objective, &position[0], &point[0], pause)
    with nogil:
        at_cycle_end = _loop(tracker, objective, &position[0], &point[0], pause)
    return at_cycle_end


cdef bint _loop(
    Tracker tracker, Objective objective, double* position, double* point, Pause pause
) except -1 nogil:
    cdef Ticket ticket
    cdef Score score = Score(0, 0)
    cdef double now, started = monotonic(), last_look = started
    cdef int signal, until_look = 1
    cdef bint quick
    while tracker.admits():
        ticket.depth = 0
        signal = tracker.search.propose(position, &ticket, False)
        if signal == CYCLE_END:
            if tracker.search.cycle > pause.cycle or tracker.n_observed >= pause.observed:
                return True
            continue
        if signal != PROPOSED:
            raise RuntimeError("The search has results pending from another schedule.")
        tracker.box.expand(position, point)
        tracker.nfev += 1
        objective.evaluate(point, &score.value)
        tracker.note(point, score)
        tracker.n_observed += 1
        tracker.search.observe(position, &ticket, score, None)
        until_look -= 1
        if until_look == 0:
            now = monotonic()
            if now - started >= pause.seconds:
                break
            quick = now - last_look < QUICK_SECONDS and not objective.needs_gil
            until_look, last_look = QUICK_STRIDE if quick else 1, now
    return False
