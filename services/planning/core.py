"""The planner service without I/O: when to plan, what goes into a round, and what follows from it."""

import math
import random

from planner.batch import Carriage
from quayline.internal.clock import TimeScale
from quayline.internal.track import Track
from quayline.internal.v1.traffic_pb2 import TakeSnapshotRequest, TakeSnapshotResponse
from quayline.task import Task, in_arrival_order
from quayline.v1 import operations_pb2, tasks_pb2
from quayline.v1.events_pb2 import Event
from services.alarms import Alarms
from services.planning.batching import Batching
from services.planning.cancelling import Cancelling
from services.planning.ledger import UNLOADED, Ledger
from services.planning.reach import Reach
from services.planning.rounds import Outcome, Round
from services.planning.spacing import live_network

REPLAN_EVERY = 30.0
"""Seconds after which a plan is renewed even without news, unless it is a long one that traffic has whole."""
_HORIZON = 120.0
"""While news keeps coming, traffic gets only the tasks to which vehicles turn within so many seconds."""

_SHARE_KEPT = 0.6

_SETTLE = 0.05
"""Wall-clock seconds for which news waits for more news, so that a burst of tasks makes one round."""
_RETRY, _LONGEST_RETRY = 0.5, 8.0
_CAUTIONS = 3
"""Each failed round is followed by one with more cautious cuts, and after the most cautious by a pause."""
_FAILURES_BEFORE_ALARM = 2 * _CAUTIONS


class Planning:
    def __init__(self, track: Track, scale: TimeScale, ledger: Ledger, seed: int = 0) -> None:
        self.ledger, self.cancelling, self.alarms = ledger, Cancelling(ledger), Alarms(scale, ledger.emit)
        self.due_at = -math.inf
        """When the next round should begin."""
        self._track, self._scale, self._chance = track, scale, random.Random(seed)
        self._failures, self._was_provisional = 0, False
        self._running: list[Carriage] = []
        self._began_at, self._next_release, self._news_at = -math.inf, math.inf, math.inf

    def submit(self, spec: tasks_pb2.TaskSpec, now: float) -> tuple[tasks_pb2.Task, bool]:
        task, is_known = self.ledger.submit(spec, now)
        if not is_known:
            self.hear_news(self.ledger.release_of(task))
        return task, is_known

    def ask_to_cancel(self, request: tasks_pb2.CancelTaskRequest, user: str, now: float) -> None:
        if self.cancelling.ask(request, user):
            self.due_at = self._news_at = min(self.due_at, now)

    def hear_news(self, now: float) -> None:
        if not self._failures:  # Or a planner in trouble would try without a pause.
            self._news_at = min(self._news_at, now + _SETTLE * self._scale.speed)
            self.due_at = min(self.due_at, self._news_at)

    def observe(self, event: Event) -> None:
        """Take in one of traffic's events."""
        if event.HasField("work"):
            self.ledger.observe(event.work, self._scale.seconds(event.time))

    def snapshot_request(self, ahead: float, lease: float) -> TakeSnapshotRequest:
        return TakeSnapshotRequest(
            ahead=ahead, lease=lease, caution=self._failures % _CAUTIONS, withdrawn=self.cancelling.wishes
        )

    def begin_round(self, snapshot: TakeSnapshotResponse, now: float) -> Round:
        """Every event up to the snapshot's must have been observed."""
        ledger, self.due_at, self._next_release = self.ledger, now + REPLAN_EVERY, math.inf
        holders = {task: box.vehicle for task, box in snapshot.stranded.items()}
        holders |= {task: cut.vehicle for cut in snapshot.cuts for task in cut.committed}
        verdicts = self.cancelling.judge(snapshot, holders)
        stuck = {task: f"its box is with {box.vehicle}, which {box.cause}" for task, box in snapshot.stranded.items()}
        waiting = []
        for name, task in ledger.open.items():
            if name in holders:
                ledger.move(task, max(task.state, tasks_pb2.TASK_STATE_ASSIGNED), holders[name], now)
            elif task.state not in UNLOADED:
                stuck[name] = f"its box was on {task.vehicle}, which is no longer known to have it"
            elif (release := ledger.release_of(task)) > now:
                self._next_release = min(self._next_release, release)
            elif name not in verdicts.wishes:
                waiting.append(ledger.for_planner(task, now))
        carried = {
            cut.cargo: self._carried(cut.cargo, verdicts.diverted, now)
            for cut in snapshot.cuts
            if cut.cargo in ledger.open
        }
        waiting = in_arrival_order(waiting)
        reach = Reach(self._track, snapshot, [*carried.values(), *waiting])
        network = live_network(self._track, reach.closure, any(cut.coarse for cut in snapshot.cuts)).with_handling(
            snapshot.handling
        )
        batching = Batching(network, reach, snapshot, waiting, carried)
        self._flag(stuck, batching.problems if any(cut.available for cut in snapshot.cuts) else {}, now)
        # Boxes on board keep the turns that they had, or the last vehicle's would starve.
        turn = {carriage.task: carriage.delivery for carriage in self._running}
        starts = sorted(
            batching.starts, key=lambda start: turn.get(start.cargo, -math.inf) if start.cargo else math.inf
        )
        is_calm = now >= self._began_at + REPLAN_EVERY or not self._running
        horizon = math.inf if is_calm and not (reach.closure.lanes or reach.causes) else _HORIZON
        self._began_at, self._news_at, self.due_at = now, math.inf, min(self.due_at, self._next_release)
        names, seed = [task.id for task in waiting], self._chance.getrandbits(32)
        return Round(
            network, snapshot, reach.exits, starts, batching.tasks, names, self._running, horizon, verdicts, seed
        )

    def round_accepted(self, round_: Round, outcome: Outcome, now: float) -> None:
        ledger, is_provisional = self.ledger, round_.snapshot.provisional or self._failures > 0
        self.cancelling.grant(round_.verdicts, now)
        self._running, vehicles = outcome.carriages, {carriage.task: carriage.vehicle for carriage in outcome.carriages}
        ledger.expect(outcome.carriages, self._began_at)
        for name in round_.waiting:
            task, vehicle = ledger.open.get(name), vehicles.get(name, "")
            # News of the new plan's first loading can overtake the news that it was accepted.
            has_begun = task and task.state >= tasks_pb2.TASK_STATE_LOADING and task.vehicle == vehicle
            if task and not has_begun:
                state = tasks_pb2.TASK_STATE_ASSIGNED if vehicle else tasks_pb2.TASK_STATE_QUEUED
                ledger.move(task, state, vehicle, now)
        if round_.horizon == math.inf and not (outcome.runs_flat or is_provisional):
            # A search fits a plan to its traffic, and each new cut undoes some of that. So a plan that holds is left.
            lasts = _SHARE_KEPT * max((carriage.delivery for carriage in outcome.carriages), default=0.0)
            self.due_at = min(self._news_at, self._next_release, self._began_at + max(REPLAN_EVERY, lasts))
        self._failures = 0
        if is_provisional and not self._was_provisional:
            self.hear_news(now)
        self._was_provisional = is_provisional
        self._complain("no plan keeps every vehicle charged" if outcome.runs_flat else "", now)

    def round_failed(self, cause: str, now: float) -> None:
        """A stale plan is routine: it only means that a vehicle joined while the search ran."""
        if not cause.startswith("stale"):
            self._failures += 1
        if self._failures >= _FAILURES_BEFORE_ALARM:
            self._complain(cause, now)
        wait = min(_RETRY * (self._failures // _CAUTIONS), _LONGEST_RETRY) if self._failures % _CAUTIONS == 0 else 0.0
        self.due_at = now + min(max(wait, _SETTLE) * self._scale.speed, REPLAN_EVERY)

    def _carried(self, name: str, diverted: dict[str, str], now: float) -> Task:
        task = self.ledger.for_planner(self.ledger.open[name], now)
        crane = diverted.get(name) or self.ledger.open[name].return_crane
        return Task(name, "import", crane, crane, task.release) if crane else task

    def _flag(self, stuck: dict[str, str], unreachable: dict[str, str], now: float) -> None:
        stuck = {name: cause for name, cause in stuck.items() if name in self.ledger.open}
        self.ledger.flag(unreachable | stuck, now)
        self.alarms.set_all(operations_pb2.ALARM_KIND_BOX, stuck, now)
        text = "; ".join(sorted(set(unreachable.values()))[:5])
        self.alarms.set(operations_pb2.ALARM_KIND_PLANNING, "tasks", text and f"cannot all go on: {text}", now)

    def _complain(self, complaint: str, now: float) -> None:
        self.alarms.set(operations_pb2.ALARM_KIND_PLANNING, "planner", complaint and f"is in trouble: {complaint}", now)
