/* Fused loops for the limited-memory method; long_loops.pxd says what each computes. */
#ifndef NSCY_LONG_LOOPS_H
#define NSCY_LONG_LOOPS_H

#include <stddef.h>

/* Entries handled at a time, so that a block of every row stays in the cache. */
enum { NSCY_BLOCK = 512, NSCY_FACE_BLOCK = 256 };

typedef struct {
    const double *x, *lower, *upper;
} nscy_box;

typedef struct {
    ptrdiff_t count, places[NSCY_FACE_BLOCK];
    double weights[NSCY_FACE_BLOCK];
} nscy_subset;

typedef struct {
    nscy_subset free, held;
} nscy_face;

typedef struct {
    double sy, sg, ss, s_energy, y_energy;
} nscy_secant;

typedef struct {
    double *point, *velocity, *average, *heat, *recent, *lasting;
    const double *lower, *upper;
    double most_heat;
} nscy_walk;

void nscy_cross(ptrdiff_t a_count, double *const *a, ptrdiff_t b_count, double *const *b,
                ptrdiff_t start, ptrdiff_t n, const double *weight, double *out, ptrdiff_t stride);
void nscy_mix(ptrdiff_t count, double *const *rows, const double *weights, ptrdiff_t start,
              ptrdiff_t n, double *out);

void nscy_split_face(nscy_box box, ptrdiff_t start, ptrdiff_t n, const double *diagonal,
                     const double *wish, ptrdiff_t count, double *const *steps, nscy_face *face);
void nscy_gather(const nscy_subset *subset, ptrdiff_t count, double *const *rows,
                 double *const *packed);
double nscy_fit_step(nscy_box box, ptrdiff_t n, const double *diagonal, const double *last_wish,
                     const double *wish, double *step);
double nscy_dual_slope(nscy_box box, ptrdiff_t n, const double *diagonal, const double *last_wish,
                       const double *wish, double share);

void nscy_add_pressure(ptrdiff_t n, const double *diagonal, const double *wish, const double *step,
                       double *force);
nscy_secant nscy_make_pair(nscy_box box, ptrdiff_t n, const double *diagonal, const double *point,
                           const double *old_gradient, const double *gradient, double *s,
                           double *y);
double nscy_adapt_diagonal(ptrdiff_t n, const double *s, const double *y, double balance,
                           double least, double most, double *diagonal);

void nscy_record_sizes(nscy_walk walk, ptrdiff_t n, const double *g, double unit,
                       double recent_share, double lasting_share);
void nscy_walk_diagonal(nscy_walk walk, ptrdiff_t n, double step, double *diagonal);
double nscy_walk_energy(nscy_walk walk, ptrdiff_t n, const double *g, double *unheated);
double nscy_walk_move(nscy_walk walk, ptrdiff_t n, const double *g, double step,
                       double momentum, double averaging, double heating, double drift);
double nscy_rise(ptrdiff_t n, const double *slope, const double *from, const double *to,
                 double *squared_distance);

#endif
