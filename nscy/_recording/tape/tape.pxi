"""The slots of a recording, each with its operation and its value, and ways to append them.

From Python, slots come and go as arrays of int64.
"""

cimport cython
from libc.limits cimport INT_MAX
from libc.stdint cimport uint64_t

cdef Py_ssize_t SLOT_BYTES = 25  # with the adjoint that a replay adds


class TooLarge(MemoryError):
    """Beyond `memory_limit`."""


cdef inline void* address(array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline object contiguous(array, int kind):
    return cnp.PyArray_FROM_OTF(array, kind, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)


cdef object copy_of(const void* source, cnp.npy_intp count, int kind):
    array = cnp.PyArray_EMPTY(1, &count, kind, 0)
    if count:
        memcpy(address(array), source, count * cnp.PyArray_ITEMSIZE(array))
    return array


@cython.final
cdef class Tape:
    def __init__(self, x, double memory_limit):
        x = contiguous(x, cnp.NPY_DOUBLE)
        self.memory_limit, self.prepared, self._ufuncs, self._matrices = memory_limit, -1, [], {}
        self.add_list(0, NULL)  # allocates what `edges` needs
        self.add_constants(len(x), <double*>address(x))
        self.n = self.size
        memset(self.ops, INPUT, self.n)

    def __dealloc__(self):
        free(self.ops)
        free(self.a)
        free(self.b)
        free(self.values)
        free(self.lists)
        free(self.members)
        free(self.order)
        free(self.weights)
        free(self.loops)
        free(self.results)
        free(self.ones)
        free(self.spare)
        free(self.spare_slots)

    cdef void* _resized(self, void* block, Py_ssize_t old, Py_ssize_t new) except NULL:
        if self.bytes + new - old > self.memory_limit:
            raise TooLarge
        block = realloc(block, new or 1)
        if not block:
            raise TooLarge
        self.bytes += new - old
        return block

    cdef int _reserve(self, Py_ssize_t count) except -1:
        cdef Py_ssize_t old = self._room, room = self.size + count
        if room <= old:
            return 0
        room += room // 2 + 64
        if room > INT_MAX:
            raise TooLarge
        self.ops = <unsigned char*>self._resized(self.ops, old, room)
        self.a = <int*>self._resized(self.a, 4 * old, 4 * room)
        self.b = <int*>self._resized(self.b, 4 * old, 4 * room)
        self.values = <double*>self._resized(self.values, 8 * old, 8 * room)
        self.bytes += (SLOT_BYTES - 17) * (room - old)
        self._room = room
        return 0

    cpdef int constant(self, double value) except -1:
        cdef uint64_t bits
        memcpy(&bits, &value, 8)
        cdef int* recent = self._recent_constants + (bits * 0x9E3779B97F4A7C15ULL >> 56)
        if not (recent[0] and memcmp(self.values + recent[0], &value, 8) == 0):
            recent[0] = self.add_constants(1, &value)
        return recent[0]

    cdef int add_constants(self, Py_ssize_t count, const double* values) except -1:
        self._reserve(count)
        memset(self.ops + self.size, CONSTANT, count)
        copy(count, values, self.values + self.size)
        self.size += count
        return self.size - count

    cdef int add(self, int op, int a, int b) except -1:
        cdef int slot = self.size
        cdef bint is_constant = not reads_slot_a(op) or self.ops[a] == CONSTANT
        self._reserve(1)
        if is_elementwise(op):
            self.values[slot] = value_of(op, self.values[a], self.values[b])
            is_constant = is_constant and self.ops[b] == CONSTANT
        else:
            self.values[slot] = list_value(self, op, a, b)
            is_constant = is_constant and self._is_constant_list(b) and (
                op != DOT or self._is_constant_list(a))
        self.ops[slot], self.a[slot], self.b[slot] = CONSTANT if is_constant else op, a, b
        self.size += 1
        return slot

    cdef bint _is_constant_list(self, int number) noexcept nogil:
        cdef const int* members = self.members + self.lists[number].start
        cdef int k
        for k in range(self.lists[number].count):
            if self.ops[members[k]] != CONSTANT:
                return False
        return True

    cdef int add_block(self, int op, Py_ssize_t count, const long long* a, int a_step,
                       const long long* b, int b_step) except -1:
        cdef Py_ssize_t i
        cdef int first = self.size
        self._reserve(count)
        for i in range(count):
            self.a[first + i] = <int>a[i * a_step]
        for i in range(count):
            self.b[first + i] = <int>b[i * b_step]
        memset(self.ops + first, op, count)
        self.size += count
        return self._fill(first)

    cdef int _fill(self, int first) except -1:
        """Evaluates the elementwise slots from `first` on, and folds the constant ones."""
        cdef int i, count = self.size - first
        cdef unsigned char* ops = self.ops
        cdef const int* a = self.a
        cdef const int* b = self.b
        cdef Run run
        if count:
            run = run_over(self, first, count)
            forward_run(self, &run)
        for i in range(first, first + count):
            if ops[a[i]] == CONSTANT and ops[b[i]] == CONSTANT:
                ops[i] = CONSTANT
        return first

    cdef int add_list(self, Py_ssize_t count, const int* members) except -1:
        cdef Py_ssize_t k, room, start = self._member_count
        cdef int first = members[0] if count else -1
        if self.list_count == self._list_room:
            room = 2 * self._list_room + 16
            self.lists = <List*>self._resized(
                self.lists, self._list_room * sizeof(List), room * sizeof(List))
            self._list_room = room
        if start + count >= self._member_room:
            room = 3 * (start + count) // 2 + 64
            self.members = <int*>self._resized(self.members, 4 * self._member_room, 4 * room)
            self.order = <int*>self._resized(self.order, 4 * self._member_room, 4 * room)
            self._member_room = room
        if count >= self._longest:
            room = count + 8
            self.ones = <double*>self._resized(self.ones, 8 * self._longest, 8 * room)
            self.spare = <double*>self._resized(self.spare, 16 * self._longest, 16 * room)
            self.spare_slots = <int*>self._resized(self.spare_slots, 8 * self._longest, 8 * room)
            for k in range(self._longest, room):
                self.ones[k] = 1
            self._longest = room
        for k in range(count):
            self.members[start + k], self.order[start + k] = members[k], k
        if count and not is_consecutive(count, members):
            first = -1
        self.lists[self.list_count] = List(start, 0, count, first, 0, 0)
        self._member_count += count
        self.list_count += 1
        return self.list_count - 1

    cdef Py_ssize_t add_weights(self, Py_ssize_t count, const double* weights) except -1:
        """A matrix that a loop uses again is kept once."""
        cdef Py_ssize_t room, start = self._weight_count
        if count >= 16:
            key = count, weights[0], weights[count // 3], weights[count - 1]
            room = self._matrices.get(key, -1)
            if room >= 0 and memcmp(self.weights + room, weights, 8 * count) == 0:
                return room
        if start + count >= self._weight_room:
            room = start + start // 2 + count + 64
            self.weights = <double*>self._resized(self.weights, 8 * self._weight_room, 8 * room)
            self._weight_room = room
        copy(count, weights, self.weights + start)
        self._weight_count += count
        if count >= 16:
            self._matrices[key] = start
        return start

    cdef Edges edges(self, int slot) noexcept nogil:
        cdef int op = self.ops[slot], a = self.a[slot], b = self.b[slot]
        cdef Slopes slopes
        if op >= SUM:
            return list_edges(self, slot)
        if op <= CONSTANT:
            return Edges(0, NULL, NULL)
        slopes = slopes_of(op, self.values[a], self.values[b], self.values[slot])
        self.ties += slopes.tie
        self.spare_slots[0], self.spare_slots[1] = a, b
        self.spare[0], self.spare[1] = slopes.a, slopes.b
        return Edges(0 if is_step(op) else 1 + (op >= ADD), self.spare_slots, self.spare)

    cdef void mark_operands(self, int slot, unsigned char* flags) noexcept nogil:
        cdef int k, op = self.ops[slot], a = self.a[slot], b = self.b[slot]
        if reads_slot_a(op):
            flags[a] = True
        if is_elementwise(op):
            flags[b] = True
        elif op >= SUM:
            if op == DOT:
                for k in range(self.lists[a].count):
                    flags[self.members[self.lists[a].start + k]] = True
            # The slots of one list stand together, and sweeps that mark go backwards.
            if slot + 1 < self.size and flags[slot + 1] and (
                    self.ops[slot + 1] >= SUM and self.b[slot + 1] == b):
                return
            for k in range(self.lists[b].count):
                flags[self.members[self.lists[b].start + k]] = True

    def add_lists(self, slots):
        """Each row of a matrix of slots becomes a list. Returns their numbers."""
        slots = contiguous(slots, cnp.NPY_INT)
        cdef Py_ssize_t k, rows = slots.shape[0], count = slots.shape[1], first = self.list_count
        for k in range(rows):
            self.add_list(count, <int*>address(slots) + k * count)
        return cnp.PyArray_Arange(first, first + rows, 1, cnp.NPY_INT64)

    def add_each(self, int op, a, b):
        """A slot for each pair of the broadcast arrays, in order."""
        cdef cnp.broadcast pairs = cnp.PyArray_MultiIterNew2(
            contiguous(a, cnp.NPY_INT64), contiguous(b, cnp.NPY_INT64))
        cdef Py_ssize_t first = self.size
        self._reserve(pairs.size)
        for _ in range(pairs.size):
            self.add(op, (<long long*>cnp.PyArray_MultiIter_DATA(pairs, 0))[0],
                     (<long long*>cnp.PyArray_MultiIter_DATA(pairs, 1))[0])
            cnp.PyArray_MultiIter_NEXT(pairs)
        return cnp.PyArray_Arange(first, self.size, 1, cnp.NPY_INT64).reshape((<object>pairs).shape)

    def add_scan(self, int op, slots):
        """The running results along the rows."""
        out = np.array(slots, dtype=np.int64, order="C")
        cdef Py_ssize_t k, count = out.shape[1]
        cdef long long* entries = <long long*>address(out)
        for k in range(out.size):
            if k % count:
                entries[k] = self.add(op, entries[k - 1], entries[k])
        return out

    def add_dense_map(self, matrix, slots):
        """``slots @ matrix.T``"""
        matrix = contiguous(matrix, cnp.NPY_DOUBLE)
        cdef Py_ssize_t start = self.add_weights(matrix.size, <double*>address(matrix))
        cdef int i, number, first = self.size, rows = len(matrix), count = len(slots)
        cdef Run run
        self.add_lists(slots)
        self._reserve(<Py_ssize_t>rows * count)
        for number in range(self.list_count - count, self.list_count if rows else 0):
            self.lists[number].weights = start
            run = Run(LINEAR, self.size, rows, 0, 0, 0, 0)
            for i in range(rows):
                self.a[run.first + i], self.b[run.first + i] = i, number
            forward_run(self, &run)
            memset(self.ops + run.first,
                   CONSTANT if self._is_constant_list(number) else LINEAR, rows)
            self.size += rows
        return cnp.PyArray_Arange(first, self.size, 1, cnp.NPY_INT64).reshape(count, rows)

    def add_sparse_map(self, starts, slots, weights):
        """A weighted sum of the slots of each row, as in a CSR matrix."""
        starts, slots = contiguous(starts, cnp.NPY_INT64), contiguous(slots, cnp.NPY_INT)
        weights = contiguous(weights, cnp.NPY_DOUBLE)
        cdef const long long* at = <long long*>address(starts)
        cdef Py_ssize_t k, start = self.add_weights(len(weights), <double*>address(weights))
        cdef int number, first = self.size
        for k in range(len(starts) - 1):
            number = self.add_list(at[k + 1] - at[k], <int*>address(slots) + at[k])
            self.lists[number].weights = start + at[k]
            self.add(LINEAR, 0, number)
        return cnp.PyArray_Arange(first, self.size, 1, cnp.NPY_INT64)

    def add_decomposition(self, int kind, slots):
        """All the results for one matrix."""
        cdef int number = self.add_lists(slots.reshape(1, -1))[0]
        cdef Py_ssize_t count = result_count(kind, slots.shape[0], slots.shape[1])
        self.lists[number].decomposition, self.lists[number].columns = kind, slots.shape[1]
        if count > self._result_room:
            self.results = <double*>self._resized(self.results, 8 * self._result_room, 8 * count)
            self._result_room = count
        return self.add_each(DECOMPOSITION, np.arange(count), number)

    def number_of(self, ufunc) -> int:
        """For CALL."""
        cdef Py_ssize_t count = len(self._ufuncs)
        if ufunc not in self._ufuncs:
            if not loop_of(ufunc).function or ufunc.nin > MOST_ARGUMENTS:
                raise TypeError(f"{ufunc.__name__} has no loop over doubles")
            self.loops = <Loop*>self._resized(
                self.loops, count * sizeof(Loop), (count + 1) * sizeof(Loop))
            self.loops[count] = loop_of(ufunc)
            self._ufuncs.append(ufunc)
        return self._ufuncs.index(ufunc)

    def ufunc(self, int number):
        return self._ufuncs[number]

    def values_at(self, slots):
        return _picked(self, slots, self.values, cnp.NPY_DOUBLE)

    def program_at(self, slots) -> tuple:
        """The operations, and a and b, which mean nothing for inputs and constants."""
        return (_picked(self, slots, self.ops, cnp.NPY_UINT8),
                _picked(self, slots, self.a, cnp.NPY_INT),
                _picked(self, slots, self.b, cnp.NPY_INT))

    def members_of(self, numbers) -> tuple:
        """The lengths of these lists, and all their members."""
        numbers = contiguous(numbers, cnp.NPY_INT)
        lengths = np.empty(len(numbers), np.int64)
        cdef const List* entries
        cdef Py_ssize_t k, total = 0
        for k in range(len(numbers)):
            (<long long*>address(lengths))[k] = self.lists[(<int*>address(numbers))[k]].count
        members = np.empty(lengths.sum(), np.intc)
        for k in range(len(numbers)):
            entries = self.lists + (<int*>address(numbers))[k]
            memcpy(<int*>address(members) + total, self.members + entries.start, 4 * entries.count)
            total += entries.count
        return lengths, members


cdef object _picked(Tape tape, slots, void* source, int kind):
    cdef cnp.npy_intp size = tape.size
    return cnp.PyArray_SimpleNewFromData(1, &size, kind, source).take(slots)
