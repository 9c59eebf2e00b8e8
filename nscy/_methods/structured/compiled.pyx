"""The extension module that this folder's Cython files make up."""

include "graph.pxi"
include "identities.pxi"
include "continuity.pxi"
include "merging.pxi"
include "roles.pxi"
