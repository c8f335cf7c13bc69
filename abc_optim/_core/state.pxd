cdef class Stateful:
    # Pickles every attribute that a subclass declares `public`.
    pass
