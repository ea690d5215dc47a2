"""The VDMA's Layout Interchange Format, read leniently: few real files pass its schema."""

import json
from itertools import pairwise
from math import dist
from typing import Any

from quayline._text import quote
from quayline.errors import InputError
from services.sites.layout import Layout, Way, number

Json = dict[str, Any]


def read_lif(text: str, place: str, vehicle_type: str | None) -> Layout:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}, column {error.colno}: is not JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{place}: is nested too deeply, or holds a number that is too long") from None
    layouts, layout = _objects(document, "layouts") or _objects({"layouts": document}, "layouts"), Layout()
    nodes, edges, stations = (
        [item for part in layouts for item in _objects(part, key)] for key in ("nodes", "edges", "stations")
    )
    vehicle_type = _choose_type(place, [*nodes, *edges], vehicle_type, layout)
    if len(layouts) > 1:
        layout.assumed.append(f"the {len(layouts)} layouts lie in one plane")
    for node in nodes:
        name, position = _text(node, "nodeId"), next(iter(_objects(node, "nodePosition")), {})
        if _properties(node, vehicle_type) is None:
            layout.dropped.append(f"node {quote(name)}, which is not for {vehicle_type}")
        else:
            layout.add_node(name, position.get("x"), position.get("y"))
    for edge in edges:
        name, ends = _text(edge, "edgeId"), (_text(edge, "startNodeId"), _text(edge, "endNodeId"))
        if (properties := _properties(edge, vehicle_type)) is None:
            layout.dropped.append(f"edge {quote(name)}, which is not for {vehicle_type}")
        else:
            limit = layout.figure(f"maxSpeed of edge {quote(name)}", properties.get("maxSpeed"))
            layout.add_way(name, *ends, Way(_curve_length(layout, name, properties), limit))
    for station in stations:
        on = station.get("interactionNodeIds")
        words = " ".join(_text(station, key) for key in ("stationName", "stationType", "stationDescription"))
        layout.add_stop(
            _text(station, "stationId"), [str(node).strip() for node in (on if isinstance(on, list) else [on])], words
        )
    used = [_properties(item, vehicle_type) or {} for item in (*nodes, *edges)]
    for key, what in (
        ("trajectory", "curves, but for their length"),
        ("actions", "actions"),
        ("loadRestriction", "load restrictions"),
    ):
        if count := sum(bool(properties.get(key)) for properties in used):
            layout.dropped.append(f"the {what} of {count} nodes or edges")
    return layout


def _objects(parent: Any, key: str) -> list[Json]:
    value = parent.get(key) if isinstance(parent, dict) else None
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def _text(parent: Json, key: str) -> str:
    return "" if parent.get(key) is None else str(parent[key]).strip()


def _all_properties(item: Json) -> list[Json]:
    return _objects(item, "vehicleTypeNodeProperties") + _objects(item, "vehicleTypeEdgeProperties")


def _properties(item: Json, vehicle_type: str) -> Json | None:
    """None if it is only for other types. One that names no type is taken to be for all."""
    listed = _all_properties(item) or [{}]
    return next((entry for entry in listed if _text(entry, "vehicleTypeId") in (vehicle_type, "")), None)


def _choose_type(place: str, items: list[Json], wanted: str | None, layout: Layout) -> str:
    named = [_text(entry, "vehicleTypeId") for item in items for entry in _all_properties(item)]
    types = sorted(set(named) - {""}, key=lambda name: (-named.count(name), name))
    if wanted and wanted not in types:
        raise InputError(f"{place}: has no vehicle type {quote(wanted)}, only {', '.join(map(quote, types)) or 'none'}")
    if not wanted and len(types) > 1:
        layout.assumed.append(f"the vehicles are of the type {quote(types[0])}, out of {len(types)} (--vehicle-type)")
    return wanted or next(iter(types), "")


def _curve_length(layout: Layout, edge: str, properties: Json) -> float | None:
    """The way through the control points is never shorter than the curve."""
    points = [point for curve in _objects(properties, "trajectory") for point in _objects(curve, "controlPoints")]
    read = [(number(point.get("x")), number(point.get("y"))) for point in points]
    corners = [(x, y) for x, y in read if x is not None and y is not None]
    if len(corners) < len(points):
        layout.dropped.append(f"the length of edge {quote(edge)}, as a control point has no position")
        return None
    return sum(dist(a, b) for a, b in pairwise(corners)) if len(corners) > 2 else None
