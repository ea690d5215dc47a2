"""Read a site from TOML, and refuse one on which a fleet could not work."""

import dataclasses
import math
from pathlib import Path
from typing import get_args

import networkx as nx

from quayline._text import FilePath, quote, read_text
from quayline._toml import Table, parse_toml
from quayline.errors import InputError
from quayline.site import Lane, Node, Site, Station, StationKind, VehicleSpec

FORMAT_VERSION = 1

_BUILT_IN = Path(__file__).parent / "sites"


def load_site(site: FilePath = "ladder") -> Site:
    """Load a site from a TOML file, or a built-in one by its name."""
    path = _find(site)
    return parse_site(read_text(path), str(path))


def parse_site(text: str, place: str) -> Site:
    top = parse_toml(text, place, FORMAT_VERSION, "name", "nodes", "lanes", "stations", "vehicle")
    nodes = _read_nodes(top)
    loaded = Site(
        name=top.name("name") if "name" in top.raw else Path(place).stem,
        nodes=nodes,
        lanes=_read_lanes(top, nodes),
        stations=_read_stations(top, nodes),
        vehicle=_read_vehicle(top),
    )
    _check_reachable(loaded, top)
    return loaded


def _find(site: FilePath) -> Path:
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}
    if Path(site).is_file():
        return Path(site)
    if str(site) in built_in:
        return built_in[str(site)]
    raise InputError(f"site {quote(str(site))} is neither a file nor one of {', '.join(built_in)}")


def _node(entry: Table, key: str, nodes: dict[str, Node]) -> Node:
    if entry.name(key) not in nodes:
        raise entry.error(f"{key} names the unknown node {quote(entry.raw[key])}")
    return nodes[entry.raw[key]]


def _read_nodes(top: Table) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    for entry in top.entries("nodes", "id", "x", "y", "buffer"):
        buffer = entry.raw.get("buffer", False)
        if not isinstance(buffer, int) or buffer < 0:
            raise entry.error(f"buffer must be true, false or a number of places, not {buffer!r}")
        places = math.inf if buffer is True else int(buffer)
        node = Node(entry.name("id"), entry.number("x"), entry.number("y"), places)
        if nodes.setdefault(node.id, node) is not node:
            raise entry.error(f"node {node.id} is defined twice")
    if not any(node.places for node in nodes.values()):
        raise top.error("no node is a buffer, so vehicles have nowhere to wait")
    return nodes


def _read_lanes(top: Table, nodes: dict[str, Node]) -> dict[tuple[str, str], Lane]:
    lanes: dict[tuple[str, str], Lane] = {}
    for entry in top.entries("lanes", "from", "to", "length", "one_way"):
        a, b = _node(entry, "from", nodes), _node(entry, "to", nodes)
        straight = math.dist((a.x, a.y), (b.x, b.y))
        length = entry.number("length", 0) if "length" in entry.raw else straight
        if a is b or length < 0.01:
            raise entry.error(f"the lane from {a.id} to {b.id} must join two nodes and have a length")
        for ends in [(a.id, b.id)] if entry.flag("one_way") else [(a.id, b.id), (b.id, a.id)]:
            if ends in lanes:
                raise entry.error(f"the lane from {ends[0]} to {ends[1]} is defined twice")
            lanes[ends] = Lane(*ends, length)
    return lanes


def _read_stations(top: Table, nodes: dict[str, Node]) -> dict[str, Station]:
    stations: dict[str, Station] = {}
    taken: dict[str, str] = {}
    for entry in top.entries("stations", "id", "kind", "node", "seconds", "in_lane", "batteries", "charge_seconds"):
        kind, node = entry.value("kind"), _node(entry, "node", nodes)
        if kind not in get_args(StationKind):
            raise entry.error(f"kind must be one of {', '.join(get_args(StationKind))}, not {kind!r}")
        station = Station(entry.name("id"), kind, node.id, entry.number("seconds", 0), entry.flag("in_lane"))
        if entry.raw.keys() & {"batteries", "charge_seconds"}:
            if kind != "swap" or not entry.number("batteries", 1, 1000).is_integer():
                raise entry.error("batteries must be a whole number, and is for swap stations only")
            stock = int(entry.number("batteries"))
            station = dataclasses.replace(station, batteries=stock, charge_seconds=entry.number("charge_seconds", 0))
        if stations.setdefault(station.id, station) is not station:
            raise entry.error(f"station {station.id} is defined twice")
        if node.places or taken.setdefault(node.id, station.id) != station.id:
            other = "a buffer" if node.places else f"station {taken[node.id]}"
            raise entry.error(f"station {station.id} needs a node of its own, but {node.id} is {other}")
    return stations


def _read_vehicle(top: Table) -> VehicleSpec:
    keys = [field.name for field in dataclasses.fields(VehicleSpec)]
    table = Table(top.value("vehicle"), f"{top.place}, [vehicle]", *keys)
    swap_below = table.number("swap_below", 0, 99)
    return VehicleSpec(
        speed=table.number("speed", 0.01, 100),
        headway=table.number("headway", 0.01, 3600),
        drain_standing=table.number("drain_standing", 0, 100),
        drain_empty=table.number("drain_empty", 0, 100),
        drain_loaded=table.number("drain_loaded", 0, 100),
        swap_below=swap_below,
        swap_if_free_below=table.number("swap_if_free_below", swap_below, 100),
    )


def _check_reachable(site: Site, top: Table) -> None:
    """Routing relies on this: from any station or buffer a vehicle can reach every other."""
    graph: nx.DiGraph[str] = nx.DiGraph(list(site.lanes))
    graph.add_nodes_from(site.nodes)
    places = {node: f"buffer {node}" for node in site.buffers}
    places |= {station.node: f"station {station.id}" for station in site.stations.values()}
    main = max(nx.strongly_connected_components(graph), key=lambda part: len(part & places.keys()))
    anchor = next(node for node in places if node in main)
    for node, name in places.items():
        if node not in main:
            ends = (name, places[anchor]) if nx.has_path(graph, anchor, node) else (places[anchor], name)
            raise top.error("no lanes lead from {} to {}".format(*ends))
