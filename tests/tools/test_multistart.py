import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, OptimizeWarning

import nscy
from nscy._front.processes.worker import Worker

# Other tests may have started threads, JAX's among them; the forked workers never use them.
pytestmark = pytest.mark.filterwarnings(r"ignore:.*fork\(\)")

TILT = np.array([0.1, 0.3])
CORNERS = [list(corner) for corner in product([-1, 1], repeat=2)]
STARTS = np.array(CORNERS * 2) * np.random.default_rng(0).uniform(0.9, 1.1, (8, 2))
BY_HEIGHT = [0, 2, 1, 3]


def wells(x, tilt=TILT):
    """A minimum at each corner of the square."""
    return abs(x * x - 1).sum() + tilt @ x, 2 * x * np.sign(x * x - 1) + tilt


def trapped(x, action):
    if np.array_equal(x, STARTS[5]):
        action()
    return wells(x)


class Unpicklable(Exception):
    def __init__(self, two, arguments):
        super().__init__(f"{two} {arguments}")


def fail():
    raise Unpicklable("no", "licence")


def die():
    os._exit(3)


def digest(result):
    return (
        [None if r is None else (r.x.tolist(), r.fun, r.nfev) for r in result.results],
        [minimum.starts for minimum in result.minima],
        result.x.tolist(),
    )


@pytest.fixture(scope="module")
def serial():
    return nscy.multistart(wells, STARTS, jac=True)


def test_finds_each_minimum_once_best_first(serial):
    assert [minimum.x.round(6).tolist() for minimum in serial.minima] == [
        CORNERS[k] for k in BY_HEIGHT
    ]
    assert [minimum.starts for minimum in serial.minima] == [[k, k + 4] for k in BY_HEIGHT]
    assert serial.success and serial.fun == pytest.approx(-0.4) and serial.errors == {}
    assert serial.nfev == sum(result.nfev for result in serial.results)
    assert np.array_equal(serial.results[3].x, nscy.minimize(wells, STARTS[3], jac=True).x)
    assert b"nscy" not in pickle.dumps(serial)


@pytest.mark.parametrize("workers", [2, -1, np.int64(3), map, lambda f, xs: [f(x) for x in xs]])
def test_counts_and_maps_give_the_same(serial, workers):
    result = nscy.multistart(wells, iter(STARTS), TILT, jac=True, workers=workers)
    assert digest(result) == digest(serial)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor, multiprocessing.Pool])
def test_pools_give_the_same_and_stay_open(serial, kind):
    with kind(2) as pool:
        assert digest(nscy.multistart(wells, STARTS, jac=True, workers=pool)) == digest(serial)
        assert list(pool.map(abs, [-1])) == [1]


def test_a_generator_gives_the_same_whatever_the_workers():
    def run(workers):
        options = {"rng": np.random.default_rng(1), "maxiter": 5}
        return nscy.multistart(
            wells, STARTS, jac=True, method="gs", options=options, workers=workers
        )

    assert digest(run(1)) == digest(run(2))


@pytest.mark.parametrize(
    ("action", "workers", "reported"),
    [(fail, 1, "no licence"), (fail, 2, "in trapped"), (die, 2, "exit code 3")],
)
def test_one_bad_start_loses_no_other(serial, action, workers, reported):
    with pytest.warns(OptimizeWarning, match="1 of 8 starts failed"):
        result = nscy.multistart(trapped, STARTS, (action,), jac=True, workers=workers)
    assert list(result.errors) == [5] and reported in result.errors[5]
    expected = digest(serial)[0]
    assert digest(result)[0] == [*expected[:5], None, *expected[6:]]


def test_auto_derivatives_and_residuals_are_passed_on():
    traced = nscy.multistart(lambda x: abs(x * x - 1).sum(), STARTS, jac="auto")
    alone = nscy.minimize(lambda x: abs(x * x - 1).sum(), STARTS[0], jac="auto")
    assert len(traced.minima) == 4 and traced.derivatives == alone.derivatives
    fitted = nscy.multistart(lambda x: x * x - 1, STARTS, loss="linf")
    assert len(fitted.minima) == 4 and fitted.residuals == pytest.approx([0, 0], abs=1e-7)


def test_unfinished_solves_are_no_minima():
    result = nscy.multistart(wells, STARTS, jac=True, options={"maxfun": 2})
    assert result.minima == [] and not result.success
    assert result.fun == min(each.fun for each in result.results)


def test_feasible_beats_lower_and_nan_comes_last():
    def judge(fun, x0, **_):
        return OptimizeResult(
            x=x0, fun=[np.nan, -5.0, 2.0][int(x0[0])], maxcv=float(x0[0] == 1), success=False
        )

    assert nscy.multistart(abs, [0, 1, 2], method=judge).fun == 2


def test_xtol_decides_what_is_distinct_in_any_units():
    def tiny(x):
        value, gradient = wells(x * 1e9)
        return value, gradient * 1e9

    assert len(nscy.multistart(tiny, STARTS / 1e9, jac=True).minima) == 4
    assert len(nscy.multistart(wells, STARTS, jac=True, xtol=[3, 0.1]).minima) == 2


def test_ctrl_c_while_a_start_is_handed_out_kills_its_worker(monkeypatch):
    give, stop, kills = Worker.give, Worker.stop, []

    def interrupted(worker, *arguments):
        give(worker, *arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Worker, "give", interrupted)
    monkeypatch.setattr(
        Worker, "stop", lambda worker, kill: kills.append(kill) or stop(worker, kill)
    )
    with pytest.raises(KeyboardInterrupt):
        nscy.multistart(wells, STARTS, jac=True, workers=2)
    assert kills == [True]


INTERRUPTED = """
import multiprocessing, os, signal, sys, time
import nscy

def fun(x, parent):
    if x[0] == 3.1234 + int(sys.argv[1]):  # the first four are in, and the other workers wait
        os.kill(parent, signal.SIGINT)
    if x[0] in (3.1234 + 1, 3.1234 + 2):
        time.sleep(600)
    return abs(x[0] - 0.5), [1.0 if x[0] > 0.5 else -1.0]

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        starts = [-1, 1, 2, 3, 3.1234 + 1, 3.1234 + 2]
        nscy.multistart(fun, starts, os.getpid(), jac=True, workers=int(sys.argv[1]))
    except KeyboardInterrupt as stop:
        done = [r is not None for r in stop.result.results]
        print(sum(done), done[3], stop.result.x.round(6), multiprocessing.active_children())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_keeps_what_finished_and_leaves_no_process(tmp_path, workers):
    script = tmp_path / "interrupted.py"
    script.write_text(INTERRUPTED)
    printed = subprocess.check_output([sys.executable, script, workers], text=True, timeout=120)
    assert printed.strip() == "4 True [0.5] []"


def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed(serial, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))  # workers would import it
    marker, trap, tilt = str(tmp_path / "killed"), STARTS[5], TILT

    def fun(x):  # a closure, so that the workers need not import this file
        if np.array_equal(x, trap) and not Path(marker).exists():
            Path(marker).write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return abs(x * x - 1).sum() + tilt @ x, 2 * x * np.sign(x * x - 1) + tilt

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids = client.run(os.getpid).values()
        result = nscy.multistart(fun, STARTS, jac=True, workers=client)
        assert client.submit(abs, -1).result() == 1
    assert int(Path(marker).read_text()) in pids
    assert digest(result) == digest(serial)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"starts": []}, "starts"),
        ({"starts": [[1, 2], [3]]}, "starts"),
        ({"starts": [[np.inf, 0]]}, "starts"),
        ({"workers": 0}, "workers"),
        ({"workers": 1.5}, "workers"),
        ({"workers": lambda f, xs: []}, "workers returned 0"),
        ({"xtol": -1}, "xtol"),
        ({"x0": 1}, "x0"),
        ({"metod": "gs"}, "metod"),
        ({"options": 3}, "options"),
        ({"method": "bfgs-gz"}, "Unknown solver"),
        ({"options": {"maxiter": -1}, "workers": 2}, "maxiter"),
    ],
)
def test_bad_input_is_named(change, named):
    with pytest.raises((ValueError, TypeError), match=named):
        nscy.multistart(**({"fun": wells, "starts": STARTS, "jac": True} | change))


@pytest.mark.parametrize("workers", [1, 2])
def test_the_users_own_exception_is_raised_if_it_can_arrive(workers):
    class Diverged(Exception):
        def __init__(self, step, reason):
            super().__init__(f"{reason} at step {step}")

    def fun(x):
        raise Diverged(3, "overflow")

    with pytest.raises(Diverged if workers == 1 else RuntimeError, match="overflow at step 3"):
        nscy.multistart(fun, [1.0, 2.0], workers=workers)
