from typing import Any

from nscy._solve.compiled import Method, Oracle

def dense_bytes(n: int) -> float: ...

class DefaultMethod(Method):
    def __init__(self, form: str, gateway: Oracle, settings: dict[str, Any]) -> None: ...
