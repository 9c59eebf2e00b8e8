"""Quasi-Newton updates of a model's factor J, in the coordinates where W = J J' is the identity.

Each is J += (J p) turn' for a vector p and a turn. In the same pass J is stretched by `factor`.
"""

from libc.math cimport INFINITY, sqrt

from nscy._linalg.kernels cimport combine, dot, scale


cdef void bfgs_update(Model model, double most_growth, double most_shrinkage,
                      double factor) noexcept nogil:
    """The curvature along the step changes by at most these factors, which may be infinite."""
    cdef Py_ssize_t n = model.n, width = model.frame.width
    cdef double pp = dot(n, model.p, model.p), pq = dot(n, model.p, model.q)
    cdef double share = kept_share(pq, pp, most_growth) if most_growth < INFINITY else 1
    if pq > most_shrinkage * pp:
        scale(width, most_shrinkage * pp / pq, model.q)
        pq = most_shrinkage * pp
    elif share < 1:
        combine(width, share, model.q, 1 - share, model.p, model.q)
        pq = dot(n, model.p, model.q)
    if not (1e-300 < pp < 1e300 and 1e-8 * pp < pq < 1e300):
        model.stretch(factor)
        return
    combine(width, 1 / (sqrt(pq) * sqrt(pp)), model.p, -1 / pq, model.q, model.frame.turn)
    model.transform(model.p, sqrt(pq / pp), factor)


cdef bint sr1_update(Model model, double most_growth, double factor) noexcept nogil:
    cdef Py_ssize_t n = model.n, width = model.frame.width
    cdef double pq = dot(n, model.p, model.q), qq = dot(n, model.q, model.q), rr, root
    if not 1e300 > pq > 1.001 * qq + 1e-300:
        return False
    combine(width, 1, model.p, -1, model.q, model.whitened)
    rr = dot(n, model.whitened, model.whitened)
    root = sqrt(min(1 + rr / (pq - qq), most_growth))
    combine(width, (root - 1) / rr, model.whitened, 0, model.whitened, model.frame.turn)
    if width == n:
        model.frame.factor.restore(model.whitened, model.plain)
    model.transform(model.whitened, 1 / root, factor)
    return True
