include "suspects.pxd"
include "steps.pxd"
include "differences.pxd"
