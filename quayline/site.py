"""A terminal: nodes, lanes, stations and the vehicles' figures. Metres, seconds, percent."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from quayline.errors import InputError

StationKind = Literal["quay_crane", "yard_crane", "swap"]


@dataclass(frozen=True)
class Node:
    id: str
    x: float
    y: float
    places: float = 0
    """Vehicles that may wait beside the lane: 0 if this is no buffer, infinity if unlimited."""
    in_lane: bool = False
    """For a buffer of one place: the waiting vehicle blocks the node."""


@dataclass(frozen=True)
class Lane:
    """One direction of travel. A two-way lane in a site file is two of these."""

    origin: str
    target: str
    length: float
    speed_limit: float = math.inf


@dataclass(frozen=True)
class Station:
    id: str
    kind: StationKind
    node: str
    seconds: float
    in_lane: bool = False
    batteries: int | None = None
    """A swap station's spare batteries, if they can run out."""
    charge_seconds: float = 0.0
    """How long one of them takes from flat to full."""


@dataclass(frozen=True)
class VehicleSpec:
    speed: float
    headway: float
    drain_standing: float
    drain_empty: float
    drain_loaded: float
    swap_below: float
    swap_if_free_below: float
    speed_loaded: float | None = None
    """If that is less than `speed`."""
    safety_distance: float | None = None


@dataclass(frozen=True, eq=False)
class Site:
    """A checked terminal, as `load_site` returns it."""

    name: str
    nodes: dict[str, Node]
    lanes: dict[tuple[str, str], Lane]
    stations: dict[str, Station]
    vehicle: VehicleSpec
    imports_first: bool = True
    """Whether a quay crane takes an export only after its imports that were released no later."""

    @cached_property
    def station_at(self) -> dict[str, Station]:
        return {station.node: station for station in self.stations.values()}

    @cached_property
    def buffers(self) -> list[str]:
        return [node.id for node in self.nodes.values() if node.places]

    @property
    def safety_distance(self) -> float:
        """Lanes and nodes that are closer than this are never used by two vehicles at once."""
        spec = self.vehicle
        return spec.headway * spec.speed if spec.safety_distance is None else spec.safety_distance

    def drive_seconds(self, origin: str, target: str, loaded: bool = False) -> float:
        lane, spec = self.lanes[origin, target], self.vehicle
        return lane.length / min(lane.speed_limit, (spec.speed_loaded if loaded else None) or spec.speed)

    def room(self, node: str) -> float:
        """How many vehicles can stand on a node at once."""
        return self.nodes[node].places or 1

    def blocks_lane(self, node: str) -> bool:
        """Whether a vehicle that stands on a node keeps others from driving over it."""
        station = self.station_at.get(node)
        return station.in_lane if station else self.nodes[node].in_lane or not self.nodes[node].places

    def deal(self, vehicles: int) -> dict[str, str]:
        """Name a fleet and deal it over the buffers in file order: vehicle id to start node."""
        if vehicles < 1:
            raise InputError("the fleet needs at least one vehicle")
        digits = max(2, len(str(vehicles)))
        starts = {f"AGV{i + 1:0{digits}}": self.buffers[i % len(self.buffers)] for i in range(vehicles)}
        for node, count in Counter(starts.values()).items():
            if count > self.room(node):
                raise InputError(
                    f"site {self.name} cannot start {vehicles} vehicles: dealing them puts {count} on "
                    f"buffer {node}, which holds {self.room(node):g}; the most is {self._largest_fleet()}"
                )
        return starts

    def _largest_fleet(self) -> int:
        rounds, first_full = min((self.room(node), i) for i, node in enumerate(self.buffers))
        return math.floor(rounds * len(self.buffers) + first_full)
