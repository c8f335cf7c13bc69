"""The driver: it turns a search's proposals into requests, and their outcomes into observations.

It neither evaluates nor waits. A policy decides when to ask, who evaluates, and in which order the
search hears of outcomes: schedule.py, asynchronous.py, ask_tell.py and ABCSearchCV have one each.
"""

cimport cython
from libc.math cimport INFINITY, NAN

from .._core.request cimport Outcome, Request
from .._core.search cimport PROPOSED, WAITING
from .._core.state cimport Stateful
from .._core.tracker cimport Tracker
from .cache cimport EvaluationCache

from .._core.request import Purpose, Status
from .._core.tracker import Proposal

cdef long long MOST_REPEATS = 20  # in a row, after which the search is offered a new point
cdef object SEARCH = Purpose.SEARCH


def lost(point):
    """Return the outcome of a request that nobody waits for any longer."""
    return Outcome(point, NAN, INFINITY, status=Status.TIMED_OUT)


@cython.final
cdef class Driver(Stateful):
    cdef public:
        Tracker tracker
        EvaluationCache cache  # or None
        dict pending           # the requests that have not been observed, by id
        long long n_requests, oldest
        int signal             # why the search last gave no proposal
        Outcome best, first_failed
        long long n_failed, n_measured
        object sample_of       # from an outcome to its value and inequalities, or None

    def __init__(self, Tracker tracker, EvaluationCache cache=None, sample_of=None):
        self.tracker, self.cache, self.sample_of, self.pending = tracker, cache, sample_of, {}

    cpdef Request add(self, point, purpose=SEARCH, key=None):
        """Return a new request for a point that the search did not propose."""
        cdef Request request = Request.__new__(Request)
        request.point, request.purpose, request.deadline = point, purpose, INFINITY
        if self.cache is not None:
            request.key = self.cache.key_of(point) if key is None else key
            self.cache.visit(request.key)
        request.id = self.n_requests
        self.pending[request.id] = request
        self.n_requests += 1
        return request

    cpdef Request propose(self, bint force=False):
        """Return a request for the search's next proposal; or None, and set `signal`."""
        proposal = self.tracker.propose(force)
        if not isinstance(proposal, Proposal):
            self.signal = proposal
            return None
        cdef Request request = self.add(proposal.point)
        request.proposal = proposal
        request.is_repeat = self.cache is not None and self.cache.n_repeats_in_a_row > 0
        return request

    def propose_ahead(self):
        """Propose even if the search would rather wait for its pending results."""
        cdef Request request = self.propose()
        return self.propose(True) if request is None and self.signal == WAITING else request

    cpdef Request add_unseen(self):
        """If the search keeps repeating itself, return a request for a new point."""
        self.cache.n_repeats_in_a_row = 0
        point = self.cache.find_unseen(self.tracker.best)
        return None if point is None else self.add(point)

    cpdef bint is_stuck(self):
        return self.cache is not None and self.cache.n_repeats_in_a_row >= MOST_REPEATS

    def ask(self, Py_ssize_t size):
        """Propose a batch of at most `size` points, and return those that need evaluating.

        A batch of nothing but repeats is answered from the cache, and the next one proposed.
        """
        cdef list fresh = []
        cdef Request request
        self.signal = PROPOSED
        while True:
            while len(self.pending) < size and (request := self.propose()) is not None:
                if not request.is_repeat:
                    fresh.append(request)
                elif self.is_stuck() and (request := self.add_unseen()) is not None:
                    fresh.append(request)
            if not fresh:
                self.observe_in_order()
            if fresh or self.pending or self.signal != PROPOSED:
                return fresh

    cpdef record(self, Outcome outcome, key=None):
        """Count an evaluation, whoever asked for it, and keep it if it is the best."""
        self.n_measured += outcome.n_measured
        if outcome.failure is not None:
            if outcome.failure.is_fatal:
                self.tracker.nfev += outcome.called
                return
            self.n_failed += 1
            self.first_failed = self.first_failed or outcome
        if self.cache is not None:
            key = self.cache.key_of(outcome.point) if key is None else key
            self.cache.remember(key, outcome.value, outcome.violation)
        if outcome.point is not None and self.tracker.record(
            outcome.point, outcome.value, outcome.violation, outcome.called
        ):
            self.best = outcome

    def record_all(self, requests):
        """Record, in this order, those that have an outcome; return the first fatal one."""
        cdef Request request
        cdef Outcome fatal = None
        for request in requests:
            if request.outcome is not None:
                self.record(request.outcome, request.key)
                if fatal is None and request.outcome.failure is not None:
                    fatal = request.outcome if request.outcome.is_fatal else None
        return fatal

    cpdef observe(self, Request request, Outcome outcome):
        """Give an outcome to the search, which ends the request."""
        point = outcome.point
        del self.pending[request.id]
        whole = None
        if self.sample_of is not None and (sample := self.sample_of(outcome)) is not None:
            outcome.inequalities, whole = sample[1:], outcome
        if request.proposal is not None:
            proposed = request.proposal.point
            is_moved = point is not proposed and point.tobytes() != proposed.tobytes()
            moved_to = point if is_moved else None
            score = outcome.value, outcome.violation
            self.tracker.observe(request.proposal, *score, moved_to, whole)
        elif point is not None and outcome.status is not Status.TIMED_OUT:
            self.tracker.adopt(point, outcome.value, outcome.violation, whole)

    cpdef Outcome recall(self, Request repeat):
        """Return a repeat's outcome, if the first request with its key has been recorded."""
        score = self.cache.scores[repeat.key]
        return None if score is None else Outcome(repeat.point, *score)

    cpdef observe_in_order(self):
        """Observe the oldest requests, up to the first that has no outcome yet."""
        cdef Request request
        cdef Outcome outcome
        while (request := self.find_oldest()) is not None:
            outcome = self.recall(request) if request.is_repeat else request.outcome
            if outcome is None:
                return
            self.observe(request, outcome)

    cpdef Request find_oldest(self):
        while self.oldest < self.n_requests:
            if (request := self.pending.get(self.oldest)) is not None:
                return request
            self.oldest += 1
        return None
