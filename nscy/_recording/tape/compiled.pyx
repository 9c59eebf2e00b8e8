"""The extension module that this folder's Cython files make up."""

include "elementwise.pxi"
include "lists.pxi"
include "decompositions.pxi"
include "tape.pxi"
include "replay.pxi"
include "rows.pxi"
