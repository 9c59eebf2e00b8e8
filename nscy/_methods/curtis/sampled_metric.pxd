from nscy._linalg.compiled cimport DenseMetric, Metric


cdef class SampledMetric(Metric):
    # W = size * I until a sample changes it; only then is the matrix touched.
    cdef DenseMetric _matrix
    cdef bint _changed
    cdef double* _step
    cdef double* _work

    # Builds W anew from I / mu and the samples, eldest first. Returns False if W is as
    # it was; otherwise the caller must refresh the samples.
    cdef bint fit(self, SampleSet samples, double mu, double radius) noexcept nogil
    cdef void _learn(self, SampleSet samples, Py_ssize_t j, double radius) noexcept nogil
    cdef void _begin_changes(self) noexcept nogil


cdef class SampledBFGS(SampledMetric):
    # SampledBFGS(n, gamma, sigma)
    cdef double least_curvature
    cdef double greatest_change


cdef class Overestimator(SampledMetric):
    # Overestimator(n, rho, precision)
    cdef double greatest_stretch
    cdef double precision
    cdef DenseMetric _hessian
