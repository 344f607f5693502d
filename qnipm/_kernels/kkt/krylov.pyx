"""The vector work of the generalized conjugate residual method."""

cimport numpy  # no-cython-lint
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from qnipm._kernels.common cimport dot, doubles, subtract_product
from qnipm._kernels.core.space cimport Space


def minimize_residual(directions, images, int count, weights, residual, solution, Space space not None):
    """Move along direction number `count` as far as lowers the weighted residual; return its largest entry.

    `images[count]` is the change in the residual for a unit step. The pair is made orthonormal to
    the earlier ones in place. If it adds nothing to them, nothing moves and the result is infinite.
    """
    cdef Py_ssize_t i, full = directions.shape[1], size = images.shape[1]
    cdef double* Z = doubles(directions, (count + 1) * full)
    cdef double* W = doubles(images, (count + 1) * size)
    cdef const double* weight = doubles(weights, size)
    cdef double* r = doubles(residual, size)
    cdef double* x = doubles(solution, full)
    cdef double* z = Z + count * full
    cdef double* w = W + count * size
    cdef double overlap, before, norm, step = 0, largest = 0
    cdef int k
    for i in range(size):
        w[i] *= weight[i]
    before = space.sum(dot(size, w, w))
    for k in range(count):
        overlap = space.sum(dot(size, W + k * size, w))
        with nogil:
            subtract_product(size, 1, W + k * size, size, &overlap, w)
            subtract_product(full, 1, Z + k * full, full, &overlap, z)
    norm = space.sum(dot(size, w, w))
    if not (isfinite(norm) and norm > 1e-24 * before):
        return INFINITY
    norm = 1 / sqrt(norm)
    for i in range(size):
        w[i] *= norm
        step -= w[i] * r[i] * weight[i]
    step = space.sum(step)
    with nogil:
        for i in range(size):
            r[i] += step * w[i] / weight[i]
            largest = max(largest, fabs(r[i]) * weight[i])
        for i in range(full):
            z[i] *= norm
            x[i] += step * z[i]
    return space.max(largest)
