"""Sparse vectors that can grow, in one pool of memory."""

cimport cython
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset


@cython.final
cdef class Lists:
    def __cinit__(self, int count):
        """So many empty lists of (index, value)."""
        self.count, self.extent = count, <Extent*> calloc(count + 1, sizeof(Extent))
        if self.extent == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.extent)
        free(self.index)
        free(self.value)

    cdef void clear(self) noexcept nogil:
        memset(self.extent, 0, self.count * sizeof(Extent))
        self.used = 0

    cdef int reserve(self, int k, int size) except -1 nogil:
        """Make room for so many entries in list k. That may move every list."""
        cdef Extent* extent = self.extent + k
        cdef void* moved
        if size <= extent.capacity:
            return 0
        if self.used + size > self.capacity:
            moved = realloc(self.index, 2 * (self.used + size) * sizeof(int))
            if moved != NULL:
                self.index = <int*> moved
                moved = realloc(self.value, 2 * (self.used + size) * sizeof(double))
            if moved == NULL:
                with gil:
                    raise MemoryError("the factors of the basis do not fit in memory")
            self.value, self.capacity = <double*> moved, 2 * (self.used + size)
        if extent.size:
            memcpy(self.index + self.used, self.index + extent.start, extent.size * sizeof(int))
            memcpy(self.value + self.used, self.value + extent.start, extent.size * sizeof(double))
        extent.start, extent.capacity = self.used, size
        self.used += size
        return 0
