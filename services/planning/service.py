"""The planner service's shell: it serves the task API and plans round after round."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from typing import TypeVar

import grpc
import structlog

from planner.algorithms import find_algorithm
from planner.budget import Budget
from planner.warm_up import warm_up
from quayline.internal.clock import Clock
from quayline.internal.v1 import traffic_pb2, traffic_pb2_grpc
from quayline.v1 import events_pb2_grpc, tasks_pb2_grpc
from services.planning.api import TaskService
from services.planning.keeper import Keeper
from services.planning.store import TaskStore
from services.shell.journal import EventService
from services.shell.rpc import Health, channel_to, serving
from services.shell.settings import Settings
from services.shell.tasks import until_first_ends

_log = structlog.get_logger()

_FULL_BUDGET_UP_TO_SPEED = 10.0
"""At higher speeds the search is cut short, or the fleet would run on for minutes while it lasts."""
_CALL_SECONDS = 10.0

Result = TypeVar("Result")


class Rounds:
    def __init__(self, keeper: Keeper, traffic: grpc.aio.Channel, settings: Settings, health: Health) -> None:
        self._keeper, self._health, self._traffic = (keeper, health, traffic_pb2_grpc.TrafficServiceStub(traffic))
        self._algorithm = find_algorithm(settings.algorithm, live=True)
        self._budget = Budget(settings.seconds * min(1.0, _FULL_BUDGET_UP_TO_SPEED / settings.speed))
        self._overhead = 0.02
        """Wall-clock seconds that recent rounds took beyond the budget."""
        self._complaint = ""

    async def run(self) -> None:
        core, clock = self._keeper.core, self._keeper.clock
        await _on_thread(lambda: warm_up(self._algorithm, _log.warning))
        await self._health.set("", True)
        while True:
            while (seconds := clock.wall_seconds_until(core.due_at)) > 0:
                await self._keeper.planning_bell.wait(seconds)
            try:
                failure = await self._round()
            except (grpc.aio.AioRpcError, TimeoutError):
                failure = "traffic does not answer"
            if failure:
                core.round_failed(clock.now())
                self._complain(failure)
            self._keeper.note_change()

    async def _round(self) -> str:
        """Plan once, and return what went wrong."""
        core, clock, began = self._keeper.core, self._keeper.clock, time.monotonic()
        expected = self._budget.seconds + 1.5 * self._overhead
        request = traffic_pb2.TakeSnapshotRequest(ahead=expected * clock.speed, lease=(2 * expected + 2) * clock.speed)
        snapshot = await self._traffic.TakeSnapshot(request, timeout=_CALL_SECONDS, wait_for_ready=True)
        await asyncio.wait_for(self._keeper.follower.catch_up(snapshot.sequence), _CALL_SECONDS)
        round_ = core.begin_round(snapshot, clock.now())
        self._keeper.note_change()
        outcome = await _on_thread(lambda: round_.solve(self._algorithm, self._budget))
        if outcome is None:
            return "no routes were found: a vehicle has no way to a free buffer"
        answer = await self._traffic.OfferPlan(outcome.offer, timeout=_CALL_SECONDS)
        took = time.monotonic() - began
        self._overhead = max(0.02, 0.8 * self._overhead, min(took - self._budget.seconds, 2 * self._overhead))
        if answer.refusal:
            return answer.refusal
        core.round_accepted(round_, outcome, clock.now())
        _log.debug("plan accepted", version=snapshot.version, tasks=len(outcome.assignments), seconds=round(took, 3))
        self._complain("no plan keeps every vehicle charged" if outcome.runs_flat else "")
        return ""

    def _complain(self, complaint: str) -> None:
        """A stale plan is routine: it only means that a vehicle joined while the search ran."""
        if complaint and complaint != self._complaint:
            (_log.debug if complaint.startswith("stale") else _log.warning)("planning is in trouble", cause=complaint)
        self._complaint = complaint


async def _on_thread(job: Callable[[], Result]) -> Result:
    """Unlike `asyncio.to_thread`, this does not hold up a service that is told to stop."""
    future: Future[Result] = Future()

    def work() -> None:
        future.set_running_or_notify_cancel()
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(future)


async def serve(settings: Settings) -> None:
    health = Health()
    async with channel_to(settings.traffic_port) as traffic:
        with closing(TaskStore(settings.data)) as store:
            keeper = Keeper(settings.site, Clock(settings.speed), store, traffic)
            rounds = Rounds(keeper, traffic, settings, health)

            def add_services(server: grpc.aio.Server) -> None:
                tasks_pb2_grpc.add_TaskServiceServicer_to_server(TaskService(keeper), server)
                events_pb2_grpc.add_EventServiceServicer_to_server(EventService(store), server)

            await health.set("", False)
            async with serving(settings.planner_port, add_services, health):
                _log.info("listening", port=settings.planner_port, open_tasks=len(keeper.ledger.open))
                await until_first_ends(keeper.run(), keeper.follower.run(), rounds.run())
