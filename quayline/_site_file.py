"""Read a site from TOML, and refuse one on which a fleet could not work."""

import dataclasses
import difflib
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import networkx as nx

from quayline._text import FilePath, name_fault, quote, read_text
from quayline.errors import InputError
from quayline.site import Lane, Node, Site, Station, StationKind, VehicleSpec

FORMAT_VERSION = 1

_BUILT_IN = Path(__file__).parent / "sites"
_LARGEST_NUMBER = 1e9


def load_site(site: FilePath = "ladder") -> Site:
    """Load a site from a TOML file, or a built-in one by its name."""
    path = _find(site)
    try:
        raw = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    top = _Table(raw, str(path), "version", "name", "nodes", "lanes", "stations", "vehicle")
    if raw.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise top.error(f"has version {raw['version']!r}; this Quayline reads version {FORMAT_VERSION}")
    nodes = _read_nodes(top)
    loaded = Site(
        name=top.name("name") if "name" in raw else path.stem,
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


class _Table:
    """A TOML table that knows where it stands in the file."""

    def __init__(self, raw: Any, place: str, *keys: str) -> None:
        self.raw, self.place = raw, place
        if not isinstance(raw, dict):
            raise self.error("must be a table")
        for key in raw:
            if key not in keys:
                near = difflib.get_close_matches(key.lower(), keys, 1)
                hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(keys)}"
                raise self.error(f"unknown key {quote(key)}; {hint}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def value(self, key: str) -> Any:
        if key not in self.raw:
            raise self.error(f"{key} is missing")
        return self.raw[key]

    def entries(self, key: str, *keys: str) -> Iterator["_Table"]:
        if not isinstance(self.value(key), list):
            raise self.error(f"{key} must be a list")
        for number, raw in enumerate(self.raw[key], 1):
            yield _Table(raw, f"{self.place}, entry {number} of {key}", *keys)

    def name(self, key: str) -> str:
        value = self.value(key)
        if fault := name_fault(value) if isinstance(value, str) else "must be text in quotes":
            raise self.error(f"{key} {fault}")
        return str(value)

    def node(self, key: str, nodes: dict[str, Node]) -> Node:
        if self.name(key) not in nodes:
            raise self.error(f"{key} names the unknown node {quote(self.raw[key])}")
        return nodes[self.raw[key]]

    def number(self, key: str, least: float = -_LARGEST_NUMBER, most: float = _LARGEST_NUMBER) -> float:
        value = self.value(key)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
            raise self.error(f"{key} must be a number from {least:g} to {most:g}, not {value!r}")
        return float(value)

    def flag(self, key: str) -> bool:
        value = self.raw.get(key, False)
        if not isinstance(value, bool):
            raise self.error(f"{key} must be true or false, not {value!r}")
        return value


def _read_nodes(top: _Table) -> dict[str, Node]:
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


def _read_lanes(top: _Table, nodes: dict[str, Node]) -> dict[tuple[str, str], Lane]:
    lanes: dict[tuple[str, str], Lane] = {}
    for entry in top.entries("lanes", "from", "to", "length", "one_way"):
        a, b = entry.node("from", nodes), entry.node("to", nodes)
        straight = math.dist((a.x, a.y), (b.x, b.y))
        length = entry.number("length", 0) if "length" in entry.raw else straight
        if a is b or length < 0.01:
            raise entry.error(f"the lane from {a.id} to {b.id} must join two nodes and have a length")
        for ends in [(a.id, b.id)] if entry.flag("one_way") else [(a.id, b.id), (b.id, a.id)]:
            if ends in lanes:
                raise entry.error(f"the lane from {ends[0]} to {ends[1]} is defined twice")
            lanes[ends] = Lane(*ends, length)
    return lanes


def _read_stations(top: _Table, nodes: dict[str, Node]) -> dict[str, Station]:
    stations: dict[str, Station] = {}
    taken: dict[str, str] = {}
    for entry in top.entries("stations", "id", "kind", "node", "seconds", "in_lane"):
        kind, node = entry.value("kind"), entry.node("node", nodes)
        if kind not in get_args(StationKind):
            raise entry.error(f"kind must be one of {', '.join(get_args(StationKind))}, not {kind!r}")
        station = Station(entry.name("id"), kind, node.id, entry.number("seconds", 0), entry.flag("in_lane"))
        if stations.setdefault(station.id, station) is not station:
            raise entry.error(f"station {station.id} is defined twice")
        if node.places or taken.setdefault(node.id, station.id) != station.id:
            other = "a buffer" if node.places else f"station {taken[node.id]}"
            raise entry.error(f"station {station.id} needs a node of its own, but {node.id} is {other}")
    return stations


def _read_vehicle(top: _Table) -> VehicleSpec:
    keys = [field.name for field in dataclasses.fields(VehicleSpec)]
    table = _Table(top.value("vehicle"), f"{top.place}, [vehicle]", *keys)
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


def _check_reachable(site: Site, top: _Table) -> None:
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
