"""An MQTT message as the cores see it."""

from typing import NamedTuple, TypeVar

import msgspec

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
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadMessageError(str(error)) from None
