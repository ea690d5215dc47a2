"""Run a virtual fleet on a broker, in real time or faster."""

import asyncio
import math
from functools import partial

from fleet_adapter.message import Message
from fleet_adapter.mqtt import Broker, MqttClient
from fleet_adapter.virtual.fleet import Participant, VirtualFleet
from quayline.internal.clock import Clock
from quayline.schedule import Schedule

_SECONDS_TO_PARK = 4.0


class Emulator:
    def __init__(self, fleet: VirtualFleet, broker: Broker, clock: Clock) -> None:
        self._fleet, self._clock, self._loop = fleet, clock, asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._is_stopped = False
        self._clients = {
            member.topic: MqttClient(
                broker, member.subscriptions, self._receive, partial(self._connect, member), member.will(clock.now())
            )
            for member in fleet.participants
        }

    async def connected(self) -> None:
        for client in self._clients.values():
            await client.ready.wait()

    async def wind_down(self) -> None:
        """If the work is done, give the last vehicles a moment to reach their buffers, where a valid record ends."""
        bodies = [vehicle.body for vehicle in self._fleet.vehicles.values()]
        deadline = self._loop.time() + _SECONDS_TO_PARK
        while self._loop.time() < deadline and not any(body.cargo for body in bodies):
            if all(body.is_parked for body in bodies):
                return
            await asyncio.sleep(0.02)

    def stop(self) -> Schedule:
        """Leave the broker, and return what the vehicles did."""
        now = self._clock.now()
        record = self._fleet.record(now)
        for member in self._fleet.participants:
            member.disconnect(now)
        self._is_stopped = True
        self._flush()
        for client in self._clients.values():
            client.close()
        for client in self._clients.values():
            client.join()
        return record

    def _connect(self, member: Participant) -> None:
        if not self._is_stopped:
            member.connect(self._clock.now())
            self._flush()

    def _receive(self, message: Message) -> None:
        if not self._is_stopped:
            self._fleet.receive(message, self._clock.now())
            self._flush()

    def _tick(self) -> None:
        self._fleet.tick(self._clock.now())
        self._flush()

    def _flush(self) -> None:
        for sender, message in self._fleet.take_messages():
            self._clients[sender].publish(message)
        if self._timer:
            self._timer.cancel()
        if not self._is_stopped and (wake_at := self._fleet.wake_at) < math.inf:
            self._timer = self._loop.call_later(self._clock.wall_seconds_until(wake_at), self._tick)
