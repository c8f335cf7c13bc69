"""Random numbers from a NumPy Generator, through its C interface."""

from statistics import NormalDist

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer


cdef extern from "numpy/random/distributions.h" nogil:
    double random_standard_normal(bitgen_t* bits)


cdef enum:
    N_CELLS = 1024
    DRAW_BITS = 21  # so that 64 random bits give three draws

# `fill_normal` interpolates between these quantiles, which bound equally likely cells. The two
# tails are cut off at a probability of 1e-4.
cdef double[N_CELLS + 1] quantiles
for edge in range(N_CELLS + 1):
    quantiles[edge] = NormalDist().inv_cdf(min(max(edge / <double>N_CELLS, 1e-4), 1 - 1e-4))


@cython.final
cdef class Rng(Stateful):
    """Fast draws from a NumPy Generator. They take no lock, so only one search may use it."""

    def __init__(self, generator):
        self.generator = generator
        capsule = generator.bit_generator.capsule
        self.bits = <bitgen_t*>PyCapsule_GetPointer(capsule, "BitGenerator")

    def __reduce__(self):
        return Rng, (self.generator,)

    cdef double normal(self) noexcept nogil:
        return random_standard_normal(self.bits)

    cdef void fill_normal(self, double* out, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j, cell
        cdef uint64_t bits = 0
        cdef double within, place
        for j in range(count):
            bits = bits >> DRAW_BITS if j % 3 else self.bits.next_uint64(self.bits.state)
            place = (<int>(bits & ((1 << DRAW_BITS) - 1)) + 0.5) * N_CELLS / (1 << DRAW_BITS)
            cell = <Py_ssize_t>place
            within = place - cell
            out[j] = quantiles[cell] + within * (quantiles[cell + 1] - quantiles[cell])

    cdef Py_ssize_t subset(self, Py_ssize_t* out, Py_ssize_t n, double chance) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        cdef uint64_t bits = 0, threshold = <uint64_t>(chance * (1 << DRAW_BITS) + 0.5)
        for j in range(n):  # a branch on each draw would often be mispredicted
            bits = bits >> DRAW_BITS if j % 3 else self.bits.next_uint64(self.bits.state)
            out[count] = j
            count += (bits & ((1 << DRAW_BITS) - 1)) < threshold
        return count

    cdef void distinct(
        self, Py_ssize_t* out, int count, Py_ssize_t i, Py_ssize_t n
    ) noexcept nogil:
        cdef int filled = 0, earlier
        while filled < count:
            out[filled] = self.other_than(i, n)
            for earlier in range(filled):
                if out[earlier] == out[filled]:
                    break
            else:
                filled += 1
