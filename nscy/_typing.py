"""Type aliases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Matrix = Any  # an Array or a scipy.sparse.csr_array
Mask = NDArray[np.bool_]
