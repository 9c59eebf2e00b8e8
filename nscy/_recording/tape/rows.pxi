"""Sparse rows of slopes: combinations of slots, written out in a chosen set of variables.

A slot with one use is folded into that use, and one with several is written out once. So a long
sum takes linear time. A long row with several uses may instead be lifted: it becomes a further
variable with an equation of its own, which keeps a recurrence or a running sum sparse.
"""

cdef int ALWAYS_LIFTED = INT_MAX // 2  # as a count of uses


cdef struct Entry:
    int index
    double weight


@cython.final
cdef class _Entries:
    cdef Entry* entries
    cdef Py_ssize_t count, room
    cdef double most

    def __init__(self, double most):
        self.most = most

    def __dealloc__(self):
        free(self.entries)

    cdef inline bint reserve(self, Py_ssize_t count) noexcept nogil:
        cdef Entry* grown
        if self.count + count > self.room:
            if self.count + count > self.most:
                return False
            grown = <Entry*>realloc(self.entries, 2 * (self.count + count + 32) * sizeof(Entry))
            if not grown:
                return False
            self.entries, self.room = grown, 2 * (self.count + count + 32)
        return True


cdef struct _Node:
    Py_ssize_t start  # of its row, once written out
    int length  # -1 until then
    int uses
    int column  # -1 unless it is a variable


@cython.final
cdef class Rows:
    """Row k combines the slots from `starts[k]` to `starts[k + 1]`, at the tape's present point.

    The columns are the inputs, then the slots in `variables`, then the lifted slots, which are
    those named, and those with more than `longest` entries and several uses. Each adds a last row,
    that is zero where its variable follows the others. Beyond `most` entries it raises TooLarge.
    Further variables may be numbered on from the tape's last slot.
    """

    cdef readonly object starts, columns, slopes  # as in a CSR matrix, with unsorted rows
    cdef readonly object lifted
    cdef readonly int width

    cdef Tape _tape
    cdef _Node* _nodes
    cdef double* _sums  # of the row being written, by column
    cdef int* _seen  # the last row that had this column
    cdef int _row
    cdef _Entries _stack, _written

    def __init__(self, Tape tape not None, starts, slots, weights, variables=(),
                 int longest=INT_MAX, double most=INFINITY, lifted=()):
        starts, slots = contiguous(starts, cnp.NPY_INT64), contiguous(slots, cnp.NPY_INT)
        weights, variables = contiguous(weights, cnp.NPY_DOUBLE), contiguous(variables, cnp.NPY_INT)
        self._tape, self.width = tape, tape.n + len(variables)
        self._stack = _Entries(INFINITY)
        self._written = _Entries(min(most, tape.memory_limit / (2 * sizeof(Entry))))
        cdef Py_ssize_t size = tape.size + len(variables)
        self._nodes = <_Node*>malloc(size * sizeof(_Node))
        self._sums = <double*>malloc(size * sizeof(double))
        self._seen = <int*>calloc(size, sizeof(int))
        if not (self._nodes and self._sums and self._seen):
            raise TooLarge
        cdef Py_ssize_t k, rows = len(starts) - 1, count = len(slots)
        cdef const long long* at = <long long*>address(starts)
        cdef const int* wanted = <int*>address(slots)
        cdef const double* factors = <double*>address(weights)
        ends = np.empty(rows + 1, np.int64)
        cdef long long* end = <long long*>address(ends)
        cdef bint fits
        for k in range(size):
            self._nodes[k] = _Node(0, -1, 0, k if k < tape.n else -1)
        for k in range(len(variables)):
            self._nodes[(<int*>address(variables))[k]].column = tape.n + k
        for k in lifted:
            self._nodes[k].uses = ALWAYS_LIFTED
        with nogil:
            self._count_uses(count, wanted)
            fits = self._write_shared(longest)
            end[0] = self._written.count
            for k in range(rows):
                fits = fits and self._write(Edges(at[k + 1] - at[k], wanted + at[k],
                                                  factors + at[k]))
                end[k + 1] = self._written.count
        if not fits:
            raise TooLarge
        self._export(ends, tape.n + len(variables))

    def __dealloc__(self):
        free(self._nodes)
        free(self._sums)
        free(self._seen)

    cdef void _count_uses(self, Py_ssize_t count, const int* wanted) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Edges edges
        for k in range(count):
            self._nodes[wanted[k]].uses += 1
        for i in range(self._tape.size - 1, self._tape.n - 1, -1):
            if LESS <= self._tape.ops[i] <= SIGN:
                self._tape.edges(i)  # notes a tie
            elif self._nodes[i].uses and self._nodes[i].column < 0:
                edges = self._tape.edges(i)
                for k in range(edges.count):
                    self._nodes[edges.slots[k]].uses += edges.slopes[k] != 0

    cdef bint _write_shared(self, int longest) noexcept nogil:
        cdef _Node* node
        cdef double one = 1
        cdef Py_ssize_t start
        cdef int i
        for i in range(self._tape.n, self._tape.size):
            node, start = self._nodes + i, self._written.count
            if node.uses > 1 and node.column < 0 and self._tape.ops[i] != CONSTANT:
                if not self._write(Edges(1, &i, &one)):
                    return False
                node.start, node.length = start, self._written.count - start
                if node.length > longest or node.uses >= ALWAYS_LIFTED:
                    node.column = self.width
                    self.width += 1
        return True

    cdef inline void _add(self, int column, double weight) noexcept nogil:
        if self._seen[column] == self._row:
            self._sums[column] += weight
        else:
            self._seen[column], self._sums[column] = self._row, weight
            self._written.entries[self._written.count].index = column
            self._written.count += 1

    cdef bint _write(self, Edges edges) noexcept nogil:
        cdef Py_ssize_t j, k, start = self._written.count
        cdef const _Node* node
        cdef Entry* entries
        cdef double weight, factor = 1
        if not self._written.reserve(self.width):
            return False
        entries, self._row = self._written.entries, self._row + 1
        while True:
            if not self._stack.reserve(edges.count):
                return False
            for k in range(edges.count):
                node, weight = self._nodes + edges.slots[k], factor * edges.slopes[k]
                if weight == 0:
                    pass
                elif node.column >= 0:
                    self._add(node.column, weight)
                elif node.length >= 0:
                    for j in range(node.start, node.start + node.length):
                        self._add(entries[j].index, weight * entries[j].weight)
                elif self._tape.ops[edges.slots[k]] != CONSTANT:
                    self._stack.entries[self._stack.count] = Entry(edges.slots[k], weight)
                    self._stack.count += 1
            if not self._stack.count:
                break
            self._stack.count -= 1
            factor = self._stack.entries[self._stack.count].weight
            edges = self._tape.edges(self._stack.entries[self._stack.count].index)
        j = start
        for k in range(start, self._written.count):
            entries[j] = Entry(entries[k].index, self._sums[entries[k].index])
            j += entries[j].weight != 0
        self._written.count = j
        return True

    cdef int _export(self, ends, int first_lifted) except -1:
        cdef Py_ssize_t i, k, first = ends[0], row = len(ends) - 1
        cdef Py_ssize_t count = self._written.count - first, total = count
        cdef const Entry* entries = self._written.entries
        cdef const _Node* node
        self.lifted = np.empty(self.width - first_lifted, np.intc)
        cdef int* lifted = <int*>address(self.lifted)
        for i in range(self._tape.size):
            if self._nodes[i].column >= first_lifted:
                lifted[self._nodes[i].column - first_lifted] = i
                total += self._nodes[i].length + 1
        self.starts = np.empty(len(ends) + len(self.lifted), np.int64)
        self.starts[:row + 1] = ends - first
        self.columns, self.slopes = np.empty(total, np.intc), np.empty(total)
        cdef int* columns = <int*>address(self.columns)
        cdef double* slopes = <double*>address(self.slopes)
        for k in range(count):
            columns[k], slopes[k] = entries[first + k].index, entries[first + k].weight
        for i in range(len(self.lifted)):
            node = self._nodes + lifted[i]
            for k in range(node.start, node.start + node.length):
                columns[count], slopes[count] = entries[k].index, entries[k].weight
                count += 1
            columns[count], slopes[count] = node.column, -1
            count += 1
            (<long long*>address(self.starts))[row + 1 + i] = count
        self._written = self._stack = None
        return 0
