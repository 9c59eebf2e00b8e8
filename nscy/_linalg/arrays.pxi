"""Work memory, and copies between it and NumPy arrays."""

cimport numpy as cnp

from nscy._linalg.kernels cimport copy

cnp.import_array()

cdef enum:
    CACHE_LINE = 64
    SHARED_BLOCK = 16384  # bytes; small requests share a block, so small solves start quickly


cdef class Workspace:
    """Zeroed, cache-aligned memory that lives as long as this object."""

    def __cinit__(self):
        self._blocks = []

    cdef void* _take(self, Py_ssize_t size) except NULL:
        cdef cnp.npy_intp length
        cdef char* start
        size = (size // CACHE_LINE + 1) * CACHE_LINE
        if size > self._room:
            length = max(size, <Py_ssize_t>SHARED_BLOCK) + CACHE_LINE
            block = cnp.PyArray_ZEROS(1, &length, cnp.NPY_UINT8, 0)
            self._blocks.append(block)
            start = <char*>cnp.PyArray_DATA(block)
            self._free = start + (CACHE_LINE - <size_t>start % CACHE_LINE) % CACHE_LINE
            self._room = length - CACHE_LINE
        self._free += size
        self._room -= size
        return self._free - size

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self._take(count * sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL:
        return <Py_ssize_t*>self._take(count * sizeof(Py_ssize_t))

    cdef double* copy_of(self, object values, Py_ssize_t count) except NULL:
        cdef double* target = self.doubles(count)
        from_array(values, count, target)
        return target


cdef object to_array(Py_ssize_t count, const double* values):
    """A new one-dimensional array with these values."""
    cdef cnp.npy_intp length = count
    array = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    copy(count, values, <double*>cnp.PyArray_DATA(array))
    return array


cdef int from_array(object values, Py_ssize_t count, double* target) except -1:
    """Copy exactly `count` real numbers, in row-major order."""
    array = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    if cnp.PyArray_SIZE(array) != count:
        raise ValueError(f"expected {count} values, got {cnp.PyArray_SIZE(array)}")
    copy(count, <double*>cnp.PyArray_DATA(array), target)
    return 0
