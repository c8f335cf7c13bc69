cimport cython

from ..._core.state cimport Stateful
from ..._models.local_quadratic cimport LocalQuadratic


@cython.final
cdef class Subproblem(Stateful):
    cdef public:
        LocalQuadratic model
        double[::1] low, high
        double[::1] step, point  # the step u, and the point centre + A u
        double[::1] roots, normal
        double[:, ::1] freedom

    # Sets `step` and `point`; the point is not clipped.
    cdef void solve(self) noexcept nogil

    # Sets `point` from `step`, and tells whether it is in the box.
    cdef bint displace(self) noexcept nogil
    cdef double gain(self) noexcept nogil
    cdef double length(self) noexcept nogil

    cdef void find_shift(self, bint bounded) noexcept nogil
    cdef double solve_shifted(self, double shift, bint bounded) noexcept nogil
    cdef bint hold_worst_bound(self) noexcept nogil
