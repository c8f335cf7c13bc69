"""Several searches that share one budget."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcmp, memcpy

from .._core.ranking cimport Score, is_better
from .._core.search cimport (
    CYCLE_END, FINISHED, PROPOSED, WAITING, Search, Ticket, pop_route, push_route
)
from .._core.state cimport Stateful
from .._core.width cimport Width


cdef enum:
    COLONY_ID = 0
    REPEAT_ID = -1

# Each cycle before this one is half as long as the next. One descent can solve a problem within a
# full cycle, and a callback should get to see its progress.
cdef long long FULL_FROM_CYCLE = 12  # fitted on SciPy's tests of differential_evolution
# Fitted on CPU time: how often the line is put in order while each worker takes one point.
cdef long long LINE_UPS = 8


cdef class Incumbent(Stateful):
    """The best position among those offered so far, with its score."""

    cdef public:
        double[::1] coordinates
        double value, violation
        long long n_offers, n_improvements

    def __init__(self, Py_ssize_t dim):
        self.coordinates = np.full(dim, np.nan)
        self.value, self.violation = NAN, INFINITY

    cdef bint offer(self, const double* position, Score score) noexcept nogil:
        """Keep the position if it is the best so far, and tell whether it is."""
        cdef bint is_best = not self.n_offers or is_better(score, Score(self.value, self.violation))
        if is_best:
            memcpy(&self.coordinates[0], position, self.coordinates.shape[0] * sizeof(double))
            self.value, self.violation = score.value, score.violation
            self.n_improvements += self.n_offers > 0
        self.n_offers += 1
        return is_best

    def score(self):
        return self.value, self.violation

    def successor(self):
        """Return a new incumbent whose first offer is this one's best."""
        cdef Incumbent incumbent = Incumbent(self.coordinates.shape[0])
        incumbent.offer(&self.coordinates[0], Score(self.value, self.violation))
        return incumbent

    def position(self):
        return np.array(self.coordinates)

    def is_near(self, Incumbent other, double relative, const double[:, ::1] limits):
        """Tell whether the two positions agree in each coordinate, to within a relative error.

        The error is relative to the coordinate's size, which is kept between the rows of `limits`.
        """
        cdef Py_ssize_t j
        cdef double x, size
        for j in range(self.coordinates.shape[0]):
            x = self.coordinates[j]
            size = min(max(fabs(x), limits[0, j]), limits[1, j])
            if not fabs(other.coordinates[j] - x) <= relative * size:
                return False
        return True


cdef class Restart(Stateful):
    """One run of a search, from its start until it finishes or is stopped."""

    cdef public:
        Search search
        Incumbent incumbent
        object strategy
        # `n_uncharged` counts proposals that are not yet charged to the strategy's share.
        long long id, n_uncharged
        bint is_independent  # it starts without using what the portfolio has found

    def __init__(self, Search search, Incumbent incumbent, bint is_independent=False):
        self.search, self.incumbent, self.is_independent = search, incumbent, is_independent

    def should_stop(self):
        """Decide, at a pause of the search, whether to end it although it could go on."""
        return False


cdef class Scheduler(Search):
    """A search that shares its proposals among restarts, which a subclass chooses and enrols.

    Each ticket carries the id of its restart, so that a result goes back to the one that asked.

    At first the restarts take turns, and `next_turn` sets the one that is `active`. After
    `cycle_length` proposals, a cycle ends as soon as the active search pauses.

    A caller who forces a proposal has idle workers, so from then on the restarts run at once.
    `line_up` puts them in order of priority in `line`, and the first that has a point proposes it.
    If all are waiting for results, `lengthen_line` adds another. Cycles then end without a pause.

    Cycle 0 evaluates the colony's first population. `open_early` shortens that for a caller who
    takes one point at a time: turns begin at the first finite, feasible value. The colony evaluates
    the rest of its population in its own turns. Until it has, `population` fills the gaps with the
    other restarts' first points.
    """

    cdef public:
        Search colony
        Restart colony_restart, active, finder  # `finder` found the best position
        Incumbent best
        long long cycle_length, until_cycle_end, until_line_up  # in proposals
        bint is_between_cycles, has_finished, is_concurrent
        dict running  # the restarts that have not been retired, by id
        list line
        long long last_id
        Width width
        Incumbent repeated  # a position to evaluate again as a test for noise, with its first score
        bint is_repeat_due
        bint may_open, is_opening
        bint has_surrogate  # then the colony's model learns from the other restarts too
        double[:, ::1] first_rows  # each row is a position, its value and its violation
        Py_ssize_t n_first_rows, n_first_proposals

    def __init__(self, Search colony, Py_ssize_t dim, long long cycle_length):
        self.cycle_length = cycle_length
        self.colony, self.best, self.width = colony, Incumbent(dim), Width()
        self.colony_restart = self.active = Restart(colony, Incumbent(dim))
        self.running, self.line = {COLONY_ID: self.colony_restart}, []
        self.first_rows = np.empty((0, dim + 2))

    def open_early(self, Py_ssize_t n_sources):
        self.may_open = True
        self.first_rows = np.empty((n_sources, self.first_rows.shape[1]))

    def next_turn(self):
        """Set `active`. This is called when a cycle starts, and when a search has finished."""
        raise NotImplementedError

    def line_up(self):
        """Put the restarts that may propose into `line`, in order of priority."""
        raise NotImplementedError

    def lengthen_line(self):
        """Append to the line a restart that has a point to propose."""
        raise NotImplementedError

    def end(self, Restart restart):
        """Retire a restart of the line that has finished or should stop."""
        raise NotImplementedError

    def repeat_best(self):
        """Propose the best position again. That is part of no turn or cycle, so it alters none."""
        self.repeated, self.is_repeat_due = self.best.successor(), True

    def take_repeat(self, double change):
        """Take the second value at the repeated position, minus the first."""
        raise NotImplementedError

    def share_outcome(self, outcome, Restart owner):
        """Offer an outcome to the strategies that learn from points of others too."""
        raise NotImplementedError

    def is_news(self, position, double value):
        """Tell whether the surrogate should learn a result that another restart asked for."""
        raise NotImplementedError

    def enrol(self, Restart restart):
        if restart is not self.colony_restart:
            restart.id = self.last_id = self.last_id + 1
            self.running[restart.id] = restart

    def retire(self, Restart restart):
        del self.running[restart.id]

    def share_with_colony(self, Incumbent incumbent):
        cdef Score score = Score(incumbent.value, incumbent.violation)
        self.colony.adopt(&incumbent.coordinates[0], score, None)

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef int signal
        if self.is_repeat_due:
            return self.propose_repeat(position, ticket)
        if self.may_open:
            self.consider_opening()
        if self.is_opening and self.until_cycle_end == 0:
            self.is_opening = self.has_finished = False
            return self.end_cycle()
        if self.is_between_cycles:
            self.begin_cycle()
        self.is_concurrent |= force
        if self.is_concurrent and (self.cycle or self.is_opening):
            signal = self.propose_from_line(position, ticket, force)
        else:
            signal = self.propose_in_turn(position, ticket, force)
        if signal == PROPOSED:
            self.until_cycle_end -= self.until_cycle_end > 0
            self.width.note_proposal()
        return signal

    cdef int propose_repeat(self, double* position, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t dim = self.repeated.coordinates.shape[0]
        memcpy(position, &self.repeated.coordinates[0], dim * sizeof(double))
        push_route(ticket, REPEAT_ID)
        self.is_repeat_due = False
        self.width.note_proposal()
        return PROPOSED

    cdef inline int propose_in_turn(
        self, double* position, Ticket* ticket, bint force
    ) except -1 nogil:
        cdef int signal
        while True:
            signal = self.active.search.propose(position, ticket, force)
            if signal == PROPOSED:
                push_route(ticket, self.active.id)
            if signal == PROPOSED or signal == WAITING:
                return signal
            self.has_finished = signal == FINISHED
            if self.until_cycle_end == 0:
                return self.end_cycle()
            if signal == FINISHED:
                self.call_next_turn()

    cdef int propose_from_line(
        self, double* position, Ticket* ticket, bint force
    ) except -1 with gil:
        cdef Restart restart
        cdef int signal
        cdef Py_ssize_t place = 0
        cdef bint is_wide = self.width.n_pending > 0 or self.width.value() > 1
        if self.until_cycle_end == 0:
            return self.end_cycle()
        if not force and self.width.is_filled():
            return WAITING
        if self.until_line_up == 0:
            self.until_line_up = 1 + self.width.value() // LINE_UPS
            self.line_up()
        while True:
            if place == len(self.line):
                self.lengthen_line()
            restart = self.line[place]
            signal = restart.search.propose(position, ticket, is_wide or restart.id == COLONY_ID)
            if signal == PROPOSED:
                push_route(ticket, restart.id)
                restart.n_uncharged += 1
                self.until_line_up -= 1
                return PROPOSED
            if signal == WAITING:
                place += 1
            elif signal == FINISHED or restart.should_stop():
                self.end(restart)
                self.line_up()
                place = 0

    cdef inline int begin_cycle(self) except -1 nogil:
        self.until_cycle_end = max(
            self.cycle_length >> max(FULL_FROM_CYCLE - self.cycle, 0),
            min(self.cycle_length, self.best.coordinates.shape[0] + 1),
        )
        self.is_between_cycles = False
        return 0 if self.is_concurrent else self.call_next_turn()

    cdef inline int end_cycle(self) noexcept nogil:
        self.is_between_cycles = True
        self.cycle += 1
        return CYCLE_END

    cdef int consider_opening(self) except -1 nogil:
        cdef Py_ssize_t n_left = self.first_rows.shape[0] - self.n_first_proposals
        self.may_open = n_left > 0 and self.best.n_offers == self.n_first_proposals
        self.n_first_proposals += 1
        if self.may_open and self.best.violation == 0 and isfinite(self.best.value):
            self.may_open, self.is_opening, self.until_cycle_end = False, True, n_left
            self.call_next_turn()
        return 0

    cdef int call_next_turn(self) except -1 nogil:
        with gil:
            self.next_turn()
        return 0

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef Ticket inner = ticket[0]
        cdef long long id = pop_route(&inner)
        self.width.note_result()
        if outcome is not None:
            with gil:
                self.share_outcome(outcome, self.running.get(id))
        if id == REPEAT_ID:
            return self.observe_repeat(position, score)
        if self.has_surrogate and id != COLONY_ID:
            self.offer_to_surrogate(position, score)
        if self.is_concurrent or id != self.active.id:
            return self.observe_any(id, position, &inner, score, outcome)
        self.best.offer(position, score)
        self.active.incumbent.offer(position, score)
        if id != COLONY_ID and self.n_first_rows < self.first_rows.shape[0]:
            self.keep_first_row(position, score)
        return self.active.search.observe(position, &inner, score, outcome)

    cdef int offer_to_surrogate(self, const double* position, Score score) except -1 with gil:
        copy = np.array(<double[:self.best.coordinates.shape[0]]><double*>position)
        return self.colony.adopt(position, score, None) if self.is_news(copy, score.value) else 0

    cdef int observe_repeat(self, const double* position, Score score) except -1 with gil:
        cdef Py_ssize_t size = self.repeated.coordinates.shape[0] * sizeof(double)
        if memcmp(position, &self.repeated.coordinates[0], size) == 0:  # or the caller moved it
            self.take_repeat(score.value - self.repeated.value)
        return 0

    cdef void keep_first_row(self, const double* position, Score score) noexcept nogil:
        cdef Py_ssize_t dim = self.best.coordinates.shape[0]
        cdef double* row = &self.first_rows[self.n_first_rows, 0]
        memcpy(row, position, dim * sizeof(double))
        row[dim], row[dim + 1] = score.value, score.violation
        self.n_first_rows += 1

    cdef int observe_any(
        self, long long id, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 with gil:
        cdef Restart restart = self.running.get(id)
        cdef bint is_best = self.best.offer(position, score)
        if id != COLONY_ID and self.n_first_rows < self.first_rows.shape[0]:
            self.keep_first_row(position, score)
        # A retired restart may have many late results. They lie close together, so the colony would
        # lose its spread if it adopted them all.
        if restart is None:
            return self.colony.adopt(position, score, outcome) if is_best else 0
        if is_best:
            self.finder = restart
        restart.incumbent.offer(position, score)
        return restart.search.observe(position, ticket, score, outcome)

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        if outcome is not None:
            with gil:
                self.share_outcome(outcome, None)
        self.best.offer(position, score)
        self.colony_restart.incumbent.offer(position, score)
        return self.colony.adopt(position, score, outcome)

    def population(self):
        own = self.colony.population()
        n_missing = min(self.first_rows.shape[0] - len(own[0]), self.n_first_rows)
        if n_missing <= 0:
            return own
        rows = np.asarray(self.first_rows)[:n_missing]
        stand_ins = rows[:, :-2], rows[:, -2], rows[:, -1]
        return tuple([np.concatenate(pair) for pair in zip(own, stand_ins)])
