"""Worker processes: what reaches them, what comes back, and how they stop."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.pool import ThreadPool
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import nscy
from nscy._front.processes.forking import obstacle_to_fork

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks and signals"),
    pytest.mark.filterwarnings(r"ignore:.*fork\(\)"),
]

PRELUDE = """
import multiprocessing, sys, threading
import numpy as np, nscy

def attempt(solve):
    try:
        print(solve().x.round(4).tolist())
    except TypeError as error:
        print(error)

def both(fun, **more):
    attempt(lambda: nscy.multistart(fun, [[0.5, 0.5], [2, 3]], workers=2, **more))
    attempt(lambda: nscy.minimize(fun, [2, 3], options={"workers": 2}, **more))

def named(x):
    return abs(x - 1).sum()
"""
SOLVED = "[1.0, 1.0]"


def run(code, folder, as_file=False):
    """The lines that it prints. Without a file it is like a notebook. A hang fails the test."""
    (folder / "script.py").write_text(PRELUDE + code)
    command = [sys.executable, *(["script.py"] if as_file else ["-c", PRELUDE + code])]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            printed = process.communicate(timeout=300)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 0
    return printed.splitlines()


def start_by(method):
    return f"multiprocessing.set_start_method({method!r}, force=True)\n"


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_lambdas_and_notebook_functions_are_sent(method, tmp_path):
    assert run(start_by(method) + "both(lambda x: named(x))", tmp_path) == [SOLVED] * 2


LOCKED = """
lock = threading.Lock()
def locked(x):
    with lock:
        return named(x)
"""


def test_forks_run_what_cannot_be_pickled(tmp_path):
    code = LOCKED + "both(locked); both(lambda x, _: named(x), args=(lock,))"
    *solved, refusal = run(start_by("fork") + code, tmp_path)
    assert solved == [SOLVED] * 3 and "fun cannot be sent" in refusal


def test_a_notebook_function_that_cannot_be_loaded_is_named(tmp_path):
    lines = run(start_by("spawn") + LOCKED + "both(locked)", tmp_path)
    assert ["'locked'" in line and "top level" in line for line in lines] == [True] * 2


def test_a_script_needs_a_guard_to_be_spawned(tmp_path):
    setup = start_by("spawn") + LOCKED
    assert run(setup + "if __name__ == '__main__': both(locked)", tmp_path, True) == [SOLVED] * 2
    lines = [line for line in run(setup + "both(locked)", tmp_path, True) if "workers: " in line]
    assert ["__name__" in line for line in lines] == [True] * 2


SOLVERS = {
    "clarabel": """
import clarabel
from scipy import sparse
rows = sparse.random(600, 300, 0.1, format="csc", random_state=0)
def work():
    settings, cones = clarabel.DefaultSettings(), [clarabel.NonnegativeConeT(600)]
    settings.verbose, settings.max_iter, settings.max_threads = False, 2, 2
    eye = sparse.eye(300, format="csc")
    clarabel.DefaultSolver(eye, np.ones(300), rows, np.ones(600), cones, settings).solve()
""",
    "milp": """
import warnings
from scipy import optimize
weights = np.random.default_rng(0).integers(1, 30, (3, 18))
def work():
    with warnings.catch_warnings(action="ignore"):
        optimize.milp(-weights[0], integrality=1, bounds=(0, 1), options={"threads": 2},
                      constraints=(weights[1:], 0, 100))
""",
}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_with_threads_does_not_hang_and_a_changed_module_goes_along(solver, tmp_path):
    source = (
        f"import numpy as np\n{SOLVERS[solver]}\ndef fun(x): return work() or abs(x - goal).sum()"
    )
    (tmp_path / "model.py").write_text(source)
    code = """
import model
model.goal = 1
result = nscy.minimize(model.fun, [2, 3], options={"workers": 2, "maxfun": 25, "maxtime": 200})
print(result.status, result.fun < 3)
"""
    assert run(start_by("fork") + code, tmp_path, True) == ["4 True"]


def test_workers_inside_workers(tmp_path):
    code = """
import joblib
def solve():
    return nscy.minimize(named, [2, 3], options={"workers": 2})
attempt(lambda: joblib.Parallel(2)([joblib.delayed(solve)()])[0])
attempt(lambda: nscy.multistart(locked, [[0, 0], [2, 3]], workers=2, options={"workers": 2}))
"""
    assert run(start_by("fork") + LOCKED + code, tmp_path) == [SOLVED] * 2


def has_ended(pid):
    for _ in range(600):
        try:
            if Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.05)
    return False


def test_workers_do_not_outlive_a_parent_that_is_killed(tmp_path):
    code = """
import os
def fun(x):
    if children := multiprocessing.active_children():
        print(*(child.pid for child in children), sep="\\n", flush=True)
        os._exit(0)
    return named(x)
nscy.minimize(fun, [2, 3, 4, 5], options={"workers": 2})
"""
    pids = run(start_by("fork") + code, tmp_path)
    assert len(pids) == 2 and all(map(has_ended, pids))


def test_forks_do_not_wait_for_the_threads_of_torch(tmp_path):
    pytest.importorskip("torch")
    code = """
import torch
torch.set_num_threads(2)
data = torch.ones(50000, 2, dtype=torch.float64)
def loss(x):
    return (data - torch.from_numpy(x)).abs().mean().item()
both(loss)
both(loss)
"""
    assert run(start_by("fork") + code, tmp_path) == [SOLVED] * 4


def test_forks_do_not_wait_for_the_threads_of_openmp(tmp_path):
    pytest.importorskip("sklearn")
    code = """
import os
os.environ["OMP_NUM_THREADS"] = "2"
from sklearn.metrics import pairwise_distances_argmin_min as nearest
def loss(x):
    return nearest(x[None], np.ones((600, 2)), metric="manhattan")[1][0]
loss(np.zeros(2))
both(loss)
"""
    assert run(start_by("fork") + code, tmp_path) == [SOLVED] * 2


def test_jax_gets_new_processes_with_its_settings_and_no_second_run_of_the_script(tmp_path):
    pytest.importorskip("jax")
    code = """
import jax, jax.numpy as jnp
jax.config.update("jax_enable_x64", True)
def loss(x):
    assert jnp.ones(1).dtype == float
    return float(jnp.abs(x - jnp.ones(2)).sum())
print(loss(np.zeros(2)))
both(loss)
fun = nscy.from_jax(lambda x: abs(x - 1).sum())
attempt(lambda: nscy.multistart(fun, [[0, 0], [2, 3]], jac=True, workers=2))
"""
    assert run(start_by("fork") + code, tmp_path, True) == ["2.0", *[SOLVED] * 3]


def test_only_what_would_hang_in_jax_is_refused(tmp_path):
    pytest.importorskip("jax")
    code = """
import jax.numpy as jnp
def many(fun, **more):
    attempt(lambda: nscy.multistart(fun, [[0, 0], [2, 3]], workers=2, **more))
lock = threading.Lock()
fun = nscy.from_jax(lambda x: abs(x - 1).sum() + lock.locked())
many(fun, jac=True)
jnp.ones(2).sum()
many(lambda x: named(x))
many(fun, jac=True)
"""
    *solved, refusal = run(start_by("fork") + code, tmp_path)
    assert solved == [SOLVED] * 2 and "would hang, since jax" in refusal


@pytest.mark.parametrize(
    ("source", "is_found"),
    [
        ("task = lambda: abs", False),
        ("task = lambda: pl.f()", True),
        ("task = lambda: [pl.f() for _ in 'a']", True),
        ("task = (lambda held: lambda: held)({'a': [pl]})", True),
        ("def task(library=pl): pass", True),
        ("def task(): import polars", True),
        ("helper.library = pl; task = lambda: helper.f()", True),
        ("class Model:\n def f(self): pl.f()\ntask = Model().f", True),
        ("class Model:\n def f(self): pass\ntask = Model().f", False),
    ],
)
def test_what_a_task_refers_to_decides_whether_it_is_forked(source, is_found, monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", ModuleType("polars"))
    names = {"__name__": "mine", "pl": sys.modules["polars"], "helper": ModuleType("helper")}
    exec(source, names)
    assert obstacle_to_fork(names["task"]) == ("polars" if is_found else None)


def in_a_worker(x, action):
    return action() if multiprocessing.parent_process() else abs(x).sum()


def solve(action, **options):
    return nscy.minimize(in_a_worker, np.ones(6), (action,), options={"workers": 2} | options)


def sleep():
    time.sleep(1e6)


def interrupt_and_sleep():
    try:
        os.mkdir("interrupted")  # only one worker may
    except FileExistsError:
        sleep()
    simulator = subprocess.Popen(["sleep", "600"])
    Path("simulator").write_text(str(simulator.pid))
    os.kill(multiprocessing.parent_process().pid, signal.SIGINT)
    sleep()


def divide():
    return 1 / 0


def die():
    os._exit(3)


def unsendable():
    return SimpleNamespace(lock=threading.Lock())


def test_maxtime_kills_a_batch():
    result = solve(sleep, maxtime=0.5)
    assert not result.success and "time limit" in result.message and result.fun <= 6
    assert not multiprocessing.active_children()


def test_ctrl_c_kills_a_batch_and_what_it_started(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        solve(interrupt_and_sleep)
    assert not multiprocessing.active_children() and has_ended(Path("simulator").read_text())


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ThreadPool])
@pytest.mark.parametrize("by_map", [False, True])
def test_maxtime_abandons_a_batch_on_the_users_pool(kind, by_map):
    release, begun = threading.Event(), []

    def fun(x):
        if threading.current_thread() is not threading.main_thread():
            begun.append(x)
            assert release.wait(300)
        return abs(x).sum()

    with kind(1) as pool:
        options = {"workers": pool.map if by_map else pool, "maxtime": 0.5}
        try:
            result = nscy.minimize(fun, np.ones(6), options=options)
        finally:
            release.set()
    assert "time limit" in result.message
    assert kind is ThreadPool or len(begun) <= 1


@pytest.mark.parametrize(
    ("action", "error", "text"),
    [
        (divide, ZeroDivisionError, "in divide"),
        (sys.exit, SystemExit, "In a worker process"),
        (die, BrokenProcessPool, "exit code 3"),
        (unsendable, TypeError, "cannot be sent back"),
    ],
)
def test_a_failure_in_a_worker_comes_back(action, error, text):
    with pytest.raises(error, match=text):
        solve(action)
    assert not multiprocessing.active_children()


def test_data_that_cannot_be_pickled_is_named():
    with pytest.raises(TypeError, match=r"workers: fun cannot be sent.*lock"):
        solve(threading.Lock().locked)
