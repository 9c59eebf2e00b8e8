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
