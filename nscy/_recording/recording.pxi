"""One call of a function as it is being recorded: from operands to slots, and back."""

import threading
from types import FunctionType

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE

from nscy._recording.tape.compiled cimport ADD, CONSTANT, DIVIDE, EQUAL, FINITE, ISNAN, LESS, Tape

from nscy._recording.callers import describe, name_of

cnp.import_array()

cdef type FLOAT64 = np.float64
cdef object _threads = threading.local()
cdef Py_ssize_t _open_recordings = 0  # in all threads


cdef inline long long* _slots_in(array) noexcept:
    return <long long*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline object _in_order(array, int kind):
    return cnp.PyArray_FROM_OTF(array, kind, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)


cdef object _block(Py_ssize_t first, like):
    """Consecutive slots, in the shape of an array."""
    slots = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(<cnp.ndarray>like),
                              cnp.PyArray_DIMS(<cnp.ndarray>like), cnp.NPY_INT64, 0)
    cdef long long* entries = _slots_in(slots)
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(<cnp.ndarray>slots)):
        entries[i] = first + i
    return slots


cpdef Recording active():
    """The recording that this thread is making, if any."""
    return getattr(_threads, "recording", None) if _open_recordings else None


def activate(Recording recording) -> Recording:
    """Returns the one that was active."""
    before = active()
    _threads.recording = recording
    return before


@cython.final
cdef class Recording:
    """Once it is closed, what it handed out works as plain numbers and arrays.

    With `eager`, new arrays such as those of np.zeros are recorded too, so that they can be filled.
    """

    cdef readonly Tape tape
    cdef readonly bint is_open, eager
    cdef readonly str refusal  # why it was closed early
    cdef readonly list guards
    cdef readonly dict stand_ins  # by the id of each callee: it, and what is called in its place
    cdef readonly Py_ssize_t alive  # numbers and arrays of this recording
    cdef public object operation  # the outermost library function under way
    cdef public int slope_depth
    cdef object _values  # of all slots, once closed
    cdef dict _converted  # the buffers of slots that now hold values

    def __init__(self, Tape tape not None, bint eager):
        global _open_recordings
        self.tape, self.eager, self.is_open = tape, eager, True
        self.guards, self.stand_ins, self._converted = [], {}, {}
        _open_recordings += 1

    def close(self) -> None:
        global _open_recordings
        cdef cnp.npy_intp size
        if self.is_open:
            _open_recordings -= 1
            self.is_open, size = False, self.tape.size
            if self.alive:
                self._values = cnp.PyArray_SimpleNewFromData(
                    1, &size, cnp.NPY_DOUBLE, self.tape.values).copy()
            self.tape = None

    def finish(self) -> list:
        """Closes it. Returns the functions that were called, but for those made meanwhile."""
        callees = [callee for callee, stand_in in self.stand_ins.values()
                   if stand_in is not callee and type(callee) is FunctionType]
        self.stand_ins.clear()
        self.close()
        return callees

    def refuse(self, str operation, str reason="cannot be followed") -> None:
        if self.is_open:
            operation = name_of(self.operation) if self.operation else operation
            self.refusal = describe(operation, reason, self.operation is not None)
            self.close()

    def input(self):
        return self.wrap(np.arange(self.tape.n, dtype=np.int64))

    cpdef object wrap(self, slots, str kind="f"):
        """`kind` is that of the dtype that NumPy would give: f, i or b."""
        if not cnp.PyArray_Check(slots) or not cnp.PyArray_NDIM(<cnp.ndarray>slots):
            return self.number(slots, ord(kind))
        return self.array(slots, ord(kind))

    cdef inline Number number(self, int slot, char kind):
        cdef Number number = Number.__new__(Number)
        number.recording, number.slot, number._kind = self, slot, kind
        self.alive += 1
        return number

    cdef inline Array array(self, slots, char kind):
        cdef Array array = Array.__new__(Array)
        array.recording, array._slots, array._kind = self, slots, kind
        self.alive += 1
        return array

    cdef inline int slot_of(self, operand) except -2:
        """-1 unless it is one of the usual single numbers."""
        if type(operand) is Number:
            return (<Number>operand).slot if (<Number>operand).recording is self else -1
        if type(operand) is float or type(operand) is FLOAT64:
            return self.tape.constant(PyFloat_AS_DOUBLE(operand))
        return self.tape.constant(operand) if type(operand) is int else -1

    cpdef object slots_of(self, operand):
        """An array of slots for anything real that NumPy could make an array of."""
        cdef int slot = self.slot_of(operand)
        if slot >= 0:
            return np.array(slot, np.int64)
        if isinstance(operand, Recorded):
            if (<Recorded>operand).recording is self:
                return operand.slots
            operand = np.asarray(operand)  # ends the other recording, if it needs to
        elif holds_recorded(operand):
            if cnp.PyArray_Check(operand):
                return self.slots_of(operand.tolist())
            return np.array([slot if (slot := self.slot_of(part)) >= 0 else self.slots_of(part)
                             for part in operand], np.int64)
        values = _in_order(real_constant(operand), cnp.NPY_DOUBLE)
        return _block(self.tape.add_constants(
            cnp.PyArray_SIZE(<cnp.ndarray>values), <double*>_slots_in(values)), values)

    cpdef object elementwise(self, int op, first, second):
        """`second` is None for a function of one operand."""
        cdef int a = self.slot_of(first), b = a if second is None else self.slot_of(second)
        cdef char kind = c"f"
        if LESS <= op <= EQUAL or op == FINITE or op == ISNAN:
            kind = c"b"
        elif op != DIVIDE and _kind_of(first) != c"f" and (
                _kind_of(second) != c"f" if op >= ADD else False):
            kind = c"i"
        if a >= 0 and b >= 0:
            return self.number(self.tape.add(op, a, b), kind)
        cdef long long single_a = a, single_b = b
        x = self.slots_of(first) if a < 0 else None
        y = x if second is None else self.slots_of(second) if b < 0 else None
        if a < 0 and b < 0 and not cnp.PyArray_SAMESHAPE(x, y):
            x, y = np.broadcast_arrays(x, y)
        x = x if x is None else _in_order(x, cnp.NPY_INT64)
        y = y if y is None else _in_order(y, cnp.NPY_INT64)
        like = y if x is None else x
        a = self.tape.add_block(
            op, cnp.PyArray_SIZE(<cnp.ndarray>like), &single_a if x is None else _slots_in(x),
            x is not None, &single_b if y is None else _slots_in(y), y is not None)
        if cnp.PyArray_NDIM(<cnp.ndarray>like):
            return self.array(_block(a, like), kind)
        return self.number(a, kind)

    def of_all(self, int op, operands):
        """One slot that reads all the entries."""
        slots = _in_order(self.slots_of(operands), cnp.NPY_INT)
        return self.number(self.tape.add(op, 0, self.tape.add_list(
            cnp.PyArray_SIZE(<cnp.ndarray>slots), <int*>_slots_in(slots))), c"f")

    cpdef bint are_constant(self, slots) except -1:
        slots = _in_order(slots, cnp.NPY_INT64)
        cdef Py_ssize_t i
        for i in range(cnp.PyArray_SIZE(<cnp.ndarray>slots)):
            if self.tape.ops[_slots_in(slots)[i]] != CONSTANT:
                return False
        return True

    cdef object values_of(self, slots):
        """Once closed, a view that is shared with the aliases of these slots."""
        if self.is_open:
            return self.tape.values_at(slots)
        owner = slots if slots.base is None else slots.base
        if id(owner) not in self._converted:
            self._converted[id(owner)] = owner
            owner.view(np.float64)[...] = self._values[owner]
        return slots.view(np.float64)


cdef inline char _kind_of(operand) except 0:
    if isinstance(operand, Recorded):
        return (<Recorded>operand)._kind
    if isinstance(operand, float):
        return c"f"
    return ord(kind_of(operand))


def kind_of(operand) -> str:
    """f, i, b or c, for anything that NumPy could make an array of."""
    if isinstance(operand, Recorded):
        return chr((<Recorded>operand)._kind)
    if holds_recorded(operand):
        parts = operand.flat if cnp.PyArray_Check(operand) else operand
        return max(map(kind_of, parts), key="bifc".index)
    kind = np.asarray(operand).dtype.kind
    return kind if kind in "bic" else "i" if kind == "u" else "f"


def real_constant(operand):
    """As an array, unless it has a meaning that an array lacks."""
    if isinstance(operand, (np.ma.MaskedArray, np.matrix)):
        raise TypeError(f"a {type(operand).__name__} is no plain array")
    array = np.asarray(operand)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{array.dtype} is no real type")
    if hasattr(operand, "isna") and np.isnan(array).any():
        raise TypeError("pandas skips missing values")
    return array


cpdef bint holds_recorded(value) except -1:
    if isinstance(value, Recorded):
        return True
    if isinstance(value, (list, tuple)):
        parts = value
    elif cnp.PyArray_Check(value) and cnp.PyArray_TYPE(value) == cnp.NPY_OBJECT:
        parts = value.flat
    else:
        return False
    for part in parts:
        if type(part) is not float and holds_recorded(part):
            return True
    return False


def plain(value):
    """With numbers and arrays in place of recorded ones, inside lists and tuples too."""
    if isinstance(value, Recorded):
        return value._plain()
    if not holds_recorded(value):
        return value
    if cnp.PyArray_Check(value):
        return np.array(plain(value.tolist()))
    parts = [plain(part) for part in value]
    return value._make(parts) if hasattr(value, "_make") else type(value)(parts)
