"""The methods by name."""

from nscy._methods.curtis import sampling_declaration, svano_declaration
from nscy._methods.default import declaration as default
from nscy._methods.default.limited import declaration as limited
from nscy._methods.spec import MethodSpec
from nscy._methods.structured.declaration import METHOD as STRUCTURED
from nscy._methods.vmnc import declaration as vmnc
from nscy._methods.yang import declaration as yang

CATALOG: dict[str, MethodSpec] = {
    spec.name: spec
    for family in (yang, default, limited, sampling_declaration, svano_declaration, vmnc)
    for spec in family.METHODS
}
# With the one that reads the functions' code, and so works in other ways.
ALL_METHODS = CATALOG | {STRUCTURED.name: STRUCTURED}
