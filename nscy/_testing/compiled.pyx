"""Each class holds the compiled part of the same name, and lets Python call it with arrays."""

from libc.math cimport NAN

cimport nscy._linalg.compiled as linalg
cimport nscy._methods.default.compiled as default
cimport nscy._methods.papers as papers
from nscy._linalg.compiled cimport Workspace, from_array, to_array


def _bare(argument):
    return argument.part if isinstance(argument, Part) else argument


class Part:
    def __init__(self, *arguments, **keywords):
        keywords = {name: _bare(value) for name, value in keywords.items()}
        self.part = self.kind(*map(_bare, arguments), **keywords)

    def __getattr__(self, name):
        return getattr(self.part, name)


include "shared_parts.pxi"
include "paper_parts.pxi"
