"""Values and slopes of the elementwise primitives, for one slot and for a run of slots."""

import numpy as np

cimport numpy as cnp
from libc.math cimport (
    INFINITY,
    NAN,
    atan2,
    cos,
    exp,
    fabs,
    floor,
    hypot,
    log,
    log1p,
    pow,
    sin,
    sqrt,
    tan,
    tanh,
)

from nscy._linalg.kernels cimport all_finite

cnp.import_array()

cdef enum:
    CHUNK = 256  # slots of a run that are gathered at a time
    SHORTEST_RUN = 8


cdef extern from "numpy/ufuncobject.h":
    ctypedef struct Ufunc "PyUFuncObject":
        int nout, nargs, ntypes
        const char* types
        void** functions
        void** data


cdef Loop loop_of(ufunc) except *:
    """Its function is NULL if the ufunc has no loop from doubles to one double."""
    if not isinstance(ufunc, np.ufunc):
        return Loop(NULL, NULL)
    cdef Ufunc* found = <Ufunc*><void*>ufunc
    cdef void* data
    cdef int k, j
    for k in range(found.ntypes if found.nout == 1 and found.functions else 0):
        for j in range(found.nargs):
            if found.types[k * found.nargs + j] != cnp.NPY_DOUBLE:
                break
        else:
            data = found.data[k] if found.data else NULL
            return Loop(<InnerLoop>found.functions[k], data)
    return Loop(NULL, NULL)


# NumPy's loops are vectorized, and libm's are not.
cdef Loop NUMPY_LOOPS[<int>SUM]
for _op, _ufunc in {EXP: np.exp, LOG: np.log, LOG1P: np.log1p, SIN: np.sin, COS: np.cos,
                    TAN: np.tan, TANH: np.tanh, POWER: np.power, ARCTAN2: np.arctan2}.items():
    NUMPY_LOOPS[<int>_op] = loop_of(_ufunc)


cdef inline double value_of(int op, double x, double y) noexcept nogil:
    if op == ADD:
        return x + y
    elif op == SUBTRACT:
        return x - y
    elif op == MULTIPLY:
        return x * y
    elif op == DIVIDE:
        return x / y
    elif op == NEGATIVE:
        return -x
    elif op == SQUARE:
        return x * x
    elif op == ABSOLUTE:
        return fabs(x)
    elif op == SQRT:
        return sqrt(x)
    elif op == MAXIMUM:
        return x if (x > y) | (x != x) else y
    elif op == MINIMUM:
        return x if (x < y) | (x != x) else y
    return rare_value_of(op, x, y)


cdef double rare_value_of(int op, double x, double y) noexcept nogil:
    if op == EXP:
        return exp(x)
    elif op == LOG:
        return log(x)
    elif op == LOG1P:
        return log1p(x)
    elif op == SIN:
        return sin(x)
    elif op == COS:
        return cos(x)
    elif op == TAN:
        return tan(x)
    elif op == TANH:
        return tanh(x)
    elif op == XLOGX:
        return x * log(x) if x else 0
    elif op == POWER:
        return pow(x, y)
    elif op == HYPOT:
        return sqrt(x * x + y * y) if 1e-150 < fabs(x) + fabs(y) < 1e150 else hypot(x, y)
    elif op == ARCTAN2:
        return atan2(x, y)
    elif op == LOGADDEXP:
        return x + log(2) if x == y else max(x, y) + log1p(exp(-fabs(x - y)))
    elif op == HUBER:
        return x * x / 2 if fabs(x) <= y else y * (fabs(x) - y / 2)
    elif op == LESS:
        return x < y
    elif op == LESS_EQUAL:
        return x <= y
    elif op == EQUAL:
        return x == y
    elif op == SIGN:
        return (x > 0) - (x < 0) if x == x else x
    elif op == FLOOR:
        return floor(x)
    elif op == FINITE:
        return fabs(x) < INFINITY
    elif op == ISNAN:
        return x != x
    return x


cdef struct Slopes:
    double a, b
    bint tie


cdef inline Slopes slopes_of(int op, double x, double y, double value) noexcept nogil:
    """Where a root's slope is infinite it is given as 0, and as a tie."""
    if op == ADD:
        return Slopes(1, 1, False)
    elif op == SUBTRACT:
        return Slopes(1, -1, False)
    elif op == MULTIPLY:
        return Slopes(y, x, False)
    elif op == DIVIDE:
        return Slopes(1 / y, -value / y, False)
    elif op == NEGATIVE:
        return Slopes(-1, 0, False)
    elif op == SQUARE:
        return Slopes(2 * x, 0, False)
    elif op == ABSOLUTE:
        return Slopes(-1.0 if x < 0 else 1.0, 0, x == 0)
    elif op == SQRT:
        return Slopes(0.5 / value if value else 0.0, 0, value == 0)
    elif op == MAXIMUM:
        return Slopes(1.0 if x > y else 0.0, 0.0 if x > y else 1.0, x == y)
    elif op == MINIMUM:
        return Slopes(1.0 if x < y else 0.0, 0.0 if x < y else 1.0, x == y)
    elif op == EXP:
        return Slopes(value, 0, False)
    return rare_slopes_of(op, x, y, value)


cdef Slopes rare_slopes_of(int op, double x, double y, double value) noexcept nogil:
    if op == LOG:
        return Slopes(1 / x, 0, False)
    elif op == LOG1P:
        return Slopes(1 / (1 + x), 0, False)
    elif op == SIN:
        return Slopes(cos(x), 0, False)
    elif op == COS:
        return Slopes(-sin(x), 0, False)
    elif op == TAN:
        return Slopes(1 + value * value, 0, False)
    elif op == TANH:
        return Slopes(1 - value * value, 0, False)
    elif op == XLOGX:
        return Slopes(value / x + 1 if x else 0.0, 0, x == 0)
    elif op == POWER:
        if x == 0:
            return Slopes(y == 1, 0, 0 < y < 1)
        return Slopes(y * (value / x), value * log(x), False)
    elif op == HYPOT:
        return Slopes(x / value, y / value, False) if value else Slopes(0, 0, True)
    elif op == ARCTAN2:
        value = x * x + y * y
        return Slopes(y / value, -x / value, False) if value else Slopes(0, 0, True)
    elif op == LOGADDEXP:
        return Slopes(exp(x - value), exp(y - value), False)
    elif op == HUBER:
        return Slopes(min(max(x, -y), y), max(fabs(x) - y, 0), False)
    elif op in (LESS, LESS_EQUAL, EQUAL):
        return Slopes(0, 0, x == y)
    return Slopes(0, 0, op == SIGN and x == 0)


cdef inline void _values_loop(int op, Py_ssize_t count, const double* x, const double* y,
                              double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = value_of(op, x[i], y[i])


cdef void values_of(int op, Py_ssize_t count, const double* x, const double* y,
                    double* out) noexcept nogil:
    """A literal operation lets the compiler make a vector loop of each branch."""
    cdef char* arguments[3]
    cdef Py_ssize_t strides[3]
    if NUMPY_LOOPS[op].function:
        arguments[0], arguments[2] = <char*>x, <char*>out
        arguments[1] = <char*>out if op < ADD else <char*>y
        strides[0] = strides[1] = strides[2] = sizeof(double)
        NUMPY_LOOPS[op].function(arguments, &count, strides, NUMPY_LOOPS[op].data)
    elif op == ADD:
        _values_loop(ADD, count, x, y, out)
    elif op == SUBTRACT:
        _values_loop(SUBTRACT, count, x, y, out)
    elif op == MULTIPLY:
        _values_loop(MULTIPLY, count, x, y, out)
    elif op == DIVIDE:
        _values_loop(DIVIDE, count, x, y, out)
    elif op == SQUARE:
        _values_loop(SQUARE, count, x, y, out)
    elif op == SQRT:
        _values_loop(SQRT, count, x, y, out)
    elif op == ABSOLUTE:
        _values_loop(ABSOLUTE, count, x, y, out)
    elif op == MAXIMUM:
        _values_loop(MAXIMUM, count, x, y, out)
    else:
        _values_loop(op, count, x, y, out)


cdef inline double times(double adjoint, double slope) noexcept nogil:
    """A branch that was not chosen has no adjoint, and may have no finite slope."""
    cdef double product = adjoint * slope
    return product if adjoint != 0 else 0.0


cdef inline bint _pull_loop(int op, Py_ssize_t count, const double* x, const double* y,
                            const double* values, const double* adjoints, double* to_a,
                            double* to_b) noexcept nogil:
    cdef Py_ssize_t i
    cdef Slopes slopes
    cdef bint can_tie = op not in (MULTIPLY, DIVIDE, SQUARE, EXP)
    cdef double ties[CHUNK]  # NaN at a tie: unlike a flag, that lets the loop be vectorized
    for i in range(count):
        slopes = slopes_of(op, x[i], y[i], values[i])
        to_a[i] = times(adjoints[i], slopes.a)
        if op >= ADD:
            to_b[i] = times(adjoints[i], slopes.b)
        if can_tie:
            ties[i] = NAN if slopes.tie else 0.0
    return can_tie and not all_finite(count, ties)


cdef bint pull_back(int op, Py_ssize_t count, const double* x, const double* y,
                    const double* values, const double* adjoints, double* to_a,
                    double* to_b) noexcept nogil:
    """The adjoints times the slopes in either operand. Returns whether there was a tie."""
    cdef Py_ssize_t i
    if op == SIN or op == COS:
        values_of(COS if op == SIN else SIN, count, x, x, to_a)
        for i in range(count):
            to_a[i] = times(adjoints[i], to_a[i] if op == SIN else -to_a[i])
        return False
    elif op == MULTIPLY:
        return _pull_loop(MULTIPLY, count, x, y, values, adjoints, to_a, to_b)
    elif op == DIVIDE:
        return _pull_loop(DIVIDE, count, x, y, values, adjoints, to_a, to_b)
    elif op == SQUARE:
        return _pull_loop(SQUARE, count, x, y, values, adjoints, to_a, to_b)
    elif op == SQRT:
        return _pull_loop(SQRT, count, x, y, values, adjoints, to_a, to_b)
    elif op == ABSOLUTE:
        return _pull_loop(ABSOLUTE, count, x, y, values, adjoints, to_a, to_b)
    elif op == MAXIMUM:
        return _pull_loop(MAXIMUM, count, x, y, values, adjoints, to_a, to_b)
    elif op == EXP:
        return _pull_loop(EXP, count, x, y, values, adjoints, to_a, to_b)
    return _pull_loop(op, count, x, y, values, adjoints, to_a, to_b)
