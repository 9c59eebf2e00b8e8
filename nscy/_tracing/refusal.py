"""How tracing gives way to differences."""

WRONG_VALUE = "its traced value differs from its plain one"
WRONG_SLOPE = "its traced slope differs from that of its plain values"
STATEFUL = "it keeps values from one call to the next"


class Refusal(BaseException):
    """Its argument says why. It is no Exception, so that the user's handlers let it through."""
