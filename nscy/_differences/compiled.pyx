"""The extension module that this folder's Cython files make up."""

include "suspects.pxi"
include "steps.pxi"
include "differences.pxi"
