"""Choosing the largest few of many numbers without sorting them all."""

cimport numpy as cnp

from qnipm._kernels.common cimport doubles, empty, ints


cdef inline void _sink(int* heap, int size, const double* score, int item) noexcept nogil:
    """Put an item at the root of a min-heap, and let it sink to its place."""
    cdef int child, at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and score[heap[child + 1]] < score[heap[child]]
        if score[item] <= score[heap[child]]:
            break
        heap[at], at = heap[child], child
    heap[at] = item


def largest(scores, int count):
    """The indices of the `count` largest positive scores, largest first."""
    cdef int i, at, item, size = 0, total = len(scores)
    count = max(0, min(count, total))
    result = empty(count, cnp.NPY_INT)
    cdef const double* score = doubles(scores, total)
    cdef int* heap = ints(result, count)
    with nogil:
        for i in range(total if count else 0):
            if size < count and score[i] > 0:
                at = size
                size += 1
                while at > 0 and score[heap[(at - 1) // 2]] > score[i]:
                    heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
                heap[at] = i
            elif size == count and score[i] > score[heap[0]]:
                _sink(heap, size, score, i)
        for at in range(size - 1, 0, -1):
            item, heap[at] = heap[at], heap[0]
            _sink(heap, at, score, item)
    return result[:size]
