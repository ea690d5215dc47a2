"""A typed client for the gRPC API. It returns the messages of `quayline.v1`."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Self, TypeVar

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from quayline._text import FilePath, read_bytes
from quayline.errors import InputError, QuaylineError
from quayline.internal.names import task_spec
from quayline.task import Task
from quayline.v1 import (
    events_pb2,
    events_pb2_grpc,
    fleet_pb2,
    fleet_pb2_grpc,
    operations_pb2,
    operations_pb2_grpc,
    tasks_pb2,
    tasks_pb2_grpc,
)

__all__ = ["Client", "ServiceError"]

DEFAULT_SERVER = "127.0.0.1:50051"
START_HEADER = "quayline-after-sequence"

_Request = TypeVar("_Request")
_Answer = TypeVar("_Answer")


class ServiceError(QuaylineError):
    """The controller refused a call, or could not be reached."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class Client:
    """Safe to share between threads. Every method raises `ServiceError` when its call fails."""

    def __init__(
        self,
        server: str = DEFAULT_SERVER,
        *,
        timeout: float = 30.0,
        token: str = "",
        tls: bool = False,
        ca: FilePath | None = None,
    ) -> None:
        """`timeout` is the seconds that a call may take. It does not apply to streams.

        With `tls` the server's certificate is checked against the system's authorities, or else those in the file `ca`.
        """
        if not (token.isascii() and token.isprintable()):
            raise InputError("the token holds characters that no token has")
        self._server, self._timeout, self._is_closed = server, timeout, False
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        options = [
            ("grpc.max_reconnect_backoff_ms", 500),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_receive_message_length", 64 << 20),
        ]
        if server.startswith(("127.", "localhost:", "[::1]:")):
            options.append(("grpc.enable_http_proxy", 0))
        if tls or ca:
            self._channel = grpc.secure_channel(
                server, grpc.ssl_channel_credentials(read_bytes(ca) if ca else None), options
            )
        else:
            self._channel = grpc.insecure_channel(server, options)
        self._operator = operations_pb2_grpc.OperatorServiceStub(self._channel)
        self._tasks = tasks_pb2_grpc.TaskServiceStub(self._channel)
        self._fleet = fleet_pb2_grpc.FleetServiceStub(self._channel)
        self._events = events_pb2_grpc.EventServiceStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_closed = True
        self._channel.close()

    def is_ready(self) -> bool:
        """Whether all services are up and connected to the broker."""
        stub: Any = health_pb2_grpc.HealthStub(self._channel)
        try:
            answer = stub.Check(health_pb2.HealthCheckRequest(), timeout=self._timeout)
        except grpc.RpcError:
            return False
        return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)

    def submit_task(self, task: Task | tasks_pb2.TaskSpec) -> tasks_pb2.Task:
        """Return once the task is stored. To hold a task back, give a `TaskSpec` with a `release_time`."""
        return self._call(self._tasks.SubmitTask, tasks_pb2.SubmitTaskRequest(spec=_spec(task))).task

    def submit_tasks(self, tasks: Iterable[Task | tasks_pb2.TaskSpec]) -> Iterator[tasks_pb2.SubmitTasksResponse]:
        """Send each task as the iterable gives it, and yield the answers. A refusal is an answer, not an error."""
        failures: list[Exception] = []

        def requests() -> Iterator[tasks_pb2.SubmitTasksRequest]:
            try:
                for task in tasks:
                    yield tasks_pb2.SubmitTasksRequest(spec=_spec(task))
            except Exception as error:  # On gRPC's thread it would only cancel the call.
                failures.append(error)

        with self._calling():
            yield from self._tasks.SubmitTasks(requests(), metadata=self._metadata)
        if failures:
            raise failures[0]

    def get_task(self, task_id: str) -> tasks_pb2.Task:
        return self._call(self._tasks.GetTask, tasks_pb2.GetTaskRequest(id=task_id)).task

    def list_tasks(self, *, states: Iterable[tasks_pb2.TaskState.ValueType] = ()) -> Iterator[tasks_pb2.Task]:
        request = tasks_pb2.ListTasksRequest(page_size=1000, states=states)
        for page in self._pages(self._tasks.ListTasks, request):
            yield from page.tasks

    def count_tasks(self) -> dict[tasks_pb2.TaskState.ValueType, int]:
        counts = self._call(self._tasks.CountTasks, tasks_pb2.CountTasksRequest()).counts
        return {count.state: count.tasks for count in counts}

    def cancel_task(
        self, task_id: str, *, bring_back: bool = False, return_crane: str = "", box_removed: bool = False
    ) -> tasks_pb2.Task:
        request = tasks_pb2.CancelTaskRequest(
            id=task_id, bring_back=bring_back, return_crane=return_crane, box_removed=box_removed
        )
        return self._call(self._tasks.CancelTask, request).task

    def update_task(
        self, task_id: str, *, priority: int | None = None, yard_crane: str = "", due_time: datetime | None = None
    ) -> tasks_pb2.Task:
        request = tasks_pb2.UpdateTaskRequest(id=task_id, priority=priority, yard_crane=yard_crane)
        if due_time:
            request.due_time.FromDatetime(due_time.astimezone())
        return self._call(self._tasks.UpdateTask, request).task

    def operate(self, operation: operations_pb2.Operation) -> operations_pb2.Operation:
        return self._call(self._operator.Operate, operations_pb2.OperateRequest(operation=operation)).operation

    def list_operations(self) -> Iterator[operations_pb2.Operation]:
        for page in self._pages(self._operator.ListOperations, operations_pb2.ListOperationsRequest(page_size=1000)):
            yield from page.operations

    def list_alarms(self) -> list[operations_pb2.Alarm]:
        return list(self._call(self._operator.ListAlarms, operations_pb2.ListAlarmsRequest()).alarms)

    def get_site(self) -> fleet_pb2.GetSiteResponse:
        return self._call(self._fleet.GetSite, fleet_pb2.GetSiteRequest())

    def get_fleet(self) -> fleet_pb2.GetFleetResponse:
        return self._call(self._fleet.GetFleet, fleet_pb2.GetFleetRequest())

    def get_plan(self) -> fleet_pb2.GetPlanResponse:
        return self._call(self._fleet.GetPlan, fleet_pb2.GetPlanRequest())

    def list_conflicts(
        self,
        *,
        vehicle: str = "",
        kind: fleet_pb2.ConflictKind.ValueType = fleet_pb2.CONFLICT_KIND_UNSPECIFIED,
        place: str = "",
        start_time: datetime | None = None,
        end_time: datetime | None = None,
        newest_first: bool = False,
    ) -> Iterator[fleet_pb2.Conflict]:
        request = fleet_pb2.ListConflictsRequest(
            page_size=1000, vehicle=vehicle, kind=kind, place=place, newest_first=newest_first
        )
        for stamp, moment in ((request.start_time, start_time), (request.end_time, end_time)):
            if moment:
                stamp.FromDatetime(moment.astimezone())
        for page in self._pages(self._fleet.ListConflicts, request):
            yield from page.conflicts

    def explain(self, *, vehicle: str = "", task: str = "") -> fleet_pb2.ExplainResponse:
        request = fleet_pb2.ExplainRequest(task=task) if task else fleet_pb2.ExplainRequest(vehicle=vehicle)
        return self._call(self._fleet.Explain, request)

    def watch_events(self, after: int | None = None) -> Iterator[events_pb2.Event]:
        """The events after a sequence number, or else after this call, until the client is closed.

        If the connection breaks, this waits for the controller and goes on where it left off.
        """
        with self._calling():
            call: Any = self._events.WatchEvents(
                events_pb2.WatchEventsRequest(after_sequence=after), metadata=self._metadata
            )
            headers = dict(call.initial_metadata())
            if START_HEADER not in headers:
                next(call)
        return self._resume(call, int(headers[START_HEADER]))

    def _resume(self, call: Any, seen: int) -> Iterator[events_pb2.Event]:
        while True:
            try:
                with self._calling():
                    for response in call:
                        seen = response.event.sequence
                        yield response.event
            except ServiceError as error:
                if error.code.name in ("OUT_OF_RANGE", "UNAUTHENTICATED", "PERMISSION_DENIED"):
                    raise
                time.sleep(0.2)
            finally:
                call.cancel()
            if self._is_closed:
                return
            call = self._events.WatchEvents(
                events_pb2.WatchEventsRequest(after_sequence=seen), wait_for_ready=True, metadata=self._metadata
            )

    def _call(self, method: "grpc.UnaryUnaryMultiCallable[_Request, _Answer]", request: _Request) -> _Answer:
        with self._calling():
            return method(request, self._timeout, self._metadata)

    def _pages(self, method: Any, request: Any) -> Iterator[Any]:
        while True:
            page = self._call(method, request)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            code, details = error.code(), error.details() or ""
            if code == grpc.StatusCode.UNAVAILABLE and not details.endswith("try again"):
                is_tls = any(word in details.lower() for word in ("ssl", "tls", "certificate", "peer name"))
                details = f"no controller answers at {self._server}" + (
                    " with a certificate that can be trusted" if is_tls else ""
                )
            elif code == grpc.StatusCode.DEADLINE_EXCEEDED:
                details = f"the controller at {self._server} did not answer within {self._timeout:g} s"
            raise ServiceError(code, details) from None


def _spec(task: Task | tasks_pb2.TaskSpec) -> tasks_pb2.TaskSpec:
    if not isinstance(task, Task):
        return task
    if task.release or task.due is not None:
        raise InputError(
            f"task {task.id!r}: release and due count from the start of a run, which a controller does not have; "
            "submit the task when it is ready, or as a TaskSpec with a release_time or due_time"
        )
    return task_spec(task)
