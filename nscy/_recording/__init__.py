"""Records a call of plain NumPy code on a tape, and replays it compiled, for ``jac="auto"``."""
