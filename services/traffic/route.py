"""One vehicle's reservations, and the marks by which its progress along them is counted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from quayline.internal.track import Track
from quayline.schedule import Action

Key = tuple[int, float]
"""A place in the order of passage: the version of a plan, and the time in that plan."""


class Reservation(msgspec.Struct, frozen=True, array_like=True):
    """A step that traffic has accepted. Stored in this shape, so new fields go last, with defaults."""

    action: Action
    origin: str
    target: str
    task: str
    enter: Key
    exit: Key
    stops: bool
    """Whether the vehicle stands on the target. If not, it is never granted a way that ends there."""
    loaded: bool = False
    coarse: bool = False
    """Whether it is driven without hold points."""
    spare_time: bool = False
    """For a swap: the plan had time to spare for it."""


@dataclass(slots=True, frozen=True)
class Need:
    """What another vehicle must have reported before a mark can be granted."""

    vehicle: str
    reached: int
    delay: float
    """Seconds after that report. Only where hold points are too close to make a headway by themselves."""
    kind: int
    node: str
    next_node: str = ""


@dataclass(slots=True, eq=False)
class Mark:
    """A drive to the next point, or work at a station."""

    step: Reservation
    point: str
    seconds: float
    halts: bool
    """Whether a grant may end here. The marks from one halt to the next are granted together."""
    on_node: bool
    enters: bool = False
    """Whether it is the first mark of a lane."""
    due: float = -math.inf
    """When the plan has the vehicle leave its buffer."""
    needs: list[Need] = field(default_factory=list)


class Route:
    """Marks are numbered from the vehicle's placement on. Finished steps are dropped from the front."""

    def __init__(self, track: Track, origin: str, steps: list[Reservation], first: int = 0) -> None:
        self.origin, self.steps, self.first = origin, steps, first
        self.marks: list[Mark] = []
        self.bounds = [first]
        """The number of each step's first mark, and then the end."""
        for index, step in enumerate(steps):
            work_follows = index + 1 < len(steps) and steps[index + 1].action != "move"
            self.marks += _marks(track, step, work_follows)
            self.bounds.append(first + len(self.marks))

    @property
    def end(self) -> int:
        return self.bounds[-1]

    def mark(self, number: int) -> Mark:
        return self.marks[number - self.first]

    def point_after(self, count: int) -> str:
        """Where the vehicle is once it has finished the marks below `count`."""
        return self.mark(count - 1).point if count > self.first else self.origin

    def stands_after(self, count: int) -> bool:
        """Whether that point is a node on which the vehicle takes up a place."""
        return count == self.first or (self.mark(count - 1).on_node and self.mark(count - 1).step.stops)

    def node_after(self, steps: int) -> str:
        return self.steps[steps - 1].target if steps else self.origin

    def hop(self, number: int) -> list[Mark]:
        """The marks from `number` to the next halt."""
        start = end = number - self.first
        while not self.marks[end].halts:
            end += 1
        return self.marks[start : end + 1]

    def up_to_next_stop(self, number: int) -> Iterator[Mark]:
        """The marks from `number` to the next node on which the vehicle stands, and its first work there."""
        for index in range(number - self.first, len(self.marks)):
            mark = self.marks[index]
            yield mark
            if mark.on_node and mark.halts and mark.step.stops:
                return


def _marks(track: Track, step: Reservation, work_follows: bool) -> list[Mark]:
    if step.action != "move":
        return [Mark(step, step.target, track.site.station_at[step.target].seconds, True, True)]
    marks, offset, site, ends = [], 0.0, track.site, (step.origin, step.target)
    slowness = (
        site.drive_seconds(*ends, True) / site.drive_seconds(*ends)
        if step.loaded and site.vehicle.speed_loaded
        else 1.0
    )
    for post in track.course(*ends, step.coarse).posts:
        marks.append(Mark(step, post.point, slowness * (post.offset - offset), post.halts, False))
        offset = post.offset
    halts = not work_follows if step.stops else step.coarse and track.may_halt_on(step.target)
    marks[0].enters, marks[-1].on_node, marks[-1].halts = True, True, halts
    return marks
