"""Read a site from TOML, and refuse one on which a fleet could not work."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast, get_args

import networkx as nx

from quayline._text import FilePath, quote, read_text, summarise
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
    """Raise `InputError` with every fault that can be told apart from the others."""
    top = parse_toml(text, place, FORMAT_VERSION, "name", "nodes", "lanes", "stations", "vehicle", "imports_first")
    reader = _Reader(top)
    with reader.noting_faults():
        vehicle = _read_vehicle(top)
    if not (reader.faults or any(node.places for node in reader.nodes.values())):
        raise top.error("no node is a buffer, so vehicles have nowhere to wait")
    if reader.faults:
        raise InputError(summarise(reader.faults))
    name = top.name("name") if "name" in top.raw else Path(place).stem
    imports_first = top.flag("imports_first", default=True)
    site = Site(name, reader.nodes, reader.lanes, reader.stations, vehicle, imports_first)
    if cut_off := [f"{place}: {fault}" for fault in _unreachable(site)]:
        raise InputError(summarise(cut_off))
    return site


def _find(site: FilePath) -> Path:
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}
    if Path(site).is_file():
        return Path(site)
    if str(site) in built_in:
        return built_in[str(site)]
    raise InputError(f"site {quote(str(site))} is neither a file nor one of {', '.join(built_in)}")


class _Reader:
    def __init__(self, top: Table) -> None:
        self.nodes: dict[str, Node] = {}
        self.lanes: dict[tuple[str, str], Lane] = {}
        self.stations: dict[str, Station] = {}
        self.faults: list[str] = []
        self._read(top, "nodes", self._add_node, "id x y buffer in_lane")
        # A node with a fault of its own is not unknown as well.
        self._named = {
            raw.get("id") for raw in top.raw["nodes"] if isinstance(raw, dict) and isinstance(raw.get("id"), str)
        }
        self._read(top, "lanes", self._add_lane, "from to length one_way speed_limit")
        self._read(top, "stations", self._add_station, "id kind node seconds in_lane batteries charge_seconds")

    @contextmanager
    def noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += [str(error)] if error.args else []

    def _read(self, top: Table, key: str, add: Callable[[Table], None], keys: str) -> None:
        for raw, place in top.items(key):
            with self.noting_faults():
                add(Table(raw, place, *keys.split()))

    def _node(self, entry: Table, key: str) -> Node:
        if (name := entry.name(key)) not in self.nodes:
            raise InputError() if name in self._named else entry.error(f"{key} names the unknown node {quote(name)}")
        return self.nodes[name]

    def _add_node(self, entry: Table) -> None:
        buffer = entry.raw.get("buffer", False)
        if not isinstance(buffer, int) or buffer < 0:
            raise entry.error(f"buffer must be true, false or a number of places, not {buffer!r}")
        places = math.inf if buffer is True else int(buffer)
        node = Node(entry.name("id"), entry.number("x"), entry.number("y"), places, entry.flag("in_lane"))
        if node.in_lane and places != 1:
            raise entry.error("in_lane is for a buffer of one place")
        if self.nodes.setdefault(node.id, node) is not node:
            raise entry.error(f"node {node.id} is defined twice")

    def _add_lane(self, entry: Table) -> None:
        a, b = self._node(entry, "from"), self._node(entry, "to")
        length = entry.number("length", 0) if "length" in entry.raw else math.dist((a.x, a.y), (b.x, b.y))
        limit = entry.number("speed_limit", 0.01) if "speed_limit" in entry.raw else math.inf
        if a is b or length < 0.01:
            raise entry.error(f"the lane from {a.id} to {b.id} must join two nodes and have a length")
        for ends in [(a.id, b.id)] if entry.flag("one_way") else [(a.id, b.id), (b.id, a.id)]:
            if ends in self.lanes:
                raise entry.error(f"the lane from {ends[0]} to {ends[1]} is defined twice")
            self.lanes[ends] = Lane(*ends, length, limit)

    def _add_station(self, entry: Table) -> None:
        kind, node = cast(StationKind, entry.choice("kind", get_args(StationKind))), self._node(entry, "node")
        station = Station(entry.name("id"), kind, node.id, entry.number("seconds", 0), entry.flag("in_lane"))
        if entry.raw.keys() & {"batteries", "charge_seconds"}:
            if kind != "swap" or not entry.number("batteries", 1, 1000).is_integer():
                raise entry.error("batteries must be a whole number, and is for swap stations only")
            stock = int(entry.number("batteries"))
            station = dataclasses.replace(station, batteries=stock, charge_seconds=entry.number("charge_seconds", 0))
        if station.id in self.stations:
            raise entry.error(f"station {station.id} is defined twice")
        others = (
            ["a buffer"] if node.places else [f"station {s.id}" for s in self.stations.values() if s.node == node.id]
        )
        if others:
            raise entry.error(f"station {station.id} needs a node of its own, but {node.id} is {others[0]}")
        self.stations[station.id] = station


def _read_vehicle(top: Table) -> VehicleSpec:
    keys = [field.name for field in dataclasses.fields(VehicleSpec)]
    table = Table(top.value("vehicle"), f"{top.place}, [vehicle]", *keys)
    speed = table.number("speed", 0.01, 100)
    swap_below = table.number("swap_below", 0, 99)
    return VehicleSpec(
        speed=speed,
        headway=table.number("headway", 0.01, 3600),
        drain_standing=table.number("drain_standing", 0, 100),
        drain_empty=table.number("drain_empty", 0, 100),
        drain_loaded=table.number("drain_loaded", 0, 100),
        swap_below=swap_below,
        swap_if_free_below=table.number("swap_if_free_below", swap_below, 100),
        speed_loaded=table.number("speed_loaded", 0.01, speed) if "speed_loaded" in table.raw else None,
        safety_distance=table.number("safety_distance", 0) if "safety_distance" in table.raw else None,
    )


def _unreachable(site: Site) -> Iterator[str]:
    """Routing relies on this: from any station or buffer a vehicle can reach every other, whoever is parked where."""
    graph: nx.DiGraph[str] = nx.DiGraph(list(site.lanes))
    graph.add_nodes_from(site.nodes)
    places = {node: f"buffer {node}" for node in site.buffers}
    places |= {station.node: f"station {station.id}" for station in site.stations.values()}
    through = graph.subgraph(node.id for node in site.nodes.values() if not node.in_lane)
    main = max(nx.strongly_connected_components(through), key=lambda part: len(part & places.keys()), default=set())
    anchor = next((name for node, name in places.items() if node in main), "the rest of the site")
    reached = main.union(*(nx.descendants(through, node) for node in list(main)[:1]))
    for node, name in places.items():
        is_attached = site.nodes[node].in_lane and main & graph.pred[node].keys() and main & graph.succ[node].keys()
        if node not in main and not is_attached:
            ends = (name, anchor) if reached & graph.pred[node].keys() else (anchor, name)
            detour = ", but through buffers in the lane" if len(through) < len(graph) else ""
            yield f"no lanes lead from {ends[0]} to {ends[1]}{detour}"
