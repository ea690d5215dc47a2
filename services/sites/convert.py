"""From a layout to the text of a site file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import networkx as nx

from quayline import load_site
from quayline._site_file import FORMAT_VERSION
from quayline._toml import toml_text
from quayline.errors import InputError
from services.sites.layout import Layout
from services.sites.roles import Roles


@dataclass(frozen=True)
class Wishes:
    name: str
    roles: Mapping[str, Sequence[str]]
    bays: bool = False
    """Whether vehicles stand beside the lane at stations and in buffers."""
    speed: float | None = None
    headway: float | None = None
    seconds: float | None = None


def convert(layout: Layout, wishes: Wishes) -> str:
    """Adds what it assumes and drops to the layout's own lists."""
    _keep_main_part(layout)
    roles, usual = Roles(layout, wishes.roles).by_node, load_site("ladder")
    vehicle = {key: value for key, value in asdict(usual.vehicle).items() if value is not None}
    vehicle["speed"], vehicle["headway"] = _motion(layout, wishes, vehicle["speed"], vehicle["headway"])
    buffers = _buffers(layout, [node for node, (role, _) in roles.items() if role == "buffer"], wishes.bays)
    nodes = [
        {"id": name, "x": round(x, 4), "y": round(y, 4), **buffers.get(name, {})}
        for name, (x, y) in layout.nodes.items()
    ]
    seconds: dict[str, float] = {station.kind: wishes.seconds or station.seconds for station in usual.stations.values()}
    stations = [
        {"id": name, "kind": role, "node": node, "seconds": seconds[role], "in_lane": not wishes.bays}
        for node, (role, name) in roles.items()
        if role != "buffer"
    ]
    if not wishes.seconds:
        layout.assumed.append(f"a crane takes {seconds['quay_crane']:g} s and a swap {seconds['swap']:g} s (--seconds)")
    layout.assumed.append("the batteries drain as on the built-in site ladder; see [vehicle] in the file")
    if not wishes.bays:
        layout.assumed.append("a vehicle at a station or in a buffer blocks its node (--bays)")
    parts = {"nodes": nodes, "lanes": _lanes(layout, vehicle["speed"]), "stations": stations, "vehicle": vehicle}
    return toml_text({"version": FORMAT_VERSION, "name": wishes.name, **parts})


def _keep_main_part(layout: Layout) -> None:
    if not layout.ways:
        raise InputError("it has no edges between nodes with positions")
    main = max(nx.strongly_connected_components(nx.DiGraph(list(layout.ways))), key=lambda part: (len(part), min(part)))
    if len(main) < 2:
        raise InputError("no vehicle could come back to where it was: each edge is one way, and none closes a loop")
    if lost := [node for node in layout.nodes if node not in main]:
        layout.dropped.append(f"the nodes {', '.join(lost)} and their edges, as no vehicle could get there and back")
    layout.nodes = {node: xy for node, xy in layout.nodes.items() if node in main}
    layout.ways = {ends: way for ends, way in layout.ways.items() if main >= set(ends)}
    stops, layout.stops = layout.stops, {}
    for name, stop in stops.items():
        layout.add_stop(name, stop.nodes, stop.words)


def _motion(layout: Layout, wishes: Wishes, speed: float, headway: float) -> tuple[float, float]:
    """A track whose nodes lie close together must be for smaller, slower vehicles."""
    shortest = min(
        filter(None, (math.dist(layout.nodes[a], layout.nodes[b]) for a, b in layout.ways)), default=math.inf
    )
    clearance = min(speed * headway, max(0.5, 0.7 * shortest))
    limits = [way.speed_limit for way in layout.ways.values()]
    fastest = max(limit or 0 for limit in limits) if all(limits) else None
    chosen = wishes.speed or layout.speed or fastest or (speed if clearance >= 5 else 1.0)
    gap = wishes.headway or round(clearance / chosen, 2)
    if not wishes.speed:
        layout.assumed.append(f"vehicles drive at up to {chosen:g} m/s (--speed)")
    if not wishes.headway:
        layout.assumed.append(
            f"a vehicle and its safety gap take {gap * chosen:.1f} m, a headway of {gap:g} s (--headway)"
        )
    return chosen, gap


def _buffers(layout: Layout, wanted: Sequence[str], bays: bool) -> dict[str, dict[str, Any]]:
    """A vehicle that parks in the lane must leave a way round it."""
    graph, kept = nx.DiGraph(list(layout.ways)), list[str]()
    for node in wanted:
        rest = graph.subgraph(graph.nodes - {*kept, node})
        are_attached = all(
            rest.nodes & graph.pred[n].keys() and rest.nodes & graph.succ[n].keys() for n in (*kept, node)
        )
        if bays or (are_attached and nx.is_strongly_connected(rest)):
            kept.append(node)
        else:
            layout.dropped.append(f"the buffer on {node}, as a vehicle there would cut others off (--bays)")
    if not kept:
        raise InputError("no node can be a buffer, where vehicles wait; name some with --buffers")
    return {node: {"buffer": 1} | ({} if bays else {"in_lane": True}) for node in kept}


def _lanes(layout: Layout, speed: float) -> list[dict[str, Any]]:
    lanes = []
    for (a, b), way in layout.ways.items():
        is_two_way, straight = layout.ways.get((b, a)) == way, math.dist(layout.nodes[a], layout.nodes[b])
        lane: dict[str, Any] = {"from": a, "to": b} | ({} if is_two_way else {"one_way": True})
        if way.length and way.length > straight + 0.001:
            lane["length"] = round(way.length, 4)
        if way.speed_limit and way.speed_limit < speed:
            lane["speed_limit"] = round(max(0.01, way.speed_limit), 4)
        lanes += [lane] * (a < b or not is_two_way)
    return lanes
