"""The moves on a permutation, and linear models of how much each changes the objective."""

cdef enum:  # the kinds of move
    INSERTION, SWAP, REVERSAL, N_KINDS

cdef enum:  # what a model has a weight for
    NEIGHBOURS  # two items that stand side by side, as in a tour
    PLACES      # an item in a place, as in a layout
    PRECEDENCE  # an item anywhere before another, as in a schedule
    N_MODELS

# Chosen for memory. Beyond 512 items, features share weights.
cdef Py_ssize_t MOST_WEIGHTS = 1 << 18
# Fitted on benchmarks/orders.py.
cdef double ERROR_RATE = 0.003  # the weight of the latest error in a model's mean error


cdef struct Move:
    int kind
    Py_ssize_t i, j  # two places; an insertion takes the item from i to j


cdef inline Move inverse(Move move) noexcept nogil:
    return Move(move.kind, move.j, move.i)


cdef inline Py_ssize_t origin(Move move, Py_ssize_t place) noexcept nogil:
    """Return the place from which the move brings an item to this one."""
    if place == move.j:
        return move.i
    if not min(move.i, move.j) <= place <= max(move.i, move.j):
        return place
    if move.kind == INSERTION:
        return place + 1 if move.i < move.j else place - 1
    return move.i + move.j - place if move.kind == REVERSAL or place == move.i else place


@cython.final
cdef class MoveModels(Stateful):
    """Three models of the objective, each a sum of weights over the features that an order has.

    A move adds some features and removes others. Each result corrects their weights by the least
    amount that explains it (Kaczmarz's method). Each kind of move is predicted by the model that
    has lately been best for it.
    """

    cdef public:
        Py_ssize_t n
        double[:, ::1] weights  # for each model and feature
        double[:, ::1] errors   # for each kind of move and model
        # The features that the latest move changes, with 1 if it adds them and -1 if not.
        Py_ssize_t[::1] features
        double[::1] signs
        Py_ssize_t n_features

    def __init__(self, Py_ssize_t n):
        self.n, self.errors = n, np.zeros((N_KINDS, N_MODELS))
        self.errors[<int>REVERSAL, <int>PRECEDENCE] = INFINITY  # it would take quadratic time
        self.weights = np.zeros((N_MODELS, min(n * n, MOST_WEIGHTS)))
        self.features, self.signs = np.zeros(2 * n + 8, np.intp), np.zeros(2 * n + 8)

    cdef double predict(self, const Py_ssize_t* order, Move move) noexcept nogil:
        cdef int model, best = 0
        for model in range(1, N_MODELS):
            if self.errors[move.kind, model] < self.errors[move.kind, best]:
                best = model
        return self.change(best, order, move)

    cdef void learn(self, const Py_ssize_t* order, Move move, double change) noexcept nogil:
        cdef Py_ssize_t k
        cdef int model
        cdef double error
        cdef double* errors = &self.errors[move.kind, 0]
        for model in range(N_MODELS):
            if errors[model] < INFINITY:
                error = change - self.change(model, order, move)
                errors[model] += ERROR_RATE * (fabs(error) - errors[model])
                for k in range(self.n_features):
                    self.weights[model, self.features[k]] += self.signs[k] * error / self.n_features

    cdef double change(self, int model, const Py_ssize_t* order, Move move) noexcept nogil:
        """List the features that the move changes, and return the model's sum over them."""
        cdef Py_ssize_t k, low = min(move.i, move.j), high = max(move.i, move.j)
        cdef double total = 0
        self.n_features = 0
        if model == NEIGHBOURS:
            self.note_link(order, move, (low or self.n) - 1)
            self.note_link(order, move, low)
            self.note_link(order, move, high - 1)
            self.note_link(order, move, high)
        elif model == PLACES:
            for k in range(low, high + 1):
                if origin(move, k) != k:
                    self.note(order[origin(move, k)], k, 1)
                    self.note(order[k], k, -1)
        else:
            for k in range(low, high + 1):
                if k != move.i:
                    self.note_pass(order, move.i, k)
                if move.kind == SWAP and low < k < high:
                    self.note_pass(order, move.j, k)
        for k in range(self.n_features):
            total += self.signs[k] * self.weights[model, self.features[k]]
        return total

    cdef void note_link(self, const Py_ssize_t* order, Move move, Py_ssize_t k) noexcept nogil:
        """Note what the move makes and breaks between place k and the next, round a circle."""
        cdef Py_ssize_t after = k + 1 if k + 1 < self.n else 0
        cdef Py_ssize_t a = origin(move, k), b = origin(move, after)
        if 1 < max(a - b, b - a) < self.n - 1:
            self.note(min(order[a], order[b]), max(order[a], order[b]), 1)
        a, b = origin(inverse(move), k), origin(inverse(move), after)
        if 1 < max(a - b, b - a) < self.n - 1:
            self.note(min(order[k], order[after]), max(order[k], order[after]), -1)

    cdef void note_pass(self, const Py_ssize_t* order, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
        """Note that the item in place p moves past the one in place q."""
        cdef Py_ssize_t a = order[p], b = order[q]
        self.note(min(a, b), max(a, b), 1 if (a < b) == (p < q) else -1)

    cdef inline void note(self, Py_ssize_t a, Py_ssize_t b, double sign) noexcept nogil:
        self.features[self.n_features] = (a * self.n + b) & (MOST_WEIGHTS - 1)
        self.signs[self.n_features] = sign
        self.n_features += 1
