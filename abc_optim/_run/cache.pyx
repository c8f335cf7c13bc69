"""The points of a finite space that have been seen, so that none is evaluated twice."""

from hashlib import blake2b

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.math cimport isnan, rint

from .._space.bounds import count_points

cnp.import_array()

cdef long long PATIENCE = 20
cdef Py_ssize_t N_TRIES = 16
cdef Py_ssize_t LONGEST_PLAIN_KEY = 32  # bytes; pickles store keys, so this cannot change
cdef Py_ssize_t RECENT_BYTES = 2**20


cpdef bytes point_key(point):
    """Return a short key that equal points share."""
    return _shorten(_to_bytes(point))


cdef bytes _to_bytes(point):
    cdef cnp.ndarray array = cnp.PyArray_FROMANY(
        point, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY
    )
    cdef Py_ssize_t j, n = array.shape[0]
    cdef bytes data = PyBytes_FromStringAndSize(NULL, n * sizeof(double))
    cdef double* numbers = <double*>PyBytes_AS_STRING(data)
    for j in range(n):
        numbers[j] = (<double*>cnp.PyArray_DATA(array))[j] + 0.0  # -0.0 becomes 0.0
    return data


cdef bytes _shorten(bytes data):
    return data if len(data) <= LONGEST_PLAIN_KEY else blake2b(data, digest_size=16).digest()


def cache_for(box, seed):
    """Return a cache if every free variable is an integer; otherwise repeats are rare."""
    return IntegerCache(box, seed) if (box.integrality | (box.lower == box.upper)).all() else None


cdef class EvaluationCache(Stateful):
    """The scores of the points that have been asked for, in a space of `n_points`.

    After `patience` repeats in a row, the engine asks it for a point that has not been seen.
    """

    def __init__(self, double n_points, long long patience):
        self.scores, self.n_points, self.patience = {}, n_points, patience

    cpdef bint is_full(self):
        return self.n_scored >= self.n_points

    cpdef key_of(self, point):
        return point_key(point)

    cpdef bint visit(self, key) except -1:
        """Note a request, and tell whether it is the first with this key."""
        if key in self.scores:
            self.n_repeats_in_a_row += 1
            return False
        self.scores[key], self.n_repeats_in_a_row = None, 0
        return True

    cpdef remember(self, key, double value, double violation):
        self.n_scored += self.scores.get(key) is None
        self.scores[key] = value, violation

    def find_unseen(self, centre):
        """Return a new point, near `centre` if that is easy, and its key; or else None."""


@cython.final
cdef class IntegerCache(EvaluationCache):
    """The cache of a box in which every free variable is an integer."""

    def __init__(self, box, seed):
        super().__init__(count_points(box), PATIENCE)
        sizes = box.upper - box.lower + 1
        self.lower, self.sizes, self.n_enumerated = box.lower, sizes, 0
        self.reach = np.ascontiguousarray(
            np.geomspace(0.6 / np.sqrt(len(sizes)) + 0.2, sizes / 2, N_TRIES)
        )
        self.recent_keys, self.box = {}, box
        self.generator = np.random.default_rng([seed, 1])  # apart from the search's own stream

    cpdef key_of(self, point):
        """Most proposals repeat a recent one, and looking its key up is quicker than hashing."""
        cdef bytes data = _to_bytes(point)
        if (key := self.recent_keys.get(data)) is None:
            if len(self.recent_keys) * len(data) > RECENT_BYTES:
                self.recent_keys.clear()
            key = self.recent_keys[data] = _shorten(data)
        return key

    def find_unseen(self, const double[::1] centre):
        """Try points ever further from the centre, then any, then walk through the whole box."""
        cdef Py_ssize_t j, k, n = self.lower.shape[0]
        cdef const double[:, ::1] normal = self.generator.normal(size=(N_TRIES, n))
        cdef const double[:, ::1] uniform = self.generator.random((N_TRIES, n))
        array = np.empty(n)
        cdef double[::1] point = array
        cdef double offset
        for k in range(2 * N_TRIES):
            for j in range(n):
                if k < N_TRIES:
                    offset = 0 if isnan(centre[j]) else centre[j] - self.lower[j]
                    offset += self.reach[k, j] * normal[k, j]
                else:
                    offset = uniform[k - N_TRIES, j] * self.sizes[j] - 0.5
                point[j] = self.lower[j] + min(max(rint(offset), 0.0), self.sizes[j] - 1)
            if (unseen := self.if_unseen(array)) is not None:
                return unseen
        while True:
            rest = self.n_enumerated
            for j in range(n):
                rest, offset = divmod(rest, int(self.sizes[j]))
                point[j] = self.lower[j] + offset
            if rest:
                return None
            self.n_enumerated += 1
            if (unseen := self.if_unseen(array)) is not None:
                return unseen

    cdef tuple if_unseen(self, point):
        if self.box.orders:  # whose numbers are taken as sort keys
            point = self.box.to_points(self.box.to_positions(point))
        return None if (key := self.key_of(point)) in self.scores else (point, key)
