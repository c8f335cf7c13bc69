"""The engine: every front end asks it for points, and tells it their outcomes."""

from time import monotonic

cimport cython
from libc.math cimport INFINITY, NAN

from .._core.request cimport Outcome, Request
from .._core.search cimport FINISHED, PROPOSED, WAITING
from .._core.state cimport Stateful
from .._core.tracker cimport Proposal, Tracker
from .cache cimport EvaluationCache

from .._core.request import SEARCHES, Purpose, Status
from .._front.archive import Archive
from .replay import Replay

cdef object SEARCH = Purpose.SEARCH, REPEATED = Status.REPEATED, TIMED_OUT = Status.TIMED_OUT
cdef object SEARCH_WITH_GRADIENT = Purpose.SEARCH_WITH_GRADIENT


@cython.final
cdef class Engine(Stateful):
    """A search with its books: the pending points, the repeats, the budget and the replay.

    It neither evaluates nor waits. Its caller decides when to ask and who evaluates. With
    `in_order`, the search hears of outcomes in the order of its proposals, and otherwise at once.

    In a finite space the search may propose a point again. Such a repeat is never handed out: it
    gets the outcome of the first request for that point, as soon as there is one.
    """

    cdef public:
        object problem
        Tracker tracker
        EvaluationCache cache  # or None, if repeats are too rare to look for
        object replay
        object archive         # with several objectives, the front; or else None
        bint in_order, is_resuming, is_noisy
        dict pending           # the requests that the search has not heard of, by id
        dict repeats           # by the key of each request under way: the repeats that wait for it
        long long n_requests, n_proposed, oldest
        int signal             # why the last `ask` ended before it was full, or PROPOSED
        object last_repeat     # its point
        Outcome best, first_failed
        long long n_failed, n_measured, njev
        double started

    def __init__(self, problem, Tracker tracker, cache=None, replay=None, bint in_order=False):
        self.problem, self.tracker, self.cache, self.in_order = problem, tracker, cache, in_order
        self.replay, self.is_noisy = replay or Replay(), problem.is_noisy
        self.archive = Archive() if problem.returns("objectives") else None
        self.is_resuming = bool(self.replay.entries)
        self.pending, self.repeats, self.started = {}, {}, monotonic()

    def ask(self, Py_ssize_t size=1, bint ahead=False):
        """Return at most `size` requests for points that need evaluating.

        It returns fewer if the search ends a cycle or wants its pending results first, and `signal`
        says which. With `ahead`, the search goes on without those results. The signal is FINISHED
        if the search has nothing more to try, or repeats itself because no point is left.
        """
        cdef list fresh = []
        self.signal = PROPOSED
        while self.signal == PROPOSED and len(fresh) < size:
            if self.in_order and len(self.pending) >= size:  # repeats have filled the batch
                if fresh or not self.observe_in_order():
                    break
            elif (request := self.propose(ahead)) is not None:
                fresh.append(request)
        if self.in_order and not fresh:
            self.observe_in_order()
        return fresh

    cpdef Request add(self, point, key=None):
        """Return a pending request for a point that the search did not propose, but will adopt."""
        return self.enter(point, key, None)

    def request(self, point, purpose):
        """Return a request whose outcome counts, but which the search never hears of."""
        cdef Request request = Request(point, purpose)
        if self.is_resuming:
            self.replay.claim(request)
        return request

    cpdef tell(self, Request request, Outcome outcome):
        """Count an evaluation, and end its request. A fatal failure only counts as a call."""
        if request.recorded is None:
            self.count(outcome)
        else:
            self.count_recorded(request.recorded, outcome)
        if outcome.failure is None or not outcome.failure.is_fatal:
            self.answer(request, outcome)

    def tell_finished(self, requests):
        """Tell those requests that have an outcome, in this order. Return the first fatal one."""
        cdef Request request
        cdef Outcome fatal = None
        for request in requests:
            if request.outcome is not None:
                self.tell(request, request.outcome)
                if fatal is None and not request.is_told:
                    fatal = request.outcome
        return fatal

    cpdef answer(self, Request request, Outcome outcome):
        """End a request without counting an evaluation, as for a point that nobody evaluated."""
        cdef Request repeat
        request.outcome, request.is_told = outcome, True
        if request.purpose is not SEARCH and request.purpose is not SEARCH_WITH_GRADIENT:
            return
        if not self.in_order:
            self.observe(request)
        if self.cache is not None:
            if outcome.called or outcome.status is not TIMED_OUT:
                self.cache.remember(request.key, outcome.value, outcome.violation)
            for repeat in self.repeats.pop(request.key, ()):
                self.answer_repeat(repeat, outcome.value, outcome.violation)
        if self.in_order:
            self.observe_in_order()

    def give_up(self, Request request):
        """End a request that nobody waits for any longer. Its point may be told later."""
        self.answer(request, Outcome(request.point, NAN, INFINITY, status=TIMED_OUT))

    cpdef count(self, Outcome outcome):
        """Count an evaluation, and keep it if it is the best."""
        self.n_measured += outcome.n_measured
        self.njev += "gradient" in outcome.outputs
        if outcome.failure is not None:
            if outcome.failure.is_fatal:
                self.tracker.nfev += outcome.called
                return
            self.n_failed += 1
            self.first_failed = self.first_failed or outcome
        if self.archive is not None:
            self.archive.add(outcome)
        if outcome.point is not None and self.tracker.record(
            outcome.point, outcome.value, outcome.violation, outcome.called
        ):
            self.best = outcome

    cpdef count_recorded(self, entry, Outcome outcome):
        """Count an entry of the checkpoint, unless that has been done."""
        if not entry.is_counted:
            entry.is_counted = True
            self.replay.n_uncounted -= entry.outcome.called
            self.count(outcome)
            self.started = monotonic()

    def recall(self, entry):
        """Take an entry of the checkpoint that this run has not asked for, as data."""
        cdef Outcome outcome = entry.outcome
        self.count_recorded(entry, outcome)
        if entry.purpose in SEARCHES:  # a run that was never interrupted hides polish from it too
            if self.cache is not None:
                key = self.cache.key_of(outcome.point)
                self.cache.remember(key, outcome.value, outcome.violation)
            self.tracker.adopt(outcome.point, outcome.value, outcome.violation, self.rest(outcome))

    def count_all_recorded(self):
        """Count the entries that the run has not reached, so that its result misses none."""
        for entry in self.replay.entries:
            self.count_recorded(entry, entry.outcome)

    def elapsed(self):
        """Return the seconds since the replay ended, so that a long one cannot use up maxtime."""
        return monotonic() - self.started

    cpdef bint has_seen_all(self):
        """Tell whether every point of a finite box has an outcome, and none needs a second."""
        return self.cache is not None and not self.is_noisy and self.cache.is_full()

    def unanswered(self):
        """Return the pending requests that still need evaluating, oldest first."""
        cdef Request each
        return [each for each in self.pending.values() if not (each.is_told or each.is_repeat)]

    cpdef Request find_oldest(self):
        while self.oldest < self.n_requests:
            if (request := self.pending.get(self.oldest)) is not None:
                return request
            self.oldest += 1
        return None

    cdef Request propose(self, bint ahead):
        """Return a request that needs evaluating; or None, after a repeat or a signal."""
        proposal = self.tracker.propose(False)
        if ahead and not isinstance(proposal, Proposal) and proposal == WAITING:
            proposal = self.tracker.propose(True)
        if not isinstance(proposal, Proposal):
            self.signal = proposal
            return None
        self.n_proposed += 1
        cdef Request request = self.enter(proposal.point, None, proposal)
        if not request.is_repeat:
            return request
        if (score := self.cache.scores[request.key]) is not None:
            self.answer_repeat(request, score[0], score[1])
        elif request.key in self.repeats:
            self.repeats[request.key].append(request)
        else:  # its first request was given up
            self.answer_repeat(request, NAN, INFINITY)
        if self.cache.n_repeats_in_a_row < self.cache.patience:
            return None
        # The search is stuck among known points, so it is offered a new one.
        self.cache.n_repeats_in_a_row = 0
        if (unseen := self.cache.find_unseen(self.tracker.best)) is not None:
            return self.enter(unseen[0], unseen[1], None)
        self.signal, self.last_repeat = FINISHED, request.point
        return None

    cdef Request enter(self, point, key, Proposal proposal):
        cdef Request request = Request.__new__(Request)
        request.point, request.proposal = point, proposal
        request.id, request.purpose, request.deadline = self.n_requests, SEARCH, INFINITY
        if proposal is not None and proposal.ticket.needs_gradient:
            request.purpose = SEARCH_WITH_GRADIENT
        self.pending[request.id] = request
        self.n_requests += 1
        if self.cache is not None:
            request.key = self.cache.key_of(point) if key is None else key
            if not self.cache.visit(request.key) and proposal is not None:
                if not proposal.ticket.is_replicate:
                    request.is_repeat = True
                    return request
                self.cache.n_repeats_in_a_row = 0
            self.repeats.setdefault(request.key, [])
        if self.is_resuming:
            self.replay.claim(request)
        return request

    cdef answer_repeat(self, Request repeat, double value, double violation):
        cdef Outcome outcome = Outcome.__new__(Outcome)  # quicker, as most proposals may be repeats
        outcome.point, outcome.value, outcome.violation = repeat.point, value, violation
        outcome.status, outcome.constraint_values, outcome.outputs = REPEATED, (), {}
        repeat.outcome, repeat.is_told = outcome, True
        if not self.in_order:
            self.observe(repeat)

    cdef bint observe_in_order(self) except -1:
        """Observe the oldest requests up to the first untold one, and tell if none is left."""
        cdef Request request
        while (request := self.find_oldest()) is not None and request.is_told:
            self.observe(request)
        return request is None

    cdef observe(self, Request request):
        cdef Outcome outcome = request.outcome
        point, rest = outcome.point, self.rest(outcome)
        del self.pending[request.id]
        if request.proposal is not None:
            proposed = (<Proposal>request.proposal).point
            is_moved = point is not proposed and point.tobytes() != proposed.tobytes()
            moved_to = point if is_moved else None
            self.tracker.observe(request.proposal, outcome.value, outcome.violation, moved_to, rest)
        elif point is not None and outcome.status is not TIMED_OUT:
            self.tracker.adopt(point, outcome.value, outcome.violation, rest)

    cdef Outcome rest(self, Outcome outcome):
        """Return the outcome for the search if it has use for more than the score, or else None."""
        if not (outcome.outputs or self.is_noisy):
            return None
        outcome.inequalities = self.problem.inequalities(outcome)
        return outcome
