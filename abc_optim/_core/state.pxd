cdef class Stateful:
    # A base class that pickles every attribute which a subclass declares `public`.
    pass
