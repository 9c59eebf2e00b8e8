/* See long_loops.pxd for what each loop computes. */
#include <math.h>
#include <stdlib.h> /* defines __GLIBC__ */

#include "kernels.h"
#include "long_loops.h"

#define TINY 1e-300
#define SMALLEST_ENTRY 1e-280 /* of a diagonal */
#define LARGEST_ENTRY 1e280
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

static inline double clip(double value, double low, double high)
{
    value = MAX(value, low);
    return MIN(value, high);
}

/* Three rows against three: nine sums and seven loads fit in sixteen registers. */
#define TILE(weight_i)                                                                      \
    _Pragma("omp simd reduction(+ : s00, s01, s02, s10, s11, s12, s20, s21, s22)")          \
    for (ptrdiff_t i = 0; i < n; i++) {                                                     \
        double u0 = a0[i] * (weight_i), u1 = a1[i] * (weight_i), u2 = a2[i] * (weight_i);   \
        s00 += u0 * b0[i], s10 += u1 * b0[i], s20 += u2 * b0[i];                            \
        s01 += u0 * b1[i], s11 += u1 * b1[i], s21 += u2 * b1[i];                            \
        s02 += u0 * b2[i], s12 += u1 * b2[i], s22 += u2 * b2[i];                            \
    }

NSCY_DISPATCH void nscy_cross(ptrdiff_t a_count, double *const *a, ptrdiff_t b_count,
                              double *const *b, ptrdiff_t start, ptrdiff_t n, const double *weight,
                              double *out, ptrdiff_t stride)
{
    for (ptrdiff_t j = 0; j < a_count; j += 3) {
        const double *a0 = a[j] + start, *a1 = a[MIN(j + 1, a_count - 1)] + start;
        const double *a2 = a[MIN(j + 2, a_count - 1)] + start;
        for (ptrdiff_t k = a == b ? j : 0; k < b_count; k += 3) {
            const double *b0 = b[k] + start, *b1 = b[MIN(k + 1, b_count - 1)] + start;
            const double *b2 = b[MIN(k + 2, b_count - 1)] + start;
            double s00 = 0, s01 = 0, s02 = 0, s10 = 0, s11 = 0, s12 = 0, s20 = 0, s21 = 0, s22 = 0;
            if (weight) {
                TILE(weight[i])
            } else {
                TILE(1.0)
            }
            const double sums[3][3] = {{s00, s01, s02}, {s10, s11, s12}, {s20, s21, s22}};
            for (ptrdiff_t row = 0; row < MIN(3, a_count - j); row++)
                for (ptrdiff_t column = 0; column < MIN(3, b_count - k); column++)
                    out[(j + row) * stride + k + column] += sums[row][column];
        }
    }
}

NSCY_DISPATCH void nscy_mix(ptrdiff_t count, double *const *rows, const double *weights,
                            ptrdiff_t start, ptrdiff_t n, double *out)
{
    for (ptrdiff_t j = 0; j < count;) {
        const double *row[4];
        double weight[4];
        int found = 0;
        for (; j < count && found < 4; j++)
            if (weights[j] != 0)
                row[found] = rows[j] + start, weight[found++] = weights[j];
        if (!found)
            return;
        for (; found < 4; found++)
            row[found] = row[0], weight[found] = 0;
        const double *a = row[0], *b = row[1], *c = row[2], *d = row[3];
        double wa = weight[0], wb = weight[1], wc = weight[2], wd = weight[3];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
    }
}

NSCY_DISPATCH void nscy_split_face(nscy_box box, ptrdiff_t start, ptrdiff_t n,
                                   const double *diagonal, const double *wish, ptrdiff_t count,
                                   double *const *steps, nscy_face *face)
{
    double is_held[NSCY_FACE_BLOCK], moved[NSCY_FACE_BLOCK], *step = steps[count];
    ptrdiff_t free = 0, held = 0;
#pragma omp simd
    for (ptrdiff_t k = 0; k < n; k++) {
        ptrdiff_t i = start + k;
        double low = box.lower[i] - box.x[i], high = box.upper[i] - box.x[i];
        is_held[k] = (wish[i] > low) & (wish[i] < high) ? 0.0 : 1.0;
        step[i] = is_held[k] * clip(wish[i], low, high);
        moved[k] = 0;
    }
    for (ptrdiff_t j = 0; j <= count; j++) {
        const double *row = steps[j] + start;
#pragma omp simd
        for (ptrdiff_t k = 0; k < n; k++)
            moved[k] += is_held[k] * fabs(row[k]);
    }
    for (ptrdiff_t k = 0; k < n; k++) { /* no branch: the held ones are unpredictable */
        face->free.places[free] = face->held.places[held] = start + k;
        free += is_held[k] < 0.5, held += moved[k] > 0;
    }
    face->free.count = free, face->held.count = held;
    for (ptrdiff_t k = 0; k < free; k++)
        face->free.weights[k] = diagonal[face->free.places[k]];
    for (ptrdiff_t k = 0; k < held; k++)
        face->held.weights[k] = 1 / diagonal[face->held.places[k]];
}

void nscy_gather(const nscy_subset *subset, ptrdiff_t count, double *const *rows,
                 double *const *packed)
{
    for (ptrdiff_t j = 0; j < count; j++)
        for (ptrdiff_t k = 0; k < subset->count; k++)
            packed[j][k] = rows[j][subset->places[k]];
}

NSCY_DISPATCH double nscy_fit_step(nscy_box box, ptrdiff_t n, const double *diagonal,
                                   const double *last_wish, const double *wish, double *step)
{
    double misfit = 0, energy = 0;
#pragma omp simd reduction(+ : misfit, energy)
    for (ptrdiff_t i = 0; i < n; i++) {
        double low = box.lower[i] - box.x[i], high = box.upper[i] - box.x[i];
        double last = last_wish[i], now = wish[i], inverse = 1 / diagonal[i];
        double held = clip(last, low, high), fitted = clip(now, low, high);
        double assumed = (last > low) & (last < high) ? now : held;
        misfit += (fitted - assumed) * inverse * (fitted - assumed);
        energy += fitted * inverse * fitted;
        step[i] = fitted;
    }
    return misfit / (energy + TINY);
}

NSCY_DISPATCH double nscy_dual_slope(nscy_box box, ptrdiff_t n, const double *diagonal,
                                     const double *last_wish, const double *wish, double share)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) {
        double change = wish[i] - last_wish[i];
        double low = box.lower[i] - box.x[i], high = box.upper[i] - box.x[i];
        sum -= change / diagonal[i] * clip(last_wish[i] + share * change, low, high);
    }
    return sum;
}

NSCY_DISPATCH void nscy_add_pressure(ptrdiff_t n, const double *diagonal, const double *wish,
                                     const double *step, double *force)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        force[i] += (wish[i] - step[i]) / diagonal[i];
}

#define PAIR(stays_at_bound)                                                                \
    _Pragma("omp simd reduction(+ : sy, sg, ss, s_energy, y_energy)")                       \
    for (ptrdiff_t i = 0; i < n; i++) {                                                     \
        double move = point[i] - box.x[i], change = gradient[i] - old_gradient[i];          \
        change *= (stays_at_bound) ? 0.0 : 1.0;                                             \
        s[i] = move, y[i] = change;                                                         \
        sy += move * change, sg += move * old_gradient[i], ss += move * move;               \
        s_energy += move / diagonal[i] * move, y_energy += change * diagonal[i] * change;   \
    }

NSCY_DISPATCH nscy_secant nscy_make_pair(nscy_box box, ptrdiff_t n, const double *diagonal,
                                         const double *point, const double *old_gradient,
                                         const double *gradient, double *s, double *y)
{
    double sy = 0, sg = 0, ss = 0, s_energy = 0, y_energy = 0;
    if (box.lower) {
        PAIR((move == 0) & ((point[i] == box.lower[i]) | (point[i] == box.upper[i])))
    } else {
        PAIR(0)
    }
    return (nscy_secant){sy, sg, ss, s_energy, y_energy};
}

NSCY_DISPATCH double nscy_adapt_diagonal(ptrdiff_t n, const double *s, const double *y,
                                         double balance, double least, double most,
                                         double *diagonal)
{
    double energy = 0;
#pragma omp simd reduction(+ : energy)
    for (ptrdiff_t i = 0; i < n; i++) {
        double moved = balance * fabs(s[i]) + TINY, foreseen = fabs(y[i]) * diagonal[i] + TINY;
        double factor = (moved + least * foreseen) / (foreseen + least * moved);
        double entry = clip(diagonal[i] * MIN(factor, most), SMALLEST_ENTRY, LARGEST_ENTRY);
        diagonal[i] = entry;
        energy += y[i] * entry * y[i];
    }
    return energy;
}

/* A variable whose gradient has fallen silent keeps a share of the size that it used to have. */
#define GRADIENT_SIZE(i) (walk.recent[i] + 0.02 * walk.lasting[i])
#define PRESSED(i, force)                                                                   \
    (((walk.point[i] <= walk.lower[i]) & ((force) >= 0)) |                                  \
     ((walk.point[i] >= walk.upper[i]) & ((force) <= 0)))

NSCY_DISPATCH void nscy_record_sizes(nscy_walk walk, ptrdiff_t n, const double *g, double unit,
                                     double recent_share, double lasting_share)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double square = (unit * g[i]) * (unit * g[i]);
        walk.recent[i] += recent_share * (square - walk.recent[i]);
        walk.lasting[i] += lasting_share * (square - walk.lasting[i]);
    }
}

NSCY_DISPATCH void nscy_walk_diagonal(nscy_walk walk, ptrdiff_t n, double step, double *diagonal)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        diagonal[i] = clip(step * walk.heat[i] / GRADIENT_SIZE(i), SMALLEST_ENTRY, LARGEST_ENTRY);
}

#define ENERGY(pressed)                                                                     \
    _Pragma("omp simd reduction(+ : energy, plain)")                                        \
    for (ptrdiff_t i = 0; i < n; i++) {                                                     \
        double own = ((pressed) ? 0.0 : 1.0) * g[i] / GRADIENT_SIZE(i) * g[i];              \
        energy += walk.heat[i] * own, plain += own;                                         \
    }

NSCY_DISPATCH double nscy_walk_energy(nscy_walk walk, ptrdiff_t n, const double *g,
                                      double *unheated)
{
    double energy = 0, plain = 0;
    if (walk.lower) {
        ENERGY(PRESSED(i, g[i]))
    } else {
        ENERGY(0)
    }
    *unheated = plain;
    return energy;
}

#define MOVE(inside, pressed)                                                               \
    _Pragma("omp simd reduction(+ : total, count)")                                         \
    for (ptrdiff_t i = 0; i < n; i++) {                                                     \
        double heat = walk.heat[i], size = GRADIENT_SIZE(i), inverse = 1 / (heat * size);   \
        double velocity = momentum * walk.velocity[i] + g[i];                               \
        double point = walk.point[i] - step * heat * (heat * inverse) * (g[i] + velocity);  \
        walk.point[i] = point = (inside);                                                   \
        double loose = (pressed) ? 0.0 : 1.0;                                               \
        double lead = (point - walk.average[i]) * (size * inverse);                         \
        double own = loose * (lead * inverse_step) * size * lead;                           \
        double change = heating * (own - drift) / (own + drift + TINY);                     \
        walk.heat[i] = clip(heat * (1 + change), 1, walk.most_heat);                        \
        walk.velocity[i] = velocity * (1 - MAX(change, 0.0) / 2); /* or heating pumps it up */ \
        walk.average[i] = point + loose * (1 - averaging) * (walk.average[i] - point);      \
        total += own, count += loose;                                                       \
    }

NSCY_DISPATCH double nscy_walk_move(nscy_walk walk, ptrdiff_t n, const double *g, double step,
                                     double momentum, double averaging, double heating,
                                     double drift)
{
    double total = 0, count = TINY, inverse_step = 1 / step;
    if (walk.lower) {
        MOVE(clip(point, walk.lower[i], walk.upper[i]), PRESSED(i, velocity))
    } else {
        MOVE(point, 0)
    }
    return total / count;
}

NSCY_DISPATCH double nscy_rise(ptrdiff_t n, const double *slope, const double *from,
                               const double *to, double *squared_distance)
{
    double rise = 0, square = 0;
#pragma omp simd reduction(+ : rise, square)
    for (ptrdiff_t i = 0; i < n; i++) {
        rise += slope[i] * (to[i] - from[i]);
        square += (to[i] - from[i]) * (to[i] - from[i]);
    }
    *squared_distance = square;
    return rise;
}
