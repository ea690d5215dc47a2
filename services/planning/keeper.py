"""Keeps the planning core and its file in step."""

import asyncio

import grpc

from quayline.errors import InputError
from quayline.internal.clock import Clock
from quayline.internal.track import Track
from quayline.site import Site
from quayline.v1.events_pb2 import Event
from services.planning.core import Planning
from services.planning.ledger import Ledger, RefusedError
from services.planning.store import TaskStore
from services.shell.journal import Follower
from services.shell.tasks import Bell

_GATHER_SECONDS = 0.002
"""How long a change waits for others, so that one sync of the disk serves a burst of tasks."""


class Keeper:
    def __init__(self, site: Site, clock: Clock, store: TaskStore, traffic: grpc.aio.Channel) -> None:
        self.clock, self.store = clock, store
        self.ledger = Ledger(site, clock, store.find)
        self.ledger.restore(store.open_tasks(), store.last_sequence)
        for task in self.ledger.open.values():
            try:
                self.ledger.check(task.spec)
            except RefusedError as error:
                raise InputError(f"{store.path}: holds work for another site: {error}") from None
        self.core = Planning(Track(site), clock, self.ledger)
        self.follower = Follower(traffic, store.fact("traffic_sequence"), self._observe)
        self.planning_bell, self._storing_bell = Bell(), Bell()
        self._changed = asyncio.Event()

    async def run(self) -> None:
        while True:
            await self._storing_bell.wait()
            await asyncio.sleep(_GATHER_SECONDS)
            if events := self.ledger.take_events():
                self.store.save(events, self.follower.seen)
            self._changed.set()
            self._changed.clear()

    def note_change(self) -> None:
        self._storing_bell.ring()
        self.planning_bell.ring()

    async def stored(self, sequence: int | None = None) -> None:
        """Wait until the changes up to an event, or else all so far, are on the disk."""
        sequence = self.ledger.sequence if sequence is None else sequence
        while self.store.last_sequence < sequence:
            await self._changed.wait()

    async def cancel_decided(self, name: str) -> None:
        while name in self.core.cancelling:
            await self._changed.wait()

    def _observe(self, event: Event) -> None:
        self.core.observe(event, self.clock.now())
        self.note_change()
