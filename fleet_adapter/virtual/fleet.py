"""The virtual fleet without I/O: MQTT messages and the time go in, MQTT messages come out."""

import math
import random

from fleet_adapter.message import Message
from fleet_adapter.virtual.body import Body
from fleet_adapter.virtual.station import VirtualStation
from fleet_adapter.virtual.vehicle import VirtualVehicle
from quayline.internal.clock import TimeScale
from quayline.schedule import Schedule, makespan_of
from quayline.site import Site

Participant = VirtualVehicle | VirtualStation


class VirtualFleet:
    def __init__(self, site: Site, size: int, scale: TimeScale, now: float, delay: float = 0.0, seed: int = 0) -> None:
        """The record counts time from `now`. Each drive and handling takes a random 0 to `delay` of its time longer."""
        self._outbox: list[tuple[str, Message]] = []
        chance = random.Random(f"delays/{seed}")
        stations = {s.id: VirtualStation(s.id, self._outbox) for s in site.stations.values() if s.kind == "swap"}
        self.vehicles = [
            VirtualVehicle(
                Body(name, node, site, now), site, scale, stations, lambda: 1 + delay * chance.random(), self._outbox
            )
            for name, node in site.deal(size).items()
        ]
        self.participants: list[Participant] = [*stations.values(), *self.vehicles]
        """Each is an MQTT client of its own, known by its `topic`."""
        self._listeners = {topic: member for member in self.participants for topic, _ in member.subscriptions}

    @property
    def wake_at(self) -> float:
        return min((vehicle.wake_at for vehicle in self.vehicles), default=math.inf)

    def take_messages(self) -> list[tuple[str, Message]]:
        """Each message with the `topic` of the participant that sends it."""
        messages, self._outbox[:] = list(self._outbox), []
        return messages

    def tick(self, now: float) -> None:
        for vehicle in self.vehicles:
            if vehicle.wake_at <= now:
                vehicle.advance(now)

    def receive(self, message: Message, now: float) -> None:
        listener = self._listeners.get(message.topic)
        if isinstance(listener, VirtualStation):
            # A vehicle may be waiting in the bay. Its swap must not begin before this moment.
            self._advance_all(now)
            listener.receive(message, now)
            self._advance_all(now)
        elif listener:
            listener.receive(message, now)

    def record(self, now: float) -> Schedule:
        """The steps that the vehicles have finished."""
        self._advance_all(now)
        timelines = [vehicle.body.timeline for vehicle in self.vehicles]
        return Schedule(executed=True, makespan=makespan_of(timelines), vehicles=timelines)

    def _advance_all(self, now: float) -> None:
        for vehicle in self.vehicles:
            vehicle.advance(now)
