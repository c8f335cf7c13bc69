"""The plain test functions.

Terms are added in the customary order, because published results near 1e-16 are rounding errors.
"""

from libc.math cimport M_E, M_PI, cos, exp, fabs, floor, pow, round, sin, sqrt

ctypedef double (*Formula)(const double* x, Py_ssize_t n) noexcept nogil


cdef inline double square(double x) noexcept nogil:
    return x * x


cdef double nearest_half(double x) noexcept nogil:
    return round(2 * x) / 2


cdef inline double terraced(double x) noexcept nogil:
    return x if fabs(x) < 0.5 else nearest_half(x)


cdef double sphere(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += square(x[i])
    return total


cdef double sumsquares(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += (i + 1) * square(x[i])
    return total


cdef double elliptic(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0, weight = 1, growth = pow(1e6, 1.0 / max(n - 1, 1))
    for i in range(n):
        total += weight * square(x[i])
        weight *= growth
    return total


cdef double schwefel12(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0, prefix = 0
    for i in range(n):
        prefix += x[i]
        total += square(prefix)
    return total


cdef double schwefel221(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double largest = 0
    for i in range(n):
        if x[i] != x[i]:
            return x[i]
        largest = max(largest, fabs(x[i]))
    return largest


cdef double schwefel222(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0, product = 1
    for i in range(n):
        total += fabs(x[i])
        product *= fabs(x[i])
    return total + product


cdef double step(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += square(floor(x[i] + 0.5))
    return total


cdef double quartic(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += (i + 1) * square(square(x[i]))
    return total


cdef inline double valley(double x, double y) noexcept nogil:
    return 100 * square(y - x * x) + square(x - 1)


cdef double rosenbrock(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n - 1):
        total += valley(x[i], x[i + 1])
    return total


cdef double dixonprice(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = square(x[0] - 1)
    for i in range(1, n):
        total += (i + 1) * square(2 * square(x[i]) - x[i - 1])
    return total


cdef inline double rastrigin_term(double x) noexcept nogil:
    return x * x - 10 * cos(2 * M_PI * x) + 10


cdef double rastrigin(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += rastrigin_term(x[i])
    return total


cdef double ncrastrigin(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += rastrigin_term(terraced(x[i]))
    return total


cdef double griewank(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double product = 1
    for i in range(n):
        product *= cos(x[i] / sqrt(i + 1))
    return sphere(x, n) / 4000 - product + 1


cdef double ackley(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double waves = 0
    for i in range(n):
        waves += cos(2 * M_PI * x[i])
    return -20 * exp(-0.2 * sqrt(sphere(x, n) / n)) - exp(waves / n) + 20 + M_E


cdef enum:
    LANES = 64  # coordinates whose recurrences run side by side, so that they vectorize


cdef double weierstrass(const double* x, Py_ssize_t n) noexcept nogil:
    """The usual sum of cosines, rewritten as the sum of 2 sin²(3^k π x) / 2^k for k = 0..20.

    Cubing exp(iπx) triples its angle at a fraction of the cost of a sine.
    """
    cdef double[LANES] real, imaginary, sums
    cdef double total = 0, weight, real2, imaginary2
    cdef Py_ssize_t width, i
    while n:
        width, weight = min(<Py_ssize_t>LANES, n), 2
        for i in range(width):
            real[i], imaginary[i], sums[i] = cos(M_PI * x[i]), sin(M_PI * x[i]), 0
        for _ in range(21):
            for i in range(width):
                real2, imaginary2 = square(real[i]), square(imaginary[i])
                sums[i] += weight * imaginary2
                real[i] *= real2 - 3 * imaginary2
                imaginary[i] *= 3 * real2 - imaginary2
            weight /= 2
        for i in range(width):
            total += sums[i]
        x, n = x + width, n - width
    return total


cdef double schwefel(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0, inside
    for i in range(n):
        # Beyond ±500, where a shift or rotation can lead, the formula would fall below 0.
        inside = min(max(x[i], -500.0), 500.0)
        total += inside * sin(sqrt(fabs(inside))) - square(x[i] - inside)
    return 418.9828872724338 * n - total


cdef inline double ripple(double radius2) noexcept nogil:
    return 0.5 + (square(sin(sqrt(radius2))) - 0.5) / square(1 + 0.001 * radius2)


cdef double schaffer(const double* x, Py_ssize_t n) noexcept nogil:
    return ripple(sphere(x, n))


cdef double expanded_schaffer(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += ripple(square(x[i]) + square(x[i + 1 if i + 1 < n else 0]))
    return total


cdef double expanded_ncschaffer(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0, current, previous = square(terraced(x[n - 1]))
    for i in range(n):
        current = square(terraced(x[i]))
        total += ripple(previous + current)
        previous = current
    return total


cdef double griewank_rosenbrock(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = 0, height
    for i in range(n):
        height = valley(x[i], x[i + 1 if i + 1 < n else 0])
        total += griewank(&height, 1)
    return total


cdef inline double walls(const double* x, Py_ssize_t n, double edge) noexcept nogil:
    cdef double total = 0
    for i in range(n):
        total += 100 * square(square(max(fabs(x[i]) - edge, 0.0)))
    return total


cdef double penalized1(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double y = 1 + (x[0] + 1) / 4, next_y
    cdef double total = 10 * square(sin(M_PI * y))
    for i in range(1, n):
        next_y = 1 + (x[i] + 1) / 4
        total += square(y - 1) * (1 + 10 * square(sin(M_PI * next_y)))
        y = next_y
    return M_PI / n * (total + square(y - 1)) + walls(x, n, 10)


cdef double penalized2(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double total = square(sin(3 * M_PI * x[0]))
    for i in range(n - 1):
        total += square(x[i] - 1) * (1 + square(sin(3 * M_PI * x[i + 1])))
    total += square(x[n - 1] - 1) * (1 + square(sin(2 * M_PI * x[n - 1])))
    return 0.1 * total + walls(x, n, 5)


cdef double camel(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double u = square(x[0]), v = square(x[1])
    return 4 * u - 2.1 * u * u + u * u * u / 3 + x[0] * x[1] - 4 * v + 4 * v * v


cdef double branin(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double trough = x[1] - 5.1 * square(x[0]) / (4 * M_PI * M_PI) + 5 * x[0] / M_PI - 6
    return square(trough) + 10 * (1 - 1 / (8 * M_PI)) * cos(x[0]) + 10


cdef dict ADDRESSES = {
    "ackley": <size_t>ackley,
    "branin": <size_t>branin,
    "camel": <size_t>camel,
    "dixonprice": <size_t>dixonprice,
    "elliptic": <size_t>elliptic,
    "expanded_ncschaffer": <size_t>expanded_ncschaffer,
    "expanded_schaffer": <size_t>expanded_schaffer,
    "griewank": <size_t>griewank,
    "griewank_rosenbrock": <size_t>griewank_rosenbrock,
    "ncrastrigin": <size_t>ncrastrigin,
    "penalized1": <size_t>penalized1,
    "penalized2": <size_t>penalized2,
    "quartic": <size_t>quartic,
    "rastrigin": <size_t>rastrigin,
    "rosenbrock": <size_t>rosenbrock,
    "schaffer": <size_t>schaffer,
    "schwefel": <size_t>schwefel,
    "schwefel12": <size_t>schwefel12,
    "schwefel221": <size_t>schwefel221,
    "schwefel222": <size_t>schwefel222,
    "sphere": <size_t>sphere,
    "step": <size_t>step,
    "sumsquares": <size_t>sumsquares,
    "weierstrass": <size_t>weierstrass,
}


cdef Formula find_formula(str name) except NULL:
    return <Formula><size_t>ADDRESSES[name]
