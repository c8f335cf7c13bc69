"""Simulated annealing on permutations, which is told neither the move nor the temperature.

A move is accepted if it raises the value by at most -T log(u), with u uniform on (0, 1]. This
departs from the textbook in three ways:

- Insertion, swap and reversal are each drawn more often, the more often they are accepted.
- u is drawn first, and most moves that a model expects to fail are dropped without an evaluation.
- T falls from HOT to COLD times a level, which adapts until a set share of all moves go uphill.

Any other variables take steps in one coordinate, which are accepted by the same rule.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, copysign, exp, fabs, isfinite, log, pow
from libc.string cimport memcpy

from ..._core.box cimport Box
from ..._core.ranking cimport Score, is_better, sort_scores
from ..._core.rng cimport Rng
from ..._core.search cimport CYCLE_END, FINISHED, PROPOSED, WAITING, Search, Ticket
from ..._core.state cimport Stateful

include "moves.pxi"

# Fitted on benchmarks/orders.py.
cdef double HOT = 2, COLD = 0.4
cdef double UPHILL = 0.08  # the share of the moves that change the value
cdef double GAIN = 30, GAIN_DELAY = 100  # log(level) adapts at the rate GAIN / (delay + results)
cdef double UNSCREENED = 1 / 30.0  # the chance that a move is evaluated whatever the model says
cdef double SUCCESS_RATE = 0.01  # the weight of the latest move in its kind's mean success
cdef double LEAST_WEIGHT = 0.03  # of a kind, where the most successful has 1
cdef Py_ssize_t DISTINCT = 3  # over shorter distances the kinds are much the same move
# Chosen, not fitted.
cdef double DECADES = 3  # of the sizes of another variable's steps, down from its whole range
cdef double OUTLIER = 1e4  # times the level: a greater change, such as a penalty, is not modelled
cdef long long N_DRAWS = 1 << 30  # the values that u can take


@cython.final
cdef class Ordering(Stateful):
    """One permutation of a position, and what has been learnt about moving its items."""

    cdef public:
        Py_ssize_t first, n  # its coordinates
        Py_ssize_t[::1] order, scratch  # the item in each place
        double[::1] successes  # for each kind of move
        MoveModels models

    def __init__(self, Py_ssize_t first, Py_ssize_t n):
        self.first, self.n, self.models = first, n, MoveModels(n)
        self.order, self.scratch = np.zeros((2, n), np.intp)
        self.successes = np.zeros(N_KINDS)

    cdef int read(self, const double* position, Py_ssize_t* order) except -1 nogil:
        return sort_scores(position + self.first, position + self.first, self.n, order)

    cdef void write(self, Move move, double* position) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(self.n):
            position[self.first + self.order[origin(move, place)]] = place

    cdef Move draw(self, Rng rng) noexcept nogil:
        cdef double[<int>N_KINDS] sums
        cdef double total = 0, most = max(self.successes[0], self.successes[1], self.successes[2])
        cdef Py_ssize_t i = rng.below(self.n)
        cdef int kind
        for kind in range(N_KINDS):
            total += LEAST_WEIGHT + ((self.successes[kind] / most) ** 2 if most else 0)
            sums[kind] = total
        total *= rng.uniform()
        return Move((total > sums[0]) + (total > sums[1]), i, rng.other_than(i, self.n))

    cdef int learn(self, const double* position, Move move, double change) except -1 nogil:
        """Learn from the way back, since a late result's own start is no longer known."""
        self.read(position, &self.scratch[0])
        self.models.learn(&self.scratch[0], inverse(move), -change)
        return 0

    cdef void credit(self, Move move, bint has_succeeded) noexcept nogil:
        if max(move.i - move.j, move.j - move.i) >= DISTINCT:
            self.successes[move.kind] += SUCCESS_RATE * (has_succeeded - self.successes[move.kind])


cdef class Annealer(Search):
    """A search that cools from each start that `reheat` gives it, and keeps what it has learnt.

    The first cooling is a plain descent, whose last gain is the first level. If the search
    `seeks_feasibility`, it works on the violation, and finishes once that is 0.

    A ticket has the move, the merit that it started from as `factor`, and u as `generation`. A late
    result competes with the state that is current by then.
    """

    cdef public:
        Box box
        Rng rng
        list orderings, owners  # the second has each coordinate's Ordering, or None
        double[::1] position
        double value, violation, level
        bint seeks_feasibility
        long long batch_size, length, n_sent, n_seen, n_coolings, n_adaptations
        long long pause_at  # the number of proposals at which the cycle ends

    def __init__(self, Box box, Rng rng, long long batch_size, bint seeks_feasibility):
        self.box, self.rng, self.batch_size = box, rng, batch_size
        self.seeks_feasibility = seeks_feasibility
        self.orderings = [Ordering(first, n) for first, n in box.orders]
        self.owners, self.position = [None] * box.dim, np.zeros(box.dim)
        for each in self.orderings:
            self.owners[each.first:each.first + each.n] = [each] * each.n

    def reheat(self, const double[::1] start, double value, double violation, long long length):
        """Begin a cooling of `length` proposals."""
        self.move_to(&start[0], Score(value, violation))
        self.length, self.n_sent, self.n_seen, self.pause_at = length, 0, 0, self.batch_size
        self.n_coolings += 1

    cdef int move_to(self, const double* position, Score score) except -1:
        cdef Ordering ordering
        memcpy(&self.position[0], position, self.box.dim * sizeof(double))
        self.value, self.violation = score.value, score.violation
        for ordering in self.orderings:
            ordering.read(position, &ordering.order[0])
        return 0

    cdef inline double merit(self, double value, double violation) noexcept:
        return violation if self.seeks_feasibility else INFINITY if violation else value

    cdef inline double temperature(self) noexcept:
        if self.n_coolings == 1:
            return 0
        return self.level * HOT * pow(COLD / HOT, self.n_sent / <double>self.length)

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 with gil:
        cdef bint is_over = self.n_sent >= self.length
        is_over |= self.seeks_feasibility and not self.violation
        if is_over or self.n_sent == self.pause_at:
            if self.n_seen < self.n_sent and not force:
                return WAITING
            self.pause_at += self.batch_size
            return FINISHED if is_over else CYCLE_END
        cdef Py_ssize_t j = self.rng.below(self.box.dim)
        memcpy(position, &self.position[0], self.box.dim * sizeof(double))
        ticket.source, ticket.factor = j, self.merit(self.value, self.violation)
        if self.owners[j] is None:
            ticket.generation, position[j] = self.rng.below(N_DRAWS), self.step(j)
        else:
            self.rearrange(self.owners[j], position, ticket)
        self.n_sent += 1
        return PROPOSED

    cdef void rearrange(self, Ordering ordering, double* position, Ticket* ticket) noexcept:
        cdef double temperature = self.temperature()
        cdef Move move
        while True:
            move, ticket.generation = ordering.draw(self.rng), self.rng.below(N_DRAWS)
            if self.rng.uniform() < UNSCREENED:
                break
            if ordering.models.predict(&ordering.order[0], move) <= temperature * leeway(ticket):
                break
        ordering.write(move, position)
        ticket.choice, ticket.source, ticket.coordinate = move.kind, ordering.first + move.i, move.j

    cdef double step(self, Py_ssize_t j) except? -1:
        """Return another value for a coordinate that is not part of a permutation."""
        cdef double x = self.position[j], size = pow(10, -DECADES * self.rng.uniform())
        if self.box.is_choice[j]:
            return self.rng.other_than(round(x), round(self.box.width(j)))
        size *= self.box.width(j) * self.rng.phi()
        return self.box.clip(j, x + size + self.box.is_integer[j] * copysign(1, size))

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 with gil:
        cdef Ordering ordering = self.owners[ticket.source]
        cdef Score current = Score(self.value, self.violation)
        cdef double merit = self.merit(score.value, score.violation)
        cdef double change = merit - ticket.factor, allowed = self.temperature() * leeway(ticket)
        cdef double rise = merit - self.merit(self.value, self.violation)
        cdef Move move
        self.n_seen += 1
        if rise <= allowed if isfinite(rise) else not is_better(current, score):
            self.move_to(position, score)
        if ordering is None:
            return 0
        move = Move(ticket.choice, ticket.source - ordering.first, ticket.coordinate)
        ordering.credit(move, change != 0 and change <= allowed)
        if isfinite(change):
            self.adapt_level(change, allowed)
            if fabs(change) <= OUTLIER * self.level:
                ordering.learn(position, move, change)
        return 0

    cdef void adapt_level(self, double change, double allowed) noexcept:
        if not self.level or (self.n_coolings == 1 and change < 0):
            self.level = fabs(change)
        elif change and self.n_coolings > 1:
            self.n_adaptations += 1
            self.level *= exp(
                (UPHILL - (0 < change <= allowed)) * GAIN / (GAIN_DELAY + self.n_adaptations)
            )


cdef inline double leeway(const Ticket* ticket) noexcept nogil:
    """Return -log(u)."""
    return -log((ticket.generation + 1.0) / N_DRAWS)
