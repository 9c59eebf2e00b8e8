import numpy as np
from numpy.typing import NDArray

class Metric:
    n: int
    def __init__(self, n: int, size: float = 1.0) -> None: ...
    def toarray(self) -> NDArray[np.float64]: ...
