"""A track as another program describes it, before it is known what its places are for."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from quayline._text import name_fault, quote


class Way(NamedTuple):
    length: float | None
    speed_limit: float | None


class Stop(NamedTuple):
    """A station or location."""

    nodes: list[str]
    words: str
    """Its name, type and description, as a hint at its use."""


@dataclass
class Layout:
    """Metres and seconds."""

    nodes: dict[str, tuple[float, float]] = field(default_factory=dict)
    ways: dict[tuple[str, str], Way] = field(default_factory=dict)
    stops: dict[str, Stop] = field(default_factory=dict)
    parking: list[str] = field(default_factory=list)
    speed: float | None = None
    assumed: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)

    def add_node(self, name: str, x: Any, y: Any, scale: float = 1.0) -> None:
        across, up = number(x), number(y)
        if fault := name_fault(name):
            self.dropped.append(f"a node whose id {fault}")
        elif across is None or up is None:
            self.dropped.append(f"node {name}, which has no position")
        elif self.nodes.setdefault(name, (scale * across, scale * up)) != (scale * across, scale * up):
            self.dropped.append(f"a second node {name}, at another position")

    def add_way(self, name: str, origin: str, target: str, way: Way) -> None:
        if missing := [end for end in (origin, target) if end not in self.nodes]:
            self.dropped.append(f"edge {quote(name)}, as there is no node {quote(missing[0])}")
        elif origin == target or (way.length or math.dist(self.nodes[origin], self.nodes[target])) < 0.01:
            self.dropped.append(f"edge {quote(name)}, which has no length")
        elif self.ways.setdefault((origin, target), way) != way:
            self.dropped.append(f"edge {quote(name)}, a second one from {origin} to {target}")

    def figure(self, what: str, value: Any, scale: float = 1.0) -> float | None:
        """A length or a speed that may be left out, or be 0. One that cannot be read is not lost in silence."""
        read = number(value)
        if (read is None or read < 0) and str(value).strip().casefold() not in ("", "none", "null"):
            self.dropped.append(f"the {what}, as {quote(str(value))} is not a number from 0 up")
        return scale * read if read and read > 0 else None

    def add_stop(self, name: str, nodes: list[str], words: str) -> None:
        known = [node for node in nodes if node in self.nodes]
        if name_fault(name) or name in self.stops or not known:
            self.dropped.append(f"station {quote(name)}, which has no id of its own or is on no node")
        else:
            self.stops[name] = Stop(known, f"{name} {words}".casefold())


def number(value: Any) -> float | None:
    """Real files give numbers as text too, and `None` for none."""
    try:
        read = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return None
    return read if abs(read) < 1e9 and not isinstance(value, bool) else None
