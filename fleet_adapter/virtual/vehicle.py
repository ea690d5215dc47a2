"""A virtual VDA 5050 vehicle. It does what its order says and avoids nothing."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Literal

from fleet_adapter import vda5050
from fleet_adapter.message import BadMessageError, Message, decode
from fleet_adapter.vda5050 import Action, ActionState, Address, Error, Reference, Sender
from fleet_adapter.virtual.body import Activity, Body
from fleet_adapter.virtual.orders import OrderBook, RejectedError
from fleet_adapter.virtual.station import VirtualStation
from quayline.internal.clock import TimeScale
from quayline.site import Site

MANUFACTURER = "quayline"

_HEARTBEAT = 10.0
_REMEMBERED = 8
"""How many instant actions and warnings a state holds."""


class VirtualVehicle:
    def __init__(
        self,
        body: Body,
        site: Site,
        scale: TimeScale,
        stations: Mapping[str, VirtualStation],
        stretch: Callable[[], float],
        outbox: list[tuple[str, Message]],
    ) -> None:
        """`stretch` draws the factor by which a drive or a handling takes longer than it should."""
        self.body, self.name = body, body.timeline.id
        self._site, self._stations, self._stretch, self._outbox = site, stations, stretch, outbox
        self._sender = Sender(Address(MANUFACTURER, self.name), scale)
        self.topic = self._sender.address.topic("order")
        self._book = OrderBook(body.timeline.start)
        self._instant: deque[ActionState] = deque(maxlen=_REMEMBERED)
        self._warnings: deque[Error] = deque(maxlen=_REMEMBERED)
        self._cancelling: list[ActionState] = []
        self._heartbeat_at = math.inf

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        return [(self.topic, 0), (self._sender.address.topic("instantActions"), 0)]

    @property
    def wake_at(self) -> float:
        return min(self.body.next_event, self._heartbeat_at)

    def will(self, now: float) -> Message:
        return self._connection("CONNECTIONBROKEN", now)

    def connect(self, now: float) -> None:
        self.advance(now)
        self._outbox.append((self.topic, self._connection("ONLINE", now)))
        self._publish_state(now)

    def disconnect(self, now: float) -> None:
        self._outbox.append((self.topic, self._connection("OFFLINE", now)))

    def advance(self, now: float) -> None:
        """Live through everything up to `now`, and report once if anything happened."""
        body, has_news = self.body, now >= self._heartbeat_at
        while (event := body.next_event) <= now:
            body.pass_time(event)
            if body.activity and body.activity.end <= event and not (body.is_flat or body.broken_until):
                self._finish(body.activity)
            self._begin_next()
            has_news = True
        body.pass_time(now)
        if self._begin_next() or has_news:
            self._publish_state(now)

    def break_down(self, seconds: float, now: float) -> None:
        self.advance(now)
        self.body.break_down(seconds)
        self._publish_state(now)

    def receive(self, message: Message, now: float) -> None:
        self.advance(now)
        try:
            if message.topic == self.topic:
                self._take_order(decode(message.payload, vda5050.Order))
            else:
                for action in decode(message.payload, vda5050.InstantActions).actions:
                    self._take_instant_action(action)
        except BadMessageError as error:
            self._warn("validationError", str(error), {})
        self._begin_next()
        self._publish_state(now)

    def _take_order(self, order: vda5050.Order) -> None:
        is_repeat = (order.order_id, order.order_update_id) == (self._book.order_id, self._book.update_id)
        try:
            self._book.accept(order, *self.body.position)
        except RejectedError as error:
            self._warn(
                error.error_type, str(error), {"orderId": order.order_id, "orderUpdateId": str(order.order_update_id)}
            )
        else:
            if not is_repeat:
                self._warnings.clear()

    def _take_instant_action(self, action: Action) -> None:
        state = ActionState(action_id=action.action_id, action_type=action.action_type, action_status="FAILED")
        self._instant.append(state)
        if action.action_type == vda5050.STATE_REQUEST:
            state.action_status = "FINISHED"
        elif action.action_type != vda5050.CANCEL_ORDER:
            state.result_description = "unknown action"
        elif self._book.ahead or self._book.actions_here:
            state.action_status = "RUNNING"
            self._cancelling.append(state)
        else:
            self._warn("noOrderToCancel", "the vehicle is idle", {"actionId": action.action_id})

    def _warn(self, error_type: str, description: str, about: dict[str, str]) -> None:
        references = [Reference(reference_key=key, reference_value=value) for key, value in about.items()]
        error = Error(
            error_type=error_type, error_level="WARNING", error_description=description, error_references=references
        )
        if error not in self._warnings:
            self._warnings.append(error)

    def _begin_next(self) -> bool:
        body, book = self.body, self._book
        if body.activity or body.broken_until or body.is_flat:
            return False
        if self._cancelling:
            book.abandon()
            while self._cancelling:
                self._cancelling.pop().action_status = "FINISHED"
        if book.actions_here:
            return self._begin_action(book.actions_here[0])
        if not book.ahead or not book.ahead[0][1].released:
            return False
        edge, node = book.ahead[0]
        assert node.node_position
        x, y = node.node_position.x, node.node_position.y
        metres = math.dist((body.x, body.y), (x, y)) if edge.length is None else edge.length
        body.drive(node.node_id, x, y, metres, self._stretch())
        return True

    def _begin_action(self, action: Action) -> bool:
        body, station = self.body, self._site.station_at.get(self._book.last_node)
        is_swap, is_drop = action.action_type == vda5050.SWAP_BATTERY, action.action_type == vda5050.DROP
        if station is None or (station.kind == "swap") != is_swap or bool(body.cargo) != is_drop:
            self._book.set_status(self._book.actions_here.popleft(), "FAILED", "not possible here or with this load")
            self._begin_next()
            return True
        if is_swap and not self._stations[station.id].admits(self.name, action.action_id):
            return False
        task = "" if is_swap else body.cargo or str(action.parameter("loadId") or action.action_id)
        body.work("swap" if is_swap else "unload" if is_drop else "load", task, station.seconds * self._stretch())
        self._book.set_status(action, "RUNNING")
        return True

    def _finish(self, activity: Activity) -> None:
        self.body.finish(activity)
        if activity.action == "move":
            self._book.arrive()
            return
        action = self._book.actions_here.popleft()
        self._book.set_status(action, "FINISHED")
        if activity.action == "swap":
            self._swap_station().finish(action.action_id)

    def _swap_station(self) -> VirtualStation:
        return self._stations[self._site.station_at[self._book.last_node].id]

    def _connection(self, state: Literal["ONLINE", "OFFLINE", "CONNECTIONBROKEN"], now: float) -> Message:
        body = vda5050.Connection(**self._sender.header("connection", now), connection_state=state)
        return self._sender.message("connection", body)

    def _publish_state(self, now: float) -> None:
        body, book, (x, y) = self.body, self._book, self.body.position
        stopped = "the battery is flat" if body.is_flat else "the drive has failed" if body.broken_until else ""
        fatal = [Error(error_type="stopped", error_level="FATAL", error_description=stopped)] if stopped else []
        state = vda5050.State(
            **self._sender.header("state", now),
            order_id=book.order_id,
            order_update_id=book.update_id,
            last_node_id=book.last_node,
            last_node_sequence_id=book.last_sequence,
            node_states=[
                vda5050.NodeState(node_id=n.node_id, sequence_id=n.sequence_id, released=n.released)
                for _, n in book.ahead
            ],
            edge_states=[
                vda5050.EdgeState(edge_id=e.edge_id, sequence_id=e.sequence_id, released=e.released)
                for e, _ in book.ahead
            ],
            action_states=[*book.states.values(), *self._instant],
            driving=body.activity is not None and body.activity.action == "move" and not stopped,
            battery_state=vda5050.Battery(battery_charge=round(body.battery, 3), charging=False),
            operating_mode="AUTOMATIC",
            errors=[*self._warnings, *fatal],
            safety_state=vda5050.Safety(e_stop="NONE", field_violation=False),
            agv_position=vda5050.Position(
                x=x, y=y, theta=body.heading, map_id=self._site.name, position_initialized=True
            ),
            loads=[vda5050.Load(load_id=body.cargo, load_type="container")] if body.cargo else [],
        )
        self._outbox.append((self.topic, self._sender.message("state", state)))
        self._heartbeat_at = now + _HEARTBEAT
        if body.activity and body.activity.action == "swap":
            self._swap_station().show_progress(body.share_done)
