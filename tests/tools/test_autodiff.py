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
        assert type(wrap(single)(np.ones(3))[0]) is np.float32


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


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize("called_before", [True, False])
@pytest.mark.parametrize("size", [3, 3000])
def test_jax_functions_that_share_data_keep_their_own_precision(jit, called_before, size):
    jax = pytest.importorskip("jax")
    data, x = np.linspace(0.1, 0.3, size), np.zeros(size)
    theirs = jax.jit(lambda x: jax.numpy.abs(x - data).sum())
    if called_before:
        theirs(x)
    wrapped = [nscy.from_jax(fun, jit=jit) for fun in (theirs, lambda x: abs(x - data).sum())]
    for fun in wrapped:
        assert fun(x)[0] == pytest.approx(data.sum(), rel=1e-14)
        assert fun._as_vector()[0](x) == pytest.approx([data.sum()], rel=1e-14)
        assert (fun._as_vector()[1](x) == -1).all()
    for fun in theirs, jax.jit(lambda x: (x + data).sum()):
        assert fun(x).dtype == np.float32 and fun(x) == pytest.approx(data.sum(), rel=1e-5)


@pytest.mark.parametrize("jit", [True, False])
def test_memory_mapped_data_serves_in_both_precisions(jit, tmp_path):
    jax = pytest.importorskip("jax")
    np.save(tmp_path / "a.npy", A)
    data = np.load(tmp_path / "a.npy", mmap_mode="r")

    def fun(x, more=data):
        return abs((data * x + more * x).sum(1)).sum()

    truth, wrapped = fun(np.ones(3)), nscy.from_jax(fun, jit=jit)
    assert wrapped(np.ones(3), data)[0] == pytest.approx(truth, rel=1e-14)
    assert jax.jit(fun)(np.ones(3)) == pytest.approx(truth, rel=1e-5)
    if jit:
        assert wrapped(np.ones(3), data)[0] == pytest.approx(truth, rel=1e-14)


@pytest.mark.filterwarnings("error")
def test_random_draws_that_change_with_the_precision_warn():
    jax = pytest.importorskip("jax")

    def solve(**dtype):
        def fun(x):
            return abs(x * jax.random.normal(jax.random.key(0), (3,), **dtype) - 1).sum()

        return nscy.minimize(nscy.from_jax(fun), np.zeros(3), jac=True)

    with pytest.warns(RuntimeWarning, match="Random draws"):
        solve()
    assert solve(dtype=np.float32).success


def test_residuals_need_no_jac(library, wrap):
    fun = wrap((lambda x: x.new_tensor(A) @ x) if library == "torch" else lambda x: A @ x)
    np.testing.assert_allclose(fun._as_vector()[1](np.ones(3)), A, rtol=1e-15)
    misfit = wrap(lambda x, b: fun.fun(x) - (x.new_tensor(b) if library == "torch" else b))
    for jac in (None, True):
        result = nscy.minimize_residuals(misfit, np.zeros(3), (B,), jac=jac)
        assert result.x == pytest.approx(TRUTH) and result.derivatives["objective"] == "given"


def test_a_backward_pass_outside_torch_still_gives_a_tall_jacobian():
    torch = pytest.importorskip("torch")

    class Product(torch.autograd.Function):
        @staticmethod
        def forward(_, x):
            return torch.from_numpy(A @ x.numpy(force=True))

        @staticmethod
        def backward(_, weights):
            return torch.from_numpy(weights.numpy(force=True) @ A)

    jac = nscy.from_torch(lambda x: Product.apply(x) + x.sum())._as_vector()[1]
    np.testing.assert_allclose(jac(np.ones(3)), A + 1)


def test_a_lazy_zero_of_torch_is_a_gradient():
    torch = pytest.importorskip("torch")
    assert nscy.from_torch(lambda x: torch.sgn(x).sum())(np.ones(2))[1].tolist() == [0, 0]


def test_jit_freezes_closed_over_data_but_not_args():
    pytest.importorskip("jax")
    closed, passed = np.ones(2), np.ones(2)
    frozen, live = (nscy.from_jax(lambda x, b: x @ (closed + b), jit=jit) for jit in (True, False))
    assert frozen([1, 1], passed)[0] == live([1, 1], passed)[0] == 4
    closed += 10
    passed += 100
    assert (frozen([1, 1], passed)[0], live([1, 1], passed)[0]) == (204, 224)


def length(v):
    return (v * v).sum() ** 0.5


@pytest.mark.parametrize("side", [1, -1])
def test_a_nan_gradient_at_a_bound_does_not_end_the_solve(wrap, side):
    def group_lasso(x):
        misfit = sum((x[i] - side * c) ** 2 for i, c in enumerate([-1, -2, 3, 4]))
        return misfit + length(x[:2]) + length(x[2:])

    bounds = [(0, None) if side > 0 else (None, 0)] * 4
    result = nscy.minimize(wrap(group_lasso), side * np.ones(4), jac=True, bounds=bounds)
    assert result.success and result.fun == pytest.approx(9.75)


@pytest.mark.parametrize("at", [0.0, 1e-30, 3.0, -1e9])
def test_the_gradient_of_a_norm_at_its_kink_is_a_subgradient(wrap, at):
    value, gradient = wrap(lambda x: length(x[:2] - x[2:]))(np.full(4, at))
    assert value == 0 and gradient[:2] == pytest.approx(-gradient[2:])
    assert np.linalg.norm(gradient[:2]) == pytest.approx(1)


def test_a_gradient_is_not_invented_outside_the_domain(wrap):
    value, gradient = wrap(lambda x: (x**0.5).sum())([-1e-13])
    assert np.isnan(value) and np.isnan(gradient).all()


def test_a_sparse_torch_gradient_is_made_dense():
    torch = pytest.importorskip("torch")
    fun = nscy.from_torch(lambda x: x.gather(0, torch.tensor([0, 2, 2]), sparse_grad=True).sum())
    assert fun(np.zeros(3))[1].tolist() == [1, 0, 2]
    assert fun._as_vector()[1](np.zeros(3)).tolist() == [[1, 0, 2]]


@pytest.mark.parametrize(
    ("function", "values", "rows"),
    [
        (lambda x, c: c - x.sum(), [4], [[-1, -1]]),
        (lambda x, c: x * x / c, [1 / 7, 4 / 7], [[2 / 7, 0], [0, 4 / 7]]),
        (lambda x, c: [x[0] * x[1], c, x], [2, 7, 1, 2], [[2, 1], [0, 0], [1, 0], [0, 1]]),
        (lambda x, c: (length(x[:1] - 1), x[1]), [0, 2], [[1, 0], [0, 1]]),
    ],
)
def test_a_constraint_has_values_and_a_jacobian(wrap, function, values, rows):
    fun, jac = wrap(function)._as_vector()
    np.testing.assert_allclose(fun([1, 2], 7.0), values, rtol=1e-15, strict=False)
    np.testing.assert_allclose(jac([1, 2], 7.0), np.array(rows, float), atol=1e-13, strict=True)


def test_a_constraint_serves_a_solve_and_a_bool_is_refused(wrap):
    def solve(function):
        fun, jac = wrap(function)._as_vector()
        row = {"type": "ineq", "fun": fun, "jac": jac}
        return nscy.minimize(lambda x: x.sum(), [0.0, 0.0], constraints=row)

    result = solve(lambda x: [1 - length(x), x[0] + 0.6])
    assert result.success and result.x == pytest.approx([-0.6, -0.8], abs=1e-6)
    with pytest.raises(TypeError, match="returned a bool"):
        solve(lambda x: [x[0], x[1] <= 1])


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_a_missing_library_is_reported_at_once(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {name}"):
        getattr(nscy, f"from_{name}")(abs)


def test_importing_nscy_imports_no_optional_library(tmp_path):
    code = "import nscy, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "nscy" in loaded
    assert not {"torch", "jax", "matplotlib", "tqdm", "dask", "distributed", "loky"} & set(loaded)
