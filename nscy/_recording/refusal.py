"""How a recording gives way to differences."""

WRONG_VALUE = "its replayed value differs from its plain one"
STEPS = "a function has noise or steps, which no derivative shows"
WRONG_SLOPE = "its replayed slope differs from that of its plain values"


class Refusal(BaseException):
    """Its argument says why. It is no Exception, so that the user's handlers let it through."""


class Raised(Refusal):
    """The recorded call raised an exception, so the point may be to blame."""
