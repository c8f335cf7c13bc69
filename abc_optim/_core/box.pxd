cimport cython

from .state cimport Stateful


cpdef enum Scale:  # _space/scales.py has the formulas
    LINEAR, LOG, OPEN


@cython.final
cdef class Box(Stateful):
    # A *point* has every variable, as the objective sees it. A *position* has only the free ones,
    # and its integers are not yet rounded. Searches work on positions.
    cdef public:
        Py_ssize_t n_variables
        object lower, upper, integrality  # arrays, with an entry for each variable
        Py_ssize_t dim  # the number of coordinates of a position
        double[::1] free_lower, free_upper  # the bounds of a position
        Py_ssize_t[::1] free  # the variable behind each coordinate of a position
        unsigned char[::1] is_integer  # for each coordinate of a position
        double[::1] template  # a point with the fixed variables filled in
        bint is_plain  # no variable is fixed or an integer, so a position is its point
        object scales, is_choice, orders    # see the class's docstring
        object arguments                    # those three, as they were given
        bint is_scaled, has_orders
        double[:, ::1] table                # the rows of `scales` for a position's coordinates
        double[:, ::1] ends                 # the bounds of the variables behind those coordinates
        double[::1] guessed                 # the position of each guess, which maps to it exactly

    cdef inline double clip(self, Py_ssize_t j, double x) noexcept nogil:
        # Written so that NaN, from an overflow, lands on a bound too.
        x = x if x > self.free_lower[j] else self.free_lower[j]
        return x if x < self.free_upper[j] else self.free_upper[j]

    cdef inline double at(self, Py_ssize_t j, double fraction) noexcept nogil:
        return self.clip(j, self.free_lower[j] + fraction * self.width(j))

    cdef inline double width(self, Py_ssize_t j) noexcept nogil:
        return self.free_upper[j] - self.free_lower[j]

    # Writes the point for a position. The point is inside the bounds, whatever the position.
    cdef void expand(self, const double* position, double* point) noexcept nogil
    cdef double value_at(self, Py_ssize_t j, double u) noexcept nogil
    cdef int write_ranks(self, const double* position, double* point) except -1
