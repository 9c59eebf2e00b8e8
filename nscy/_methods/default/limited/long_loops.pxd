# Fused loops for the limited-memory method. Rows are given by pointers, so that they can change
# places without being copied. D is the metric's diagonal.

cdef extern from "long_loops.h" nogil:
    enum:
        BLOCK "NSCY_BLOCK"
        FACE_BLOCK "NSCY_FACE_BLOCK"  # shorter, since its rows are copied

    # An iterate and its bounds, which are both NULL if there are none.
    ctypedef struct Box "nscy_box":
        const double* x
        const double* lower
        const double* upper

    # Some variables of one block, each with a weight.
    ctypedef struct Subset "nscy_subset":
        Py_ssize_t count
        double* weights

    ctypedef struct Face "nscy_face":
        Subset free  # weighted by D
        Subset held  # by 1 / D, and only those that some step moves

    ctypedef struct Secant "nscy_secant":
        double sy, sg, ss
        double s_energy  # s' D^-1 s
        double y_energy  # y' D y

    # The vectors of an annealing sweep. Variable i has the metric heat[i] / size[i], where size
    # is the recent mean square of its gradient plus a little of the lasting one.
    ctypedef struct Walk "nscy_walk":
        double* point
        double* velocity
        double* average
        double* heat
        double* recent
        double* lasting
        const double* lower
        const double* upper
        double most_heat

    # out[j, k] += sum_i a[j][start + i] weight[i] b[k][start + i] over i < n. A NULL weight is 1.
    # If a is b, only the upper triangle is complete.
    void cross "nscy_cross"(
        Py_ssize_t a_count, double** a, Py_ssize_t b_count, double** b, Py_ssize_t start,
        Py_ssize_t n, const double* weight, double* out, Py_ssize_t stride)
    # out[i] += sum_j weights[j] rows[j][start + i]; rows of weight zero are not read
    void mix "nscy_mix"(
        Py_ssize_t count, double** rows, const double* weights, Py_ssize_t start, Py_ssize_t n,
        double* out)

    # A `wish` is a step before it is cut back to the box; it holds the variables that it takes to
    # a bound or beyond. This fills `face` for one block, and steps[count] with the held variables'
    # step.
    void split_face "nscy_split_face"(
        Box box, Py_ssize_t start, Py_ssize_t n, const double* diagonal, const double* wish,
        Py_ssize_t count, double** steps, Face* face)
    # packed[j] = the subset's entries of rows[j]
    void gather "nscy_gather"(
        const Subset* subset, Py_ssize_t count, double** rows, double** packed)
    # Cuts `wish` back into `step`. Returns the relative squared distance, in D^-1, to the step on
    # the face of `last_wish`, which is zero if both hold the same variables.
    double fit_step "nscy_fit_step"(
        Box box, Py_ssize_t n, const double* diagonal, const double* last_wish, const double* wish,
        double* step)
    # -(wish - last_wish)' D^-1 step, for the step that is `share` of the way between the wishes
    double dual_slope "nscy_dual_slope"(
        Box box, Py_ssize_t n, const double* diagonal, const double* last_wish, const double* wish,
        double share)
    # force += D^-1 (wish - step), which are the bounds' multipliers
    void add_pressure "nscy_add_pressure"(
        Py_ssize_t n, const double* diagonal, const double* wish, const double* step, double* force)

    # s = point - x and y = gradient - old_gradient, but y is 0 where x stays at a bound.
    Secant make_pair "nscy_make_pair"(
        Box box, Py_ssize_t n, const double* diagonal, const double* point,
        const double* old_gradient, const double* gradient, double* s, double* y)
    # Moves each D[i] towards balance |s[i] / y[i]|, by a factor between `least` and `most`.
    # Returns y' D y.
    double adapt_diagonal "nscy_adapt_diagonal"(
        Py_ssize_t n, const double* s, const double* y, double balance, double least, double most,
        double* diagonal)

    # Moves the mean squares towards (unit g)^2.
    void record_sizes "nscy_record_sizes"(
        Walk walk, Py_ssize_t n, const double* g, double unit, double recent_share,
        double lasting_share)
    # `step` times the walk's metric
    void walk_diagonal "nscy_walk_diagonal"(Walk walk, Py_ssize_t n, double step, double* diagonal)
    # The squared norm of g in the walk's metric, without the entries that press against a bound,
    # and the same if every heat were 1.
    double walk_energy "nscy_walk_energy"(
        Walk walk, Py_ssize_t n, const double* g, double* unheated)
    # One step with momentum. A variable's drift is its squared lead on the average, in units of
    # its own step: it is heated if that is above `drift`, and cooled if below. Returns the mean
    # drift of the variables that no bound stops.
    double walk_move "nscy_walk_move"(
        Walk walk, Py_ssize_t n, const double* g, double step, double momentum, double averaging,
        double heating, double drift)
    # slope . (end - start), and |end - start|^2
    double rise "nscy_rise"(
        Py_ssize_t n, const double* slope, const double* start, const double* end,
        double* squared_distance)


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)
