"""The adapter's conversation with one vehicle."""

import math
from dataclasses import dataclass

from fleet_adapter import vda5050
from fleet_adapter.legs import Leg, Progress
from fleet_adapter.message import Message
from fleet_adapter.reminders import Reminders
from fleet_adapter.state_order import StateOrder
from fleet_adapter.vda5050 import Action, Address, InstantActions, Order, Sender, State
from quayline._text import quote
from quayline.internal.clock import TimeScale
from quayline.internal.track import DEVIATION, Track
from quayline.internal.v1.traffic_pb2 import Report

RESEND_AFTER = 1.0
"""Wall-clock seconds without an acknowledgement."""
ASK_AFTER = 35.0
"""Wall-clock seconds of silence after which a vehicle is asked for its state. It owes one every 30."""
SILENT_AFTER = 40.0

_REJECTIONS = ("validationError", "orderError", "orderUpdateError", "noRouteError")
_COMMANDED_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
_LONGEST_NODE_ID = 300


@dataclass
class _Unacknowledged:
    order_id: str
    update_id: int
    message: Message
    sent_at: float
    resent: bool = False


class VehicleLink:
    def __init__(self, address: Address, track: Track, scale: TimeScale, outbox: list[Message]) -> None:
        self.address, self.has_namesake = address, False
        self._track, self._speed, self._outbox, self._sender = (track, scale.speed, outbox, Sender(address, scale))
        self._second = RESEND_AFTER * scale.speed
        self._state: State | None = None
        self._order, self._reminders = StateOrder(5 * self._second), Reminders(self._second)
        self._is_online, self._is_awaited, self._heard_at = True, False, -math.inf
        self._unacknowledged: _Unacknowledged | None = None
        self._void_order = ""
        """An order that the vehicle still names, but has dropped."""
        self._token, self._astray_since = "", math.inf
        self.wake_at = math.inf
        """When time alone calls for another `reconcile`."""

    def hear_state(self, state: State, now: float) -> bool:
        """Return whether the state is news."""
        if not self._order.is_news(state, now):
            self.wake_at = min(self.wake_at, now + self._second)
            return False
        last, self._state, self._heard_at = self._state, state, now
        self._is_online, self._is_awaited, self._sender.version = True, False, state.version
        if state.operating_mode == "MANUAL" or (last and state.has_dropped_base_of(last)):
            self._void_order = state.order_id
        sent = self._unacknowledged
        if sent and state.order_id == sent.order_id and state.order_update_id >= sent.update_id:
            self._unacknowledged = None
        return True

    def hear_connection(self, connection: vda5050.Connection) -> None:
        """A late last will can follow the news that a vehicle is back, so its next state puts it online again."""
        self._is_online = self._is_awaited = connection.connection_state == "ONLINE"
        self._sender.version = connection.version

    def reconcile(self, leg: Leg | None, swap_is_done: bool, now: float) -> Report | None:
        """Send the vehicle whatever it lacks of its leg, and say how it stands."""
        state, report, wanted = self._state, None, []
        if leg and leg.clearance.token != self._token:
            self._token, self._astray_since = leg.clearance.token, math.inf
        if state is not None:
            node = self._node(state)
            progress = leg.progress(state, node) if leg else None
            if leg and progress and leg.order_id == self._void_order and not progress.is_done:
                progress = None
            report = self._report(state, node, progress, now)
            if leg and progress:
                wanted += self._follow(leg, state, progress, swap_is_done, report, now)
            else:
                wanted += self._recover(leg, state, report, now)
            if leg:
                report.token, clearance = leg.clearance.token, leg.clearance
                wanted += [vda5050.START_PAUSE] * (clearance.pause and not state.paused)
                wanted += [vda5050.STOP_PAUSE] * (clearance.resume and state.paused)
        ask_at = self._heard_at + ASK_AFTER * self._speed
        is_unsure = (
            self._is_awaited or self._order.is_in_doubt or (self._unacknowledged and self._unacknowledged.resent)
        )
        wanted += [vda5050.STATE_REQUEST] * bool(now >= ask_at or is_unsure)
        for action_type in self._reminders.due(wanted if self._is_online else (), now):
            self._instruct(action_type, now)
        resend_at = self._unacknowledged.sent_at + self._second if self._unacknowledged else math.inf
        times = ask_at, self._heard_at + SILENT_AFTER * self._speed, resend_at, self._astray_since + self._second
        self.wake_at = min(self._reminders.next_at, *(time for time in times if time > now), math.inf)
        return report

    def _follow(
        self, leg: Leg, state: State, progress: Progress, swap_is_done: bool, report: Report, now: float
    ) -> list[str]:
        """Keep a vehicle that is on its leg supplied with orders. Return the instant actions that it needs."""
        self._astray_since, work = math.inf, progress.work
        if progress.is_done and (swap_is_done or not leg.swap_station):
            report.reached, report.working = report.reached + 1, False
        if not report.problem:
            self._send_order(leg, state, now)
            report.problem = self._rejection(state)
            if report.problem and state.order_id == leg.order_id and state.is_idle:
                self._void_order = leg.order_id
        is_recalled = leg.clearance.recall and work and not work.has_ended
        return [vda5050.CANCEL_ORDER] * bool(is_recalled or (leg.needs_cancel(state) and not report.problem))

    def _recover(self, leg: Leg | None, state: State, report: Report, now: float) -> list[str]:
        """One state can be a late one, so a vehicle counts as astray only if it says so again a second later."""
        self._unacknowledged, self._astray_since = None, min(self._astray_since, now)
        is_sure = leg is None or self._heard_at >= self._astray_since + self._second
        report.astray, report.unsettled = True, not (is_sure and state.is_idle)
        if not is_sure:
            return [vda5050.STATE_REQUEST] * (now >= self._astray_since + self._second)
        return [vda5050.CANCEL_ORDER] * ((state.is_at_rest or state.paused) and not (state.is_idle or report.problem))

    def _node(self, state: State) -> str:
        """The point that the vehicle last passed, or else the node at its position."""
        if state.last_node_id or not (here := state.xy):
            return state.last_node_id[:_LONGEST_NODE_ID]
        return self._track.node_near(*here, DEVIATION) or ""

    def _report(self, state: State, node: str, progress: Progress | None, now: float) -> Report:
        report = Report(vehicle=self.address.serial_number, battery=state.battery_state.battery_charge)
        report.unheard = not self._is_online or now >= self._heard_at + SILENT_AFTER * self._speed
        report.problem, report.paused = self._problem(state, progress, report.unheard), state.paused
        if here := state.xy:
            (report.x, report.y), report.located = here, True
        elif point := self._track.points.get(node):
            report.x, report.y = point.xy
        if state.loads is not None:
            report.loaded = bool(state.loads)
        if progress is None:
            report.node = node
        else:
            report.reached = progress.reached
            if progress.work:
                report.failed = progress.work.action_status == "FAILED" and state.is_idle
                report.working = progress.work.action_status not in ("WAITING", "FAILED")
        return report

    def _problem(self, state: State, progress: Progress | None, is_unheard: bool) -> str:
        if self.has_namesake:
            return "shares its serial number with a vehicle of another manufacturer"
        if is_unheard:
            return "has gone silent" if self._is_online else "is offline"
        if state.operating_mode not in _COMMANDED_MODES:
            return f"is in the mode {quote(state.operating_mode)}"
        if state.safety_state.e_stop != "NONE":
            return "is in an emergency stop"
        for error in state.errors:
            if error.error_level == "FATAL":
                return f"reports the fatal error {quote(error.error_description or error.error_type)}"
        if progress and progress.work and progress.work.action_status == "FAILED":
            return f"failed at its work: {quote(progress.work.result_description)}"
        return ""

    def _rejection(self, state: State) -> str:
        """Warnings linger, so one counts only while an order has gone unacknowledged for a while."""
        if self._unacknowledged and self._unacknowledged.resent:
            for error in reversed(state.errors):
                if error.error_type in _REJECTIONS:
                    return f"rejects its order: {quote(error.error_description or error.error_type)}"
        return ""

    def _send_order(self, leg: Leg, state: State, now: float) -> None:
        """One message at a time: an update builds on what the vehicle is known to have."""
        sent = self._unacknowledged
        if sent and sent.order_id == leg.order_id and (sent.update_id == 0 or state.order_id == sent.order_id):
            if now >= sent.sent_at + self._second:
                sent.sent_at, sent.resent = now, True
                self._outbox.append(sent.message)
            return
        self._unacknowledged = None
        if lacking := leg.order_for(state):
            update_id, nodes, edges = lacking
            header = self._sender.header("order", now)
            order = Order(**header, order_id=leg.order_id, order_update_id=update_id, nodes=nodes, edges=edges)
            self._unacknowledged = _Unacknowledged(leg.order_id, update_id, self._sender.message("order", order), now)
            self._outbox.append(self._unacknowledged.message)

    def _instruct(self, action_type: str, now: float) -> None:
        header = self._sender.header("instantActions", now)
        action_id = f"{action_type}.{header['timestamp']}.{header['header_id']}"
        blocking = "NONE" if action_type == vda5050.STATE_REQUEST else "HARD"
        action = Action(action_type=action_type, action_id=action_id, blocking_type=blocking)  # type: ignore[arg-type]
        self._outbox.append(self._sender.message("instantActions", InstantActions(**header, actions=[action])))
