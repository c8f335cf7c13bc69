from ..._core.state cimport Stateful


cdef class Frame(Stateful):
    # A frame has D directions, the columns of S. A step u moves the point by S u.
    cdef public Py_ssize_t dim

    # Adds a multiple of direction k to x, and clips it.
    cdef void probe(
        self, Py_ssize_t k, double offset, double* x, const double* low, const double* high
    ) noexcept nogil
    # Writes S u for the step u.
    cdef void displace(self, const double* step, double* out) noexcept nogil

    # Returns the longest step along direction k that stays within these distances up and down.
    cdef double room(self, Py_ssize_t k, const double* above, const double* below) noexcept nogil
    cdef void stretch(self, Py_ssize_t k, double factor) noexcept nogil

    # Makes direction j the only one that moves coordinate j.
    cdef void pin(self, Py_ssize_t j) noexcept nogil

    # Learns from the change of slopes over a step, and converts `slopes` to the new directions.
    cdef void update(self, const double* step, const double* change, double* slopes) noexcept nogil

    # Multiplies `slopes` by the inverse Hessian, in place.
    cdef void solve(self, double* slopes) noexcept nogil
