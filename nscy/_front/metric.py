"""The dense ``hess_inv`` of a solve with bounds."""

from typing import Any

import numpy as np

from nscy._typing import Array


class DenseInverse(np.ndarray):
    """An array that also has the methods of L-BFGS-B's operator, which SciPy gives with bounds.

    It is pickled as a plain array, and so are the results of arithmetic on it.
    """

    def todense(self) -> Array:
        return np.array(self)

    def matvec(self, vector: Any) -> Array:
        return np.asarray(self) @ vector

    matmat = matvec

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)
