"""The forward and the reverse sweep over a finished tape, a run of like slots at a time."""

from libc.float cimport DBL_EPSILON

from nscy._linalg.kernels cimport axpy, rows_add_to, rows_dot, zero

cdef enum:
    MIXED = 255  # a run of any operations, taken one by one
    SCATTERED = -1  # the step of an operand that is neither repeated nor consecutive


cdef struct Run:
    int op, first, count
    int a_step, b_step
    bint a_varies, b_varies


cdef inline bint is_consecutive(Py_ssize_t count, const int* slots) noexcept nogil:
    return _is_progression(count, slots, 1)


cdef inline bint _is_progression(int count, const int* slots, int step) noexcept nogil:
    cdef int i, differs = 0
    if slots[count - 1] != slots[0] + step * (count - 1):
        return False
    for i in range(count):
        differs |= slots[i] ^ (slots[0] + step * i)
    return not differs


cdef int _step_of(int count, const int* slots) noexcept nogil:
    if is_consecutive(count, slots):
        return 1
    return 0 if _is_progression(count, slots, 0) else SCATTERED


cdef bint _any_varies(Tape tape, int count, const int* slots, int step) noexcept nogil:
    cdef int i
    for i in range(count if step else 1):
        if tape.ops[slots[i]] != CONSTANT:
            return True
    return False


cdef Run run_over(Tape tape, int first, int count) noexcept nogil:
    cdef int op = tape.ops[first], a_step = _step_of(count, tape.a + first)
    return Run(op, first, count, a_step, _step_of(count, tape.b + first) if op >= ADD else a_step,
               True, op >= ADD)


cdef inline const double* _operand(const double* values, int count, const int* slots, int step,
                                   double* spare) noexcept nogil:
    cdef int i
    cdef double value = values[slots[0]]
    if step == 1:
        return values + slots[0]
    if step == 0:
        for i in range(count):
            spare[i] = value
    else:
        for i in range(count):
            spare[i] = values[slots[i]]
    return spare


cdef inline void _scatter(double* adjoints, int count, const int* slots, int step, double sign,
                          const double* pulled) noexcept nogil:
    cdef int i
    cdef double total = 0
    if step == 1:
        axpy(count, sign, pulled, adjoints + slots[0])
    elif step == 0:
        for i in range(count):
            total += pulled[i]
        adjoints[slots[0]] += sign * total
    else:
        for i in range(count):
            adjoints[slots[i]] += sign * pulled[i]


cdef inline const double* _matrix_of(Tape tape, const Run* run) noexcept nogil:
    cdef const List* entries = tape.lists + tape.b[run.first]
    return tape.weights + entries.weights + <Py_ssize_t>tape.a[run.first] * entries.count


cdef void forward_run(Tape tape, const Run* run) noexcept nogil:
    cdef double spare_x[CHUNK]
    cdef double spare_y[CHUNK]
    cdef double* values = tape.values
    cdef const unsigned char* ops = tape.ops
    cdef const int* a = tape.a
    cdef const int* b = tape.b
    cdef const double* x
    cdef const List* entries
    cdef int op, count, i = run.first, end = run.first + run.count
    if run.op == MIXED:
        for i in range(run.first, end):
            op = ops[i]
            if op >= SUM:
                values[i] = list_value(tape, op, a[i], b[i])
            elif op != CONSTANT:
                values[i] = value_of(op, values[a[i]], values[b[i]])
    elif run.op == LINEAR:
        entries = tape.lists + b[i]
        rows_dot(run.count, entries.count, _matrix_of(tape, run), entries.count,
                 gathered(tape, entries, tape.spare), values + i)
    else:
        while i < end:
            count = min(<int>CHUNK, end - i)
            x = _operand(values, count, a + i, run.a_step, spare_x)
            values_of(run.op, count, x,
                      _operand(values, count, b + i, run.b_step, spare_y) if run.op >= ADD else x,
                      values + i)
            i += count


cdef void _reverse_elementwise(Tape tape, const Run* run, double* adjoints) noexcept nogil:
    cdef double spare_x[CHUNK]
    cdef double spare_y[CHUNK]
    cdef double to_a[CHUNK]
    cdef double to_b[CHUNK]
    cdef const double* x
    cdef const double* y
    cdef int count, i = run.first, end = run.first + run.count
    cdef bint is_sum = run.op in (ADD, SUBTRACT, NEGATIVE)
    while i < end:
        count = min(<int>CHUNK, end - i)
        if not is_sum:
            x = y = _operand(tape.values, count, tape.a + i, run.a_step, spare_x)
            if run.op >= ADD:
                y = _operand(tape.values, count, tape.b + i, run.b_step, spare_y)
            tape.ties += pull_back(run.op, count, x, y, tape.values + i, adjoints + i, to_a, to_b)
        if run.a_varies:
            _scatter(adjoints, count, tape.a + i, run.a_step, -1 if run.op == NEGATIVE else 1,
                     adjoints + i if is_sum else to_a)
        if run.b_varies:
            _scatter(adjoints, count, tape.b + i, run.b_step, -1 if run.op == SUBTRACT else 1,
                     adjoints + i if is_sum else to_b)
        i += count


cdef void _reverse_linear(Tape tape, const Run* run, double* adjoints) noexcept nogil:
    cdef const List* entries = tape.lists + tape.b[run.first]
    zero(entries.count, tape.spare)
    rows_add_to(run.count, entries.count, _matrix_of(tape, run), entries.count,
                adjoints + run.first, tape.spare)
    _scatter(adjoints, entries.count, tape.members + entries.start,
             1 if entries.first >= 0 else SCATTERED, 1, tape.spare)


cdef void _reverse_mixed(Tape tape, const Run* run, double* adjoints) noexcept nogil:
    cdef const double* values = tape.values
    cdef const unsigned char* ops = tape.ops
    cdef const int* a = tape.a
    cdef const int* b = tape.b
    cdef int i, k, op, first
    cdef double adjoint
    cdef Slopes slopes
    cdef Edges edges
    for i in range(run.first + run.count - 1, run.first - 1, -1):
        op, adjoint = ops[i], adjoints[i]
        if op == ADD:
            adjoints[a[i]] += adjoint
            adjoints[b[i]] += adjoint
        elif op == CONSTANT or (adjoint == 0 and not LESS <= op <= SIGN):
            pass
        elif op < SUM:
            slopes = slopes_of(op, values[a[i]], values[b[i]], values[i])
            adjoints[a[i]] += adjoint * slopes.a
            adjoints[b[i]] += adjoint * slopes.b
            if slopes.tie:
                tape.ties += 1
        else:
            edges = list_edges(tape, i)
            if op == SUM and (first := tape.lists[b[i]].first) >= 0:
                for k in range(first, first + edges.count):
                    adjoints[k] += adjoint
            elif edges.count:
                _scatter(adjoints, edges.count, edges.slots,
                         1 if op <= LINEAR and tape.lists[b[i]].first >= 0 else SCATTERED,
                         adjoint, edges.slopes)


@cython.final
cdef class Replay:
    """A tape with its outputs, and the `guards`: slots that must keep their recorded values.

    Slots that neither need become constants, so the tape serves no other outputs afterwards.
    """

    cdef readonly Tape tape
    cdef readonly object outputs, guards
    cdef readonly object counts  # of the slots that are needed, by operation
    cdef object _expected
    cdef Run* _runs
    cdef Py_ssize_t _run_count
    cdef double* _adjoints

    def __init__(self, Tape tape not None, outputs, guards=()):
        self.tape = tape
        self.outputs = contiguous(outputs, cnp.NPY_INT64)
        self.guards = contiguous(guards, cnp.NPY_INT64)
        self._expected = tape.values_at(self.guards)
        self._prune()
        self._runs = <Run*>malloc((2 * (tape.size // SHORTEST_RUN) + 1) * sizeof(Run))
        self._adjoints = <double*>malloc(tape.size * sizeof(double))
        if not (self._runs and self._adjoints):
            raise TooLarge
        self.counts = np.zeros(DECOMPOSITION + 1, np.int64)
        self._find_runs(<long long*>address(self.counts))

    def __dealloc__(self):
        free(self._runs)
        free(self._adjoints)

    cdef int _prune(self) except -1:
        cdef Tape tape = self.tape
        flags = np.zeros(tape.size, np.uint8)
        flags[self.outputs] = flags[self.guards] = True
        cdef unsigned char* needed = <unsigned char*>address(flags)
        cdef unsigned char* ops = tape.ops
        cdef const int* a = tape.a
        cdef const int* b = tape.b
        cdef int i
        for i in range(tape.size - 1, tape.n - 1, -1):
            if not needed[i]:
                ops[i] = CONSTANT
            elif is_elementwise(ops[i]):
                needed[a[i]] = needed[b[i]] = True
            else:
                tape.mark_operands(i, needed)
        return 0

    cdef void _find_runs(self, long long* counts) noexcept:
        cdef Tape tape = self.tape
        cdef const unsigned char* ops = tape.ops
        cdef const int* a = tape.a
        cdef const int* b = tape.b
        cdef int op, end, first = tape.n, size = tape.size
        cdef Run* run = NULL
        while first < size:
            op, end = ops[first], first + 1
            if is_elementwise(op):
                while end < size and ops[end] == op and max(a[end], b[end]) < first:
                    end += 1
            else:
                while end < size and ops[end] == op and (op == CONSTANT or (
                        op == LINEAR and b[end] == b[first] and a[end] == a[end - 1] + 1)):
                    end += 1
            counts[op] += end - first
            if end - first < SHORTEST_RUN and run and run.op == MIXED and (
                    run.first + run.count == first):
                run.count += end - first
            elif op != CONSTANT:
                run = self._runs + self._run_count
                self._run_count += 1
                run[0] = Run(MIXED if end - first < SHORTEST_RUN else op, first, end - first,
                             0, 0, 0, 0)
                if is_elementwise(run.op):
                    run[0] = run_over(tape, first, end - first)
                    run.a_varies = _any_varies(tape, run.count, a + first, run.a_step)
                    run.b_varies &= _any_varies(tape, run.count, b + first, run.b_step)
            first = end

    cdef void _forward(self) noexcept nogil:
        cdef Py_ssize_t k
        self.tape.prepared = -1
        for k in range(self._run_count):
            forward_run(self.tape, self._runs + k)

    cdef void _reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self._run_count - 1, -1, -1):
            if self._runs[k].op == MIXED:
                _reverse_mixed(self.tape, self._runs + k, self._adjoints)
            elif self._runs[k].op == LINEAR:
                _reverse_linear(self.tape, self._runs + k, self._adjoints)
            else:
                _reverse_elementwise(self.tape, self._runs + k, self._adjoints)

    def forward(self, x) -> bool:
        """Moves the tape to x. Returns whether the guards hold there."""
        x = contiguous(x, cnp.NPY_DOUBLE)
        if cnp.PyArray_SIZE(x) != self.tape.n:
            raise ValueError(f"the tape has {self.tape.n} inputs, not {x.size}")
        copy(self.tape.n, <double*>address(x), self.tape.values)
        self.tape.ties = 0
        with nogil:
            self._forward()
        cdef Py_ssize_t k
        for k in range(len(self.guards)):
            if self.tape.values[(<long long*>address(self.guards))[k]] != (
                    <double*>address(self._expected))[k]:
                return False
        return True

    def values(self):
        cdef cnp.npy_intp k, count = len(self.outputs)
        values = cnp.PyArray_EMPTY(1, &count, cnp.NPY_DOUBLE, 0)
        for k in range(count):
            (<double*>address(values))[k] = self.tape.values[(<long long*>address(self.outputs))[k]]
        return values

    @property
    def met_tie(self) -> bool:
        """Whether slopes were taken exactly on a kink or a step, since the last `forward`."""
        return self.tape.ties > 0

    def gradient(self, Py_ssize_t row):
        if not 0 <= row < len(self.outputs):
            raise IndexError(row)
        cdef int slot = (<long long*>address(self.outputs))[row]
        with nogil:
            zero(self.tape.size, self._adjoints)
            self._adjoints[slot] = 1
            self._reverse()
        return copy_of(self._adjoints, self.tape.n, cnp.NPY_DOUBLE)

    def roundings(self):
        """The likely rounding error of each output, if those of the operations are independent."""
        cdef Tape tape = self.tape
        cdef double* errors = self._adjoints
        cdef double part
        cdef Edges edges
        cdef int i, k
        for i in range(tape.size):
            edges = tape.edges(i)
            for k in range(edges.count):
                part = times(errors[edges.slots[k]], edges.slopes[k])
                tape.spare[k] = part if fabs(part) < INFINITY else 0
            tape.spare[edges.count] = tape.values[i]
            errors[i] = norm(edges.count + 1, tape.spare) if edges.count else fabs(tape.values[i])
        return DBL_EPSILON * _picked(tape, self.outputs, errors, cnp.NPY_DOUBLE)
