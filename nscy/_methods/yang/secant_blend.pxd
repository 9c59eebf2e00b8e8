cdef struct CurvatureBounds:
    double lower  # m
    double upper  # M
    Py_ssize_t shifts  # how many decades Algorithm 4.2 may move both

# The least gamma in [0, 1] for which z = gamma s + (1 - gamma) y has z.s >= m s.s and
# z.z <= M z.s, (37). It returns 1 where s is zero or the products overflow.
cdef double least_blend(Py_ssize_t n, const double* s, const double* y,
                        CurvatureBounds bounds) noexcept nogil
