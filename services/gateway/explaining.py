"""Why a vehicle or a task is waiting, as a chain of causes."""

from google.protobuf.timestamp_pb2 import Timestamp

from quayline._text import quote
from quayline.internal.names import word
from quayline.internal.v1.traffic_pb2 import GetOverviewResponse, Outlook
from quayline.v1 import fleet_pb2, tasks_pb2
from services.refusal import RefusedError

Link = fleet_pb2.ExplainResponse.Link

_AT_WORK: dict[int, str] = {
    fleet_pb2.VEHICLE_STATE_LOADING: "is being loaded by {}",
    fleet_pb2.VEHICLE_STATE_UNLOADING: "is being unloaded by {}",
    fleet_pb2.VEHICLE_STATE_SWAPPING: "is swapping its battery at {}",
}


class Explainer:
    def __init__(self, overview: GetOverviewResponse, speed: float, wall_time: float) -> None:
        self._vehicles = {vehicle.id: vehicle for vehicle in overview.fleet.vehicles}
        self._outlooks, self._speed, self._wall_time = overview.outlooks, speed, wall_time

    def vehicle(self, name: str) -> list[Link]:
        if name not in self._vehicles:
            raise RefusedError("NOT_FOUND", f"no vehicle has the id {quote(name)}")
        chain: dict[str, Link] = {}
        while name in self._vehicles and name not in chain:
            vehicle = self._vehicles[name]
            chain[name] = Link(vehicle=name, text=f"{name} {self._doing(vehicle, self._outlooks.get(name, Outlook()))}")
            name = "" if vehicle.problem else vehicle.wait.other_vehicle
        return list(chain.values())

    def task(self, task: tasks_pb2.Task) -> list[Link]:
        is_over, link = task.HasField("finish_time"), Link(text=f"{task.spec.id} {self._progress(task)}")
        return [link, *(self.vehicle(task.vehicle) if task.vehicle in self._vehicles and not is_over else ())]

    def _progress(self, task: tasks_pb2.Task) -> str:
        if task.HasField("finish_time"):
            return f"is {word(tasks_pb2.TaskState, task.state)}"
        if task.problem:
            return f"cannot go on: {task.problem}"
        due = f", to be delivered in {self._until(task.expected_time):.0f} s" if task.HasField("expected_time") else ""
        if task.return_crane:
            return f"is cancelled, and {task.vehicle} takes its box to {task.return_crane}"
        if task.vehicle:
            return f"is {'planned for' if task.state == tasks_pb2.TASK_STATE_ASSIGNED else 'with'} {task.vehicle}{due}"
        if (wait := self._until(task.spec.release_time)) > 0:
            return f"is released in {wait:.0f} s"
        if all(vehicle.problem for vehicle in self._vehicles.values()):
            return "waits, as no vehicle is available"
        return "waits for a plan to take it: older tasks come first, and a vehicle must be free to work"

    def _until(self, time: Timestamp) -> float:
        return max(0.0, (time.seconds + time.nanos / 1e9 - self._wall_time) * self._speed)

    def _doing(self, vehicle: fleet_pb2.Vehicle, outlook: Outlook) -> str:
        here, work = _stretch(vehicle.node, vehicle.next_node), outlook.work
        where = f"{'on' if vehicle.next_node else 'at'} {here}"
        if vehicle.problem or outlook.stalled:
            return f"stands {where}: it {vehicle.problem or 'has a go, but makes no progress'}"
        if vehicle.state in _AT_WORK:
            left = f"{abs(outlook.seconds_left):.0f} s {'left' if outlook.seconds_left > -0.5 else 'overdue'}"
            return f"{_AT_WORK[vehicle.state].format(work.station)}, {left}"
        if vehicle.HasField("wait"):
            return f"waits {where} for {vehicle.wait.other_vehicle} to {_must_do(vehicle.wait)}"
        if vehicle.hindrance:
            return f"waits {where}, as {vehicle.hindrance}"
        errand = (
            f"{work.station} to {word(fleet_pb2.Action, work.action)} {work.task}".strip()
            if work.station
            else "a buffer"
        )
        if outlook.way:
            return f"is {'driving' if outlook.granted else 'about to drive'} to {errand}"
        if work.station:
            return f"is about to work {where}"
        if vehicle.cargo:
            return f"waits {where} with the box of {vehicle.cargo}, until a plan takes it further"
        return f"is parked {where}, with nothing to do"


def _stretch(node: str, next_node: str) -> str:
    return f"{node}\N{EN DASH}{next_node}" if next_node else node


def _must_do(wait: fleet_pb2.Conflict) -> str:
    if wait.station:
        return f"be done at {wait.station}"
    if wait.kind == fleet_pb2.CONFLICT_KIND_BUFFER_FULL:
        return f"free a place in {wait.node}"
    return f"clear {_stretch(wait.node, wait.next_node)}"
