include "primitives.pxd"
include "tape.pxd"
