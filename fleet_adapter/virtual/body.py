"""The physical side of a virtual vehicle: where it is, what it carries, its battery, and its own record."""

import math
from dataclasses import dataclass

from quayline.schedule import Action, Step, Timeline
from quayline.site import Site


@dataclass
class Activity:
    action: Action
    start: float
    end: float
    seconds: float
    """How long it takes, leaving out breakdowns."""
    drain: float
    task: str = ""
    point: str = ""
    x: float = 0.0
    y: float = 0.0


class Body:
    """Its clock moves only through `pass_time`, from event to event, so the record is exact."""

    def __init__(self, name: str, node: str, site: Site, now: float) -> None:
        self.clock, self.battery, self.cargo = now, 100.0, ""
        self.x, self.y, self.heading = site.nodes[node].x, site.nodes[node].y, 0.0
        self.activity: Activity | None = None
        self.broken_until: float | None = None
        self.timeline = Timeline(id=name, start=node, steps=[])
        self._site, self._epoch, self._node = site, now, node
        self._left_node_at: float | None = None

    @property
    def is_flat(self) -> bool:
        return isinstance(self.timeline.flat_at, float)

    @property
    def is_parked(self) -> bool:
        return self._left_node_at is None and self._site.nodes[self._node].places > 0

    @property
    def next_event(self) -> float:
        if self.is_flat:
            return math.inf
        flat = self.clock + self.battery / self._drain if self._drain else math.inf
        return min(flat, self.broken_until or (self.activity.end if self.activity else math.inf))

    @property
    def share_done(self) -> float:
        activity = self.activity
        if activity is None or not activity.seconds:
            return 0.0
        return max(0.0, 1 - (activity.end - (self.broken_until or self.clock)) / activity.seconds)

    @property
    def position(self) -> tuple[float, float]:
        if self.activity is None or self.activity.action != "move":
            return self.x, self.y
        share = self.share_done
        return self.x + share * (self.activity.x - self.x), self.y + share * (self.activity.y - self.y)

    @property
    def _drain(self) -> float:
        return self.activity.drain if self.activity and not self.broken_until else self._site.vehicle.drain_standing

    def pass_time(self, until: float) -> None:
        """Move the clock on, no further than to the next event."""
        if self.is_flat:
            return
        is_empty = self._drain > 0 and until >= self.clock + self.battery / self._drain
        self.battery, self.clock = max(0.0, self.battery - (until - self.clock) * self._drain), until
        if is_empty:
            self.battery, self.timeline.flat_at = 0.0, self._recorded(until)
        elif self.broken_until and until >= self.broken_until:
            self.broken_until = None

    def break_down(self, seconds: float) -> None:
        self.broken_until = (self.broken_until or self.clock) + seconds
        if self.activity:
            self.activity.end += seconds

    def drive(self, point: str, x: float, y: float, metres: float, stretch: float) -> None:
        spec = self._site.vehicle
        seconds = stretch * metres / spec.speed
        extra = (spec.drain_loaded if self.cargo else spec.drain_empty) - spec.drain_standing
        drain = spec.drain_standing + extra / stretch
        self.activity = Activity("move", self.clock, self.clock + seconds, seconds, drain, point=point, x=x, y=y)
        self.heading = math.atan2(y - self.y, x - self.x)
        if self._left_node_at is None:
            self._left_node_at = self.clock

    def work(self, action: Action, task: str, seconds: float) -> None:
        drain = 0.0 if action == "swap" else self._site.vehicle.drain_standing
        self.activity = Activity(action, self.clock, self.clock + seconds, seconds, drain, task)

    def finish(self, activity: Activity) -> None:
        self.activity, end = None, self._recorded(self.clock)
        if activity.action != "move":
            self.timeline.steps.append(Step(activity.action, self._recorded(activity.start), end, task=activity.task))
            self.cargo = activity.task if activity.action == "load" else ""
            self.battery = 100.0 if activity.action == "swap" else self.battery
            return
        self.x, self.y = activity.x, activity.y
        if activity.point in self._site.nodes and self._left_node_at is not None:
            self.timeline.steps.append(
                Step("move", self._recorded(self._left_node_at), end, self._node, activity.point)
            )
            self._node, self._left_node_at = activity.point, None

    def _recorded(self, time: float) -> float:
        return round(time - self._epoch, 4)
