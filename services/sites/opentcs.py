"""The plant models of openTCS, which count in millimetres."""

import re
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from quayline._text import quote
from quayline.errors import InputError
from services.sites.layout import Layout, Way, number

_METRES = 0.001


def read_opentcs(text: str, place: str) -> Layout:
    try:
        model = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise InputError(f"{place}: is not plain XML: {error}") from None
    layout, points = Layout(), model.findall("{*}point")
    positions = [_position(point) for point in points]
    if len(set(positions)) == 1 and len(points) > 1:
        positions = [_position(point.find("{*}pointLayout")) for point in points]
        layout.assumed.append(
            "the points are where the model editor draws them, as they have no positions of their own"
        )
    for point, position in zip(points, positions, strict=True):
        layout.add_node(point.get("name", "").strip(), *position, _METRES)
        if point.get("type") == "PARK_POSITION":
            layout.parking.append(point.get("name", "").strip())
    for path in model.findall("{*}path"):
        _add_path(layout, path)
    for location in model.findall("{*}location"):
        links = [link.get("point", "").strip() for link in location.findall("{*}link")]
        layout.add_stop(location.get("name", "").strip(), links, location.get("type", ""))
    speeds = [_figure(layout, vehicle, "vehicle", "maxVelocity") for vehicle in model.findall("{*}vehicle")]
    layout.speed = max(filter(None, speeds), default=None)
    for tag, why in (("block", "the safety distance takes their place"), ("vehicle", "vehicles join by themselves")):
        if count := len(model.findall(f"{{*}}{tag}")):
            layout.dropped.append(f"{count} of the kind {tag}: {why}")
    if model.find(".//{*}peripheralOperation") is not None:
        layout.dropped.append("the peripheral operations on paths, such as doors")
    return layout


def _position(element: Element | None) -> tuple[float | None, float | None]:
    attributes = {} if element is None else element.attrib
    x, y = (number(attributes.get(f"position{axis}", attributes.get(f"{axis.lower()}Position"))) for axis in "XY")
    return x, y


def _figure(layout: Layout, element: Element, kind: str, key: str) -> float | None:
    return layout.figure(f"{key} of {kind} {quote(element.get('name', ''))}", element.get(key), _METRES)


def _add_path(layout: Layout, path: Element) -> None:
    name = path.get("name", "")
    ends = (path.get("sourcePoint", "").strip(), path.get("destinationPoint", "").strip())
    if path.get("locked", "").strip().lower() == "true":
        layout.dropped.append(f"path {quote(name)}, which is locked")
        return
    length, forward, back = (
        _figure(layout, path, "path", key) for key in ("length", "maxVelocity", "maxReverseVelocity")
    )
    if forward or "maxVelocity" not in path.attrib:
        layout.add_way(name, *ends, Way(length, forward))
    elif not back:
        layout.dropped.append(f"path {quote(name)}, which has no speed in either direction")
    if back:
        layout.add_way(name, *ends[::-1], Way(length, back))
