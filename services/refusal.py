"""How a core turns a request down."""

from typing import Literal

Status = Literal[
    "INVALID_ARGUMENT",
    "ALREADY_EXISTS",
    "NOT_FOUND",
    "FAILED_PRECONDITION",
    "RESOURCE_EXHAUSTED",
    "UNAVAILABLE",
    "UNAUTHENTICATED",
    "PERMISSION_DENIED",
]


class RefusedError(Exception):
    def __init__(self, status: Status, message: str, field: str = "") -> None:
        """`status` is the name of a gRPC status code."""
        super().__init__(message)
        self.status, self.field = status, field
