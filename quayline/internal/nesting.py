"""The limit on the nesting of JSON that comes from outside."""

import re

DEEPEST_NESTING = 64

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_TO_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def is_too_deep(text: bytes) -> bool:
    if text.count(b"{") + text.count(b"[") <= DEEPEST_NESTING:
        return False
    brackets = _STRING.sub(b"", text).translate(_TO_SQUARE, _NOT_BRACKETS)
    brackets += b"]" * (brackets.count(b"[") - brackets.count(b"]"))
    for _ in range(DEEPEST_NESTING):
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets
