"""Nonsmooth, nonconvex minimization behind SciPy's interface."""

from nscy._front import callables as _callables
from nscy._front.fits.curve_fit import curve_fit
from nscy._front.minimize import minimize
from nscy._front.residuals import minimize_residuals
from nscy._tools.autodiff import from_jax, from_torch
from nscy._tools.certify import certify
from nscy._tools.check_grad import check_grad
from nscy._tools.multistart import multistart
from nscy._tools.plot import plot
from nscy._version import __version__ as __version__

# Each method as a function, for scipy.optimize.minimize(method=...).
auto: _callables.SciPyMethod
qn_bundle: _callables.SciPyMethod
lm_bundle: _callables.SciPyMethod
structured: _callables.SciPyMethod
bfgs_gs: _callables.SciPyMethod
ags: _callables.SciPyMethod
gs: _callables.SciPyMethod
svano_bfgs: _callables.SciPyMethod
svano_bundle: _callables.SciPyMethod
svano_gs: _callables.SciPyMethod
vmnc: _callables.SciPyMethod
arc_bfgs: _callables.SciPyMethod
robust_bfgs: _callables.SciPyMethod
globals().update(_callables.CALLABLES)

__all__ = [
    "certify",
    "check_grad",
    "curve_fit",
    "from_jax",
    "from_torch",
    "minimize",
    "minimize_residuals",
    "multistart",
    "plot",
]
__all__ += list(_callables.CALLABLES)
