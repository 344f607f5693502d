cdef struct Panel:
    Py_ssize_t values  # where its column-major block starts
    int rows           # where its row indices start; the first `width` are its own columns
    int first          # column
    int width
    int height
    int updates        # where the list of panels that update it starts
    int loads          # where the list of its entries in the matrix starts


cdef struct Update:
    int source  # panel
    int offset  # of the first of the source's rows that is a column of the target


cdef struct Load:
    int entry   # in the matrix
    int offset  # in the panel's block


cdef class Panels:
    cdef readonly int size, count, entries, tasks, subtrees, tallest, widest
    cdef readonly int border  # the last columns, which receive updates but are not eliminated
    cdef int inner            # panels before the border
    cdef readonly Py_ssize_t stored, largest
    cdef list _memory
    cdef int* order    # the node in each column of the factor
    cdef int* rows
    cdef int* above    # the parent of each panel, or -1
    cdef int* task     # pairs: the first panel of a task, and the one after its last
    cdef Panel* panel  # with a sentinel at the end
    cdef Update* update
    cdef Load* load
