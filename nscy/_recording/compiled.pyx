"""The extension module that this folder's Cython files make up."""

include "recording.pxi"
include "recorded.pxi"
include "hooks.pxi"
