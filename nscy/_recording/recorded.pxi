"""What the function gets in place of numbers and arrays.

A recorded array is an integer array of slots, so indexing, views and assignment are NumPy's own.
Arithmetic on usual operands is recorded here, and all else goes to `dispatch`.
"""

from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT

from nscy._recording.tape.compiled cimport (
    ABSOLUTE,
    LESS_EQUAL,
    MULTIPLY,
    NEGATIVE,
    POWER,
    SQRT,
    SQUARE,
    SUBTRACT,
)

from nscy._recording.tape.compiled import TooLarge

cdef object dispatch = None  # the module, which imports this one
NATIVE = {}  # the primitive for each ufunc that is one
cdef dict DTYPES = {ord("f"): np.dtype(float), ord("i"): np.dtype(np.intp),
                    ord("b"): np.dtype(bool), ord("c"): np.dtype(complex)}
cdef object np_add = np.add, np_subtract = np.subtract, np_multiply = np.multiply
cdef object np_divide = np.divide, np_power = np.power


def connect(module) -> None:
    global dispatch
    dispatch = module


cdef inline bint _is_usual(operand, Recording recording) noexcept:
    if type(operand) is Number:
        return (<Number>operand).recording is recording
    if type(operand) is Array:
        return (<Array>operand).recording is recording and (<Array>operand).mask is None
    return type(operand) is float or type(operand) is FLOAT64 or type(operand) is int or (
        cnp.PyArray_CheckExact(operand) and cnp.PyArray_TYPE(operand) == cnp.NPY_DOUBLE)


cdef inline bint _is_truth(operand) noexcept:
    return isinstance(operand, Recorded) and (<Recorded>operand)._kind == c"b"


cdef object _operate(Recording recording, ufunc, int op, first, second):
    """`op` is -1 if the ufunc is no primitive, and `second` is None if it has one operand."""
    if op >= 0 and recording.is_open and _is_usual(first, recording) and (
            second is None or _is_usual(second, recording)) and not (
                _is_truth(first) and (second is None or _is_truth(second))):
        if op == POWER and isinstance(second, (int, float)) and second in (2, 0.5):
            op, second = SQUARE if second == 2 else SQRT, None
        try:
            return recording.elementwise(op, first, second)
        except (TooLarge, ValueError):  # dispatch has the answer to each
            pass
        if op in (SQUARE, SQRT) and ufunc.nin == 2:
            second = 2 if op == SQUARE else 0.5
    return dispatch.call(ufunc, (first,) if ufunc.nin == 1 else (first, second), {})


cdef class Recorded:
    """A subclass has `slots`, `shape` and `_plain`."""

    cdef readonly Recording recording
    cdef char _kind

    __pandas_priority__ = 5000  # above a DataFrame's, so that its operators leave the work to ours

    def __init__(self, Recording recording not None, str kind):
        self.recording, self._kind = recording, ord(kind)
        recording.alive += 1

    def __dealloc__(self):
        if self.recording is not None:
            self.recording.alive -= 1

    def _concrete(self, str use):
        """Plain values that the function goes on with. Whole numbers are guarded from here on."""
        cdef Recording recording = self.recording
        if recording.is_open and not recording.are_constant(slots := self.slots):
            if self._kind == c"f":
                recording.refuse(use)
            else:
                recording.guards += slots.ravel().tolist()
        return self._plain()

    @property
    def dtype(self):
        return DTYPES[self._kind]

    @property
    def ndim(self):
        return len(self.shape)

    @property
    def size(self):
        return self.slots.size

    def __getattr__(self, str name):
        if name.startswith("__"):
            raise AttributeError(name)
        return dispatch.attribute(self, name)

    def __array__(self, dtype=None, copy=None):
        return np.array(self._concrete("a conversion to a plain array"), dtype, copy=copy or None)

    def __array_ufunc__(self, ufunc, str method, *operands, **keywords):
        if method != "__call__":
            return dispatch.call(getattr(ufunc, method), operands, keywords)
        return _call_ufunc(self.recording, ufunc, operands, keywords)

    def __array_function__(self, function, types, arguments, keywords):
        return dispatch.call(function, arguments, keywords)

    def __float__(self):
        return float(self._concrete("a conversion to a plain number"))

    def __complex__(self):
        return complex(self._concrete("a conversion to a plain number"))

    def __int__(self):
        if self._kind == c"f" and self.recording.is_open:
            return int(self.astype(int))
        return int(self._concrete("int"))

    def __bool__(self):
        if self._kind != c"b" and self.recording.is_open:
            return bool(self != 0)
        return bool(self._concrete("bool"))

    def __hash__(self):
        return hash(self._concrete("hash"))

    def __reduce__(self):
        return np.positive, (self._concrete("pickle"),)

    def __copy__(self):
        return self.copy()

    def __deepcopy__(self, memo):
        return self.copy()

    def __repr__(self):
        return repr(self._plain())

    def __str__(self):
        return str(self._plain())

    def __format__(self, form):
        return format(self._plain(), form)

    def __round__(self, digits=None):
        return int(np.rint(self)) if digits is None else np.round(self, digits)

    def __richcmp__(self, other, int relation):
        if other is None or isinstance(other, str):
            return NotImplemented
        if relation == Py_LT:
            return _operate(self.recording, np.less, LESS, self, other)
        if relation == Py_LE:
            return _operate(self.recording, np.less_equal, LESS_EQUAL, self, other)
        if relation == Py_GT:
            return _operate(self.recording, np.less, LESS, other, self)
        if relation == Py_GE:
            return _operate(self.recording, np.less_equal, LESS_EQUAL, other, self)
        return _operate(self.recording, np.equal if relation == Py_EQ else np.not_equal, -1, self,
                        other)

    def __neg__(self):
        return _operate(self.recording, np.negative, NEGATIVE, self, None)

    def __pos__(self):
        return self.copy()

    def __abs__(self):
        return _operate(self.recording, np.absolute, ABSOLUTE, self, None)

    def __invert__(self):
        return _operate(self.recording, np.invert, -1, self, None)

    def __add__(self, other):
        return _operate(self.recording, np_add, ADD, self, other)

    def __radd__(self, other):
        return _operate(self.recording, np_add, ADD, other, self)

    def __sub__(self, other):
        return _operate(self.recording, np_subtract, SUBTRACT, self, other)

    def __rsub__(self, other):
        return _operate(self.recording, np_subtract, SUBTRACT, other, self)

    def __mul__(self, other):
        return _operate(self.recording, np_multiply, MULTIPLY, self, other)

    def __rmul__(self, other):
        return _operate(self.recording, np_multiply, MULTIPLY, other, self)

    def __truediv__(self, other):
        return _operate(self.recording, np_divide, DIVIDE, self, other)

    def __rtruediv__(self, other):
        return _operate(self.recording, np_divide, DIVIDE, other, self)

    def __pow__(self, other, modulus):
        return _operate(self.recording, np_power, POWER, self, other)

    def __rpow__(self, other, modulus):
        return _operate(self.recording, np_power, POWER, other, self)

    def __matmul__(self, other):
        return dispatch.product(self, other)

    def __rmatmul__(self, other):
        return dispatch.product(other, self)

    def __floordiv__(self, other):
        return np.floor_divide(self, other)

    def __rfloordiv__(self, other):
        return np.floor_divide(other, self)

    def __mod__(self, other):
        return np.remainder(self, other)

    def __rmod__(self, other):
        return np.remainder(other, self)

    def __divmod__(self, other):
        return self // other, self % other

    def __and__(self, other):
        return np.bitwise_and(self, other)

    def __rand__(self, other):
        return np.bitwise_and(other, self)

    def __or__(self, other):
        return np.bitwise_or(self, other)

    def __ror__(self, other):
        return np.bitwise_or(other, self)

    def __xor__(self, other):
        return np.bitwise_xor(self, other)

    def __rxor__(self, other):
        return np.bitwise_xor(other, self)


cdef object _call_ufunc(Recording recording, ufunc, tuple operands, dict keywords):
    if keywords or len(operands) != ufunc.nin or len(operands) > 2:
        return dispatch.call(ufunc, operands, keywords)
    return _operate(recording, ufunc, NATIVE.get(ufunc, -1), operands[0],
                    operands[1] if len(operands) == 2 else None)


@cython.final
@cython.no_gc
cdef class Number(Recorded):
    cdef int slot

    @property
    def slots(self):
        return np.array(self.slot, np.int64)

    @property
    def shape(self):
        return ()

    def _plain(self):
        cdef Recording recording = self.recording
        return DTYPES[self._kind].type(recording.tape.values[self.slot] if recording.is_open
                                       else recording._values[self.slot])

    def __index__(self):
        return self._concrete("an index").__index__()


cdef class Container(Recorded):
    """What real and complex arrays share: changes in place, which their views see."""

    def _replace(self, value):
        self[...] = value
        return self

    def __len__(self):
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self):
        return map(self.__getitem__, range(len(self)))

    def __iadd__(self, other):
        return self._replace(self + other)

    def __isub__(self, other):
        return self._replace(self - other)

    def __imul__(self, other):
        return self._replace(self * other)

    def __itruediv__(self, other):
        return self._replace(self / other)

    def __ipow__(self, other, modulus):
        return self._replace(self ** other)

    def __imod__(self, other):
        return self._replace(self % other)

    def __ifloordiv__(self, other):
        return self._replace(self // other)

    def __iand__(self, other):
        return self._replace(self & other)

    def __ior__(self, other):
        return self._replace(self | other)


@cython.final
cdef class Array(Container):
    """With a `mask` it stands for ``whole[mask]``, whose length may change from point to point.

    Arithmetic and reductions keep it so. Any other use fixes the mask by guards.
    """

    cdef object _slots
    cdef readonly Array mask

    @property
    def whole(self):
        return self.recording.array(self._slots, self._kind)

    def where(self, Array mask):
        cdef Array selection = self.recording.array(self.slots.copy(), self._kind)
        selection.mask = mask
        return selection

    @property
    def slots(self):
        if self.mask is not None:
            self._slots, self.mask = self._slots[self.mask._concrete("a mask")], None
        return self._slots

    @property
    def shape(self):
        return self.slots.shape

    def _plain(self):
        if self.mask is not None and self.recording.is_open:
            return self.whole._plain()[self.mask._plain()]
        values = self.recording.values_of(self.slots)
        return values if self._kind == c"f" else values.astype(self.dtype)

    def _replace(self, value):
        if self.mask is not None and type(value) is Array and (<Array>value).mask is self.mask:
            self._slots = (<Array>value)._slots
        else:
            self[...] = value
        return self

    def __getitem__(self, key):
        cdef Py_ssize_t i
        cdef cnp.ndarray slots
        if not self.recording.is_open:
            return self._plain()[plain(key)]
        if type(key) is int and self.mask is None:
            i, slots = key, <cnp.ndarray>self._slots
            if cnp.PyArray_NDIM(slots) == 1 and 0 <= i < cnp.PyArray_DIM(slots, 0):
                return self.recording.number((<long long*>cnp.PyArray_GETPTR1(slots, i))[0],
                                             self._kind)
        elif holds_recorded(key):
            return dispatch.call(dispatch.getitem, (self, key), {})
        return self.recording.wrap(self.slots[key], chr(self._kind))

    def __setitem__(self, key, value):
        cdef Recording recording = self.recording
        if not recording.is_open:
            self._plain()[plain(key)] = plain(value)
        elif self._kind == c"f" and type(value) is Number and (
                (<Number>value).recording is recording and not holds_recorded(key)):
            self.slots[key] = (<Number>value).slot
        else:
            dispatch.call(dispatch.setitem, (self, key, value), {})
