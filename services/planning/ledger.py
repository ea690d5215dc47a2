"""The tasks and their states. Only open tasks are kept in memory."""

from collections.abc import Callable, Iterable
from typing import Literal

from quayline._text import quote
from quayline.internal.clock import TimeScale
from quayline.internal.names import TASK_KINDS, plain_task
from quayline.site import Site
from quayline.task import Task, station_kinds, task_fault
from quayline.v1 import fleet_pb2, tasks_pb2
from quayline.v1.events_pb2 import Event, Work

Status = Literal["INVALID_ARGUMENT", "ALREADY_EXISTS", "NOT_FOUND", "FAILED_PRECONDITION"]

_LAST_TIMESTAMP = 253402300799

_STATE_AFTER = {
    (fleet_pb2.ACTION_LOAD, False): tasks_pb2.TASK_STATE_LOADING,
    (fleet_pb2.ACTION_LOAD, True): tasks_pb2.TASK_STATE_CARRYING,
    (fleet_pb2.ACTION_UNLOAD, False): tasks_pb2.TASK_STATE_UNLOADING,
    (fleet_pb2.ACTION_UNLOAD, True): tasks_pb2.TASK_STATE_DELIVERED,
}


class RefusedError(Exception):
    def __init__(self, status: Status, message: str, field: str = "") -> None:
        super().__init__(message)
        self.status, self.field = status, field


class Ledger:
    def __init__(self, site: Site, scale: TimeScale, archive: Callable[[str], tasks_pb2.Task | None]) -> None:
        """`archive` finds a finished task whose event has been taken."""
        self.open: dict[str, tasks_pb2.Task] = {}
        self.sequence = 0
        self._stations, self._scale, self._archive = station_kinds(site), scale, archive
        self._events: list[Event] = []
        self._just_finished: dict[str, tasks_pb2.Task] = {}

    def restore(self, tasks: Iterable[tasks_pb2.Task], sequence: int) -> None:
        self.open, self.sequence = {task.spec.id: task for task in tasks}, sequence

    def take_events(self) -> list[Event]:
        """One event for each change. They must be stored before any answer is sent."""
        events, self._events, self._just_finished = self._events, [], {}
        return events

    def find(self, name: str) -> tasks_pb2.Task | None:
        return self.open.get(name) or self._just_finished.get(name) or self._archive(name)

    def get(self, name: str) -> tasks_pb2.Task:
        if not name:
            raise RefusedError("INVALID_ARGUMENT", "id is missing", "id")
        if task := self.find(name):
            return task
        raise RefusedError("NOT_FOUND", f"no task has the id {quote(name)}", "id")

    def submit(self, spec: tasks_pb2.TaskSpec, now: float) -> tuple[tasks_pb2.Task, bool]:
        """Return the task, and whether it was known before."""
        self.check(spec)
        spec.DiscardUnknownFields()
        if known := self.find(spec.id):
            for field in spec.DESCRIPTOR.fields_by_name:
                if getattr(spec, field) != getattr(known.spec, field):
                    raise RefusedError("ALREADY_EXISTS", f"task {quote(spec.id)} exists with another {field}", field)
            return known, True
        task = self.open[spec.id] = tasks_pb2.Task(spec=spec, accept_time=self._scale.stamp(now))
        self.move(task, tasks_pb2.TASK_STATE_QUEUED, "", now)
        return task, False

    def check(self, spec: tasks_pb2.TaskSpec) -> None:
        fault = task_fault(plain_task(spec, 0.0), self._stations)
        if spec.kind and spec.kind not in TASK_KINDS:
            fault = "kind", f"kind {spec.kind} is neither import nor export"
        if not (0 <= spec.release_time.seconds <= _LAST_TIMESTAMP and 0 <= spec.release_time.nanos < 10**9):
            fault = fault or ("release_time", "release_time must lie between the years 1970 and 9999")
        if fault:
            about = "" if fault[0] == "id" else f"task {quote(spec.id)}: "
            raise RefusedError("INVALID_ARGUMENT", about + fault[1], fault[0])

    def release_of(self, task: tasks_pb2.Task) -> float:
        return max(self._scale.seconds(task.spec.release_time), self._scale.seconds(task.accept_time))

    def for_planner(self, task: tasks_pb2.Task, now: float) -> Task:
        return plain_task(task.spec, self.release_of(task) - now)

    def observe(self, work: Work, time: float) -> None:
        task, state = self.open.get(work.task), _STATE_AFTER.get((work.action, work.finished))
        if task and state:
            self.move(task, state, work.vehicle, time)

    def move(self, task: tasks_pb2.Task, state: tasks_pb2.TaskState.ValueType, vehicle: str, now: float) -> None:
        if (task.state, task.vehicle) == (state, vehicle):
            return
        is_news = task.state != state
        task.state, task.vehicle = state, vehicle
        if state == tasks_pb2.TASK_STATE_CARRYING and not task.HasField("load_time"):
            task.load_time.CopyFrom(self._scale.stamp(now))
        if state in (tasks_pb2.TASK_STATE_DELIVERED, tasks_pb2.TASK_STATE_CANCELLED):
            task.finish_time.CopyFrom(self._scale.stamp(now))
            self._just_finished[task.spec.id] = self.open.pop(task.spec.id)
        # Each plan may choose other vehicles for waiting tasks. That is not worth an event each time.
        if is_news:
            self.sequence += 1
            self._events.append(Event(sequence=self.sequence, time=self._scale.stamp(now), task=task))
