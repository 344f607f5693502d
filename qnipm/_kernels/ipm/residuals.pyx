"""The residuals of a point, and their sizes in the units of the standard form."""

cimport numpy  # no-cython-lint
from libc.math cimport fabs

from qnipm._kernels.common cimport (
    MAX_TERMS_OVER_GRADIENT, cloned, dot, dot_and_size, doubles, largest_weighted, sum_of_magnitudes, sum_of_roots,
)
from qnipm._kernels.core.space cimport Space


cdef class Measures:
    cdef readonly double primal, dual     # the largest relative residuals
    cdef readonly double complementarity  # s'z
    cdef readonly double slope            # x'gradient
    cdef readonly double support          # b'y + bound'z
    cdef readonly double primal_effect    # of the primal residuals on the objective
    cdef readonly double priced_terms     # the rows' terms, weighted by |y|
    cdef readonly double farkas           # the largest entry of A'y + z
    cdef readonly double x_sum, y_sum    # of the magnitudes
    cdef readonly double multiplier_sum   # of z
    cdef readonly double usual_slack      # the square of the mean root of s
    cdef readonly double dual_norm        # the largest entry of the gradient


cdef cloned _finish_columns(int n, const double* g, double floor, double most, double* r, double* w) noexcept nogil:
    cdef int j
    for j in range(n):
        r[j], w[j] = g[j] - r[j], 1 / (floor + min(w[j] + fabs(g[j]), most))


cdef cloned _finish_rows(int m, const double* b, double floor, double* r, double* w) noexcept nogil:
    cdef int i
    for i in range(m):
        r[i], w[i] = b[i] - r[i], 1 / (floor + w[i])


def measure(Space space not None, form, point, gradient, residual, weights, double floor):
    """Finish the residuals and measure them.

    On entry `residual` starts with A'y and Ax, and `weights` with the sums of the magnitudes of their
    terms. On exit they hold -F(point), and what makes each dual and primal residual a relative one.
    `floor` is added to every size.
    """
    cdef int n = space.n, m = space.m, k = space.k, lower_count = space.lower_count, i, j
    cdef const int* owner = space.owner
    cdef const double* b = doubles(form.b, m)
    cdef const double* bound = doubles(form.bound, k)
    cdef const double* g = doubles(gradient, n)
    cdef const double* x = doubles(point, space.size)
    cdef const double* y = x + n
    cdef const double* s = y + m
    cdef const double* z = s + k
    cdef double* r = doubles(residual, space.size)
    cdef double* w = doubles(weights, n + m)
    cdef double* r_bound = r + n + m
    cdef double sign, primal = 0, scale, farkas, dual_norm, priced_terms
    cdef double[13] found
    cdef Measures result = Measures.__new__(Measures)
    with nogil:
        dual_norm = largest_weighted(n, g, NULL)
        scale = max(dual_norm, largest_weighted(n, r, NULL))
        for i in range(k):
            j, sign = owner[i], 1.0 if i < lower_count else -1.0
            r[j] += sign * z[i]
            w[j] += z[i]
            r_bound[i] = bound[i] - sign * x[j] + s[i]
            r_bound[k + i] = -s[i] * z[i]
            if fabs(r_bound[i]) > primal * (floor + fabs(x[j]) + s[i]):
                primal = fabs(r_bound[i]) / (floor + fabs(x[j]) + s[i])
    scale = space.max(scale)
    with nogil:
        farkas = largest_weighted(n, r, NULL)
        _finish_columns(n, g, floor, MAX_TERMS_OVER_GRADIENT * scale, r, w)
        dot_and_size(m - space.copied_rows, y + space.copied_rows, w + n + space.copied_rows, &priced_terms)
        _finish_rows(m, b, floor, r + n, w + n)
        found[:] = [
            dot(k, s, z), dot(n, x, g), dot(m, b, y) + dot(k, bound, z), dot(m, y, r + n) + dot(k, z, r_bound),
            sum_of_magnitudes(n - space.copied_columns, x + space.copied_columns),
            sum_of_magnitudes(m - space.copied_rows, y + space.copied_rows),
            sum_of_magnitudes(k, z), sum_of_roots(k, s), priced_terms,
            max(primal, largest_weighted(m, r + n, w + n)), largest_weighted(n, r, w), farkas, dual_norm,
        ]
    space.combine(found, 9, 4)
    result.complementarity, result.slope, result.support, result.primal_effect = found[0], found[1], found[2], found[3]
    result.x_sum, result.y_sum, result.priced_terms = found[4], found[5], found[8]
    result.primal, result.dual, result.farkas, result.dual_norm = found[9], found[10], found[11], found[12]
    result.multiplier_sum, result.usual_slack = found[6], (found[7] / max(space.whole_k, 1)) ** 2
    return result


cdef cloned _inverse_squares(
    int size, const double* v, double numerator, double offset, double floor, double* out
) noexcept nogil:
    cdef int i
    for i in range(size):
        out[i] = floor + numerator / (offset * offset + v[i] * v[i])


def inverse_squares(values, int begin, int end, double numerator, double offset, double floor, out):
    """out = floor + numerator / (offset^2 + values^2) on a range."""
    cdef const double* v = doubles(values, end)
    cdef double* result = doubles(out, end)
    with nogil:
        _inverse_squares(end - begin, v + begin, numerator, offset, floor, result + begin)


def usual_size(Space space not None, point, bint of_multipliers):
    """The typical magnitude of x or of y: the square of the mean root, which a few huge entries hardly move."""
    cdef const double* v = doubles(point, space.n + space.m)
    cdef int begin = space.n + space.copied_rows if of_multipliers else space.copied_columns
    cdef int end = space.n + space.m if of_multipliers else space.n
    cdef double total = space.sum(sum_of_roots(end - begin, v + begin))
    total /= max(space.whole_m if of_multipliers else space.whole_n, 1)
    return total * total


def inner(a, b, Py_ssize_t size):
    """The inner product of the first `size` entries, without NumPy's BLAS and its threads."""
    return dot(size, doubles(a, size), doubles(b, size))
