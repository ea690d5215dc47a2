"""What traffic knows of a vehicle that it has placed on the site."""

import math
from dataclasses import dataclass, field

from quayline.internal.v1.traffic_pb2 import Report
from services.traffic.route import Need, Route


@dataclass(eq=False)
class Vehicle:
    id: str
    token: str
    route: Route
    reached: int = 0
    """How many marks it has reported finished."""
    granted: int = 0
    """How many marks it has been told to do. This never falls."""
    leg: int = 0
    """The first mark after its last finished work."""
    cargo: str = ""
    cargo_in_doubt: bool = False
    """It was placed anew and disagreed with traffic on whether it carries a box."""

    report: Report = field(default_factory=Report)
    heard_at: float = -math.inf
    problem: str = "has not reported since the controller started"
    reached_at: dict[int, float] = field(default_factory=dict)
    """When each recent count of finished marks was reported."""
    under_way_since: float = -math.inf
    """When it began the mark that it is on."""
    working: bool = False
    fence: float = math.inf
    """While the planner holds a snapshot, no mark from this one on is granted."""

    blocker: Need | None = None
    retry_at: float = math.inf
    wait: tuple[Need, float] | None = None
    """Why it stands still, and since when."""

    def held_nodes(self) -> list[str]:
        """The nodes on which it stands, or may stand without another grant."""
        route = self.route
        counts = range(self.reached, self.granted + 1)
        return [route.point_after(count) for count in counts if route.stands_after(count)]
