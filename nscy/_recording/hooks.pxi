"""What rewritten code asks before each call, and before some operators. See rewriting.py."""

from types import BuiltinFunctionType, MethodType


@cython.final
cdef class Hook:
    """``HOOK @ callee`` is what to call, and ``HOOK % operand`` what stands left of @, * or %.

    Outside a recording, and in other threads, each is what it was.
    """

    def __matmul__(self, callee):
        cdef Recording recording = active()
        if recording is None or not recording.is_open:
            return callee
        if type(callee) is MethodType:
            return MethodType(self @ callee.__func__, callee.__self__)
        if type(callee) is BuiltinFunctionType and isinstance(
                callee.__self__, (list, dict, str, Recorded)):
            return callee
        known = recording.stand_ins.get(id(callee))
        if known is None:
            known = recording.stand_ins[id(callee)] = callee, dispatch.stand_in(callee)
        return (<tuple>known)[1]

    def __mod__(self, operand):
        if isinstance(operand, (float, int, Recorded)) or cnp.PyArray_Check(operand):
            return operand
        return operand if active() is None else dispatch.left_operand(operand)

    def __reduce__(self):
        return "HOOK"


HOOK = Hook()


@cython.final
cdef class Followed:
    """A library's function, which sees recorded values even inside lists.

    One that `creates` arrays gives recorded ones, in an eager recording.
    """

    cdef object _function
    cdef bint _creates, _is_ufunc

    def __init__(self, function, bint creates=False):
        self._function, self._creates = function, creates
        self._is_ufunc = isinstance(function, np.ufunc)

    def __call__(self, *arguments, **keywords):
        if self._is_ufunc and arguments and isinstance(arguments[0], Recorded):
            return _call_ufunc((<Recorded>arguments[0]).recording, self._function, arguments,
                               keywords)
        if holds_recorded(arguments) or keywords and holds_recorded(tuple(keywords.values())):
            return dispatch.call(self._function, arguments, keywords)
        result = self._function(*arguments, **keywords)
        return dispatch.fillable(result, arguments) if self._creates else result


@cython.final
cdef class Extreme:
    """Python's max or min. Loops call it on a few single numbers, which is recorded here."""

    cdef int _op
    cdef object _otherwise

    def __init__(self, int op, otherwise):
        self._op, self._otherwise = op, otherwise

    def __call__(self, *arguments, **keywords):
        cdef Recording recording = None
        cdef int slot = -1
        for entry in arguments:
            if type(entry) is Number and (<Number>entry)._kind == c"f":
                recording = (<Number>entry).recording
        if keywords or len(arguments) < 2 or recording is None or not recording.is_open:
            return self._otherwise(*arguments, **keywords)
        for entry in arguments:
            if recording.slot_of(entry) < 0:
                return self._otherwise(*arguments)
        for entry in arguments:
            slot = recording.slot_of(entry) if slot < 0 else recording.tape.add(
                self._op, slot, recording.slot_of(entry))
        return recording.number(slot, c"f")


@cython.final
cdef class Elementary:
    """A function of `math` that is a primitive."""

    cdef object _function, _otherwise
    cdef int _op

    def __init__(self, function, int op):
        self._function, self._otherwise, self._op = function, Followed(function), op

    def __call__(self, *arguments):
        if len(arguments) != 1 or type(arguments[0]) is not Number:
            return self._otherwise(*arguments)
        cdef Number number = arguments[0]
        if not number.recording.is_open:
            return self._otherwise(*arguments)
        # Outside its domain it raises, where NumPy gives NaN.
        self._function(number.recording.tape.values[number.slot])
        return number.recording.number(
            number.recording.tape.add(self._op, number.slot, number.slot), c"f")
