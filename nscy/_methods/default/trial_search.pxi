"""Shortens a form's step until it descends or gives a cut that changes the model."""

from libc.math cimport fabs

from nscy._linalg.kernels cimport norm

cdef double DESCENT = 1e-4  # share of the predicted decrease that makes a step serious
# A trial says little about f nearby if both its rise and its cut's error are this many predicted
# decreases, unless f is quadratic on the way, to within the misfit below.
cdef double WILD = 30
cdef double QUADRATIC = 0.1
cdef double LEAST_CUT = 0.05, MOST_CUT = 0.5  # of t, where a parabola says how far to go back
cdef double BLIND_CUT = 0.1  # where there is no value to go by
cdef double PLATEAU_CUT = 0.3
cdef double FLAT = 1e-3  # of the slope at the start
cdef double SHORTEST = 1e-30  # t

cdef enum:
    MOST_TRIALS = 400  # enough to cross the range of a double
    PLATEAU_TRIALS = 6


cdef int search(Form form, double predicted, double t, double negligible,
                bint first) except -1 nogil:
    """Returns 1 with such a trial, and 0 once the decrease that is left is negligible."""
    cdef Trial* trial = &form.trial
    cdef double rise, cut, shortest = max(negligible, SHORTEST * predicted)
    cdef Py_ssize_t tried
    trial.t, trial.serious, form.left_domain, form.largest_change = t, False, False, 0
    for tried in range(MOST_TRIALS):
        if tried and trial.t * predicted <= shortest:
            break
        if not _try(form):
            trial.t *= BLIND_CUT
            continue
        if trial.gain > DESCENT * trial.t * predicted:
            if first and tried < PLATEAU_TRIALS and _is_on_plateau(form, predicted):
                trial.t *= PLATEAU_CUT
                continue
            trial.serious = True
            return 1
        rise = -trial.gain
        if rise > negligible:  # f turns up before the edge of its domain
            form.left_domain = False
        if (min(rise, fabs(trial.error)) < WILD * predicted or trial.misfit < QUADRATIC) and (
                form.revised_decrease() < predicted / 2):
            return 1
        cut = trial.t * predicted / (2 * (rise + trial.t * predicted))
        cut = min(max(cut, LEAST_CUT), MOST_CUT)
        if cut * trial.t * predicted <= shortest and rise > 0 and trial.slope > 0:
            form.met_cusp = True  # its cut is of no use, but its pair shrinks the metric
            return 1
        if trial.t == 1 and form.bend():
            if _try(form) and trial.gain > DESCENT * predicted:
                trial.serious = True
                return 1
            form.unbend()
        trial.t *= cut
    return 0


cdef int _try(Form form) except -1 nogil:
    cdef Point* point = &form.trial.point
    if not form.place():
        return 0
    if not form.oracle.evaluate(point.x, &point.f, point.g):
        form.left_domain = True
        return 0
    form.assess()
    form.largest_change = max(form.largest_change, fabs(form.trial.gain))
    return 1


cdef bint _is_on_plateau(Form form, double predicted) noexcept nogil:
    """A blind first step may overshoot a valley and land where f is flat, if a little lower."""
    cdef Trial* trial = &form.trial
    return (trial.gain < trial.t * predicted / 10
            and fabs(trial.t * trial.slope) < FLAT * trial.gain
            and norm(form.n, trial.point.g) < FLAT * norm(form.n, form.g))
