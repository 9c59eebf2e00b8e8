"""Objectives given as scipy.LowLevelCallable."""

import ctypes
import signal
import threading
import time

import numpy as np
import pytest
from cases import START, cone_and_slope, every_method
from scipy import LowLevelCallable, optimize

import nscy

DOUBLES = ctypes.POINTER(ctypes.c_double)
Objective = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, DOUBLES, DOUBLES, DOUBLES, ctypes.c_void_p)


@Objective
def through_ctypes(n, x, value, gradient, data):
    point = np.array(x[:n])
    value[0], np.ctypeslib.as_array(gradient, (n,))[:] = cone_and_slope(point)
    x[0] = np.nan
    return ctypes.cast(data, ctypes.POINTER(ctypes.c_int))[0] if data else 0


@every_method
def test_it_gives_the_python_functions_result(method):
    python = nscy.minimize(cone_and_slope, START, jac=True, method=method)
    compiled = nscy.minimize(LowLevelCallable(through_ctypes), START, method=method)
    assert np.array_equal(compiled.x, python.x) and compiled.nfev == python.nfev


@pytest.mark.parametrize("jac", [None, True])
def test_through_scipy_with_a_callback(jac):
    seen = []
    fun = LowLevelCallable(through_ctypes)
    result = optimize.minimize(fun, START, jac=jac, method=nscy.auto, callback=seen.append)
    assert result.success and len(seen) == result.nit


def test_user_data_arrives_and_an_error_code_raises():
    code = ctypes.c_int(42)
    data = ctypes.cast(ctypes.pointer(code), ctypes.c_void_p)
    with pytest.raises(RuntimeError, match="error code 42"):
        nscy.minimize(LowLevelCallable(through_ctypes, data), START)


def test_a_function_that_writes_nothing_is_no_success():
    assert nscy.minimize(LowLevelCallable(Objective(lambda *_: 0)), START).status == 3


def test_a_wrong_signature_and_args_are_refused():
    scalar = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)
    with pytest.raises(ValueError, match=r"signature 'double \(double\)'"):
        nscy.minimize(LowLevelCallable(scalar), START)
    with pytest.raises(ValueError, match="leave out jac and args"):
        nscy.minimize(LowLevelCallable(through_ctypes), START, args=(1,))


def test_cffi():
    ffi = pytest.importorskip("cffi").FFI()

    @ffi.callback("int(int, const double *, double *, double *, void *)")
    def distance(n, x, value, gradient, data):
        value[0], gradient[0] = abs(x[0] - 2), np.sign(x[0] - 2)
        return 0

    assert nscy.minimize(LowLevelCallable(distance), [5.0]).x == pytest.approx([2])


@pytest.fixture(scope="module")
def waiting():
    """A Numba function that sets flags[0], and then waits in C until flags[1] is set."""
    numba = pytest.importorskip("numba")
    doubles, void = numba.types.CPointer(numba.float64), numba.types.voidptr
    try:
        usleep = ctypes.CDLL(None).usleep
    except (AttributeError, OSError, TypeError):
        pytest.skip("needs the C library's usleep")
    usleep.argtypes, usleep.restype = [ctypes.c_uint], ctypes.c_int

    @numba.cfunc(numba.intc(numba.intc, doubles, doubles, doubles, void))
    def function(n, x, value, gradient, data):
        flags = numba.carray(data, 2, numba.float64)
        flags[0] += 1
        for _ in range(10_000 if flags[0] == 3 else 1):
            usleep(1000)
            if flags[1]:
                break
        value[0] = 0.0
        for i in range(n):
            value[0] += (i + 1) * abs(x[i] - 1)
            gradient[i] = (i + 1) * np.sign(x[i] - 1)
        return 0 if flags[1] or flags[0] < 3 else 1

    def with_flags(then):
        """`then` runs in another thread, which needs the GIL, during the third call."""
        flags = np.zeros(2)

        def watch():
            while flags[0] < 3:
                time.sleep(0.001)
            then()
            flags[1] = 1

        threading.Thread(target=watch, daemon=True).start()
        return LowLevelCallable(function.ctypes, flags.ctypes.data_as(ctypes.c_void_p)), flags

    return with_flags


def test_other_threads_run_during_a_compiled_solve(waiting):
    fun, _ = waiting(lambda: None)
    assert nscy.minimize(fun, START).x == pytest.approx(1)


def test_ctrl_c_ends_a_compiled_solve(waiting):
    def interrupt():
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.1)

    fun, flags = waiting(interrupt)
    with pytest.raises(KeyboardInterrupt):
        nscy.minimize(fun, START)
    assert flags[0] == 3
