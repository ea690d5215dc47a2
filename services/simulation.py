"""The live system on a virtual clock: the same four cores, with queues in place of gRPC and MQTT."""

import heapq
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from fleet_adapter.adapter import Adapter
from fleet_adapter.message import Message
from fleet_adapter.virtual.fleet import VirtualFleet
from planner.algorithms import find_algorithm
from planner.budget import Budget
from planner.warm_up import warm_up
from quayline.errors import InputError
from quayline.internal.clock import TimeScale
from quayline.internal.names import task_spec
from quayline.internal.track import Track
from quayline.schedule import Schedule
from quayline.site import Site
from quayline.task import Task, check_tasks, in_arrival_order
from quayline.v1 import fleet_pb2, tasks_pb2
from quayline.v1.events_pb2 import Event
from services.planning.core import Planning
from services.planning.ledger import Ledger
from services.planning.rounds import Outcome, Round
from services.traffic.core import Traffic

BREAKDOWN_SECONDS = 600.0

_LATENCY = 0.02
"""Seconds that an MQTT message takes."""
_THINKING = 0.5
"""Seconds that a planning round takes."""
_STALLED_AFTER = 3600.0
"""Seconds without any finished work, beyond the longest that a task can take, after which a run is given up."""


@dataclass(frozen=True)
class Scenario:
    site: Site
    tasks: Sequence[Task]
    vehicles: int
    seed: int = 0
    algorithm: str = "ide-vns"
    evaluations: int = 3000
    """The search budget of each round."""
    delay: float = 0.0
    breakdowns: int = 0

    def __post_init__(self) -> None:
        check_tasks(self.tasks, self.site)
        if not 0 <= self.delay <= 10:
            raise InputError(f"delay must be from 0 to 10, not {self.delay:g}")
        if not 0 <= self.breakdowns <= self.vehicles:
            raise InputError(f"breakdowns must be from 0 to the number of vehicles, not {self.breakdowns}")


@dataclass
class Run:
    record: Schedule
    delivered: int
    conflicts: list[fleet_pb2.Conflict]
    refusals: list[str] = field(default_factory=list)
    """Why a round gave no plan, other than that a vehicle joined while it ran."""


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.now = scenario, 0.0
        scale, track = TimeScale(), Track(scenario.site)
        self._algorithm, self._budget = (
            find_algorithm(scenario.algorithm, live=True),
            Budget(evaluations=scenario.evaluations),
        )
        self.finished: dict[str, tasks_pb2.Task] = {}
        self.planning = Planning(track, scale, Ledger(scenario.site, scale, self.finished.get), scenario.seed)
        self.traffic, self.adapter = Traffic(track, scale, "run"), Adapter(track, scale)
        self.fleet = VirtualFleet(scenario.site, scenario.vehicles, scale, 0.0, scenario.delay, scenario.seed)
        self.conflicts: list[fleet_pb2.Conflict] = []
        self.refusals: list[str] = []
        self._queue: list[tuple[float, int, Callable[[], object]]] = []
        self._order, self._is_planning, self._last_news = count(), False, 0.0
        self.adapter.clear([], 0.0)
        for member in self.fleet.participants:
            member.connect(0.0)
        self._tick_adapter()
        for task in in_arrival_order(scenario.tasks):
            self.at(task.release, partial(self._submit, task))
        self._schedule_breakdowns()

    def at(self, time: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._queue, (time, next(self._order), action))

    def run(self, on_delivery: Callable[[int], object] = lambda _: None) -> Run:
        """Go on until all tasks are over and the fleet has parked, or until nothing moves any more."""
        warm_up(self._algorithm)
        site, tasks = self.scenario.site, len(self.scenario.tasks)
        slowest = sum(site.drive_seconds(*ends) for ends in site.lanes) + sum(s.seconds for s in site.stations.values())
        patience = _STALLED_AFTER + slowest * (1 + self.scenario.delay)
        while len(self.finished) < tasks or not self._is_parked():
            is_expected = self.planning.ledger.open or len(self.finished) == tasks
            if is_expected and self.now > self._last_news + patience:
                break
            finished = len(self.finished)
            self.step(may_plan=finished < tasks)
            if len(self.finished) > finished:
                on_delivery(len(self.finished))
        delivered = sum(task.state == tasks_pb2.TASK_STATE_DELIVERED for task in self.finished.values())
        return Run(self.fleet.record(self.now), delivered, self.conflicts, self.refusals)

    def step(self, may_plan: bool = True) -> None:
        """Move the clock to the next thing that happens, and let it happen."""
        self._pass_on()
        round_at = self.planning.due_at if may_plan and not self._is_planning else math.inf
        queue_at, fleet_at, traffic_at = self._queue[0][0], self.fleet.wake_at, self.traffic.wake_at
        self.now = max(self.now, min(queue_at, fleet_at, traffic_at, round_at))
        if queue_at <= self.now:
            heapq.heappop(self._queue)[2]()
        elif fleet_at <= self.now:
            self.fleet.tick(self.now)
        elif traffic_at <= self.now:
            self.traffic.tick(self.now)
        else:
            self._begin_round()
        self._pass_on()

    def carry(self, message: Message, deliver: Callable[[Message], None]) -> None:
        """The broker's part."""
        self.at(self.now + _LATENCY, partial(deliver, message))

    def _pass_on(self) -> None:
        while True:
            news = self.adapter.take_news()
            for report in news.reports if news else ():
                self.traffic.report(report, self.now)
            changes = self.traffic.take_changes()
            for event in changes.events:
                self._observe(event)
            if not changes.to_clear:
                break
            self.adapter.clear(changes.clearances, self.now)
        for message in self.adapter.take_messages():
            self.carry(message, lambda arrived: self.fleet.receive(arrived, self.now))
        for _, message in self.fleet.take_messages():
            self.carry(message, lambda arrived: self.adapter.receive(arrived, self.now))
        for event in self.planning.ledger.take_events():
            if event.task.HasField("finish_time"):
                self.finished[event.task.spec.id] = event.task

    def _observe(self, event: Event) -> None:
        self.planning.observe(event, self.now)
        if event.HasField("conflict"):
            self.conflicts.append(event.conflict)
        elif event.work.task:
            self._last_news = self.now

    def _submit(self, task: Task) -> None:
        if not self.planning.ledger.open:
            self._last_news = self.now
        self.planning.submit(task_spec(task), self.now)

    def _tick_adapter(self) -> None:
        self.adapter.tick(self.now)
        self.at(self.now + 1, self._tick_adapter)

    def _begin_round(self) -> None:
        snapshot = self.traffic.take_snapshot(2 * _THINKING, 10 * _THINKING, self.now)
        round_ = self.planning.begin_round(snapshot, self.now)
        if outcome := round_.solve(self._algorithm, self._budget):
            self._is_planning = True
            self.at(self.now + _THINKING, partial(self._end_round, round_, outcome))
        else:
            self.refusals.append("no routes were found")
            self.planning.round_failed(self.now + 10 * _THINKING)

    def _end_round(self, round_: Round, outcome: Outcome) -> None:
        self._is_planning = False
        if refusal := self.traffic.offer(outcome.offer, self.now):
            self.refusals += [] if refusal.startswith("stale") else [refusal]
            self.planning.round_failed(self.now)
        else:
            self.planning.round_accepted(round_, outcome, self.now)

    def _is_parked(self) -> bool:
        vehicles = self.traffic.vehicles.values()
        return not self._is_planning and all(vehicle.reached == vehicle.route.end for vehicle in vehicles)

    def _schedule_breakdowns(self) -> None:
        """Draw the moments from the least time that the work can take."""
        scenario, chance = self.scenario, random.Random(f"breakdowns/{self.scenario.seed}")
        stations = scenario.site.stations
        work = sum(stations[task.source].seconds + stations[task.destination].seconds for task in scenario.tasks)
        span = max([work / scenario.vehicles, *(task.release for task in scenario.tasks)])
        for vehicle in chance.sample(self.fleet.vehicles, scenario.breakdowns):
            time = chance.uniform(0, span)
            self.at(time, partial(vehicle.break_down, BREAKDOWN_SECONDS, time))
