import gc
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nscy

A = np.random.default_rng(0).standard_normal((12, 3))
TRUTH = np.array([1 / 3, -2.0, 0.7])
B = A @ TRUTH + np.r_[5.0, np.zeros(11)]  # one outlier, which an L1 fit ignores


def torch_loss(x, b):
    return (x.new_tensor(A) @ x - x.new_tensor(b)).abs().sum()


def jax_loss(x, b):
    return abs(A @ x - b).sum()


@pytest.fixture(params=["torch", "jax"])
def library(request):
    pytest.importorskip(request.param)
    return request.param


@pytest.fixture
def wrap(library):
    return getattr(nscy, f"from_{library}")


@pytest.fixture
def loss(library, wrap):
    return wrap(torch_loss if library == "torch" else jax_loss)


@pytest.mark.parametrize("x", [[0.1, 0.2, 0.3], [1, 2, 3], np.arange(6, dtype="f4")[::-2]])
def test_value_and_gradient_have_double_precision(loss, x):
    value, gradient = pickle.loads(pickle.dumps(loss))(x, B)
    assert type(value) is float and type(gradient) is np.ndarray
    assert value == pytest.approx(abs(A @ x - B).sum(), rel=1e-14)
    assert gradient == pytest.approx(np.sign(A @ x - B) @ A, rel=1e-13)


def test_minimize_recovers_the_truth(loss):
    result = nscy.minimize(loss, np.zeros(3), args=(B,), jac=True)
    assert result.success and result.x == pytest.approx(TRUTH, abs=1e-7)


def test_the_gradient_is_an_ordinary_array(wrap):
    _, gradient = wrap(lambda x: x.sum(0)[None])(np.zeros(3))
    gradient[0] = 7
    assert list(gradient) == [7, 1, 1]


def test_bad_functions_are_named(wrap):
    with pytest.raises(TypeError, match="fun must be callable"):
        wrap(3)
    with pytest.raises(ValueError, match=r"scalar.*\(3,\)"):
        wrap(abs)(np.ones(3))


def test_single_precision_warns(library, wrap):
    single = (lambda x: x.float().sum()) if library == "torch" else lambda x: x.astype("f4").sum()
    with pytest.warns(RuntimeWarning, match="float32"):
        wrap(single)(np.ones(3))


def test_memory_is_flat(wrap):
    status = Path("/proc/self/status")
    if not status.exists():
        pytest.skip("needs Linux's account of resident memory")
    fun, x = wrap(lambda x: abs(x).sum()), np.ones(1000)

    def kilobytes_after(calls):
        for _ in range(calls):
            fun(x)
        gc.collect()
        return int(status.read_text().split("VmRSS:")[1].split()[0])

    before = kilobytes_after(200)
    assert kilobytes_after(10_000) - before < 8_000  # one leaked vector a call would be 80,000


def test_torch_state_is_left_alone():
    torch = pytest.importorskip("torch")
    weight = torch.tensor(3.0, dtype=torch.float64, requires_grad=True)
    fun = nscy.from_torch(lambda x: (weight * x * x).sum())
    for mode in (torch.no_grad, torch.inference_mode):
        with mode():
            assert fun([2.0])[1] == [12.0]
    assert weight.grad is None


def test_a_broken_torch_graph_is_an_error_but_a_wall_is_not():
    pytest.importorskip("torch")
    for broken in (lambda x: x.detach().sum(), lambda x: x.sum().item(), lambda x: None):
        with pytest.raises(ValueError, match="cannot trace back"):
            nscy.from_torch(broken)([1.0])
    assert nscy.from_torch(lambda x: np.inf)([1.0])[0] == np.inf


def test_jax_without_jit_may_branch_and_its_precision_setting_stays():
    jax = pytest.importorskip("jax")
    fun = nscy.from_jax(lambda x, side: x[0] / 3 if side == "up" and x[0] > 0 else -x[0], jit=False)
    assert fun([1.0], "up") == (1 / 3, [1 / 3])
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_a_missing_library_is_reported_at_once(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {name}"):
        getattr(nscy, f"from_{name}")(abs)


def test_importing_nscy_imports_no_optional_library(tmp_path):
    code = "import nscy, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "nscy" in loaded
    assert not {"torch", "jax", "matplotlib", "tqdm", "dask", "distributed"} & set(loaded)
