"""Serve a database's events, and follow those of another service."""

import asyncio
from collections.abc import AsyncIterator, Callable

import grpc
import structlog

from quayline.client import START_HEADER
from quayline.v1 import events_pb2_grpc
from quayline.v1.events_pb2 import Event, WatchEventsRequest, WatchEventsResponse
from services.shell.database import Database
from services.shell.rpc import RETRY_SECONDS, Context

_log = structlog.get_logger()


class EventService(events_pb2_grpc.EventServiceServicer):
    """Each subscriber reads from the disk at its own pace, so a slow one holds up nobody."""

    def __init__(self, database: Database) -> None:
        self._database = database

    async def WatchEvents(self, request: WatchEventsRequest, context: Context) -> AsyncIterator[WatchEventsResponse]:
        last = self._database.last_sequence
        seen = request.after_sequence if request.HasField("after_sequence") else last
        if not 0 <= seen <= last:
            await context.abort(grpc.StatusCode.OUT_OF_RANGE, f"after_sequence must be from 0 to {last}, not {seen}")
        await context.send_initial_metadata([(START_HEADER, str(seen))])
        while True:
            for event in await self._database.events_after(seen):
                seen = event.sequence
                yield WatchEventsResponse(event=event)


class Follower:
    """Hands over each event of another service once and in order, across restarts of either side."""

    def __init__(self, channel: grpc.aio.Channel, seen: int, take: Callable[[Event], None]) -> None:
        self.seen, self._take = seen, take
        self._stub = events_pb2_grpc.EventServiceStub(channel)
        self._moved = asyncio.Event()

    async def run(self) -> None:
        while True:
            try:
                request = WatchEventsRequest(after_sequence=self.seen)
                async for response in self._stub.WatchEvents(request, wait_for_ready=True):
                    self.seen = response.event.sequence
                    self._take(response.event)
                    self._moved.set()
            except grpc.aio.AioRpcError as error:
                if error.code() == grpc.StatusCode.OUT_OF_RANGE:
                    _log.warning("another service has lost its data; following it from the start")
                    self.seen = 0
            await asyncio.sleep(RETRY_SECONDS)

    async def catch_up(self, sequence: int) -> None:
        while self.seen < sequence:
            self._moved.clear()
            await self._moved.wait()
