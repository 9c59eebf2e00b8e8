/* See kernels.pxd for what each loop computes. The build lets sums here be reordered. */
#include <math.h> /* also defines __GLIBC__ */

#include "kernels.h"

NSCY_DISPATCH double nscy_dot(ptrdiff_t n, const double *x, const double *y)
{
    double sum = 0;
    ptrdiff_t first = 0;
    if (n >= 128) { /* four sums at once, since one would wait for its own additions */
        double a = 0, b = 0, c = 0, d = 0;
        ptrdiff_t part = n / 32 * 8;
        for (ptrdiff_t i = 0; i < part; i++) {
            a += x[i] * y[i];
            b += x[part + i] * y[part + i];
            c += x[2 * part + i] * y[2 * part + i];
            d += x[3 * part + i] * y[3 * part + i];
        }
        sum = a + b + c + d, first = 4 * part;
    }
    for (ptrdiff_t i = first; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

NSCY_DISPATCH double nscy_absolute_dot(ptrdiff_t n, const double *x, const double *y)
{
    double sum = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        sum += fabs(x[i] * y[i]);
    return sum;
}

NSCY_DISPATCH double nscy_squared_distance(ptrdiff_t n, const double *x, const double *y)
{
    double sum = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        sum += (x[i] - y[i]) * (x[i] - y[i]);
    return sum;
}

NSCY_DISPATCH int nscy_all_finite(ptrdiff_t n, const double *x)
{
    double flawed = 0; /* by comparison: a sum of 0 * x[i] loses its NaN once it is reordered */
    for (ptrdiff_t i = 0; i < n; i++)
        flawed += fabs(x[i]) < HUGE_VAL ? 0.0 : 1.0;
    return flawed == 0;
}

NSCY_DISPATCH void nscy_scale(ptrdiff_t n, double a, double *x)
{
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] *= a;
}

NSCY_DISPATCH void nscy_axpy(ptrdiff_t n, double a, const double *x, double *y)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += a * x[i];
}

NSCY_DISPATCH void nscy_combine(ptrdiff_t n, double a, const double *x, double b, const double *y,
                                double *out)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = a * x[i] + b * y[i];
}

NSCY_DISPATCH void nscy_multiply(ptrdiff_t n, const double *x, const double *y, double *out)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = x[i] * y[i];
}

NSCY_DISPATCH void nscy_divide(ptrdiff_t n, const double *x, const double *y, double *out)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = x[i] / y[i];
}

NSCY_DISPATCH void nscy_confine(ptrdiff_t n, const double *lower, const double *upper, double *x)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double raised = lower[i] > x[i] ? lower[i] : x[i];
        x[i] = upper[i] < raised ? upper[i] : raised;
    }
}

NSCY_DISPATCH void nscy_keep_largest(ptrdiff_t n, const double *x, double *peaks)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        peaks[i] = fabs(x[i]) > peaks[i] ? fabs(x[i]) : peaks[i];
}

NSCY_DISPATCH double nscy_most_change(ptrdiff_t n, const double *x, const double *g,
                                      const double *y, const double *h)
{
    double sum = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        sum += (fabs(g[i]) + fabs(h[i])) * fabs(x[i] - y[i]);
    return sum;
}

NSCY_DISPATCH void nscy_rows_dot(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                                 const double *x, double *out)
{
    ptrdiff_t j = 0;
    for (; j + 4 <= m; j += 4) {
        const double *a = rows + j * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double sa = 0, sb = 0, sc = 0, sd = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            sa += a[i] * x[i];
            sb += b[i] * x[i];
            sc += c[i] * x[i];
            sd += d[i] * x[i];
        }
        out[j] = sa, out[j + 1] = sb, out[j + 2] = sc, out[j + 3] = sd;
    }
    for (; j < m; j++)
        out[j] = nscy_dot(n, rows + j * stride, x);
}

NSCY_DISPATCH void nscy_rows_squares(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                                     double *out)
{
    ptrdiff_t j = 0;
    for (; j + 4 <= m; j += 4) {
        const double *a = rows + j * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double sa = 0, sb = 0, sc = 0, sd = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            sa += a[i] * a[i];
            sb += b[i] * b[i];
            sc += c[i] * c[i];
            sd += d[i] * d[i];
        }
        out[j] = sa, out[j + 1] = sb, out[j + 2] = sc, out[j + 3] = sd;
    }
    for (; j < m; j++)
        out[j] = nscy_dot(n, rows + j * stride, rows + j * stride);
}

NSCY_DISPATCH void nscy_rows_add_to(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                                    const double *weights, double *out)
{
    enum { BATCH = 64 };
    const double *row[BATCH + 4];
    double w[BATCH + 4];
    for (ptrdiff_t first = 0; first < m; first += BATCH) {
        ptrdiff_t held = 0, end = first + BATCH < m ? first + BATCH : m;
        for (ptrdiff_t j = first; j < end; j++) { /* no branch: the zeros are unpredictable */
            row[held] = rows + j * stride, w[held] = weights[j];
            held += weights[j] != 0;
        }
        for (int k = 0; k < 3; k++)
            row[held + k] = row[held ? held - 1 : 0], w[held + k] = 0;
        for (ptrdiff_t k = 0; k < held; k += 4) {
            const double *a = row[k], *b = row[k + 1], *c = row[k + 2], *d = row[k + 3];
            double wa = w[k], wb = w[k + 1], wc = w[k + 2], wd = w[k + 3];
#pragma omp simd
            for (ptrdiff_t i = 0; i < n; i++)
                out[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
        }
    }
}

NSCY_DISPATCH void nscy_rows_there_and_back(ptrdiff_t m, ptrdiff_t n, const double *rows,
                                            ptrdiff_t stride, int backwards, const double *x,
                                            double *weights, double *out)
{
    /* Four rows come from memory for their products while the last four, in cache, are added. */
    const double *last = rows;
    double w[4] = {0, 0, 0, 0};
    ptrdiff_t panels = m / 4;
    for (ptrdiff_t k = 0; k < panels; k++) {
        ptrdiff_t j = 4 * (backwards ? panels - 1 - k : k);
        const double *next = rows + j * stride;
        double sa = 0, sb = 0, sc = 0, sd = 0, wa = w[0], wb = w[1], wc = w[2], wd = w[3];
#pragma omp simd reduction(+ : sa, sb, sc, sd)
        for (ptrdiff_t i = 0; i < n; i++) {
            sa += next[i] * x[i];
            sb += next[stride + i] * x[i];
            sc += next[2 * stride + i] * x[i];
            sd += next[3 * stride + i] * x[i];
            out[i] += wa * last[i] + wb * last[stride + i] + wc * last[2 * stride + i]
                      + wd * last[3 * stride + i];
        }
        w[0] = weights[j] += sa, w[1] = weights[j + 1] += sb;
        w[2] = weights[j + 2] += sc, w[3] = weights[j + 3] += sd;
        last = next;
    }
    nscy_rows_add_to(panels ? 4 : 0, n, last, stride, w, out);
    for (ptrdiff_t j = 4 * panels; j < m; j++) {
        weights[j] += nscy_dot(n, rows + j * stride, x);
        nscy_axpy(n, weights[j], rows + j * stride, out);
    }
}

NSCY_DISPATCH void nscy_rows_update(ptrdiff_t m, ptrdiff_t n, double *rows, ptrdiff_t stride,
                                    double keep, const double *weights, const double *x)
{
    ptrdiff_t j = 0;
    for (; j + 4 <= m; j += 4) {
        double *a = rows + j * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double wa = weights[j], wb = weights[j + 1], wc = weights[j + 2], wd = weights[j + 3];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            double xi = x[i];
            a[i] = keep * a[i] + wa * xi;
            b[i] = keep * b[i] + wb * xi;
            c[i] = keep * c[i] + wc * xi;
            d[i] = keep * d[i] + wd * xi;
        }
    }
    for (; j < m; j++) {
        double *row = rows + j * stride, w = weights[j];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            row[i] = keep * row[i] + w * x[i];
    }
}

NSCY_DISPATCH void nscy_symmetric_product(ptrdiff_t n, double *lower, const double *u,
                                          const double *v, const double *x, double *out)
{
    double *row = lower;
    for (ptrdiff_t j = 0; j < n; row += ++j) {
        double sum = 0, xj = x[j];
        if (u) {
            double uj = u[j], vj = v[j];
#pragma omp simd reduction(+ : sum)
            for (ptrdiff_t i = 0; i < j; i++) {
                double entry = row[i] + (uj * v[i] + vj * u[i]);
                row[i] = entry;
                sum += entry * x[i];
                out[i] += entry * xj;
            }
            row[j] += 2 * uj * vj;
        } else {
#pragma omp simd reduction(+ : sum)
            for (ptrdiff_t i = 0; i < j; i++) {
                sum += row[i] * x[i];
                out[i] += row[i] * xj;
            }
        }
        out[j] = sum + row[j] * xj;
    }
}

NSCY_DISPATCH void nscy_symmetric_update(ptrdiff_t n, double *rows, ptrdiff_t stride, double keep,
                                         const double *a, const double *b)
{
    for (ptrdiff_t j = 0; j < n; j++) {
        double *row = rows + j * stride, aj = a[j], bj = b[j];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            row[i] = keep * row[i] + (aj * b[i] + bj * a[i]);
    }
}

NSCY_DISPATCH void nscy_solve_lower(ptrdiff_t n, const double *rows, ptrdiff_t stride,
                                    const double *inverse_pivots, double *x)
{
    ptrdiff_t first = 0;
    while (first < n && x[first] == 0)
        first++;
    for (ptrdiff_t j = first; j < n; j += 4) {
        ptrdiff_t end = j + 4 < n ? j + 4 : n;
        const double *a = rows + j * stride, *d = rows + (end - 1) * stride;
        const double *b = j + 1 < n ? a + stride : d, *c = j + 2 < n ? b + stride : d;
        double sa = 0, sb = 0, sc = 0, sd = 0;
        for (ptrdiff_t i = first; i < j; i++) {
            sa += a[i] * x[i];
            sb += b[i] * x[i];
            sc += c[i] * x[i];
            sd += d[i] * x[i];
        }
        x[j] = (x[j] - sa) * inverse_pivots[j];
        if (j + 1 < n)
            x[j + 1] = (x[j + 1] - sb - b[j] * x[j]) * inverse_pivots[j + 1];
        if (j + 2 < n)
            x[j + 2] = (x[j + 2] - sc - c[j] * x[j] - c[j + 1] * x[j + 1]) * inverse_pivots[j + 2];
        if (j + 3 < n)
            x[j + 3] = (x[j + 3] - sd - d[j] * x[j] - d[j + 1] * x[j + 1] - d[j + 2] * x[j + 2])
                       * inverse_pivots[j + 3];
    }
}

NSCY_DISPATCH void nscy_solve_transposed(ptrdiff_t n, const double *rows, ptrdiff_t stride,
                                         const double *inverse_pivots, double *x)
{
    for (; n >= 4; n -= 4) {
        ptrdiff_t j = n - 4;
        const double *a = rows + j * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double xd = x[j + 3] * inverse_pivots[j + 3];
        double xc = (x[j + 2] - d[j + 2] * xd) * inverse_pivots[j + 2];
        double xb = (x[j + 1] - d[j + 1] * xd - c[j + 1] * xc) * inverse_pivots[j + 1];
        double xa = (x[j] - d[j] * xd - c[j] * xc - b[j] * xb) * inverse_pivots[j];
        x[j] = xa, x[j + 1] = xb, x[j + 2] = xc, x[j + 3] = xd;
#pragma omp simd
        for (ptrdiff_t i = 0; i < j; i++)
            x[i] -= xa * a[i] + xb * b[i] + xc * c[i] + xd * d[i];
    }
    if (n > 2) {
        x[2] *= inverse_pivots[2];
        x[1] -= rows[2 * stride + 1] * x[2], x[0] -= rows[2 * stride] * x[2];
    }
    if (n > 1) {
        x[1] *= inverse_pivots[1];
        x[0] -= rows[stride] * x[1];
    }
    if (n > 0)
        x[0] *= inverse_pivots[0];
}
