"""The extension module that this folder's Cython files make up."""

include "arrays.pxi"
include "rows.pxi"
include "cholesky.pxi"
include "simplex_qp.pxi"
include "metric.pxi"
include "subproblem.pxi"
include "sampling.pxi"
