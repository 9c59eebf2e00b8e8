"""One call of a function, recorded by autograd."""

import re
from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import JVPNode, VJPNode, backward_pass
from autograd.tracer import getval, isbox, notrace_primitives, trace

from nscy._solve.functions.returns import real_array
from nscy._tracing.dispatch import dispatching
from nscy._tracing.refusal import STATEFUL, Refusal
from nscy._typing import Array

# A recorded operation on one number costs as much as 150 plain ones. So code that loops over
# numbers is cheaper to difference, unless it is short or has more variables than that.
SCALAR_COST = 150
SHORT_CODE = 200  # operations on single numbers
OPERATIONS_PER_VARIABLE = 20  # with more, NumPy has probably made an array of objects


class _Counted:
    """A node that reports to its tape."""

    tape: "Tape"

    def __init__(
        self, value: Any, fun: Any, args: Any, kwargs: Any, argnums: Any, parents: Any
    ) -> None:
        self.tape = parents[0].tape
        self.tape.note(value, parents)
        super().__init__(value, fun, args, kwargs, argnums, parents)  # type: ignore[call-arg]


class _Reverse(_Counted, VJPNode):
    pass


class _Forward(_Counted, JVPNode):
    pass


notrace_primitives[_Reverse] = notrace_primitives[VJPNode]
notrace_primitives[_Forward] = notrace_primitives[JVPNode]


class Tape:
    """`fun(x)`, for reverse passes, or with its derivative along `direction`."""

    def __init__(self, fun: Callable[[Any], Any], x: Array, direction: Array | None = None) -> None:
        self.operations, self._n, self._open = 0, len(x), True
        self._scalars_left = SHORT_CODE + OPERATIONS_PER_VARIABLE * len(x) * (len(x) > SCALAR_COST)
        root = _Reverse.new_root() if direction is None else _Forward.new_root(direction)
        root.tape, outputs = self, []

        def recorded(box: Any) -> Any:
            output = fun(box)
            if isinstance(output, list | tuple) or getattr(output, "dtype", None) == "O":
                parts = output.ravel() if isinstance(output, np.ndarray) else output
                output = anp.concatenate([anp.ravel(part) for part in parts])
            outputs.append(output)
            return box  # autograd would warn of a constant

        try:
            with dispatching():
                trace(root, recorded, x.copy())
            self._end = outputs[0]._node if isbox(outputs[0]) else None
            if self._end is not None:
                self.note(None, [self._end])
            self._output = real_array(getval(outputs[0]), "its value")
        except Exception as error:
            raise Refusal(f"it cannot be traced ({_brief(error)})") from None
        finally:
            self._open = False
        self.values = self._output.ravel()
        self.is_constant = self._end is None

    def note(self, value: Any, parents: Any) -> None:
        if not self._open:
            return
        for parent in parents:
            if getattr(parent, "tape", None) is not self:
                raise Refusal(STATEFUL)
        if getattr(value, "dtype", None) == "O":  # the slopes of its entries would be lost
            raise Refusal("it cannot be traced (it mixes x with an array of objects)")
        self.operations += 1
        self._scalars_left -= getattr(value, "shape", None) == ()
        if self._scalars_left < 0:
            raise Refusal("tracing would be dearer, since it works on one number at a time")

    def column(self) -> Array:
        return np.zeros(self.values.size) if self._end is None else np.ravel(self._end.g)

    def rows(self) -> Array:
        jacobian = np.zeros((self.values.size, self._n))
        if self._end is None:
            return jacobian
        try:
            with np.errstate(all="ignore"):
                for k in range(len(jacobian)):
                    seed = np.zeros(self._output.shape)
                    seed.flat[k] = 1
                    jacobian[k] = backward_pass(seed, self._end)
        except Exception as error:
            raise Refusal(f"autograd cannot differentiate it ({_brief(error)})") from None
        return jacobian


def untraced(value: Any) -> Any:
    """What a plain call returns, even if that was kept from a traced one."""
    if isinstance(value, list | tuple):
        return type(value)(map(getval, value))
    return getval(value)


def _brief(error: Exception) -> str:
    text = str(error).partition("\n")[0]
    if ufunc := re.search(r"<ufunc '(\w+)'>, '(\w+)'", text):  # NumPy's words list all operands
        name = f"{ufunc[1]}.{ufunc[2]}".removesuffix(".__call__")
        text = f"{name} {'in place ' * ('out=' in str(error))}is not supported"
    return f"{type(error).__name__}: {text[:90]}"
