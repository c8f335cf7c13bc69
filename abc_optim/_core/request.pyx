"""A request for one evaluation, and its outcome. Every front end and every worker uses these."""

from enum import IntEnum

cimport cython
from libc.math cimport INFINITY


class Purpose(IntEnum):
    """Why a point is evaluated. Checkpoints store these numbers."""

    SEARCH = 0  # moved onto the equalities; the objective is called if it is then feasible
    PROBE = 1  # for polish: taken as it is, and the objective is called even if it is infeasible
    REPAIR = 2  # for polish and fresh values: as SEARCH, but moved onto the inequalities too
    MEASURE = 3  # for polish: taken as it is, and only the constraints are called
    SEARCH_WITH_GRADIENT = 4  # as SEARCH, and a callable `jac` is called too
    PROBE_WITH_GRADIENT = 5  # as PROBE, likewise


SEARCHES = Purpose.SEARCH, Purpose.SEARCH_WITH_GRADIENT
PROBES = Purpose.PROBE, Purpose.PROBE_WITH_GRADIENT
WITH_GRADIENT = Purpose.SEARCH_WITH_GRADIENT, Purpose.PROBE_WITH_GRADIENT


class Status(IntEnum):
    """How an evaluation ended. Checkpoints store these numbers."""

    OK = 0  # the value may still be NaN
    FAILED = 1  # it raised
    TIMED_OUT = 2  # nobody waits for it any longer
    CRASHED = 3  # its worker died
    PRUNED = 4  # it was stopped early, and the value is an estimate
    REPEATED = 5  # it was not made, and the value is that of an earlier one at the same point


@cython.final
cdef class Outcome:
    """All that one evaluation gave. request.pxd describes the fields."""

    def __init__(
        self,
        point,
        double value=INFINITY,
        double violation=0,
        bint called=False,
        constraint_values=(),
        status=Status.OK,
        failure=None,
        double duration=0,
        long long n_measured=1,
        detail=None,
        dict outputs=None,
        inequalities=None,
    ):
        self.point, self.value, self.violation, self.called = point, value, violation, called
        self.constraint_values, self.status = constraint_values, status
        self.failure, self.duration, self.n_measured = failure, duration, n_measured
        self.detail, self.inequalities = detail, inequalities
        self.outputs = {} if outputs is None else outputs

    def __reduce__(self):
        score = self.point, self.value, self.violation, self.called, self.constraint_values
        course = self.status, self.failure, self.duration, self.n_measured
        return Outcome, (*score, *course, self.detail, self.outputs, self.inequalities)

    @property
    def is_fatal(self):
        return self.failure is not None and self.failure.is_fatal


@cython.final
cdef class Request(Stateful):
    """A point that is to be evaluated. request.pxd describes the fields."""

    def __init__(self, point, purpose=Purpose.SEARCH, double deadline=INFINITY):
        self.point, self.purpose, self.deadline = point, purpose, deadline
