"""One round of rolling planning: from traffic's snapshot and the open tasks to an offer."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from planner.algorithms import Algorithm
from planner.batch import Batch, BatteryPolicy, Frozen, Objective, Start, Window
from planner.budget import Budget
from planner.network import NOWHERE, Network, Spacing
from planner.solve import solve
from quayline.internal.names import ACTION_CODES
from quayline.internal.track import Track
from quayline.internal.v1 import traffic_pb2
from quayline.site import VehicleSpec
from quayline.task import Task

_OBJECTIVE = Objective(makespan=0.2, mean_delivery=1.0, empty_driving=0.3)
_SECONDS_THAT_DOUBLE_URGENCY = 600.0


def live_network(track: Track) -> Network:
    """Plan with the changeover that can be driven: one vehicle's hold point out, the next one's in."""
    follow = {ends: track.following_gap(ends) for ends in track.site.lanes}
    return Network(track.site, Spacing(2 * track.site.vehicle.headway, follow))


def _battery_policy(spec: VehicleSpec) -> BatteryPolicy:
    """A vehicle on its way to swap should survive a quarter of an hour behind one that has broken down."""
    margin, forecast_error = min(2 + 900 * spec.drain_standing, 25.0), min(1 + 200 * spec.drain_standing, 10.0)
    return BatteryPolicy(margin, forecast_error, look_ahead=120.0, top_up=True)


@dataclass(frozen=True)
class Outcome:
    offer: traffic_pb2.OfferPlanRequest
    assignments: dict[str, str]
    """By task: the vehicle that loads it after the cut."""
    runs_flat: bool


@dataclass(frozen=True)
class Round:
    """Shares nothing that changes, so `solve` can run on another thread."""

    network: Network
    snapshot: traffic_pb2.TakeSnapshotResponse
    waiting: Sequence[Task]
    """Released and free to assign, oldest first."""
    carried: Sequence[Task]
    cancelled: frozenset[str]
    """Tasks that are cancelled once traffic has a plan without them."""
    seed: int

    def solve(self, algorithm: Algorithm, budget: Budget) -> Outcome | None:
        """None if some vehicle has no way to a free buffer."""
        batch = self._batch()
        # A few tasks allow few plans, and the sooner the answer, the sooner the fleet can use it.
        budget = dataclasses.replace(budget, enough=100 * (len(batch.tasks) + 1) ** 3)
        solved = solve(self.network, batch, algorithm, budget, self.seed)
        if solved is None:
            return None
        offer, assignments = traffic_pb2.OfferPlanRequest(version=self.snapshot.version), {}
        for cut in self.snapshot.cuts:
            route, node = offer.routes.add(vehicle=cut.vehicle), cut.node
            for step in solved.steps[cut.vehicle]:
                node = step.target or node
                route.steps.add(action=ACTION_CODES[step.do], node=node, task=step.task, start=step.start, end=step.end)
                if step.do == "load":
                    assignments[step.task] = cut.vehicle
        return Outcome(offer, assignments, solved.runs_flat)

    def _batch(self) -> Batch:
        snapshot, carried = self.snapshot, {task.id: task for task in self.carried}
        starts = [self._start(cut, cut.cargo in carried) for cut in snapshot.cuts]
        tasks = [carried[start.cargo] for start in starts if start.cargo]
        if any(start.takes_work for start in starts):
            tasks += self.waiting[: max(100, 4 * len(starts))]
        return Batch(
            starts=starts,
            tasks=tasks,
            frozen=Frozen(_windows(snapshot.claims), _windows(snapshot.stays), _windows(snapshot.drives)),
            objective=_OBJECTIVE,
            battery=_battery_policy(self.network.site.vehicle),
            urgency={task.id: 1 - task.release / _SECONDS_THAT_DOUBLE_URGENCY for task in tasks},
            running=[(assignment.task, assignment.vehicle) for assignment in snapshot.running],
            parts_tasks=False,
        )

    def _start(self, cut: traffic_pb2.Cut, cargo_is_known: bool) -> Start:
        """An unavailable vehicle only gets a way to a buffer, and keeps its box."""
        is_fit = cut.available and (cargo_is_known or not cut.cargo)
        has_a_way = self.network.graph.travel[:, self.network.node_number[cut.node]].max() < NOWHERE
        cargo = cut.cargo if is_fit else ""
        return Start(cut.vehicle, cut.node, cut.battery, cut.free, cut.arrived, cargo, bool(is_fit and has_a_way))


def _windows(windows: Iterable[traffic_pb2.Window]) -> list[Window]:
    return [Window(window.vehicle, window.start, window.end, window.node, window.target) for window in windows]
