"""Random numbers from a NumPy Generator, through its C interface."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from numpy.random.c_distributions cimport random_standard_normal, random_standard_normal_fill


@cython.final
cdef class Draws(Stateful):
    """Draws take no lock, so the generator must belong to one search."""

    def __init__(self, generator):
        self.generator = generator
        capsule = generator.bit_generator.capsule
        self.bits = <bitgen_t*>PyCapsule_GetPointer(capsule, "BitGenerator")

    def __reduce__(self):
        return Draws, (self.generator,)

    cdef double normal(self) noexcept nogil:
        return random_standard_normal(self.bits)

    cdef void fill_normal(self, double* out, Py_ssize_t count) noexcept nogil:
        random_standard_normal_fill(self.bits, count, out)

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
