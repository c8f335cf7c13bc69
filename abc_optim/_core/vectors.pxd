# These loops stand in for BLAS, whose threads would slow such small products and could change
# their rounding: one flipped comparison would change the rest of a seeded run.


cdef inline void add_multiple(
    double* target, double factor, const double* source, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        target[j] += factor * source[j]


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    # Four running sums, which the compiler may keep in vector registers.
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t block, j
    for block in range(n >> 2):
        for j in range(4):
            sums[j] += a[4 * block + j] * b[4 * block + j]
    for j in range(n & ~3, n):
        sums[0] += a[j] * b[j]
    return (sums[0] + sums[2]) + (sums[1] + sums[3])
