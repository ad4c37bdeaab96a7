"""What a worker sends back for a point. It is plain data, so any process can read it."""

from typing import Any, TypedDict


class Outcome(TypedDict):
    code: str
    """The digest of the hwgen that computed it."""
    figures: dict[str, Any]
    reasons: list[str]
    """Why the point is of no use; empty for a good one."""
    lasting: bool
    """False after a failure that another run might not have."""
