# Level 1 and 2 loops. They are ours rather than BLAS's because a threaded BLAS hands such short
# work to a pool that then competes with NumPy's. Matrices are m rows, `stride` doubles apart.

from libc.float cimport DBL_MAX
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset


cdef extern from "kernels.h" nogil:
    double dot "nscy_dot"(Py_ssize_t n, const double* x, const double* y)
    # sum |x_i y_i|
    double absolute_dot "nscy_absolute_dot"(Py_ssize_t n, const double* x, const double* y)
    double squared_distance "nscy_squared_distance"(Py_ssize_t n, const double* x, const double* y)
    bint all_finite "nscy_all_finite"(Py_ssize_t n, const double* x)
    void scale "nscy_scale"(Py_ssize_t n, double a, double* x)
    # y += a x
    void axpy "nscy_axpy"(Py_ssize_t n, double a, const double* x, double* y)
    # out = a x + b y; out may be x or y
    void combine "nscy_combine"(
        Py_ssize_t n, double a, const double* x, double b, const double* y, double* out)
    # Entry by entry; out may be x or y.
    void multiply "nscy_multiply"(Py_ssize_t n, const double* x, const double* y, double* out)
    void divide "nscy_divide"(Py_ssize_t n, const double* x, const double* y, double* out)
    # Clips x to the box.
    void confine "nscy_confine"(Py_ssize_t n, const double* lower, const double* upper, double* x)
    # peaks[i] = max(peaks[i], |x[i]|)
    void keep_largest "nscy_keep_largest"(Py_ssize_t n, const double* x, double* peaks)
    # sum (|g_i| + |h_i|) |x_i - y_i|
    double most_change "nscy_most_change"(
        Py_ssize_t n, const double* x, const double* g, const double* y, const double* h)
    # out[j] = rows[j] . rows[j]
    void rows_squares "nscy_rows_squares"(
        Py_ssize_t m, Py_ssize_t n, const double* rows, Py_ssize_t stride, double* out)
    # out[j] = rows[j] . x
    void rows_dot "nscy_rows_dot"(
        Py_ssize_t m, Py_ssize_t n, const double* rows, Py_ssize_t stride,
        const double* x, double* out)
    # out += sum_j weights[j] rows[j]; rows of weight zero are not read
    void rows_add_to "nscy_rows_add_to"(
        Py_ssize_t m, Py_ssize_t n, const double* rows, Py_ssize_t stride,
        const double* weights, double* out)
    # weights[j] += rows[j] . x, then out += sum_j weights[j] rows[j], in one pass either way round
    void rows_there_and_back "nscy_rows_there_and_back"(
        Py_ssize_t m, Py_ssize_t n, const double* rows, Py_ssize_t stride, bint backwards,
        const double* x, double* weights, double* out)
    # rows[j] = keep rows[j] + weights[j] x
    void rows_update "nscy_rows_update"(
        Py_ssize_t m, Py_ssize_t n, double* rows, Py_ssize_t stride, double keep,
        const double* weights, const double* x)
    # A += u v' + v u' (unless u is NULL), then out = A x, in one pass over A's packed lower rows
    void symmetric_product "nscy_symmetric_product"(
        Py_ssize_t n, double* lower, const double* u, const double* v,
        const double* x, double* out)
    # A = keep A + a b' + b a'
    void symmetric_update "nscy_symmetric_update"(
        Py_ssize_t n, double* rows, Py_ssize_t stride, double keep,
        const double* a, const double* b)
    # x = L^-1 x, for a lower triangle; leading zeros of x cost nothing
    void solve_lower "nscy_solve_lower"(
        Py_ssize_t n, const double* rows, Py_ssize_t stride, const double* inverse_pivots,
        double* x)
    # x = L'^-1 x
    void solve_transposed "nscy_solve_transposed"(
        Py_ssize_t n, const double* rows, Py_ssize_t stride, const double* inverse_pivots,
        double* x)


cdef inline Py_ssize_t panel_rows(Py_ssize_t stride) noexcept nogil:
    """How many rows stay in cache from one pass over them to the next."""
    return 4 + 4096 // stride * 4


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    """The stride that starts each row on a cache line."""
    return (n + 7) // 8 * 8


cdef inline void copy(Py_ssize_t n, const double* source, double* target) noexcept nogil:
    memcpy(target, source, n * sizeof(double))


cdef inline void zero(Py_ssize_t n, double* x) noexcept nogil:
    memset(x, 0, n * sizeof(double))


cdef inline double largest(Py_ssize_t n, const double* x) noexcept nogil:
    """The infinity norm."""
    cdef double top = 0
    cdef Py_ssize_t i
    for i in range(n):
        top = max(top, fabs(x[i]))
    return top


cdef inline double norm(Py_ssize_t n, const double* x) noexcept nogil:
    """The Euclidean norm, also where its square would overflow or underflow."""
    cdef double total = dot(n, x, x), top
    cdef Py_ssize_t i
    if not (total < 1e-280 or total > DBL_MAX):
        return sqrt(total)
    top = largest(n, x)
    if top == 0 or top > DBL_MAX:
        return top
    total = 0
    for i in range(n):
        total += (x[i] / top) * (x[i] / top)
    return top * sqrt(total)
