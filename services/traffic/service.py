"""The traffic service's shell: gRPC and storage around its core."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import closing

import grpc
import structlog

from quayline.internal.clock import Clock
from quayline.internal.track import Track
from quayline.internal.v1 import traffic_pb2, traffic_pb2_grpc
from quayline.internal.v1.traffic_pb2 import ExchangeRequest, ExchangeResponse
from quayline.v1 import events_pb2_grpc, fleet_pb2, fleet_pb2_grpc
from services.shell.journal import EventService
from services.shell.rpc import Context, Health, serving
from services.shell.settings import Settings
from services.shell.tasks import Bell
from services.traffic.core import Traffic
from services.traffic.store import TrafficStore

_log = structlog.get_logger()


class TrafficService(traffic_pb2_grpc.TrafficServiceServicer, fleet_pb2_grpc.FleetServiceServicer):
    """Also answers the two calls of the public fleet API that ask for live state."""

    def __init__(self, track: Track, clock: Clock, store: TrafficStore, health: Health) -> None:
        self._clock, self._store, self._health = clock, store, health
        self._core = Traffic(track, clock, run=secrets.token_hex(4))
        self._core.restore(store.load(), store.fact("version"), store.last_sequence, clock.now())
        self._swap_stations = [station.id for station in track.site.stations.values() if station.kind == "swap"]
        self._stations: dict[str, fleet_pb2.SwapStation] = {}
        self._to_adapter: asyncio.Queue[ExchangeResponse | None] | None = None
        self._reports: list[traffic_pb2.Report] = []
        self._bell, self._flushed = Bell(), asyncio.Event()

    async def run(self) -> None:
        """The one place where changes leave the core: first to the disk, and only then to the adapter."""
        while True:
            await self._bell.wait(self._clock.wall_seconds_until(self._core.wake_at))
            reports, self._reports = self._reports, []
            for report in reports:
                self._core.report(report, self._clock.now())
            self._core.tick(self._clock.now())
            changes = self._core.take_changes()
            self._store.save(changes, self._core.version)
            if self._to_adapter and changes.to_clear:
                self._to_adapter.put_nowait(ExchangeResponse(clearances=changes.clearances))
            self._flushed.set()
            for event in changes.events:
                if event.HasField("vehicle") and self._to_adapter:
                    log = _log.warning if event.vehicle.problem else _log.info
                    state = "unavailable" if event.vehicle.problem else "available"
                    log(
                        f"vehicle {state}",
                        vehicle=event.vehicle.id,
                        node=event.vehicle.node,
                        problem=event.vehicle.problem,
                    )

    async def TakeSnapshot(
        self, request: traffic_pb2.TakeSnapshotRequest, context: Context
    ) -> traffic_pb2.TakeSnapshotResponse:
        snapshot = self._core.take_snapshot(request.ahead, request.lease, self._clock.now())
        await self._flush()
        return snapshot

    async def OfferPlan(self, request: traffic_pb2.OfferPlanRequest, context: Context) -> traffic_pb2.OfferPlanResponse:
        refusal = self._core.offer(request, self._clock.now())
        await self._flush()
        return traffic_pb2.OfferPlanResponse(refusal=refusal)

    async def Exchange(
        self, requests: AsyncIterator[ExchangeRequest], context: Context
    ) -> AsyncIterator[ExchangeResponse]:
        if self._to_adapter:
            await context.abort(grpc.StatusCode.ALREADY_EXISTS, "another fleet adapter is connected")
        outgoing = self._to_adapter = asyncio.Queue()
        listener = asyncio.create_task(self._listen(requests, outgoing))
        try:
            first = ExchangeResponse(clearances=self._core.clearances())
            await self._flush()
            await self._health.set("adapter", True)
            yield first
            while response := await outgoing.get():
                yield response
            listener.result()
        finally:
            listener.cancel()
            self._to_adapter, self._stations, self._reports = None, {}, []
            _log.info("the fleet adapter has gone")
            self._core.lose_contact(self._clock.now())
            self._bell.ring()
            await self._health.set("adapter", False)

    async def GetFleet(self, request: fleet_pb2.GetFleetRequest, context: Context) -> fleet_pb2.GetFleetResponse:
        offline = fleet_pb2.SWAP_STATION_STATE_OFFLINE
        stations = [
            self._stations.get(name) or fleet_pb2.SwapStation(id=name, state=offline) for name in self._swap_stations
        ]
        return fleet_pb2.GetFleetResponse(vehicles=self._core.fleet(self._clock.now()), swap_stations=stations)

    async def GetPlan(self, request: fleet_pb2.GetPlanRequest, context: Context) -> fleet_pb2.GetPlanResponse:
        return self._core.plan(self._clock.now())

    async def _listen(
        self, requests: AsyncIterator[ExchangeRequest], outgoing: asyncio.Queue[ExchangeResponse | None]
    ) -> None:
        try:
            async for request in requests:
                self._reports += request.reports
                self._stations.update((station.id, station) for station in request.swap_stations)
                self._bell.ring()
        finally:
            outgoing.put_nowait(None)

    async def _flush(self) -> None:
        self._flushed.clear()
        self._bell.ring()
        await self._flushed.wait()


async def serve(settings: Settings) -> None:
    track, health = Track(settings.site), Health()
    with closing(TrafficStore(settings.data, track)) as store:
        service = TrafficService(track, Clock(settings.speed), store, health)  # type: ignore[abstract]

        def add_services(server: grpc.aio.Server) -> None:
            traffic_pb2_grpc.add_TrafficServiceServicer_to_server(service, server)
            fleet_pb2_grpc.add_FleetServiceServicer_to_server(service, server)
            events_pb2_grpc.add_EventServiceServicer_to_server(EventService(store), server)

        await health.set("adapter", False)
        async with serving(settings.traffic_port, add_services, health):
            _log.info("listening", port=settings.traffic_port)
            await service.run()
