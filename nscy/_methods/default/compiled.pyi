from nscy._solve.compiled import Method

class LmBundle(Method):
    sweeps: int

class QnBundle(Method): ...

def dense_bytes(n: int) -> float: ...

class Auto(Method): ...
