from qnipm._kernels.compiled.dense_system cimport DenseSystem
from qnipm._kernels.derivatives.face cimport Face


cdef class DenseFace(Face):
    cdef DenseSystem system
    cdef double* squares  # of the entries of A

    cdef void load(self) noexcept nogil
