# What a slot can hold. Each slot has an operation and two integers, a and b. The order of the
# groups matters to the tests below.
cpdef enum Op:
    INPUT
    CONSTANT  # also a slot that no output needs

    # Functions of slot a; b repeats a.
    NEGATIVE
    SQUARE
    SQRT
    ABSOLUTE
    EXP
    LOG
    LOG1P
    SIN
    COS
    TAN
    TANH
    XLOGX

    # Functions of slots a and b.
    ADD
    SUBTRACT
    MULTIPLY
    DIVIDE
    POWER
    MAXIMUM
    MINIMUM
    HYPOT
    ARCTAN2
    LOGADDEXP
    HUBER  # a^2 / 2 up to |a| = b, then straight

    # The same, with a slope of zero. Truth is 1 or 0.
    LESS
    LESS_EQUAL
    EQUAL
    SIGN
    FLOOR
    FINITE
    ISNAN
    DETACH  # the value of a

    # Functions of list b.
    SUM
    LINEAR  # times row a of the list's matrix
    DOT  # times list a
    MAX
    MIN
    NORM
    LOGSUMEXP
    TOP  # the sum of the a largest
    SORT  # the entry of rank a
    TAKE  # the entry whose position is in slot a
    SLOPED  # the first entry; then come pairs of an argument and the slope in it

    # The same, with a slope of zero.
    ARGSORT  # the position of the entry of rank a
    ARGMAX
    SEARCH  # how many of the sorted entries are at most slot a
    CALL  # ufunc number a, of the entries
    DECOMPOSITION  # entry a of the results


cpdef enum Decomposition:
    INVERSE
    SIGN_AND_LOG_DETERMINANT
    CHOLESKY
    SYMMETRIC_EIGEN  # values, then vectors as rows
    GENERAL_EIGEN  # real and imaginary parts of the values, then of the vectors as rows
    SINGULAR  # values, then U and V', both thin


cdef inline bint is_elementwise(int op) noexcept nogil:
    return NEGATIVE <= op < SUM


cdef inline bint is_step(int op) noexcept nogil:
    return LESS <= op < SUM or op >= ARGSORT


cdef inline bint reads_slot_a(int op) noexcept nogil:
    return is_elementwise(op) or op == TAKE or op == SEARCH
