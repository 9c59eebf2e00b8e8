"""The extension module that this folder's Cython files make up."""

include "loss.pxi"
include "objective.pxi"
include "interior_point.pxi"
include "subproblem.pxi"
include "curvature.pxi"
include "trust_form.pxi"
