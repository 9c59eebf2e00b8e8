"""The solver's own time against what the hardware allows. Run it on an idle machine.

`python hardware.py [sizes] [pools] [threads]`; `threads` needs Numba.
"""

import os
import subprocess
import sys
import time
import timeit
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import LowLevelCallable
from scipy.linalg.blas import dsymv

import nscy
from nscy import problems

POOL_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
LARGEST_DENSE = 1000
# The calls of one solve at each size.
CALLS = {50: 500, 200: 1500, 1000: 3000, 10_000: 1000, 100_000: 300, 1_000_000: 300}


def own_seconds_a_call(n: int, repeats: int = 3) -> float:
    """The least of some solves of chained_mifflin_2, less the time inside the objective."""
    problem, least = problems.get("chained_mifflin_2", n), np.inf
    method = "qn-bundle" if n <= LARGEST_DENSE else "lm-bundle"

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal inside
        entered = time.perf_counter()
        answer = problem.fun_and_jac(x)
        inside += time.perf_counter() - entered
        return answer

    for _ in range(repeats if n > 1000 else repeats * 1000 // n):
        inside, start = 0.0, time.perf_counter()
        result = nscy.minimize(
            objective, problem.x0, jac=True, method=method, options={"maxfun": CALLS[n]}
        )
        least = min(least, (time.perf_counter() - start - inside) / result.nfev)
    return least


def sizes() -> None:
    """Own time a call, and in units of one pass over the data that the method keeps."""
    for n in CALLS:
        x, y = np.ones(n), np.ones(n)
        if n <= LARGEST_DENSE:
            matrix = np.ones((n, n), order="F")
            name, floor = "dsymv", timeit.Timer(lambda: dsymv(1.0, matrix, x))  # noqa: B023
        else:
            rows = np.ones((48, n))
            name, floor = "48 dot products", timeit.Timer(lambda: rows @ y)  # noqa: B023
        own, unit = own_seconds_a_call(n), min(floor.repeat(5, 20)) / 20
        print(f"n = {n}: {1e6 * own:.1f} µs a call, {own / unit:.2f} x {name}", flush=True)


def pools() -> None:
    """Own time with BLAS's default threads over that with one."""
    default = {key: value for key, value in os.environ.items() if key not in POOL_LIMITS}
    single = default | dict.fromkeys(POOL_LIMITS, "1")
    for n in list(CALLS)[:-1]:
        code = f"import hardware; print(hardware.own_seconds_a_call({n}, 1))"
        command, here = [sys.executable, "-c", code], os.path.dirname(os.path.abspath(__file__))
        times = [
            [float(subprocess.check_output(command, env=e, cwd=here)) for e in (default, single)]
            for _ in range(3)
        ]
        print(f"n = {n}: {np.divide(*np.min(times, axis=0)):.2f} x one thread", flush=True)


def threads() -> None:
    """Two solves of a compiled objective on two threads, over one alone."""
    import numba

    doubles = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.intc, doubles, doubles, doubles, numba.types.voidptr))
    def chain(n, x, value, gradient, user_data):
        value[0], gradient[0] = abs(x[0] - 1), np.sign(x[0] - 1)
        for i in range(1, n):
            link = x[i] - 0.9 * x[i - 1] - 1
            value[0] += abs(link)
            gradient[i] = np.sign(link)
            gradient[i - 1] -= 0.9 * gradient[i]
        return 0

    def solve(_: int) -> None:
        nscy.minimize(LowLevelCallable(chain.ctypes), np.zeros(280))

    with ThreadPoolExecutor(2) as pool:
        one, two = (
            min(timeit.repeat(lambda k=k: list(pool.map(solve, range(k))), number=1, repeat=7))
            for k in (1, 2)
        )
    print(f"one solve {one:.3f} s, two on two threads {two:.3f} s: {two / one:.2f} x")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sizes, pools, threads)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
