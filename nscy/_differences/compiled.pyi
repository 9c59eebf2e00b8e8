from typing import Any

from nscy._solve.compiled import Estimator, Incumbent, Stencil

class Differences(Estimator):
    def __init__(
        self, stencil: Stencil, best: Incumbent, scheme: str, settings: dict[str, Any]
    ) -> None: ...
