cimport cython
from libc.stdint cimport uint64_t

from .state cimport Stateful


# This is declared here because `cimport numpy.random` would slow the build of every solver.
cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        void* state
        uint64_t (*next_uint64)(void* state) noexcept nogil
        double (*next_double)(void* state) noexcept nogil


@cython.final
cdef class Rng(Stateful):
    cdef public object generator
    cdef bitgen_t* bits

    cdef inline double uniform(self) noexcept nogil:
        # Uniform on [0, 1). It gives the same numbers as Generator.random().
        return self.bits.next_double(self.bits.state)

    cdef inline double phi(self) noexcept nogil:
        # Uniform on [-1, 1).
        return 2 * self.uniform() - 1

    cdef inline Py_ssize_t below(self, Py_ssize_t n) noexcept nogil:
        return <Py_ssize_t>(self.uniform() * n)

    cdef inline Py_ssize_t other_than(self, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t k = self.below(n - 1)
        return k + (k >= i)

    cdef double normal(self) noexcept nogil

    # Writes normal numbers that are right to about three digits. That is plenty for sampling, and
    # costs a quarter as much as `normal`.
    cdef void fill_normal(self, double* out, Py_ssize_t count) noexcept nogil

    # Picks each index below n with this chance, which is rounded to about six digits. Writes the
    # picked ones, and returns how many there are.
    cdef Py_ssize_t subset(self, Py_ssize_t* out, Py_ssize_t n, double chance) noexcept nogil

    # Fills out[:count] with distinct indices below n, none of them i.
    cdef void distinct(
        self, Py_ssize_t* out, int count, Py_ssize_t i, Py_ssize_t n
    ) noexcept nogil
