"""The adapter's conversation with one vehicle."""

import math
from dataclasses import dataclass

from fleet_adapter import vda5050
from fleet_adapter.legs import DEVIATION, Leg, Progress
from fleet_adapter.message import Message
from fleet_adapter.vda5050 import Action, Address, InstantActions, Order, Sender, State
from quayline._text import quote
from quayline.internal.clock import TimeScale
from quayline.internal.track import Track
from quayline.internal.v1.traffic_pb2 import Report

RESEND_AFTER = 1.0
"""Wall-clock seconds without an acknowledgement."""
ASK_AFTER = 35.0
"""Wall-clock seconds of silence after which a vehicle is asked for its state. It owes one every 30."""
SILENT_AFTER = 40.0

_REJECTIONS = ("validationError", "orderError", "orderUpdateError", "noRouteError")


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
        self._state: State | None = None
        self._is_online, self._heard_at, self._asked_at = True, -math.inf, -math.inf
        self._unacknowledged: _Unacknowledged | None = None

    def hear_state(self, state: State, now: float) -> bool:
        """Return whether the state is news. A restart resets the header id, but not the time."""
        last = self._state
        if last and state.header_id <= last.header_id and state.timestamp <= last.timestamp:
            return False
        self._state, self._heard_at, self._is_online, self._sender.version = state, now, True, state.version
        sent = self._unacknowledged
        if sent and state.order_id == sent.order_id and state.order_update_id >= sent.update_id:
            self._unacknowledged = None
        return True

    def hear_connection(self, connection: vda5050.Connection, now: float) -> None:
        self._is_online, self._sender.version = connection.connection_state == "ONLINE", connection.version
        if self._is_online:
            self._instruct(vda5050.STATE_REQUEST, now)

    def is_overdue(self, now: float) -> bool:
        """Whether time alone calls for another `reconcile`."""
        sent = self._unacknowledged
        must_resend = sent is not None and now >= sent.sent_at + RESEND_AFTER * self._speed
        return must_resend or (self._is_online and now >= self._heard_at + ASK_AFTER * self._speed)

    def reconcile(self, leg: Leg | None, swap_is_done: bool, now: float) -> Report | None:
        """Send the vehicle whatever it lacks of its leg, and say how it stands."""
        may_ask = self._is_online and now >= self._asked_at + RESEND_AFTER * self._speed
        if may_ask and now >= self._heard_at + ASK_AFTER * self._speed:
            self._instruct(vda5050.STATE_REQUEST, now)
        if (state := self._state) is None:
            return None
        node = self._node(state)
        progress = leg.progress(state, node) if leg else None
        report = self._report(state, node, progress, now)
        if leg and progress:
            has_finished = progress.work is not None and progress.work.action_status == "FINISHED"
            if has_finished and (swap_is_done or not leg.swap_station):
                report.reached, report.working = report.reached + 1, False
            if not report.problem:
                self._send_order(leg, state, now)
                report.problem = self._rejection(state)
        else:
            self._unacknowledged = None
            if may_ask and state.is_at_rest and not state.is_idle and not report.problem:
                self._instruct(vda5050.CANCEL_ORDER, now)
        report.token = leg.clearance.token if leg else ""
        return report

    def _node(self, state: State) -> str:
        """The point that the vehicle last passed, or else the node at its position."""
        position = state.agv_position
        if state.last_node_id or not (position and position.position_initialized):
            return state.last_node_id
        return self._track.node_near(position.x, position.y, DEVIATION) or ""

    def _report(self, state: State, node: str, progress: Progress | None, now: float) -> Report:
        report = Report(vehicle=self.address.serial_number, battery=state.battery_state.battery_charge)
        report.problem = self._problem(state, progress, now)
        point, position = self._track.points.get(node), state.agv_position
        if where := (position if position and position.position_initialized else point):
            report.x, report.y = where.x, where.y
        if state.loads is not None:
            report.loaded = bool(state.loads)
        if progress:
            report.reached = progress.reached
            report.working = progress.work is not None and progress.work.action_status != "WAITING"
        else:
            is_there = point is not None and math.dist((point.x, point.y), (report.x, report.y)) <= DEVIATION
            report.astray, report.node = True, node if is_there and state.is_idle else ""
        return report

    def _problem(self, state: State, progress: Progress | None, now: float) -> str:
        if self.has_namesake:
            return "shares its serial number with a vehicle of another manufacturer"
        if not self._is_online:
            return "is offline"
        if now >= self._heard_at + SILENT_AFTER * self._speed:
            return "has gone silent"
        if state.operating_mode not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return f"is in the mode {quote(state.operating_mode)}"
        if state.safety_state.e_stop != "NONE":
            return "is in an emergency stop"
        if fatal := [error for error in state.errors if error.error_level == "FATAL"]:
            return f"reports the fatal error {quote(fatal[0].error_description or fatal[0].error_type)}"
        if progress and progress.work and progress.work.action_status == "FAILED":
            return f"failed at its work: {quote(progress.work.result_description)}"
        return ""

    def _rejection(self, state: State) -> str:
        """Warnings linger, so one counts only while an order has gone unacknowledged for a while."""
        warnings = [error for error in state.errors if error.error_type in _REJECTIONS]
        if warnings and self._unacknowledged and self._unacknowledged.resent:
            return f"rejects its order: {quote(warnings[-1].error_description or warnings[-1].error_type)}"
        return ""

    def _send_order(self, leg: Leg, state: State, now: float) -> None:
        """One message at a time: an update builds on what the vehicle is known to have."""
        sent = self._unacknowledged
        if sent and sent.order_id == leg.order_id:
            if now >= sent.sent_at + RESEND_AFTER * self._speed:
                sent.sent_at, sent.resent = now, True
                self._outbox.append(sent.message)
                self._instruct(vda5050.STATE_REQUEST, now)
            return
        self._unacknowledged = None
        if lacking := leg.order_for(state):
            update_id, nodes, edges = lacking
            header = self._sender.header("order", now)
            order = Order(**header, order_id=leg.order_id, order_update_id=update_id, nodes=nodes, edges=edges)
            self._unacknowledged = _Unacknowledged(leg.order_id, update_id, self._sender.message("order", order), now)
            self._outbox.append(self._unacknowledged.message)

    def _instruct(self, action_type: str, now: float) -> None:
        header, self._asked_at = self._sender.header("instantActions", now), now
        action_id = f"{action_type}.{header['timestamp']}.{header['header_id']}"
        action = Action(action_type=action_type, action_id=action_id, blocking_type="NONE")
        self._outbox.append(self._sender.message("instantActions", InstantActions(**header, actions=[action])))
