from qnipm._kernels.prepare.editable cimport Editable, Line
from qnipm._kernels.prepare.postsolve cimport Record

cdef bint compatible(const Line* kept, const Line* removed, double shift, double ratio) noexcept nogil
cdef void inherit_bounds(Line* kept, const Line* removed, double shift, Record* record) noexcept nogil
cdef void widen(Line* line, const Line* added, double ratio) noexcept nogil
cdef double exact_sum(double a, double b) noexcept nogil
cdef bint is_penalty(Editable p, int j) noexcept nogil
