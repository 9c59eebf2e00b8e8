"""Copies the tapes of the objective and the constraints into one graph."""


class Unsuitable(Exception):
    """The structured method cannot take the problem. Its argument says why."""


@cython.final
cdef class Merger:
    cdef Graph _graph
    cdef Tape _source
    cdef int* _copies  # of the source's slots, or -1
    cdef int* _readers  # the operation that alone reads a slot; -1 if none does, -2 if several

    def __init__(self, x, lower, upper, double memory_limit):
        self._graph = Graph(x, *map(np.ascontiguousarray, (lower, upper)), memory_limit)

    @property
    def tape(self):
        return self._graph.tape

    def ranges(self):
        """Of every slot, within the bounds."""
        cdef int i, size = self._graph.tape.size
        ranges = np.empty((2, size))
        for i in range(size):
            (<double*>address(ranges))[i] = self._graph.forms[i].low
            (<double*>address(ranges))[size + i] = self._graph.forms[i].high
        return ranges

    def add_rows(self, matrix):
        """The slots of a CSR matrix times x."""
        cdef Stack terms = Stack.__new__(Stack)
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.intc)
        weights = np.ascontiguousarray(matrix.data, float)
        slots = np.empty(len(starts) - 1, np.intc)
        cdef const long long* at = <long long*>address(starts)
        cdef Py_ssize_t i, k
        for i in range(len(slots)):
            terms.count = 0
            for k in range(at[i], at[i + 1]):
                terms.push((<int*>address(columns))[k], (<double*>address(weights))[k])
            (<int*>address(slots))[i] = self._graph.listed(Op.LINEAR, 0, terms)
        return slots

    def add_tape(self, Tape source, wanted):
        """The copies of the wanted slots. The source must have been pruned."""
        copies, readers = np.full(source.size, -1, np.intc), np.full(source.size, -1, np.intc)
        copies[:source.n], readers[wanted] = np.arange(source.n), -2
        self._source, self._copies = source, <int*>address(copies)
        self._readers = <int*>address(readers)
        cdef int i
        self._find_readers()
        for i in range(source.n, source.size):
            if source.ops[i] != Op.CONSTANT and not self._is_link(i):
                self._copies[i] = self._copy(i)
        slots = np.array(wanted, np.intc)
        for i in range(len(slots)):
            (<int*>address(slots))[i] = self._operand((<int*>address(slots))[i])
        return slots

    cdef void _find_readers(self) noexcept:
        cdef Tape source = self._source
        cdef int i, k, op, last = -1
        for i in range(source.n, source.size):
            op = source.ops[i]
            if is_elementwise(op):
                for k in (source.a[i], source.b[i]):
                    self._readers[k] = op if self._readers[k] == -1 else -2
            elif op >= Op.SUM:
                if op in (Op.TAKE, Op.SEARCH):
                    self._readers[source.a[i]] = -2
                if op == Op.DOT:
                    self._read_all(source.lists + source.a[i])
                if source.b[i] != last:
                    last = source.b[i]
                    self._read_all(source.lists + last)

    cdef void _read_all(self, const List* entries) noexcept:
        cdef int k
        for k in range(entries.count):
            self._readers[self._source.members[entries.start + k]] = -2

    cdef inline bint _is_link(self, int slot) noexcept:
        """In a chain such as ``worst = max(worst, value)``, which becomes one maximum."""
        cdef int op = self._source.ops[slot]
        return op in (Op.MAXIMUM, Op.MINIMUM) and self._readers[slot] == op

    cdef inline int _term(self, int slot) except -1:
        if self._copies[slot] < 0:
            self._copies[slot] = self._graph.constant(self._source.values[slot])
        return self._copies[slot]

    cdef inline int _operand(self, int slot) except -1:
        return unsorted(self._graph, self._term(slot))

    cdef Stack _entries(self, int number):
        cdef Stack entries = Stack.__new__(Stack)
        cdef const List* found = self._source.lists + number
        cdef int k
        for k in range(found.count):
            entries.push(self._operand(self._source.members[found.start + k]), 1)
        return entries

    cdef int _copy(self, int slot) except -1:
        cdef Graph graph = self._graph
        cdef Tape source = self._source
        cdef int op = source.ops[slot], a = source.a[slot], b = source.b[slot]
        if op in (Op.DECOMPOSITION, Op.DETACH):
            raise Unsuitable("it has a matrix decomposition that depends on x")
        if op in (Op.SUM, Op.LINEAR):
            return self._copy_sum(slot)
        if op in (Op.MAXIMUM, Op.MINIMUM):
            return self._copy_chain(slot)
        if op >= Op.SUM:
            return self._copy_listed(slot, op, a, b)
        a, b = self._term(a), self._term(b)
        if op == Op.NEGATIVE:
            return scaled(graph, a, -1)
        if op in (Op.ADD, Op.SUBTRACT):
            if Op.SORT in (graph.base_op(a), graph.base_op(b)):
                terms = pair(a, b)
                terms.weights[1] = 1 if op == Op.ADD else -1
                return combination(graph, terms)
            return plus(graph, a, b) if op == Op.ADD else minus(graph, a, b)
        if not (op in (Op.MULTIPLY, Op.DIVIDE) and graph.is_constant(b)
                or op == Op.MULTIPLY and graph.is_constant(a)):
            a, b = unsorted(graph, a), unsorted(graph, b)
        if op == Op.MULTIPLY:
            return product(graph, a, b)
        elif op == Op.DIVIDE:
            return quotient(graph, a, b)
        elif op == Op.POWER:
            return raised(graph, a, b)
        elif op == Op.SQUARE:
            return square(graph, a)
        elif op == Op.SQRT:
            return root(graph, a)
        elif op == Op.ABSOLUTE:
            return absolute(graph, a)
        elif op in (Op.LOG, Op.LOG1P):
            return logarithm(graph, a, op == Op.LOG1P)
        elif op in (Op.HYPOT, Op.LOGADDEXP):
            return graph.listed(Op.NORM if op == Op.HYPOT else Op.LOGSUMEXP, 0, pair(a, b))
        elif op == Op.HUBER and not (graph.is_constant(b) and graph.value(b) > 0):
            raise Unsuitable("the width of a Huber loss is no positive constant")
        return graph.elementwise(op, a, b)

    cdef int _copy_sum(self, int slot) except -1:
        cdef Edges edges = self._source.edges(slot)
        cdef Stack terms = Stack.__new__(Stack)
        cdef bint is_sorted = False
        cdef int k
        for k in range(edges.count):
            if edges.slopes[k]:
                terms.push(self._term(edges.slots[k]), edges.slopes[k])
                is_sorted |= self._graph.base_op(terms.slots[terms.count - 1]) == Op.SORT
        if is_sorted:
            return combination(self._graph, terms)
        return self._graph.listed(self._source.ops[slot], 0, terms)

    cdef int _copy_chain(self, int slot) except -1:
        cdef Stack waiting = pair(self._source.a[slot], self._source.b[slot])
        cdef Stack entries = Stack.__new__(Stack)
        cdef int link
        while waiting.count:
            waiting.count -= 1
            link = waiting.slots[waiting.count]
            if self._is_link(link):
                waiting.push(self._source.a[link], 1)
                waiting.push(self._source.b[link], 1)
            else:
                entries.push(self._operand(link), 1)
        return largest(self._graph, entries, 1 if self._source.ops[slot] == Op.MAXIMUM else -1)

    cdef int _copy_listed(self, int slot, int op, int a, int b) except -1:
        cdef Graph graph = self._graph
        cdef int first = self._copies[slot - 1]
        if op in (Op.SORT, Op.ARGSORT) and self._source.ops[slot - 1] == op and (
                self._source.b[slot - 1] == b and graph.tape.ops[first] == op):
            return graph.another_rank(first, a)
        cdef Stack entries = self._entries(b)
        if op == Op.DOT:
            return inner_product(graph, self._entries(a), entries)
        elif op in (Op.MAX, Op.MIN):
            return largest(graph, entries, 1 if op == Op.MAX else -1)
        elif op == Op.NORM:
            return length_of(graph, entries)
        elif op == Op.LOGSUMEXP:
            return log_sum_exp(graph, entries)
        elif op == Op.TAKE:
            return chosen(graph, self._operand(a), entries)
        elif op == Op.SEARCH:
            a = self._operand(a)
        elif op == Op.CALL:
            a = graph.tape.number_of(self._source.ufunc(a))
        return graph.listed(op, a, entries)
