"""The traffic service without I/O: reports, plans and the time go in, clearances and events come out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import networkx as nx

from quayline.internal.clock import TimeScale
from quayline.internal.names import ACTION_CODES
from quayline.internal.track import Track
from quayline.internal.v1.traffic_pb2 import Clearance, OfferPlanRequest, Report, TakeSnapshotResponse
from quayline.v1 import fleet_pb2
from quayline.v1.events_pb2 import Event, PlanAccepted, Work
from services.traffic.dispatch import rule
from services.traffic.forecast import Forecast
from services.traffic.offer import UnsafePlanError, check_offer
from services.traffic.passage import Passage
from services.traffic.route import Mark, Route
from services.traffic.snapshot import Snapshot
from services.traffic.vehicle import Vehicle
from services.traffic.views import Views, clearance


@dataclass
class Changes:
    """What has changed since the last time. All of it must be stored before a clearance is sent."""

    events: list[Event] = field(default_factory=list)
    rerouted: dict[str, Vehicle] = field(default_factory=dict)
    advanced: dict[str, Vehicle] = field(default_factory=dict)
    to_clear: dict[str, Vehicle] = field(default_factory=dict)

    @property
    def clearances(self) -> list[Clearance]:
        return [clearance(vehicle) for vehicle in self.to_clear.values()]


class Traffic:
    def __init__(self, track: Track, scale: TimeScale, run: str) -> None:
        """`run` must differ from that of every earlier start, as it makes order ids unique."""
        self.track, self.vehicles = track, dict[str, Vehicle]()
        self.version = self.sequence = 0
        self._site, self._scale, self._views, self._run = track.site, scale, Views(track, scale), run
        self._passage = Passage(track, {})
        self._snapshot: Snapshot | None = None
        self._lease_ends = math.inf
        self._snapshots = self._placements = 0
        self._unplaced: dict[str, fleet_pb2.Vehicle] = {}
        self._changes = Changes()
        lanes: nx.DiGraph[str] = nx.DiGraph(list(self._site.lanes))
        lanes.add_node(self._site.buffers[0])
        self._connected = nx.ancestors(lanes, self._site.buffers[0]) | {self._site.buffers[0]}

    def restore(self, vehicles: Iterable[Vehicle], version: int, sequence: int, now: float) -> None:
        """Take up stored state. No vehicle gets a new go until it has reported."""
        self.version = self._snapshots = version
        self.sequence = sequence
        for vehicle in vehicles:
            vehicle.reached_at = dict.fromkeys(range(vehicle.route.first + 1, vehicle.reached + 1), now)
            vehicle.under_way_since = now
            self.vehicles[vehicle.id] = vehicle
        self._reorder()

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def clearances(self) -> list[Clearance]:
        return [clearance(vehicle) for vehicle in self.vehicles.values()]

    def fleet(self, now: float) -> list[fleet_pb2.Vehicle]:
        placed = [self._views.vehicle(vehicle, now) for vehicle in self.vehicles.values()]
        return sorted([*placed, *self._unplaced.values()], key=lambda vehicle: vehicle.id)

    def plan(self, now: float) -> fleet_pb2.GetPlanResponse:
        forecast = Forecast(self.vehicles, self._passage.routes, now)
        routes = [self._views.route(self.vehicles[name], forecast, now) for name in sorted(self.vehicles)]
        return fleet_pb2.GetPlanResponse(version=self.version, routes=routes)

    @property
    def wake_at(self) -> float:
        return min([self._lease_ends, *(vehicle.retry_at for vehicle in self.vehicles.values())])

    def tick(self, now: float) -> None:
        if now >= self._lease_ends:
            self._end_lease(now)
        self._dispatch([vehicle for vehicle in self.vehicles.values() if vehicle.retry_at <= now], now)

    def take_snapshot(self, ahead: float, lease: float, now: float) -> TakeSnapshotResponse:
        self._snapshots += 1
        self._snapshot = Snapshot(self._passage, self.vehicles, self._snapshots, now, ahead)
        self._lease_ends = now + lease
        for name, firm in self._snapshot.firm.items():
            self.vehicles[name].fence = firm
        self._dispatch(list(self.vehicles.values()), now)
        return self._snapshot.describe(self.sequence)

    def offer(self, offer: OfferPlanRequest, now: float) -> str:
        """Adopt a plan, or say why not and carry on with the old one."""
        if self._snapshot is None or self._snapshot.version != offer.version:
            return "stale: its snapshot has been withdrawn"
        try:
            self._passage = check_offer(self.track, self.vehicles, self._snapshot, offer, now)
        except UnsafePlanError as error:
            self._end_lease(now)
            return f"unsafe: {error}"
        self.version, deliveries = offer.version, 0
        for name, route in self._passage.routes.items():
            vehicle = self.vehicles[name]
            vehicle.route = route
            vehicle.reached_at = {count: at for count, at in vehicle.reached_at.items() if count > route.first}
            self._changes.rerouted[name] = self._changes.to_clear[name] = vehicle
            deliveries += sum(mark.step.action == "unload" for mark in route.marks[vehicle.reached - route.first :])
        self._emit(Event(plan=PlanAccepted(version=self.version, tasks=deliveries)), now)
        self._end_lease(now)
        return ""

    def report(self, report: Report, now: float) -> None:
        vehicle = self.vehicles.get(report.vehicle)
        if vehicle and report.token != vehicle.token:
            return
        problem = report.problem or (self._why_not_placeable(report) if report.astray or not vehicle else "")
        if (report.astray or not vehicle) and not problem:
            vehicle = self._place(report, now)
        elif vehicle is None:
            self._unplaced[report.vehicle] = self._describe_unplaced(report, problem, now)
            return
        elif not report.astray:
            self._advance(vehicle, report, now)
        vehicle.report, vehicle.heard_at = report, now
        self._set_problem(vehicle, problem or self._cargo_problem(vehicle), now)
        waiting = [v for v in self.vehicles.values() if v.blocker and v.blocker.vehicle == vehicle.id]
        self._dispatch([vehicle, *waiting], now)

    def lose_contact(self, now: float) -> None:
        for vehicle in self.vehicles.values():
            self._set_problem(vehicle, "cannot be reached: the fleet adapter or the broker is down", now)
        self._dispatch(list(self.vehicles.values()), now)

    def _why_not_placeable(self, report: Report) -> str:
        if report.node not in self._site.nodes:
            return "is not standing idle on a node of the site"
        if report.node not in self._connected:
            return f"stands on {report.node}, from where no lane leads to a buffer"
        others = [v for v in self.vehicles.values() if v.id != report.vehicle and not v.report.astray]
        present = [v.id for v in others if not v.problem and report.node in v.held_nodes()]
        if len(present) >= self._site.room(report.node):
            return f"stands on {report.node}, which is taken by {', '.join(present)}"
        return ""

    def _place(self, report: Report, now: float) -> Vehicle:
        """Give a vehicle a new, empty route. Tasks that it had not loaded go back to the planner."""
        self._placements += 1
        token, known = f"{self._run}-{self._placements}", self.vehicles.get(report.vehicle)
        vehicle = Vehicle(report.vehicle, token, Route(self.track, report.node, []), cargo_in_doubt=True)
        vehicle.cargo = known.cargo if known else ""
        report.astray = False
        self.vehicles[vehicle.id] = self._changes.rerouted[vehicle.id] = self._changes.to_clear[vehicle.id] = vehicle
        self._changes.advanced.pop(vehicle.id, None)
        self._unplaced.pop(vehicle.id, None)
        self._reorder()
        self._end_lease(now)
        return vehicle

    def _describe_unplaced(self, report: Report, problem: str, now: float) -> fleet_pb2.Vehicle:
        return fleet_pb2.Vehicle(
            id=report.vehicle,
            state=fleet_pb2.VEHICLE_STATE_UNAVAILABLE,
            node=report.node,
            x=report.x,
            y=report.y,
            battery=report.battery,
            problem=problem,
            report_time=self._scale.stamp(now),
        )

    def _cargo_problem(self, vehicle: Vehicle) -> str:
        if vehicle.cargo_in_doubt:
            if vehicle.report.HasField("loaded") and vehicle.report.loaded != bool(vehicle.cargo):
                return f"should carry {vehicle.cargo}, but is empty" if vehicle.cargo else "carries an unknown box"
            vehicle.cargo_in_doubt, self._changes.advanced[vehicle.id] = False, vehicle
        return ""

    def _set_problem(self, vehicle: Vehicle, problem: str, now: float) -> None:
        if problem != vehicle.problem:
            vehicle.problem = problem
            self._emit(Event(vehicle=self._views.vehicle(vehicle, now)), now)

    def _advance(self, vehicle: Vehicle, report: Report, now: float) -> None:
        while vehicle.reached < min(report.reached, vehicle.granted):
            mark = vehicle.route.mark(vehicle.reached)
            vehicle.reached += 1
            vehicle.reached_at[vehicle.reached] = vehicle.under_way_since = now
            self._changes.advanced[vehicle.id] = vehicle
            if mark.step.action != "move":
                vehicle.cargo = mark.step.task if mark.step.action == "load" else ""
                vehicle.leg, vehicle.working, self._changes.to_clear[vehicle.id] = (vehicle.reached, False, vehicle)
                self._emit_work(vehicle, mark, report.battery, True, now)
        if report.working and not vehicle.working and report.reached == vehicle.reached < vehicle.granted:
            mark = vehicle.route.mark(vehicle.reached)
            if mark.step.action != "move":
                vehicle.working = True
                self._emit_work(vehicle, mark, report.battery, False, now)

    def _emit_work(self, vehicle: Vehicle, mark: Mark, battery: float, finished: bool, now: float) -> None:
        station, action = self._site.station_at[mark.point].id, ACTION_CODES[mark.step.action]
        work = Work(vehicle=vehicle.id, action=action, station=station, task=mark.step.task)
        work.finished, work.battery = finished, battery
        self._emit(Event(work=work), now)

    def _dispatch(self, vehicles: list[Vehicle], now: float) -> None:
        for vehicle in vehicles:
            granted, vehicle.blocker, vehicle.retry_at = rule(self._site, self.vehicles, vehicle, now)
            if granted > vehicle.granted:
                if vehicle.reached == vehicle.granted:
                    vehicle.under_way_since = now
                vehicle.granted = granted
                self._changes.advanced[vehicle.id] = self._changes.to_clear[vehicle.id] = vehicle
            self._note_wait(vehicle, now)

    def _note_wait(self, vehicle: Vehicle, now: float) -> None:
        """A wait lasts while a vehicle stands still for the same other vehicle at the same place."""
        stands = vehicle.reached == vehicle.granted
        if stands and vehicle.granted >= vehicle.fence:
            return
        blocker = vehicle.blocker if stands else None
        if vehicle.wait:
            need, since = vehicle.wait
            if blocker and (blocker.vehicle, blocker.node) == (need.vehicle, need.node):
                return
            if now > since:
                self._emit(Event(conflict=self._views.conflict(vehicle.id, need, since, now)), now)
        vehicle.wait = (blocker, now) if blocker else None

    def _reorder(self) -> None:
        self._passage = Passage(self.track, {name: vehicle.route for name, vehicle in self.vehicles.items()})

    def _end_lease(self, now: float) -> None:
        self._snapshot, self._lease_ends = None, math.inf
        for vehicle in self.vehicles.values():
            vehicle.fence = math.inf
        self._dispatch(list(self.vehicles.values()), now)

    def _emit(self, event: Event, now: float) -> None:
        self.sequence = event.sequence = self.sequence + 1
        event.time.CopyFrom(self._scale.stamp(now))
        self._changes.events.append(event)
