cdef class Workspace:
    cdef list _blocks
    cdef char* _free
    cdef Py_ssize_t _room

    cdef void* _take(self, Py_ssize_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL
    cdef double* copy_of(self, object values, Py_ssize_t count) except NULL


cdef object to_array(Py_ssize_t count, const double* values)
cdef int from_array(object values, Py_ssize_t count, double* target) except -1
