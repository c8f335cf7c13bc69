cimport cython

from ..._core.state cimport Stateful


@cython.final
cdef class LineSearch(Stateful):
    # Minimizes over the step length t > 0, given the value and the slope at t = 0.
    cdef public:
        double[::1] lengths, values  # of the trials, in order of length; the first is t = 0
        Py_ssize_t count, best
        double slope
        double first_bound, last_bound  # the lengths between which the clipped path bends

    cdef void begin(
        self, double value, double slope, double first_bound, double last_bound
    ) noexcept nogil
    cdef void add(self, double length, double value) noexcept nogil

    # Returns the next length to try, or 0 to stop. A trial must promise to add the share
    # `worthwhile` to the gain so far.
    cdef double next_length(self, double worthwhile) noexcept nogil
    cdef double backtrack(self) noexcept nogil
    cdef (double, double) parabola_from_start(self) noexcept nogil
    cdef (double, double) parabola_around(self, Py_ssize_t k) noexcept nogil
