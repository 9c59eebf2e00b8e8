cdef class Subproblem:
    # Subproblem(metric, capacity, boxed=False) finds
    #     min_d  max_j (g_j . d - cost_j) + d' W^-1 d / 2,   lower <= d <= upper
    # through its dual, (2.15) of Curtis, Robinson and Zhou (2020), starting from the last weights.
    cdef Metric metric
    cdef SimplexQP qp
    cdef Workspace memory
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t capacity
    cdef readonly Py_ssize_t count
    cdef double* gradients  # count rows of length n
    cdef double* images  # W g_j
    cdef double* costs  # the caller may change them between solves

    # What `solve` leaves.
    cdef double* weights  # on the simplex
    cdef double* aggregate  # G weights
    cdef double* box_multipliers  # gamma of (2.15); zero without a box
    cdef double* direction  # -W (aggregate + gamma)
    cdef double squared_norm  # of aggregate + gamma, in W
    cdef Py_ssize_t face_count  # kept for the next solve
    cdef readonly Py_ssize_t iterations  # active-set changes, summed over all solves

    cdef Py_ssize_t* _faces
    cdef Py_ssize_t* _placed
    cdef double* _face_images
    cdef double* _work

    cdef void clear(self) noexcept nogil
    # Needs count < capacity. Returns the new index, which is the last.
    cdef Py_ssize_t add(self, const double* gradient, double cost) noexcept nogil
    # The last gradient takes the place of the removed one.
    cdef void remove(self, Py_ssize_t j) noexcept nogil
    # After the metric has changed: one product with W for each gradient.
    cdef void refresh(self) noexcept nogil
    # After W += u v' + v u': the same in O(n) for each gradient.
    cdef void follow_update(self, const double* u, const double* v) noexcept nogil
    # The box must contain 0, and keep its open sides; NULL for none.
    # Returns False if the data overflowed.
    cdef bint solve(self, const double* lower, const double* upper) noexcept nogil
    cdef void _set_products(self, Py_ssize_t j) noexcept nogil
    cdef void _set_column(self, Py_ssize_t j, double sign, const double* image) noexcept nogil
    cdef void _drop_faces(self) noexcept nogil
    cdef void _recover(self) noexcept nogil
    cdef void _add_face(self, Py_ssize_t i, Py_ssize_t sign, double room) noexcept nogil
    cdef bint _add_violated_faces(self, const double* lower, const double* upper) noexcept nogil
