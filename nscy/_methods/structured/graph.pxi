"""A tape on which nothing is computed twice, and what is known of each of its slots."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, exp, fabs, floor, log, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcmp, memcpy

from nscy._recording.tape.compiled cimport Edges, List, Op, Tape, is_elementwise

from nscy._recording.tape.compiled import TooLarge

cnp.import_array()


cdef inline void* address(array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef struct Print:
    # A slot as an affine function of the nonlinear slots: its constant, and its linear part at two
    # random points. Each size is the sum of the terms' magnitudes, for the rounding.
    double constant, first, second, constant_size, size


cdef struct Form:
    int base  # the slot is scale * base + shift; a constant has no scale
    double scale, shift
    double low, high  # within the bounds
    Print print
    uint64_t key


cdef inline uint64_t mixed(uint64_t key, uint64_t more) noexcept:
    key = (key ^ more) * 0x9E3779B97F4A7C15ULL
    return key ^ key >> 29


cdef inline uint64_t bits_of(double value) noexcept:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits


cdef inline bint is_affine(Tape tape, int slot) noexcept:
    """A constant factor is always the second."""
    cdef int op = tape.ops[slot]
    if op == Op.MULTIPLY or op == Op.DIVIDE:
        return tape.ops[tape.b[slot]] == Op.CONSTANT
    return op in (Op.ADD, Op.SUBTRACT, Op.NEGATIVE, Op.SUM, Op.LINEAR)


@cython.final
cdef class Stack:
    """Slots, each with a weight."""

    cdef int* slots
    cdef double* weights
    cdef int count, room

    def __dealloc__(self):
        free(self.slots)
        free(self.weights)

    cdef inline int push(self, int slot, double weight) except -1:
        if self.count == self.room:
            self.room = 2 * self.room + 8
            self.slots = <int*>grown(self.slots, self.room * sizeof(int))
            self.weights = <double*>grown(self.weights, self.room * sizeof(double))
        self.slots[self.count], self.weights[self.count] = slot, weight
        self.count += 1
        return 0


cdef void* grown(void* block, Py_ssize_t size) except NULL:
    block = realloc(block, size)
    if not block:
        raise TooLarge
    return block


@cython.final
cdef class Graph:
    cdef Tape tape
    cdef Form* forms
    cdef Py_ssize_t ranked_entries  # in all the sums of largest entries so far
    cdef Py_ssize_t _room, _mask
    cdef int* _table  # by key: a slot, plus 1
    cdef int _last_list

    def __init__(self, x, lower, upper, double memory_limit):
        cdef int i
        self.tape, self._last_list = Tape(x, memory_limit), -1
        self._make_room()
        for i in range(self.tape.n):
            self._describe(i, 0)
            self.forms[i].low = (<double*>address(lower))[i]
            self.forms[i].high = (<double*>address(upper))[i]

    def __dealloc__(self):
        free(self.forms)
        free(self._table)

    cdef int _make_room(self) except -1:
        cdef int i
        cdef Py_ssize_t at
        if self.tape.size < self._room:
            return 0
        self._room = self._room or 256
        while self._room <= self.tape.size:
            self._room *= 2
        if self._room * (sizeof(Form) + 8) + self.tape.bytes > self.tape.memory_limit:
            raise TooLarge
        self.forms = <Form*>grown(self.forms, self._room * sizeof(Form))
        free(self._table)
        self._table, self._mask = <int*>calloc(2 * self._room, sizeof(int)), 2 * self._room - 1
        if not self._table:
            raise TooLarge
        for i in range(self.tape.n, self.tape.size):
            at = self.forms[i].key & self._mask
            while self._table[at]:
                at = (at + 1) & self._mask
            self._table[at] = i + 1
        return 0

    cdef inline bint is_constant(self, int slot) noexcept:
        return self.tape.ops[slot] == Op.CONSTANT

    cdef inline double value(self, int slot) noexcept:
        return self.tape.values[slot]

    cdef inline int base_op(self, int slot) noexcept:
        return self.tape.ops[self.forms[slot].base]

    cdef inline const int* members(self, int slot) noexcept:
        return self.tape.members + self.tape.lists[self.tape.b[slot]].start

    cdef inline int length(self, int slot) noexcept:
        return self.tape.lists[self.tape.b[slot]].count

    cdef int constant(self, double value) except -1:
        cdef uint64_t key = mixed(mixed(1, bits_of(value)), 1)
        cdef Py_ssize_t at = key & self._mask
        cdef int slot
        while self._table[at]:
            slot = self._table[at] - 1
            if self.is_constant(slot) and bits_of(self.value(slot)) == bits_of(value):
                return slot
            at = (at + 1) & self._mask
        return self._enter(self.tape.add_constants(1, &value), key, at)

    cdef int elementwise(self, int op, int a, int b) except -1:
        cdef uint64_t key = mixed(mixed(mixed(0, op), a), b)
        cdef Py_ssize_t at = key & self._mask
        cdef int slot
        while self._table[at]:
            slot = self._table[at] - 1
            if self.tape.ops[slot] == op and self.tape.a[slot] == a and self.tape.b[slot] == b:
                return slot
            at = (at + 1) & self._mask
        return self._enter(self.tape.add(op, a, b), key, at)

    cdef int listed(self, int op, int a, Stack entries) except -1:
        """The weights are used by LINEAR alone."""
        cdef Tape tape = self.tape
        cdef int k, slot, number, count = entries.count
        cdef uint64_t key = mixed(mixed(0, op), a)
        for k in range(count):
            key = mixed(key, entries.slots[k] + (
                bits_of(entries.weights[k]) if op == Op.LINEAR else 0))
        cdef Py_ssize_t at = key & self._mask
        while self._table[at]:
            slot = self._table[at] - 1
            if self.forms[slot].key == key and tape.ops[slot] == op and tape.a[slot] == a and (
                    self._has_members(tape.b[slot], entries)) and (op != Op.LINEAR or memcmp(
                        tape.weights + tape.lists[tape.b[slot]].weights, entries.weights,
                        8 * count) == 0):
                return slot
            at = (at + 1) & self._mask
        number = self._last_list
        if number < 0 or not self._has_members(number, entries):
            number = self._last_list = tape.add_list(count, entries.slots)
        elif op == Op.LINEAR:  # the rows of a matrix share their members
            number = tape.add_list(0, NULL)
            tape.lists[number] = tape.lists[self._last_list]
        if op == Op.LINEAR:
            tape.lists[number].weights = tape.add_weights(count, entries.weights)
        return self._enter(tape.add(op, a, number), key, at)

    cdef int another_rank(self, int slot, int rank) except -1:
        """Of the list that this slot sorts, without reading that again."""
        cdef uint64_t key = mixed(self.forms[slot].key, rank + 1)
        cdef Py_ssize_t at = key & self._mask
        while self._table[at]:
            at = (at + 1) & self._mask
        return self._enter(self.tape.add(self.tape.ops[slot], rank, self.tape.b[slot]), key, at)

    cdef bint _has_members(self, int number, Stack entries) noexcept:
        cdef const List* found = self.tape.lists + number
        return found.count == entries.count and memcmp(
            self.tape.members + found.start, entries.slots, 4 * entries.count) == 0

    cdef int _enter(self, int slot, uint64_t key, Py_ssize_t at) except -1:
        self._table[at] = slot + 1
        self._describe(slot, key)
        self._make_room()
        return slot

    cdef void _describe(self, int slot, uint64_t key) noexcept:
        cdef double value = self.value(slot), size = fabs(value) or 1
        cdef uint64_t draw = mixed(mixed(7, slot), 7)
        cdef Form* form = self.forms + slot
        if self.is_constant(slot):
            form[0] = Form(slot, 0, value, value, value, Print(value, 0, 0, fabs(value), 0), key)
        elif is_affine(self.tape, slot):
            form[0] = Form(-1, 0, 0, 0, 0, Print(0, 0, 0, 0, 0), key)
            self._combine(slot, form)
        else:
            form[0] = Form(slot, 1, 0, -INFINITY, INFINITY, Print(
                0, size * (1 + (draw >> 32) / 2.0 ** 32),
                size * ((draw & 0xFFFFFFFFULL) / 2.0 ** 30 - 2), 0, 2 * size), key)
            self._bound(slot, form)

    cdef void _combine(self, int slot, Form* form) noexcept:
        cdef Edges edges = self.tape.edges(slot)
        cdef const Form* part
        cdef double weight
        cdef int k, op = self.tape.ops[slot]
        for k in range(1 if op == Op.MULTIPLY or op == Op.DIVIDE else edges.count):
            part, weight = self.forms + edges.slots[k], edges.slopes[k]
            if weight == 0:
                continue
            form.low += weight * (part.low if weight > 0 else part.high)
            form.high += weight * (part.high if weight > 0 else part.low)
            add_print(&form.print, weight, &part.print)
            form.scale += weight * part.scale
            form.shift += weight * part.shift
            if part.scale:
                form.base = part.base if form.base in (-1, part.base) else slot
        if form.base in (-1, slot) or not form.scale:
            form.base, form.scale, form.shift = slot, 1, 0

    cdef void _bound(self, int slot, Form* form) noexcept:
        cdef int k, op = self.tape.ops[slot]
        cdef const Form* a = self.forms + self.tape.a[slot] if is_elementwise(op) else form
        cdef const Form* b = self.forms + self.tape.b[slot] if is_elementwise(op) else form
        cdef double least = max(a.low, -a.high, 0), most = max(a.high, -a.low)
        if op == Op.ABSOLUTE:
            form.low, form.high = least, most
        elif op == Op.SQUARE:
            form.low, form.high = least * least, most * most
        elif op == Op.EXP:
            form.low, form.high = exp(a.low), exp(a.high)
        elif op == Op.LOG and a.high > 0:
            form.low, form.high = log(max(a.low, 0)), log(a.high)
        elif op == Op.MAXIMUM:
            form.low, form.high = max(a.low, b.low), max(a.high, b.high)
        elif op in (Op.MAX, Op.LOGSUMEXP):
            for k in range(self.length(slot)):
                form.low = max(form.low, self.forms[self.members(slot)[k]].low)
        elif op in (Op.SIN, Op.COS, Op.TANH):
            form.low, form.high = -1, 1
        elif op in (Op.NORM, Op.HUBER) or op == Op.POWER and (
                a.low >= 0 or fabs(b.low % 2) != 1):
            form.low = 0
        elif op in (Op.MULTIPLY, Op.DIVIDE) and a.low >= 0 and b.low >= 0:
            form.low = 0


cdef inline void add_print(Print* total, double weight, const Print* part) noexcept:
    total.constant += weight * part.constant
    total.first += weight * part.first
    total.second += weight * part.second
    total.constant_size += fabs(weight) * part.constant_size
    total.size += fabs(weight) * part.size
