cimport cython


@cython.final
cdef class TrialSearch:
    cdef Trial trial
    cdef bint left_domain  # what limited the last step was a value that is not finite
    cdef bint met_cusp  # in any search
    cdef double largest_change  # in f, in the last search
    cdef Model _model

    # Returns 1 with a trial that descends or changes the model, and 0 once the decrease that is
    # left is below `rounding`. The first trial is at t.
    cdef int run(self, double t, double rounding, bint first) except -1 nogil
    cdef int _evaluate(self) except -1 nogil
    cdef bint _is_on_plateau(self) noexcept nogil
