"""Play the order of passage forward on the nominal clock. If that gets stuck, the order has a cycle."""

import math
from collections import defaultdict
from collections.abc import Mapping

from services.traffic.route import Route
from services.traffic.vehicle import Vehicle


class Forecast:
    """When each mark would begin and end, in seconds from now. Finished marks lie infinitely far back."""

    def __init__(
        self, vehicles: Mapping[str, Vehicle], routes: Mapping[str, Route], now: float, pause: float = 0.0
    ) -> None:
        """Unavailable vehicles are taken to carry on after `pause` seconds."""
        self._vehicles, self._routes, self._now, self._pause = vehicles, routes, now, pause
        self._starts: dict[str, list[float]] = {}
        self._ends: dict[str, list[float]] = {}
        for name, route in routes.items():
            self._time_granted(vehicles[name], route)
        waiting: dict[str, list[str]] = defaultdict(list)
        ready = list(routes)
        while ready:
            name = ready.pop()
            before = len(self._ends[name])
            if blocker := self._run(name):
                waiting[blocker].append(name)
            if len(self._ends[name]) > before:
                ready += waiting.pop(name, [])
        self.stuck = sorted(name for names in waiting.values() for name in names)

    def start(self, vehicle: str, mark: int) -> float:
        return self._starts[vehicle][mark - self._routes[vehicle].first]

    def reaches(self, vehicle: str, count: int) -> float:
        """When a vehicle has finished the marks below `count`."""
        index = count - 1 - self._routes[vehicle].first
        return self._ends[vehicle][index] if index >= 0 else -math.inf

    def _time_granted(self, vehicle: Vehicle, route: Route) -> None:
        done = range(route.first, vehicle.reached)
        starts = self._starts[vehicle.id] = [-math.inf for _ in done]
        ends = self._ends[vehicle.id] = [vehicle.reached_at.get(n + 1, -math.inf) - self._now for n in done]
        time = vehicle.under_way_since - self._now
        for number in range(vehicle.reached, vehicle.granted):
            starts.append(time)
            time = max(0.0, time + route.mark(number).seconds)
            ends.append(time)

    def _run(self, name: str) -> str | None:
        """Time a vehicle's marks as far as is possible, and return whom it then waits for."""
        route, starts, ends = self._routes[name], self._starts[name], self._ends[name]
        time = max(ends[-1] if ends else 0.0, self._pause if self._vehicles[name].problem else 0.0)
        while len(ends) < len(route.marks):
            hop = route.hop(route.first + len(ends))
            time = max(time, hop[0].due - self._now)
            for mark in hop:
                for need in mark.needs:
                    if need.reached - self._routes[need.vehicle].first > len(self._ends[need.vehicle]):
                        return need.vehicle
                    time = max(time, self.reaches(need.vehicle, need.reached) + need.delay)
            for mark in hop:
                starts.append(time)
                time += mark.seconds
                ends.append(time)
        return None
