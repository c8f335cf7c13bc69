"""Pickling for extension types that keep their state in memoryviews."""

import copyreg
from types import GetSetDescriptorType

import numpy as np

from cpython.buffer cimport PyObject_CheckBuffer


cdef class Stateful:
    def __reduce__(self):
        fields = {
            name: _detached(getattr(self, name))
            for base in type(self).__mro__
            for name, member in vars(base).items()
            if isinstance(member, GetSetDescriptorType) and not name.startswith("__")
        }
        return copyreg.__newobj__, (type(self),), fields | getattr(self, "__dict__", {})

    def __setstate__(self, state):
        for name, value in state.items():
            # A copy, because loaders such as joblib's may return read-only arrays.
            setattr(self, name, value.copy() if isinstance(value, np.ndarray) else value)


cdef _detached(value):
    is_view = PyObject_CheckBuffer(value) and not isinstance(value, bytes)
    return np.asarray(value) if is_view else value
