/* Vector loops, on the calling thread. Matrices are rows of length n, `stride` doubles apart. */
#ifndef NSCY_KERNELS_H
#define NSCY_KERNELS_H

#include <stddef.h>

/* Compiles a function once for each instruction set; the loader picks what the CPU has. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define NSCY_DISPATCH __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define NSCY_DISPATCH
#endif

double nscy_dot(ptrdiff_t n, const double *x, const double *y);
double nscy_absolute_dot(ptrdiff_t n, const double *x, const double *y);
double nscy_squared_distance(ptrdiff_t n, const double *x, const double *y);
int nscy_all_finite(ptrdiff_t n, const double *x);
void nscy_scale(ptrdiff_t n, double a, double *x);
void nscy_axpy(ptrdiff_t n, double a, const double *x, double *y);
void nscy_combine(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out);
void nscy_multiply(ptrdiff_t n, const double *x, const double *y, double *out);
void nscy_divide(ptrdiff_t n, const double *x, const double *y, double *out);
void nscy_confine(ptrdiff_t n, const double *lower, const double *upper, double *x);
void nscy_keep_largest(ptrdiff_t n, const double *x, double *peaks);
double nscy_most_change(ptrdiff_t n, const double *x, const double *g, const double *y,
                        const double *h);
void nscy_rows_dot(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                   const double *x, double *out);
void nscy_rows_squares(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride, double *out);
void nscy_rows_add_to(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                      const double *weights, double *out);
void nscy_rows_there_and_back(ptrdiff_t m, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                              int backwards, const double *x, double *weights, double *out);
void nscy_rows_update(ptrdiff_t m, ptrdiff_t n, double *rows, ptrdiff_t stride, double keep,
                      const double *weights, const double *x);
void nscy_symmetric_product(ptrdiff_t n, double *lower, const double *u, const double *v,
                            const double *x, double *out);
void nscy_symmetric_update(ptrdiff_t n, double *rows, ptrdiff_t stride, double keep,
                           const double *a, const double *b);
void nscy_solve_lower(ptrdiff_t n, const double *rows, ptrdiff_t stride,
                      const double *inverse_pivots, double *x);
void nscy_solve_transposed(ptrdiff_t n, const double *rows, ptrdiff_t stride,
                           const double *inverse_pivots, double *x);

#endif
