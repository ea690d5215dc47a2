"""The weights of the live objective."""

import math
from typing import NamedTuple

from quayline._text import quote
from quayline.errors import InputError

_HEAVIEST = 1000.0


class Weights(NamedTuple):
    """What a second of each costs."""

    flow: float = 1.0
    """From a task's release to its delivery, times its urgency."""
    late: float = 3.0
    crane_idle: float = 0.5
    """Of a quay crane that still has a box to handle."""
    empty: float = 0.5
    """Of empty driving, if there are as many tasks as vehicles. It costs more as vehicles get scarce."""


def read_weights(text: str | None) -> Weights:
    given: dict[str, float] = {}
    for part in filter(str.strip, (text or "").split(",")):
        name, _, value = (piece.strip() for piece in part.partition("="))
        if name not in Weights._fields or name in given:
            raise InputError(f"--weights: {quote(name)} is given twice, or is not one of {', '.join(Weights._fields)}")
        try:
            given[name] = float(value)
        except ValueError:
            given[name] = math.nan
        if not 0 <= given[name] <= _HEAVIEST or given.get("flow") == 0:
            least = "above 0, or tasks would starve, and at most" if name == "flow" else "from 0 to"
            raise InputError(f"--weights: {name} must be a number {least} {_HEAVIEST:g}, not {quote(value)}")
    return Weights(**given)
