"""The iteration table and the progress bar."""

from typing import NamedTuple

from scipy.optimize import OptimizeResult

from nscy._extras import require


class Row(NamedTuple):
    """What is recorded of one iteration."""

    fun: float
    nfev: int
    norm: float
    error: float
    radius: float
    kind: str


class Table:
    """Prints iterations 0 to 10, 20, 30, ... 100, 200, ... and the last."""

    def __init__(self) -> None:
        self._unprinted: str | None = None

    def show(self, nit: int, row: Row) -> None:
        if nit == 0:
            print(f"{'nit':>7}{'nfev':>9}{'fun':>19}{'norm':>10}{'error':>10}{'radius':>10}  step")
        self._unprinted = (
            f"{nit:7}{row.nfev:9}{row.fun:19.10e}{row.norm:10.1e}{row.error:10.1e}"
            f"{row.radius:10.1e}  {row.kind}"
        )
        if nit % 10 ** (len(str(nit)) - 1) == 0:
            self.close()

    def summarize(self, result: OptimizeResult) -> None:
        self.close()
        print(result.message)
        violation = f", maxcv {result.maxcv:.1e}" if "maxcv" in result else ""
        print(
            f"{result.method}: fun {result.fun:.12g}{violation}, {result.nit} iterations, "
            f"{result.nfev} calls, {result.njev} gradients"
        )

    def close(self) -> None:
        if self._unprinted:
            print(self._unprinted, flush=True)
        self._unprinted = None


class Bar:
    """A tqdm counter, as a widget in a notebook. It has no total: the length of a run is open."""

    def __init__(self, name: str) -> None:
        self._bar = require("tqdm.auto", "disp='bar'").tqdm(desc=name)

    def show(self, nit: int, row: Row) -> None:
        state = f"fun={row.fun:.9g}, norm={row.norm:.1e}, nfev={row.nfev}"
        self._bar.set_postfix_str(state, refresh=False)
        self._bar.update(nit - self._bar.n)

    def summarize(self, result: OptimizeResult) -> None:
        state = f"fun={result.fun:.9g}, nfev={result.nfev}, success={result.success}"
        self._bar.set_postfix_str(state)

    def close(self) -> None:
        self._bar.close()
