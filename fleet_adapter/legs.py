"""A clearance as a VDA 5050 order, and a vehicle's state as progress along that clearance.

Each leg is one order, which ends on the node of its work. So a base that is extended never ends
on a node with actions. All ids follow from the clearance, and what a vehicle already has follows
from its state: a restarted adapter needs nothing else.
"""

from itertools import pairwise
from typing import NamedTuple

from fleet_adapter import vda5050
from fleet_adapter.vda5050 import Action, Edge, Node, NodePosition, Parameter, State
from quayline.internal.track import Track
from quayline.internal.v1.traffic_pb2 import Clearance
from quayline.v1 import fleet_pb2

DEVIATION = 0.5
"""Metres within which a vehicle counts as being on a point."""

_ACTION_TYPES = {
    fleet_pb2.ACTION_LOAD: vda5050.PICK,
    fleet_pb2.ACTION_UNLOAD: vda5050.DROP,
    fleet_pb2.ACTION_SWAP: vda5050.SWAP_BATTERY,
}


class Progress(NamedTuple):
    reached: int
    work: vda5050.ActionState | None = None
    """The state of the leg's work, if the vehicle has come that far."""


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
            is_at_start = first == self.clearance.leg and node == self._points[0] and state.is_idle
            return Progress(first) if is_at_start else None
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
            return (0, *self._path(self.clearance.leg)) if self.clearance.granted > self.clearance.leg else None
        released = [node.sequence_id for node in state.node_states if node.released]
        stitch = self.clearance.leg + max(released) // 2 if released else self._reached(state)
        if not self.clearance.first <= stitch <= self._base_end:
            return None
        horizon = [node.node_id for node in state.node_states if not node.released]
        expected = self._points[stitch - self.clearance.first + 1 :][: len(horizon)]
        if stitch == self._base_end and horizon == expected:
            return None
        return (state.order_update_id + 1, *self._path(stitch))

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
