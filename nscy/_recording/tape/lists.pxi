"""Values and slopes of the primitives that read a list of slots."""

from libc.string cimport memcmp, memcpy, memset

from nscy._linalg.kernels cimport dot, norm

cdef enum:
    MOST_ARGUMENTS = 4  # of a ufunc


cdef inline const double* gathered(Tape tape, const List* entries, double* spare) noexcept nogil:
    cdef const int* members = tape.members + entries.start
    cdef int k
    if entries.first >= 0:
        return tape.values + entries.first
    for k in range(entries.count):
        spare[k] = tape.values[members[k]]
    return spare


cdef inline int extreme(int count, const double* x, double sign) noexcept nogil:
    """The position of the first NaN, or else of the first largest of sign x."""
    cdef int k, best = 0
    cdef double top = sign * x[0]
    for k in range(count):
        if not sign * x[k] <= top:
            best, top = k, sign * x[k]
            if top != top:
                break
    return best


cdef inline bint _precedes(const double* x, int i, int j) noexcept nogil:
    """As in NumPy's stable sort, NaN comes last."""
    if x[i] < x[j] or x[i] > x[j]:
        return x[i] < x[j]
    return i < j if (x[i] != x[i]) == (x[j] != x[j]) else x[j] != x[j]


cdef void sort_positions(int count, const double* x, int* order, int* spare) noexcept nogil:
    """A merge sort from the last order, which is cheap where little has changed."""
    cdef int half = count // 2, i = 0, j = half, k = 0, moved
    if count <= 12:
        for i in range(1, count):
            moved, j = order[i], i
            while j and _precedes(x, moved, order[j - 1]):
                order[j] = order[j - 1]
                j -= 1
            order[j] = moved
        return
    sort_positions(half, x, order, spare)
    sort_positions(count - half, x, order + half, spare)
    if _precedes(x, order[half - 1], order[half]):
        return
    memcpy(spare, order, half * sizeof(int))
    while i < half:
        if j < count and _precedes(x, order[j], spare[i]):
            order[k] = order[j]
            j += 1
        else:
            order[k] = spare[i]
            i += 1
        k += 1


cdef inline int position_in(const List* entries, double position) noexcept nogil:
    """-1 if there is no such entry. A negative position counts from the end."""
    if not -entries.count <= position < entries.count:
        return -1
    return <int>position + (entries.count if position < 0 else 0)


cdef double _ranked_value(Tape tape, int op, int a, int b) noexcept nogil:
    cdef const List* entries = tape.lists + b
    cdef const int* members = tape.members + entries.start
    cdef int* order = tape.order + entries.start
    cdef double total = 0
    cdef int k
    if tape.prepared != b:
        tape.prepared = b
        sort_positions(entries.count, gathered(tape, entries, tape.spare), order, tape.spare_slots)
    if op == TOP:
        for k in range(entries.count - a, entries.count):
            total += tape.values[members[order[k]]]
        return total
    return order[a] if op == ARGSORT else tape.values[members[order[a]]]


cdef double _called(Tape tape, int number, int count, const double* x) noexcept nogil:
    cdef char* arguments[MOST_ARGUMENTS + 1]
    cdef Py_ssize_t strides[MOST_ARGUMENTS + 1]
    cdef Py_ssize_t one = 1
    cdef double value = NAN
    cdef int k
    for k in range(count + 1):
        arguments[k], strides[k] = <char*>(x + k if k < count else &value), sizeof(double)
    tape.loops[number].function(arguments, &one, strides, tape.loops[number].data)
    return value


cdef double list_value(Tape tape, int op, int a, int b) noexcept nogil:
    cdef const List* entries = tape.lists + b
    cdef const int* members = tape.members + entries.start
    cdef int k, low = 0, count = entries.count
    cdef double top, total = 0
    if op == TAKE:
        k = position_in(entries, tape.values[a])
        return tape.values[members[k]] if k >= 0 else NAN
    elif op == SLOPED:
        return tape.values[members[0]]
    elif op in (SORT, ARGSORT, TOP):
        return _ranked_value(tape, op, a, b)
    elif op == SEARCH:
        while low < count:
            k = (low + count) // 2
            if tape.values[a] < tape.values[members[k]]:
                count = k
            else:
                low = k + 1
        return low
    elif op == DECOMPOSITION:
        if tape.prepared != b:
            tape.prepared = b
            decompose(entries, gathered(tape, entries, tape.spare), tape.results)
        return tape.results[a]
    elif op in (SUM, LINEAR) and count < SHORTEST_RUN:
        for k in range(count):
            total += tape.values[members[k]] * (
                1.0 if op == SUM else tape.weights[entries.weights + <Py_ssize_t>a * count + k])
        return total

    cdef const double* x = gathered(tape, entries, tape.spare)
    if op == SUM:
        return dot(count, x, tape.ones)
    elif op == LINEAR:
        return dot(count, x, tape.weights + entries.weights + <Py_ssize_t>a * count)
    elif op == DOT:
        return dot(count, x, gathered(tape, tape.lists + a, tape.spare + count))
    elif op == NORM:
        return norm(count, x)
    elif op == CALL:
        return _called(tape, a, count, x)
    k = extreme(count, x, -1 if op == MIN else 1)
    top = x[k]
    if op == LOGSUMEXP and fabs(top) < INFINITY:
        for k in range(count):
            total += exp(x[k] - top)
        return top + log(total)
    return k if op == ARGMAX else top


cdef Edges list_edges(Tape tape, int slot) noexcept nogil:
    cdef int k, op = tape.ops[slot], a = tape.a[slot]
    cdef const List* entries = tape.lists + tape.b[slot]
    cdef const int* members = tape.members + entries.start
    cdef const int* order = tape.order + entries.start
    cdef const int* others
    cdef const double* x
    cdef int count = entries.count
    cdef int* slots = tape.spare_slots
    cdef double* slopes = tape.spare
    cdef double value = tape.values[slot]
    if op == SUM:
        return Edges(count, members, tape.ones)
    elif op == LINEAR:
        return Edges(count, members, tape.weights + entries.weights + <Py_ssize_t>a * count)
    elif op == DOT:
        others = tape.members + tape.lists[a].start
        for k in range(count):
            slots[k], slopes[k] = members[k], tape.values[others[k]]
            slots[count + k], slopes[count + k] = others[k], tape.values[members[k]]
        return Edges(2 * count, slots, slopes)
    elif op in (MAX, MIN):
        x = gathered(tape, entries, slopes)
        a = extreme(count, x, -1 if op == MIN else 1)
        for k in range(a + 1, count):
            tape.ties += x[k] == value
        return Edges(1, members + a, tape.ones)
    elif op in (NORM, LOGSUMEXP):
        tape.ties += op == NORM and value == 0
        for k in range(count):
            slopes[k] = tape.values[members[k]]
            slopes[k] = exp(slopes[k] - value) if op == LOGSUMEXP else slopes[k] / (value or 1)
        return Edges(count, members, slopes)
    elif op == TOP:
        for k in range(a):
            slots[k] = members[order[count - 1 - k]]
        return Edges(a, slots, tape.ones)
    elif op == SORT:
        return Edges(1, members + order[a], tape.ones)
    elif op == TAKE:
        k = position_in(entries, tape.values[a])
        return Edges(k >= 0, members + max(k, 0), tape.ones)
    elif op == SLOPED:
        for k in range(count // 2):
            slots[k], slopes[k] = members[2 * k + 1], tape.values[members[2 * k + 2]]
        return Edges(count // 2, slots, slopes)
    return Edges(0, members, slopes)
