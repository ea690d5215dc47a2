"""Decide which vehicles and tasks go into a round, and say why a task cannot."""

import math
from collections.abc import Mapping, Sequence

from planner.batch import BatteryPolicy, Start
from planner.network import Network
from quayline.internal.v1.traffic_pb2 import Cut, TakeSnapshotResponse
from quayline.site import VehicleSpec
from quayline.task import Task
from services.planning.reach import Reach


def battery_policy(spec: VehicleSpec) -> BatteryPolicy:
    """A vehicle on its way to swap should survive a quarter of an hour behind one that has broken down."""
    margin, forecast_error = min(2 + 900 * spec.drain_standing, 25.0), min(1 + 200 * spec.drain_standing, 10.0)
    return BatteryPolicy(margin, forecast_error, guards_margin=True, look_ahead=120.0, top_up=True)


class Batching:
    """A vehicle that is left out only gets a way to a buffer, and keeps its box."""

    def __init__(
        self,
        network: Network,
        reach: Reach,
        snapshot: TakeSnapshotResponse,
        waiting: Sequence[Task],
        carried: Mapping[str, Task],
    ) -> None:
        """`waiting` is oldest first."""
        self._network, self._reach, self._carried = network, reach, carried
        self._spec, self._policy = network.site.vehicle, battery_policy(network.site.vehicle)
        self.problems = {task.id: cause for task in waiting if (cause := reach.why_not(task.source, task.destination))}
        """By task: why it cannot go on."""
        able = [cut for cut in snapshot.cuts if self._is_able(cut)]
        self._held_by = _oldest_imports([task for task in waiting if task.id in self.problems])
        in_line = _oldest_imports(waiting)
        can_load = any(self._takes_work(cut) and not self._behind(in_line, carried.get(cut.cargo)) for cut in able)
        if not can_load and len(able) < len(snapshot.cuts):
            self._held_by = in_line  # Only a vehicle that may come back can load the imports.
        self.starts = [self._start(cut) for cut in snapshot.cuts]
        self.tasks = [carried[start.cargo] for start in self.starts if start.cargo]
        for task in waiting:
            if task.id not in self.problems and (first := self._behind(self._held_by, task)):
                self.problems[task.id] = _waits_for(first)
        if workers := sum(start.takes_work for start in self.starts):
            self.tasks += self._choose([task for task in waiting if task.id not in self.problems], workers)

    def _choose(self, waiting: Sequence[Task], workers: int) -> list[Task]:
        """The oldest tasks, and the imports that exports on board must follow. With no swap to be had, only a few."""
        size = max(300, 4 * len(self.starts)) if len(self._network.graph.swap_stations) else workers
        awaited: dict[str, float] = {}
        for task in self.tasks:
            if task.kind == "export":
                awaited[task.quay_crane] = max(task.release, awaited.get(task.quay_crane, -math.inf))
        later = (t for t in waiting[size:] if t.kind == "import" and t.release <= awaited.get(t.quay_crane, -math.inf))
        return [*waiting[:size], *later]

    def _is_able(self, cut: Cut) -> bool:
        return self._reach.holds(cut) and self._network.can_work_from(cut.node) and cut.cargo in ("", *self._carried)

    def _takes_work(self, cut: Cut) -> bool:
        """With no swap station in service, a vehicle stops while it still has the charge to wait for one."""
        network, spec = self._network, self._spec
        if cut.retiring or len(network.graph.swap_stations):
            return not cut.retiring
        one_task = network.longest_task * max(spec.drain_standing, spec.drain_empty, spec.drain_loaded) * cut.drain
        return not cut.must_swap and cut.battery > spec.swap_below + self._policy.forecast_error + one_task

    def _start(self, cut: Cut) -> Start:
        is_able, box = self._is_able(cut), self._carried.get(cut.cargo)
        if box and cut.available:
            first = self._behind(self._held_by, box)
            # Imports first gives way before a battery runs flat: a loaded vehicle cannot swap.
            waits = first and cut.battery > self._policy.margin * cut.drain and _waits_for(first)
            trapped = "" if is_able else f"{cut.vehicle} cannot get through, as lanes are closed or blocked"
            if cause := self._reach.why_not(box.destination) or trapped or waits:
                self.problems[box.id], is_able = cause, False
        cargo, takes_work = cut.cargo if is_able else "", is_able and self._takes_work(cut)
        return Start(
            cut.vehicle,
            cut.node,
            cut.battery,
            cut.free,
            cut.arrived,
            cargo,
            takes_work,
            cut.drain,
            cut.must_swap,
            cut.cargo != cargo,
        )

    @staticmethod
    def _behind(imports: Mapping[str, Task], task: Task | None) -> Task | None:
        """The import that an export must follow."""
        first = imports.get(task.quay_crane) if task and task.kind == "export" else None
        return first if task and first and first.release <= task.release else None


def _oldest_imports(tasks: Sequence[Task]) -> dict[str, Task]:
    return {task.quay_crane: task for task in reversed(tasks) if task.kind == "import"}


def _waits_for(first: Task) -> str:
    return f"{first.quay_crane} must first load its earlier imports, which cannot go on"
