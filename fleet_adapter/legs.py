"""A clearance as a VDA 5050 order, and a vehicle's state as progress along that clearance.

Each leg is one order, which ends on the node of its work. So a base that is extended never ends
on a node with actions. All ids follow from the clearance, and what a vehicle already has follows
from its state: a restarted adapter needs nothing else.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from fleet_adapter import vda5050
from fleet_adapter.vda5050 import Action, Edge, Node, NodePosition, Parameter, State
from quayline.internal.geometry import distance_to_stretch
from quayline.internal.track import DEVIATION, Track
from quayline.internal.v1.traffic_pb2 import Clearance
from quayline.v1 import fleet_pb2

_NEAR = 4 * DEVIATION

_ACTION_TYPES = {
    fleet_pb2.ACTION_LOAD: vda5050.PICK,
    fleet_pb2.ACTION_UNLOAD: vda5050.DROP,
    fleet_pb2.ACTION_SWAP: vda5050.SWAP_BATTERY,
}


class Progress(NamedTuple):
    reached: int
    work: vda5050.ActionState | None = None
    """The state of the leg's work, if the vehicle has come that far."""

    @property
    def is_done(self) -> bool:
        return self.work is not None and self.work.action_status == "FINISHED"


class Leg:
    """Points are numbered like marks: point n is where the vehicle is after n marks of its route."""

    def __init__(self, track: Track, clearance: Clearance) -> None:
        self._track, self.clearance = track, clearance
        self.order_id = f"{clearance.token}.{clearance.leg}"
        moves = [mark.point for mark in clearance.marks if mark.action == fleet_pb2.ACTION_MOVE]
        self._points = [clearance.origin, *moves]
        self._work = clearance.marks[-1] if len(moves) < len(clearance.marks) else None
        self._last = clearance.first + len(moves)
        self._base_end = min(clearance.granted, self._last)
        self.action_id = f"{clearance.token}.{self._last}"

    @property
    def swap_station(self) -> str | None:
        """The station at which a swap has been granted."""
        if self._work and self._work.action == fleet_pb2.ACTION_SWAP and self.clearance.granted > self._last:
            return self._track.site.station_at[self._work.point].id
        return None

    def progress(self, state: State, node: str) -> Progress | None:
        """How far a vehicle has come, or None if it is not on this leg. `node` is where it says it is."""
        first = self.clearance.first
        if state.order_id != self.order_id:
            is_at_start = first == self.clearance.leg and state.is_at_rest and self._stands_at_start(state, node)
            return Progress(first) if is_at_start and not self._may_have_worked(state) else None
        reached = self._reached(state)
        if reached < first:
            return Progress(first)
        if reached > self._base_end or self._points[reached - first] != node:
            return None
        states = (action for action in state.action_states if action.action_id == self.action_id)
        return Progress(reached, next(states, None) if reached == self._last else None)

    def order_for(self, state: State) -> tuple[int, list[Node], list[Edge]] | None:
        """The update id, nodes and edges that a vehicle on this leg lacks, if any."""
        if state.order_id != self.order_id:
            return self._first_order(state) if self.clearance.granted > self.clearance.leg and state.is_idle else None
        released = [node.sequence_id for node in state.node_states if node.released]
        stitch = self.clearance.leg + max(released) // 2 if released else self._reached(state)
        if not self.clearance.first <= stitch <= self._base_end:
            return None
        horizon = [node.node_id for node in state.node_states if not node.released]
        expected = self._points[stitch - self.clearance.first + 1 :][: len(horizon)]
        if stitch == self._base_end and horizon == expected:
            return None
        return (state.order_update_id + 1, *self._path(stitch))

    def needs_cancel(self, state: State) -> bool:
        """Whether the leftovers of another order keep a vehicle that is on this leg from taking it."""
        return state.order_id != self.order_id and not state.is_idle

    def _stands_at_start(self, state: State, node: str) -> bool:
        if (here := state.xy) is None:
            return node == self._points[0]
        is_near = math.dist(here, self._track.points[self._points[0]].xy) <= (
            _NEAR if node == self._points[0] else DEVIATION
        )
        return is_near or self._is_on_first_edge(here)

    def _is_on_first_edge(self, here: tuple[float, float]) -> bool:
        if self._base_end == self.clearance.first:
            return False
        start, end = (self._track.points[point].xy for point in self._points[:2])
        return distance_to_stretch(here, start, end) <= DEVIATION

    def _may_have_worked(self, state: State) -> bool:
        """A vehicle that has forgotten an order which held only work must not be made to do that work again."""
        if len(self._points) > 1 or self._work is None or state.order_id or state.loads is None:
            return False
        return self._work.action == (fleet_pb2.ACTION_LOAD if state.loads else fleet_pb2.ACTION_UNLOAD)

    def _first_order(self, state: State) -> tuple[int, list[Node], list[Edge]]:
        """A vehicle that lost its order part-way along an edge is within the first node's widened deviation."""
        nodes, edges = self._path(self.clearance.leg)
        if (here := state.xy) and (start := nodes[0].node_position) and self._is_on_first_edge(here):
            start.allowed_deviation = max(start.allowed_deviation, math.dist(here, (start.x, start.y)) + DEVIATION / 2)
        return 0, nodes, edges

    def _reached(self, state: State) -> int:
        # Just after a new order, some vehicles still report the last sequence id of the old one.
        if state.node_states:
            sequence = min(state.last_node_sequence_id, min(node.sequence_id for node in state.node_states) - 2)
        else:
            sequence = min(state.last_node_sequence_id, 2 * (self._base_end - self.clearance.leg))
        return self.clearance.leg + max(0, sequence) // 2

    def _path(self, start: int) -> tuple[list[Node], list[Edge]]:
        nodes = [self._node(number) for number in range(start, self._last + 1)]
        edges = [
            Edge(
                edge_id=f"{a.node_id}>{b.node_id}",
                sequence_id=a.sequence_id + 1,
                released=b.released,
                start_node_id=a.node_id,
                end_node_id=b.node_id,
                actions=[],
                length=self._track.metres(a.node_id, b.node_id),
            )
            for a, b in pairwise(nodes)
        ]
        return nodes, edges

    def _node(self, number: int) -> Node:
        point = self._track.points[self._points[number - self.clearance.first]]
        return Node(
            node_id=point.id,
            sequence_id=2 * (number - self.clearance.leg),
            released=number <= self._base_end,
            actions=self._actions() if number == self._last else [],
            node_position=NodePosition(x=point.x, y=point.y, map_id=self._track.site.name, allowed_deviation=DEVIATION),
        )

    def _actions(self) -> list[Action]:
        if self._work is None:
            return []
        station = self._track.site.station_at[self._work.point]
        parameters = {"stationType": station.kind, "stationName": station.id}
        if self._work.task:
            parameters |= {"loadType": "container", "loadId": self._work.task}
        action = Action(
            action_type=_ACTION_TYPES[self._work.action],
            action_id=self.action_id,
            blocking_type="HARD",
            action_parameters=[Parameter(key=key, value=value) for key, value in parameters.items()],
        )
        return [action]
