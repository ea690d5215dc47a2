"""Serve a database's events, and follow those of another service."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable

import grpc
import structlog

from quayline.client import START_HEADER
from quayline.internal.names import plain_message
from quayline.v1 import events_pb2_grpc
from quayline.v1.events_pb2 import Event, WatchEventsRequest, WatchEventsResponse
from services.shell.database import Database
from services.shell.rpc import RETRY_SECONDS, Context, Peer

MOST_SUBSCRIBERS = 256

_log = structlog.get_logger()


class EventService(events_pb2_grpc.EventServiceServicer):
    """Each subscriber reads from the disk at its own pace, so a slow one holds up nobody."""

    def __init__(self, database: Database) -> None:
        self._database, self._subscribers = database, 0

    async def WatchEvents(self, request: WatchEventsRequest, context: Context) -> AsyncIterator[WatchEventsResponse]:
        last = self._database.last_sequence
        seen = request.after_sequence if request.HasField("after_sequence") else last
        if not 0 <= seen <= last:
            await context.abort(grpc.StatusCode.OUT_OF_RANGE, f"after_sequence must be from 0 to {last}, not {seen}")
        if self._subscribers >= MOST_SUBSCRIBERS:
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{MOST_SUBSCRIBERS} streams of events are open")
        self._subscribers += 1
        context.add_done_callback(self._leave)  # type: ignore[arg-type]
        await context.send_initial_metadata([(START_HEADER, str(seen))])
        while True:
            for event in await self._database.events_after(seen):
                seen = event.sequence
                yield WatchEventsResponse(event=event)

    def _leave(self, _context: object) -> None:
        self._subscribers -= 1


def log_events(events: Iterable[Event]) -> None:
    """Log the alarms and operations among some events."""
    for event in events:
        if event.HasField("alarm"):
            log, what = (_log.info, "alarm cleared") if event.alarm.cleared else (_log.warning, "alarm")
            log(what, subject=event.alarm.subject, text=event.alarm.text)
        elif event.HasField("operation"):
            _log.info("operation", **{key: value for key, value in plain_message(event.operation).items() if value})


class Follower:
    """Hands over each event of another service once and in order, across restarts of either side."""

    def __init__(self, peer: Peer, seen: int, take: Callable[[Event], None]) -> None:
        self.seen, self._take = seen, take
        self._stub, self._metadata = events_pb2_grpc.EventServiceStub(peer.channel), peer.metadata
        self._moved = asyncio.Event()

    async def run(self) -> None:
        while True:
            try:
                request = WatchEventsRequest(after_sequence=self.seen)
                async for response in self._stub.WatchEvents(request, wait_for_ready=True, metadata=self._metadata):
                    self.seen = response.event.sequence
                    self._take(response.event)
                    self._moved.set()
            except grpc.aio.AioRpcError as error:
                if error.code() == grpc.StatusCode.OUT_OF_RANGE:
                    _log.warning("another service has lost its data; following it from the start")
                    self.seen = 0
                elif error.code() == grpc.StatusCode.UNAUTHENTICATED:
                    _log.error("another service has another service token")
                    await asyncio.sleep(5)
            await asyncio.sleep(RETRY_SECONDS)

    async def catch_up(self, sequence: int) -> None:
        while self.seen < sequence:
            self._moved.clear()
            await self._moved.wait()
