# cython: infer_types=True
"""Compiled objectives, built from a formula by shifting, rotating, blending and adding noise."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_New, PyCapsule_SetContext
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject
from libc.math cimport INFINITY, NAN, cos, exp, fabs, pow, sin
from libc.stdlib cimport free, malloc

from .._core.rng cimport Rng
from .._core.objective cimport Objective

include "_formulas.pxi"


cdef class Landscape(Objective):
    """An objective that needs no GIL, and pickles as the arguments that built it."""

    cdef tuple arguments

    def __cinit__(self, *arguments):
        self.arguments = arguments

    def __reduce__(self):
        return type(self), self.arguments

    def generators(self):
        """Return the sources of noise in this landscape and in those that it is built from."""
        found = []
        for argument in self.arguments:
            for part in argument if isinstance(argument, list) else [argument]:
                if isinstance(part, Landscape):
                    found += part.generators()
                elif isinstance(part, np.random.Generator):
                    found.append(part)
        return found


cdef class Plain(Landscape):
    """One of the named formulas, as it is."""

    cdef Formula formula

    def __init__(self, str name, Py_ssize_t n_variables, /):
        self.formula, self.n_variables = find_formula(name), n_variables

    cdef int evaluate(self, const double* x, double* value) except -1 nogil:
        value[0] = self.formula(x, self.n_variables)
        return 0


cdef class Noisy(Landscape):
    """A landscape f with noise added.

    With a spread, the value is f (1 + spread |N|), where N is standard normal. Without one, it is f
    + U, where U is uniform on [0, 1).
    """

    cdef:
        Objective inner
        Rng rng
        double spread

    def __init__(self, Objective inner, generator, double spread=0, /):
        self.inner, self.rng, self.spread = inner, Rng(generator), spread
        self.n_variables = inner.n_variables

    cdef int evaluate(self, const double* x, double* value) except -1 nogil:
        self.inner.evaluate(x, value)
        if self.spread:
            value[0] *= 1 + self.spread * fabs(self.rng.normal())
        else:
            value[0] += self.rng.uniform()
        return 0


cdef class Mapped(Landscape):
    """A landscape f(z), where a subclass says how z follows from x and a centre."""

    cdef:
        Objective inner
        const double[::1] centre

    def __init__(self, Objective inner, centre, /):
        self.inner, self.centre = inner, np.ascontiguousarray(centre, dtype=float)
        self.n_variables = len(centre)

    cdef void map(self, const double* x, double* z) noexcept nogil:
        pass

    cdef int evaluate(self, const double* x, double* value) except -1 nogil:
        # A buffer for each call, so that threads may share this objective.
        cdef double* z = <double*>malloc(self.inner.n_variables * sizeof(double))
        if z == NULL:
            raise MemoryError
        self.map(x, z)
        self.inner.evaluate(z, value)
        free(z)
        return 0


cdef class Moved(Mapped):
    """A shifted and rotated landscape, with z = (x - centre) @ matrix + origin.

    A number in place of the matrix scales every axis.
    """

    cdef:
        const double[:, ::1] matrix
        const double[::1] origin
        double scale
        bint has_matrix

    def __init__(self, Objective inner, centre, matrix=1.0, origin=0.0, /):
        super().__init__(inner, centre)
        self.origin = np.full(inner.n_variables, origin, dtype=float)
        self.has_matrix = np.ndim(matrix) == 2
        if self.has_matrix:
            self.matrix = np.ascontiguousarray(matrix, dtype=float)
        else:
            self.scale = matrix

    cdef void map(self, const double* x, double* z) noexcept nogil:
        cdef Py_ssize_t width = self.origin.shape[0]
        if not self.has_matrix:
            for j in range(width):
                z[j] = (x[j] - self.centre[j]) * self.scale + self.origin[j]
            return
        multiply(x, &self.centre[0], &self.matrix[0, 0], self.n_variables, width, z)
        for j in range(width):
            z[j] += self.origin[j]


cdef inline void multiply(
    const double* x, const double* centre, const double* rows, Py_ssize_t n, Py_ssize_t width,
    double* z,
) noexcept nogil:
    """z = (x - centre) @ rows. BLAS would make a seeded run depend on the processor."""
    cdef double a, b, c, d
    cdef const double* row
    cdef Py_ssize_t i, j
    for j in range(width):
        z[j] = 0
    for i in range(0, n - 3, 4):  # four rows at a time spare most of the loads and stores of z
        a, b = x[i] - centre[i], x[i + 1] - centre[i + 1]
        c, d = x[i + 2] - centre[i + 2], x[i + 3] - centre[i + 3]
        row = rows + i * width
        for j in range(width):
            z[j] += a * row[j] + b * row[j + width] + c * row[j + 2*width] + d * row[j + 3*width]
    for i in range(n - n % 4, n):
        a, row = x[i] - centre[i], rows + i * width
        for j in range(width):
            z[j] += a * row[j]


cdef class Terraced(Mapped):
    """A landscape whose x is rounded to halves, except within a half of the centre."""

    cdef void map(self, const double* x, double* z) noexcept nogil:
        for j in range(self.n_variables):
            z[j] = x[j] if fabs(x[j] - self.centre[j]) < 0.5 else nearest_half(x[j])


cdef class Angular(Mapped):
    """A landscape of 2 D inputs: sin(x) - sin(centre), followed by cos(x) - cos(centre)."""

    cdef double[::1] at_centre

    def __init__(self, Objective inner, centre, /):
        super().__init__(inner, centre)
        self.at_centre = np.zeros(2 * self.n_variables)
        self.map(&self.centre[0], &self.at_centre[0])

    cdef void map(self, const double* x, double* z) noexcept nogil:
        cdef Py_ssize_t n = self.n_variables
        for j in range(n):
            z[j], z[n + j] = sin(x[j]) - self.at_centre[j], cos(x[j]) - self.at_centre[n + j]


cdef enum:
    N_PARTS = 10


cdef class Blend(Landscape):
    """CEC2005's composition: a weighted mean of ten parts, each strongest near its own centre."""

    cdef:
        tuple owned
        PyObject* parts[N_PARTS]  # borrowed from `owned`, for use without the GIL
        const double[:, ::1] centres
        double[N_PARTS] widths, scales

    def __init__(self, list parts, centres, widths, scales, /):
        self.owned, self.centres = tuple(parts), np.ascontiguousarray(centres, dtype=float)
        self.widths, self.scales, self.n_variables = widths, scales, self.centres.shape[1]
        for k in range(N_PARTS):
            self.parts[k] = <PyObject*>self.owned[k]

    cdef int evaluate(self, const double* x, double* value) except -1 nogil:
        cdef double[N_PARTS] log_weights
        cdef double largest = -INFINITY, total = 0, total_weight = 0, weight, part, damping
        cdef int k
        for k in range(N_PARTS):
            log_weights[k] = self.log_weight(x, k)
            largest = max(largest, log_weights[k])
        damping = 1 - pow(exp(largest), 10)
        for k in range(N_PARTS):
            # Relative to the largest, so that far from every centre the weights do not vanish.
            weight = 1 if log_weights[k] == largest else damping * exp(log_weights[k] - largest)
            (<Objective>self.parts[k]).evaluate(x, &part)
            total += weight * (self.scales[k] * part + 100 * k)
            total_weight += weight
        value[0] = total / total_weight
        return 0

    cdef inline double log_weight(self, const double* x, int k) noexcept nogil:
        cdef double distance2 = 0
        for j in range(self.n_variables):
            distance2 += (x[j] - self.centres[k, j]) * (x[j] - self.centres[k, j])
        return -distance2 / (2 * self.n_variables * self.widths[k] * self.widths[k])


def to_capsule(Objective objective):
    """Return what `scipy.LowLevelCallable` needs to call an objective and keep it alive."""
    capsule = PyCapsule_New(<void*>call, "double (int, double *, void *)", release)
    PyCapsule_SetContext(capsule, <void*>objective)
    Py_INCREF(objective)
    return capsule


cdef double call(int n, double* x, void* objective) noexcept nogil:
    cdef double value = NAN
    if n == (<Objective>objective).n_variables:
        (<Objective>objective).evaluate(x, &value)
    return value


cdef void release(object capsule) noexcept:
    Py_DECREF(<object>PyCapsule_GetContext(capsule))
