"""Calling the user's function, in Python or in C, at one point."""

import numbers
import reprlib
from decimal import Decimal

import numpy as np

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from .vectors cimport dot

cnp.import_array()


cdef class Objective:
    """A function of one point that compiled code can call. A subclass writes `evaluate`."""

    cdef int evaluate(self, const double* point, double* value) except -1 nogil:
        raise NotImplementedError

    def __call__(self, point):
        cdef const double[::1] coordinates = np.ascontiguousarray(point, dtype=float)
        cdef double value
        if coordinates.shape[0] != self.n_variables:
            raise ValueError(f"Expected {self.n_variables} variables; got {len(coordinates)}.")
        if self.needs_gil:
            self.evaluate(&coordinates[0], &value)
        else:
            with nogil:
                self.evaluate(&coordinates[0], &value)
        return value


cdef class PythonObjective(Objective):
    """An objective that is written in Python, and called as `func(x, *args)`."""

    cdef object func
    cdef tuple args

    def __init__(self, func, tuple args, Py_ssize_t n_variables):
        self.func, self.args, self.n_variables = func, args, n_variables
        self.needs_gil = True

    def __reduce__(self):
        return PythonObjective, (self.func, self.args, self.n_variables)

    cdef int evaluate(self, const double* point, double* value) except -1 nogil:
        with gil:
            value[0] = self.call(point)
        return 0

    cdef inline double call(self, const double* point) except? -1:
        x = self.new_array(point)
        returned = self.func(x, *self.args) if self.args else self.func(x)
        if PyFloat_Check(returned):
            return PyFloat_AS_DOUBLE(returned)
        return as_value(returned, self.new_array(point))

    cdef inline cnp.ndarray new_array(self, const double* point):
        cdef cnp.npy_intp size = self.n_variables
        cdef cnp.ndarray x = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
        memcpy(cnp.PyArray_DATA(x), point, size * sizeof(double))
        return x


def as_value(returned, point):
    """Convert what the objective returned to a float, or raise an error that says why not."""
    if PyFloat_Check(returned) or isinstance(returned, (numbers.Real, Decimal)):
        return float(returned)
    if np.ma.is_masked(returned) and returned.size == 1:
        return np.nan
    try:
        array = np.asarray(returned)
    except ValueError:  # ragged, such as a value with its gradient
        array = np.asarray(returned, dtype=object)
    except (TypeError, RuntimeError):  # a tensor that NumPy may not read
        return float(returned)
    if array.size == 1 and array.dtype.kind in "biuf":
        return float(array.item())
    if array.size == 1 and array.dtype == object:
        item = array.item()
        if hasattr(item, "__float__") and not np.iscomplexobj(item):
            return float(item)
    error = TypeError if array.size == 1 else RuntimeError
    raise error(
        "func(x, *args) must return a scalar value, one real number, but it returned "
        f"{reprlib.repr(returned)} ({type(returned).__name__}) at x = {point}."
    )


def sum_of_squares(values):
    """Unlike NumPy's dot product, this uses no threads and gives no warning of an overflow."""
    cdef cnp.ndarray x = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    return dot(<double*>cnp.PyArray_DATA(x), <double*>cnp.PyArray_DATA(x), x.shape[0])


ctypedef double (*IntFunction)(int, double*) noexcept nogil
ctypedef double (*IntDataFunction)(int, double*, void*) noexcept nogil
ctypedef double (*WideFunction)(Py_ssize_t, double*) noexcept nogil
ctypedef double (*WideDataFunction)(Py_ssize_t, double*, void*) noexcept nogil


def count_widths(long_width=sizeof(long)):
    """Return the size in bytes of each C type that may count the variables, by its name."""
    widths = {
        "int": sizeof(int),
        "long": long_width,  # on Windows, also what ctypes and numba call an int
        "int32_t": 4,
        "int64_t": 8,
        **dict.fromkeys(["long long", "longlong"], sizeof(long long)),
        **dict.fromkeys(["Py_ssize_t", "ssize_t", "intptr_t", "npy_intp"], sizeof(Py_ssize_t)),
    }
    usable = [sizeof(int), sizeof(Py_ssize_t)]
    return {name: width for name, width in widths.items() if width in usable}


cdef class CompiledObjective(Objective):
    """An objective in C: a scipy.LowLevelCallable with a signature like those of `quad`."""

    cdef:
        object owner  # keeps the function and its data alive
        void* function
        void* user_data
        bint takes_data, counts_in_int

    def __init__(self, low_level, Py_ssize_t n_variables):
        layouts = {
            f"double ({count}, double *{data})": (width == sizeof(int), bool(data))
            for count, width in count_widths().items()
            for data in ("", ", void *")
        }
        signature = low_level.signature.replace("const ", "").replace(" const", "")
        if signature not in layouts:
            raise ValueError(
                f"func has the signature {low_level.signature!r}; a LowLevelCallable objective "
                "must be 'double (int, double *)' or 'double (int, double *, void *)'."
            )
        self.counts_in_int, self.takes_data = layouts[signature]
        capsule = tuple.__getitem__(low_level, 0)  # where SciPy's own C code finds it
        self.function = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.user_data = PyCapsule_GetContext(capsule)
        self.owner, self.n_variables = low_level, n_variables

    cdef int evaluate(self, const double* point, double* value) except -1 nogil:
        # Copied afresh for each call, so that threads may share this objective.
        cdef double* x = <double*>malloc(self.n_variables * sizeof(double))
        if x == NULL:
            raise MemoryError
        memcpy(x, point, self.n_variables * sizeof(double))
        value[0] = self.call(x)
        free(x)
        return 0

    cdef inline double call(self, double* x) noexcept nogil:
        cdef Py_ssize_t n = self.n_variables
        if self.counts_in_int and self.takes_data:
            return (<IntDataFunction>self.function)(<int>n, x, self.user_data)
        if self.counts_in_int:
            return (<IntFunction>self.function)(<int>n, x)
        if self.takes_data:
            return (<WideDataFunction>self.function)(n, x, self.user_data)
        return (<WideFunction>self.function)(n, x)
