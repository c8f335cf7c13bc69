"""A search whose proposals are moved onto the integer points that meet linear equalities."""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint64_t

from ..._core.box cimport Box
from ..._core.ranking cimport Score, is_better
from ..._core.search cimport (
    CYCLE_END, PROPOSED, Search, SearchWrapper, Ticket, pop_route, push_route
)
from ..._core.width cimport Width

cdef enum:
    INNER, LOCAL

cdef int N_TRIES = 4          # for a neighbour that has not been proposed
cdef int MAX_STREAK = 3       # of repeats, after which a listed point is proposed instead
cdef int LOCAL_SHARE = 3      # proposals of the local search for each of the inner search's
cdef int PATIENCE = 400       # proposals for each variable, with a local search
cdef int LEAST_PATIENCE = 10_000
cdef int MIXED_PATIENCE = 200  # where polish will try the neighbouring integers
cdef double USEFUL_WIDTH = 32  # more workers make the local search no faster


cdef class LatticeSearch(SearchWrapper):
    """Projects what `inner` proposes, and gives `local`, if any, a turn at the end of each cycle.

    Once a caller has forced a proposal, `local` goes first whenever it has a point and credit.
    The projection comes before any cache, checkpoint or worker, which see only its result.
    With `shares_best`, `inner` adopts what `local` finds. `has_moves` says that a local search by
    moves, here or in polish, makes a long wait for `inner` needless.
    """

    cdef public:
        Search local
        Box box
        object lattice, rng, integers
        bint is_discrete, shares_best, has_moves, is_local_turn, is_concurrent
        Width width
        set proposed   # keys of points, if there is no real variable
        dict unscored  # the row of each listed point by its key, or None if they are not listed
        list unproposed
        long long streak, local_credit
        double best_value, best_violation

    def __init__(
        self, Search inner, Box box, lattice, rng, Search local, *, shares_best, has_moves
    ):
        self.inner, self.box, self.lattice, self.rng = inner, box, lattice, rng
        self.local, self.shares_best, self.has_moves = local, shares_best, has_moves
        self.integers = np.flatnonzero(box.is_integer)
        self.is_discrete = len(self.integers) == box.dim
        self.best_value, self.best_violation = NAN, INFINITY
        self.proposed, self.unproposed, self.width = set(), [], Width()
        if self.is_discrete and lattice.points is not None:
            self.unscored = {_key(x): row for row, x in enumerate(lattice.points)}
            self.unproposed = rng.permutation(len(lattice.points)).tolist()

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef int signal
        self.is_concurrent |= force
        if self.is_concurrent:
            signal = self.propose_from_either(position, ticket, force)
        else:
            signal = self.propose_in_turn(position, ticket)
        if signal == PROPOSED:
            self.width.note_proposal()
        return signal

    cdef int propose_in_turn(self, double* position, Ticket* ticket) except -1 nogil:
        cdef int signal
        if not self.is_local_turn:
            signal = self.propose_inner(position, ticket, False)
            if not (signal == CYCLE_END and self.local is not None and self.cycle):
                self.cycle = self.inner.cycle
                return signal
            self.is_local_turn = True
        signal = self.propose_local(position, ticket)
        if signal == CYCLE_END:
            self.is_local_turn, self.cycle = False, self.inner.cycle
        return signal

    cdef int propose_from_either(
        self, double* position, Ticket* ticket, bint force
    ) except -1 nogil:
        cdef int signal
        if self.local is not None and self.cycle and self.local_credit > 0:
            if self.propose_local(position, ticket) == PROPOSED:
                return PROPOSED
        signal = self.propose_inner(position, ticket, force)
        self.cycle = self.inner.cycle
        return signal

    cdef int propose_inner(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef int signal = self.inner.propose(position, ticket, force)
        if signal == PROPOSED:
            self.local_credit += LOCAL_SHARE
            self.project(position)
            push_route(ticket, INNER)
        return signal

    cdef int propose_local(self, double* position, Ticket* ticket) except -1 nogil:
        """Signal the end of a cycle only if the local search has no credit left."""
        cdef int signal = self.local.propose(position, ticket, False)
        while signal == CYCLE_END and self.local_credit > 0:
            signal = self.local.propose(position, ticket, False)
        if signal == PROPOSED:
            self.local_credit -= 1
            self.note_proposal(position)
            push_route(ticket, LOCAL)
        return signal

    cdef int note_proposal(self, const double* position) except -1 with gil:
        self.proposed.add(_key(self.whole_part(position)))
        return 0

    cdef object whole_part(self, const double* position):
        return np.rint(np.asarray(<const double[:self.box.dim]>position)[self.integers])

    cdef int project(self, double* position) except -1 with gil:
        view = np.asarray(<double[:self.box.dim]>position)
        target = view[self.integers]
        x = rounded = np.rint(target)
        if self.lattice.has_equalities and not self.lattice.contains(x):
            x = self.lattice.project(target)
            if self.is_discrete:
                x = self.step_aside(x, target)
        if self.is_discrete:
            x = self.avoid_streak(x)
            self.proposed.add(_key(x))
        if x is not rounded:
            view[self.integers] = x
        return 0

    cdef object step_aside(self, x, target):
        """A change of one variable often projects back, so follow it by a move of several."""
        if _key(x) not in self.proposed or not len(codes := self.lattice.open_moves(x)):
            return x
        steps = self.lattice.steps(codes[self.rng.integers(len(codes), size=8 * N_TRIES)])
        pulls = (steps * (target - x)).sum(axis=1)
        for k in np.argsort(-pulls, kind="stable")[:N_TRIES]:
            if _key(x + steps[k]) not in self.proposed:
                return x + steps[k]
        return x

    cdef object avoid_streak(self, x):
        is_idle = _key(x) in self.proposed or self.unproposed and _key(x) not in self.unscored
        self.streak = self.streak + 1 if is_idle else 0
        while self.streak >= MAX_STREAK and self.unproposed:
            listed = self.lattice.points[self.unproposed.pop()]
            if _key(listed) not in self.proposed:
                self.streak = 0
                return listed
        return x

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef Ticket inner = ticket[0]
        cdef bint is_local = pop_route(&inner) == LOCAL
        cdef bint is_best = self.note_score(position, score, is_local)
        self.width.note_result()
        if not is_local:
            return self.inner.observe(position, &inner, score, outcome)
        if is_best and self.shares_best:
            self.inner.adopt(position, score, outcome)
        return self.local.observe(position, &inner, score, outcome)

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        self.note_score(position, score, False)
        return self.inner.adopt(position, score, outcome)

    cdef bint note_score(
        self, const double* position, Score score, bint is_local
    ) except -1 with gil:
        """Tell whether the score is the best so far."""
        if self.unscored:
            self.unscored.pop(_key(self.whole_part(position)), None)
        if not is_better(score, Score(self.best_value, self.best_violation)):
            return False
        self.best_value, self.best_violation = score.value, score.violation
        if self.local is not None and not is_local:
            if self.lattice.contains(x := self.whole_part(position)):
                self.local.offer(x)
        return True

    def is_exhausted(self):
        return self.unscored is not None and not self.unscored

    def patience(self):
        if not self.has_moves:
            return self.inner.patience()
        crowding = max(self.width.value() / USEFUL_WIDTH, 1) if self.is_concurrent else 1
        if self.is_discrete:
            return int(crowding * max(PATIENCE * self.box.dim, LEAST_PATIENCE))
        return min(self.inner.patience(), int(crowding * MIXED_PATIENCE * max(self.box.dim, 10)))


cdef uint64_t _key(const double[::1] x) noexcept:
    """Hash whole numbers, with the multiplier of SplitMix64."""
    cdef uint64_t key = 0
    cdef Py_ssize_t j
    for j in range(x.shape[0]):
        key = (key + <uint64_t><int64_t>x[j] + 1) * <uint64_t>0xBF58476D1CE4E5B9
        key ^= key >> 31
    return key
