cimport cython


cdef struct Extent:
    Py_ssize_t start
    int size, capacity


@cython.final
cdef class Lists:
    cdef Extent* extent
    cdef int* index
    cdef double* value
    cdef int count
    cdef Py_ssize_t used, capacity

    cdef void clear(self) noexcept nogil
    cdef int reserve(self, int k, int size) except -1 nogil


cdef inline int append(Lists lists, int k, int index, double value) except -1 nogil:
    cdef Extent* extent = lists.extent + k
    if extent.size == extent.capacity:
        lists.reserve(k, 2 * extent.size + 2)
    lists.index[extent.start + extent.size], lists.value[extent.start + extent.size] = index, value
    extent.size += 1
    return 0


cdef inline double take(Lists lists, int k, int index) noexcept nogil:
    """Remove an entry that list k has, and return its value. The list's last entry moves to its place."""
    cdef Py_ssize_t p = lists.extent[k].start, last = p + lists.extent[k].size - 1
    while lists.index[p] != index:
        p += 1
    cdef double value = lists.value[p]
    lists.index[p], lists.value[p] = lists.index[last], lists.value[last]
    lists.extent[k].size -= 1
    return value
