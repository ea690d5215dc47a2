"""A consistent cut a little ahead of the fleet, from which the planner plans anew.

Each route falls into three parts. The *firm* marks are granted, or may be while the planner
works; they keep their turn, so new steps come after them everywhere. The rest of the *kept*
steps lead on to a place where the vehicle can stand; new steps may slip in before these.
Everything beyond that cut is the planner's to replace.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from itertools import takewhile

import msgspec

from quayline.internal.v1.traffic_pb2 import Cut, TakeSnapshotResponse
from services.traffic.forecast import Forecast
from services.traffic.passage import Passage, Touch
from services.traffic.route import Reservation
from services.traffic.vehicle import Vehicle


class Snapshot:
    def __init__(
        self, passage: Passage, vehicles: Mapping[str, Vehicle], version: int, now: float, ahead: float
    ) -> None:
        self.version, self.taken_at = version, now
        self._passage, self._vehicles, self._site, self._ahead = passage, vehicles, passage.track.site, ahead
        self._forecast = Forecast(vehicles, passage.routes, now, pause=ahead + 1)
        self.firm = {name: self._firm_marks(vehicle) for name, vehicle in vehicles.items()}
        self.kept = {name: self._next_cut(name, self.firm[name]) for name in vehicles}
        """By vehicle: how many of its steps the next plan keeps."""
        while self._lengthen_a_route():
            pass

    def kept_steps(self, name: str) -> list[Reservation]:
        """The steps up to the cut, with the new plan's keys wherever they are not firm."""
        route, firm, steps = self._vehicles[name].route, self.firm[name], []
        for index, step in enumerate(route.steps[: self.kept[name]]):
            first, end = route.bounds[index : index + 2]
            enter = step.enter if first < firm else (self.version, self._forecast.start(name, first))
            exit_ = step.exit if end <= firm else (self.version, self._forecast.reaches(name, end))
            stops = step.stops or index == self.kept[name] - 1
            steps.append(msgspec.structs.replace(step, enter=enter, exit=exit_, stops=stops))
        return steps

    def describe(self, sequence: int) -> TakeSnapshotResponse:
        message = TakeSnapshotResponse(version=self.version, sequence=sequence)
        loadings = []
        for name, vehicle in self._vehicles.items():
            message.cuts.append(self._cut(vehicle))
            self._describe_steps(vehicle, message)
            loadings += [(s.enter, s.task, name) for s in vehicle.route.steps[self.kept[name] :] if s.action == "load"]
        for _, task, name in sorted(loadings):
            message.running.add(task=task, vehicle=name)
        for node, touches in self._passage.touches.items():
            for touch in filter(self._is_kept, touches):
                start, end = self._claim(touch)
                if end > -self._site.vehicle.headway:
                    message.claims.add(vehicle=touch.vehicle, node=node, start=start, end=end)
        return message

    def _firm_marks(self, vehicle: Vehicle) -> int:
        count, route = vehicle.granted, vehicle.route
        while count < route.end and self._forecast.start(vehicle.id, count) <= self._ahead:
            count += len(route.hop(count))
        return count

    def _next_cut(self, name: str, marks: int) -> int:
        """The fewest steps that cover `marks` and end where the vehicle can stand."""
        route = self._vehicles[name].route
        count = bisect_left(route.bounds, marks)
        while count > 0:
            step = route.steps[count - 1]
            if route.mark(route.bounds[count] - 1).halts or self._site.room(step.target) == math.inf:
                break
            count += 1
        return count

    def _is_kept(self, touch: Touch) -> bool:
        return touch.step < self.kept[touch.vehicle]

    def _lengthen_a_route(self) -> bool:
        """Keep any step without which a kept step of another vehicle would be wrong."""
        for node in {self._vehicles[name].route.node_after(count) for name, count in self.kept.items()}:
            if touch := self._departure_needed(node):
                self.kept[touch.vehicle] = self._next_cut(touch.vehicle, touch.mark + 1)
                return True
        for node, station in self._site.station_at.items():
            if station.kind == "quay_crane" and (touch := self._loading_needed(node)):
                self.kept[touch.vehicle] = self._next_cut(touch.vehicle, touch.mark + 1)
                return True
        return False

    def _departure_needed(self, node: str) -> Touch | None:
        """A vehicle cut off on a node must still leave it if a kept step needs its place."""
        room, blocks = self._site.room(node), self._site.blocks_lane(node)
        if room == math.inf:
            return None
        lingering: list[Touch] = []
        arrived_late: set[str] = set()
        for touch, standing in self._passage.with_standing(node):
            name = touch.vehicle
            if self._is_kept(touch):
                present = len(lingering) + sum(other not in arrived_late for other in standing)
                if lingering and touch.came_from and (blocks or not touch.goes_to) and present >= room:
                    return lingering[0]
            elif touch.came_from:
                arrived_late.add(name)
            elif name not in arrived_late:
                lingering.append(touch)
        return None

    def _loading_needed(self, node: str) -> Touch | None:
        """Imports first: a kept unloading at a quay crane keeps the loadings that come before it."""
        dropped: Touch | None = None
        for touch in self._passage.touches.get(node, ()):
            if touch.goes_to:
                continue
            later = self._vehicles[touch.vehicle].route.steps[touch.step + 1 :]
            work = {step.action for step in takewhile(lambda step: step.action != "move", later)}
            if dropped and self._is_kept(touch) and "unload" in work:
                return dropped
            if not dropped and not self._is_kept(touch) and "load" in work:
                dropped = touch
        return None

    def _claim(self, touch: Touch) -> tuple[float, float]:
        name, forecast, headway = touch.vehicle, self._forecast, self._site.vehicle.headway
        route = self._vehicles[name].route
        if touch.came_from:
            time = forecast.reaches(name, touch.mark + 1)
        else:
            time = max(forecast.start(name, touch.mark), forecast.reaches(name, touch.mark + 1) - headway)
        cleared = forecast.reaches(name, min(touch.cleared, route.bounds[self.kept[name]]))
        return -math.inf if touch.mark < self.firm[name] else time - headway, max(time + headway, cleared)

    def _describe_steps(self, vehicle: Vehicle, message: TakeSnapshotResponse) -> None:
        name, route, forecast = vehicle.id, vehicle.route, self._forecast
        for index, step in enumerate(route.steps[: self.kept[name]]):
            first, end = route.bounds[index : index + 2]
            if step.action != "move" or end <= vehicle.reached:
                continue
            leave, arrive = forecast.start(name, first), forecast.reaches(name, end)
            start = -math.inf if first < self.firm[name] else leave
            message.drives.add(vehicle=name, node=step.origin, target=step.target, start=start, end=arrive)
            if route.stands_after(first) and first >= vehicle.reached:
                since = self._arrival(name, index)
                message.stays.add(vehicle=name, node=step.origin, start=since, end=max(leave, 0.0))

    def _arrival(self, name: str, steps: int) -> float:
        """Since when a vehicle has the node that it is on after `steps`. Nobody gets a station ahead of it."""
        route = self._vehicles[name].route
        if route.node_after(steps) in self._site.station_at:
            return -math.inf
        return self._forecast.reaches(name, route.bounds[steps])

    def _cut(self, vehicle: Vehicle) -> Cut:
        name, route, spec, kept = vehicle.id, vehicle.route, self._site.vehicle, self.kept[vehicle.id]
        cargo, committed = vehicle.cargo, [vehicle.cargo] if vehicle.cargo else []
        battery, since = vehicle.report.battery, min(0.0, max(vehicle.heard_at - self.taken_at, -60.0))
        for number in range(vehicle.reached, route.bounds[kept]):
            mark = route.mark(number)
            if mark.step.action == "move":
                battery -= mark.seconds * ((spec.drain_loaded if cargo else spec.drain_empty) - spec.drain_standing)
            elif mark.step.action == "swap":
                battery, since = 100.0, self._forecast.reaches(name, number + 1)
            else:
                cargo = mark.step.task if mark.step.action == "load" else ""
                committed += [cargo] if cargo else []
        free = max(self._ahead, self._forecast.reaches(name, route.bounds[kept]))
        return Cut(
            vehicle=name,
            node=route.node_after(kept),
            arrived=self._arrival(name, kept),
            free=free,
            battery=battery - (free - since) * spec.drain_standing,
            cargo=cargo,
            committed=committed,
            available=not vehicle.problem,
        )
