"""An MQTT message as the cores see it."""

from typing import NamedTuple, TypeVar

import msgspec

from quayline.internal.nesting import DEEPEST_NESTING, is_too_deep

LARGEST_PAYLOAD = 1 << 20

Body = TypeVar("Body")


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


class BadMessageError(Exception):
    """A payload is not what its topic promises."""


def decode(payload: bytes, kind: type[Body]) -> Body:
    if len(payload) > LARGEST_PAYLOAD:
        raise BadMessageError(f"it is larger than {LARGEST_PAYLOAD} bytes")
    if is_too_deep(payload):
        raise BadMessageError(f"it is nested more than {DEEPEST_NESTING} deep")
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise BadMessageError(str(error)) from None
