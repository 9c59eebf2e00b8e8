cimport cython

ctypedef void (*InnerLoop)(char** arguments, const Py_ssize_t* count, const Py_ssize_t* strides,
                           void* data) noexcept nogil


cdef struct Loop:  # a ufunc's own loop over doubles, which needs no GIL
    InnerLoop function
    void* data


cdef struct List:
    Py_ssize_t start  # in `members` and `order`
    Py_ssize_t weights  # where its matrix starts
    int count
    int first  # the first member if all are consecutive, else -1
    int decomposition
    int columns  # of the matrix that is decomposed


cdef struct Edges:  # the slots that one slot depends on, and its slopes in them
    int count
    const int* slots
    const double* slopes


@cython.final
cdef class Tape:
    # The first n slots are the inputs, and a slot depends only on earlier ones.
    cdef readonly int n
    cdef readonly int size
    cdef unsigned char* ops
    cdef int* a
    cdef int* b
    cdef double* values
    cdef List* lists
    cdef int* members
    cdef int* order  # of each list that is sorted, as of the last sweep
    cdef double* weights
    cdef Loop* loops
    cdef int list_count
    cdef readonly double bytes, memory_limit
    cdef Py_ssize_t ties  # kinks and steps that a sweep met exactly, where no slope is certain

    cdef int prepared  # the list whose sorting or decomposition is at hand
    cdef double* results
    cdef double* ones
    cdef double* spare  # twice the longest list
    cdef int* spare_slots

    cdef Py_ssize_t _room, _list_room, _member_count, _member_room, _weight_count, _weight_room
    cdef Py_ssize_t _longest, _result_room, _loop_room
    cdef list _ufuncs
    cdef dict _matrices
    cdef int _recent_constants[256]

    cdef void* _resized(self, void* block, Py_ssize_t old, Py_ssize_t new) except NULL
    cdef int _reserve(self, Py_ssize_t count) except -1
    cdef int _fill(self, int first) except -1
    cpdef int constant(self, double value) except -1
    # Appends one slot with its value. It is a constant if all that it reads is.
    cdef int add(self, int op, int a, int b) except -1
    cdef int add_list(self, Py_ssize_t count, const int* members) except -1
    cdef Py_ssize_t add_weights(self, Py_ssize_t count, const double* weights) except -1
    # The same for a block, whose first slot is returned. A step of 0 repeats an operand.
    cdef int add_constants(self, Py_ssize_t count, const double* values) except -1
    cdef int add_block(self, int op, Py_ssize_t count, const long long* a, int a_step,
                       const long long* b, int b_step) except -1
    cdef bint _is_constant_list(self, int number) noexcept nogil

    # Valid until the next call. Constants may be among them.
    cdef Edges edges(self, int slot) noexcept nogil
    # Sets the flags of all that the slot's value reads.
    cdef void mark_operands(self, int slot, unsigned char* flags) noexcept nogil
