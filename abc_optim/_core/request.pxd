cimport cython

from .state cimport Stateful


@cython.final
cdef class Outcome:
    cdef public:
        object point              # the one that was evaluated, which a projection may have moved
        double value, violation
        bint called               # whether it cost a call of the objective
        object constraint_values  # an array for each constraint
        dict outputs              # what else the objective returned, by name
        object inequalities       # a number for each, at most 0 where it holds; or None
        long long n_measured      # the points at which the constraints were called for it
        object status
        object failure            # what was raised, if anything
        double duration           # in seconds
        object detail             # a front end's own, such as the scores of each fold


@cython.final
cdef class Request(Stateful):
    cdef public:
        long long id
        object point, purpose
        object key        # shared by requests that stand for the same evaluation
        object proposal   # if the search asked for it
        bint is_repeat    # another request has the same key, so this one is not evaluated
        bint is_told      # the engine has been told its outcome
        double sent_at    # on the clock of whoever waits for it
        double deadline   # by time.time(); after it, the evaluation does not start
        object recorded   # its entry in a checkpoint, if it has one
        Outcome outcome
