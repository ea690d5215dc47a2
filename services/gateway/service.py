"""The gateway's shell."""

import asyncio
from contextlib import closing

import grpc
import structlog
from grpc_health.v1 import health
from grpc_reflection.v1alpha import reflection

from quayline.v1 import events_pb2, events_pb2_grpc, fleet_pb2, fleet_pb2_grpc, tasks_pb2, tasks_pb2_grpc
from services.gateway.api import FleetService, TaskService
from services.gateway.history import History
from services.gateway.web import serve_http
from services.shell.journal import EventService
from services.shell.ports import listen
from services.shell.rpc import Health, channel_to, is_serving, serving
from services.shell.settings import Settings
from services.shell.tasks import until_first_ends

_log = structlog.get_logger()

_SERVICES = [
    s.full_name for file in (tasks_pb2, fleet_pb2, events_pb2) for s in file.DESCRIPTOR.services_by_name.values()
]
_LARGEST_REQUEST = 1 << 20


async def _watch_readiness(
    planner: grpc.aio.Channel, traffic: grpc.aio.Channel, readiness: dict[str, bool], status: Health
) -> None:
    while True:
        readiness["planner"] = await is_serving(planner)
        readiness["traffic"] = await is_serving(traffic)
        readiness["adapter"] = await is_serving(traffic, "adapter")
        await status.set("", all(readiness.values()))
        await status.set("quayline.v1.TaskService", readiness["planner"])
        await status.set("quayline.v1.FleetService", readiness["traffic"])
        await asyncio.sleep(0.5 if all(readiness.values()) else 0.1)


async def serve(settings: Settings) -> None:
    status, readiness = Health(), dict.fromkeys(("planner", "traffic", "adapter"), False)
    for name in ("", *_SERVICES):
        await status.set(name, name == "quayline.v1.EventService")
    async with channel_to(settings.planner_port) as planner, channel_to(settings.traffic_port) as traffic:
        with listen(settings.http_port, "HTTP") as listener, closing(History(settings.data)) as history:

            def add_services(server: grpc.aio.Server) -> None:
                fleet = FleetService(settings.site, settings.speed, traffic, history)
                tasks_pb2_grpc.add_TaskServiceServicer_to_server(TaskService(planner), server)
                fleet_pb2_grpc.add_FleetServiceServicer_to_server(fleet, server)
                events_pb2_grpc.add_EventServiceServicer_to_server(EventService(history), server)
                reflection.enable_server_reflection([*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME], server)

            async with serving(settings.grpc_port, add_services, status, _LARGEST_REQUEST):
                _log.info("listening", grpc_port=settings.grpc_port, http_port=settings.http_port)
                await until_first_ends(
                    history.follow(planner=planner, traffic=traffic),
                    _watch_readiness(planner, traffic, readiness, status),
                    serve_http(listener, readiness),
                )
