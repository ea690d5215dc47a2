"""The public task and fleet services. Each fact is asked of the service that owns it."""

import math
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import NoReturn, TypeVar

import grpc

from quayline.internal.names import STATION_KIND_CODES
from quayline.site import Site
from quayline.v1 import fleet_pb2, fleet_pb2_grpc, tasks_pb2, tasks_pb2_grpc
from quayline.v1.events_pb2 import Event
from services.gateway.history import History
from services.shell.rpc import Context, read_page, split_page

Response = TypeVar("Response")

_PASSED_ON = (
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.FAILED_PRECONDITION,
)


class _Relay:
    def __init__(self, owner: str) -> None:
        self._owner = owner

    async def _ask(self, method: Callable[..., Awaitable[Response]], request: object, context: Context) -> Response:
        try:
            return await method(request, timeout=context.time_remaining())
        except grpc.aio.AioRpcError as error:
            await self._fail(error, context)

    async def _fail(self, error: grpc.aio.AioRpcError, context: Context) -> NoReturn:
        if error.code() in _PASSED_ON:
            await context.abort(error.code(), error.details() or "")
        await context.abort(grpc.StatusCode.UNAVAILABLE, f"the {self._owner} service cannot answer now; try again")


class TaskService(_Relay, tasks_pb2_grpc.TaskServiceServicer):
    def __init__(self, planner: grpc.aio.Channel) -> None:
        super().__init__("planner")
        self._planner = tasks_pb2_grpc.TaskServiceStub(planner)

    async def SubmitTask(self, request: tasks_pb2.SubmitTaskRequest, context: Context) -> tasks_pb2.SubmitTaskResponse:
        return await self._ask(self._planner.SubmitTask, request, context)

    async def SubmitTasks(
        self, requests: AsyncIterator[tasks_pb2.SubmitTasksRequest], context: Context
    ) -> AsyncIterator[tasks_pb2.SubmitTasksResponse]:
        call = self._planner.SubmitTasks(requests)
        try:
            async for response in call:
                yield response
        except grpc.aio.AioRpcError as error:
            await self._fail(error, context)
        finally:
            call.cancel()

    async def GetTask(self, request: tasks_pb2.GetTaskRequest, context: Context) -> tasks_pb2.GetTaskResponse:
        return await self._ask(self._planner.GetTask, request, context)

    async def ListTasks(self, request: tasks_pb2.ListTasksRequest, context: Context) -> tasks_pb2.ListTasksResponse:
        return await self._ask(self._planner.ListTasks, request, context)

    async def CountTasks(self, request: tasks_pb2.CountTasksRequest, context: Context) -> tasks_pb2.CountTasksResponse:
        return await self._ask(self._planner.CountTasks, request, context)

    async def CancelTask(self, request: tasks_pb2.CancelTaskRequest, context: Context) -> tasks_pb2.CancelTaskResponse:
        return await self._ask(self._planner.CancelTask, request, context)


class FleetService(_Relay, fleet_pb2_grpc.FleetServiceServicer):
    def __init__(self, site: Site, speed: float, traffic: grpc.aio.Channel, history: History) -> None:
        super().__init__("traffic")
        self._site = fleet_pb2.GetSiteResponse(site=_describe(site), speed=speed)
        self._traffic, self._history = fleet_pb2_grpc.FleetServiceStub(traffic), history

    async def GetSite(self, request: fleet_pb2.GetSiteRequest, context: Context) -> fleet_pb2.GetSiteResponse:
        return self._site

    async def GetFleet(self, request: fleet_pb2.GetFleetRequest, context: Context) -> fleet_pb2.GetFleetResponse:
        return await self._ask(self._traffic.GetFleet, request, context)

    async def GetPlan(self, request: fleet_pb2.GetPlanRequest, context: Context) -> fleet_pb2.GetPlanResponse:
        return await self._ask(self._traffic.GetPlan, request, context)

    async def ListConflicts(
        self, request: fleet_pb2.ListConflictsRequest, context: Context
    ) -> fleet_pb2.ListConflictsResponse:
        size, after = await read_page(request.page_size, request.page_token, context)
        if request.kind not in fleet_pb2.ConflictKind.values():
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"kind {request.kind} is no kind of conflict")
        bodies, token = split_page(self._history.conflicts(after, size + 1, request.vehicle, request.kind), size)
        conflicts = [Event.FromString(body).conflict for body in bodies]
        return fleet_pb2.ListConflictsResponse(conflicts=conflicts, next_page_token=token)


def _describe(site: Site) -> fleet_pb2.Site:
    spec = site.vehicle
    message = fleet_pb2.Site(name=site.name, swap_below=spec.swap_below, swap_if_free_below=spec.swap_if_free_below)
    for node in site.nodes.values():
        places = 0 if node.places == math.inf else int(min(node.places, 2**31 - 1))
        message.nodes.add(id=node.id, x=node.x, y=node.y, buffer=node.places > 0, places=places)
    for lane in site.lanes.values():
        message.lanes.add(origin=lane.origin, target=lane.target, length=lane.length)
    for s in site.stations.values():
        message.stations.add(
            id=s.id, kind=STATION_KIND_CODES[s.kind], node=s.node, seconds=s.seconds, in_lane=s.in_lane
        )
    return message
