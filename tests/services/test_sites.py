"""Sites that users bring: importing and checking them, speeds, and lanes that lie too close."""

import dataclasses
import json

import pytest

from planner import plan
from quayline import InputError, Schedule, Task, Timeline, audit
from services.sites.check import problems, remarks
from services.sites.convert import Wishes, convert
from services.sites.lif import read_lif
from services.sites.opentcs import read_opentcs
from services.traffic.rivalry import Rivalry
from tests.support.cases import paper_tasks
from tests.support.processes import run
from tests.support.sites import crossing, crossing_text, site_from, site_text, steps
from tests.support.terminal import Terminal
from tests.support.yard import Yard

RING = {"a": (0, 0), "b": (50, 0), "c": (50, 50), "d": (0, 50), "park": (-50, 0), "island": (9, 9)}
WAYS = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "park"), ("park", "a")]
ROLES = {"quay_crane": ["b"], "yard_crane": ["Y*"], "swap": ["d"]}


def imported(layout, **wishes):
    return site_from(convert(layout, Wishes("test", ROLES, **wishes)))


def test_a_sloppy_lif_file_is_read_and_what_is_lost_is_said():
    nodes = [
        {"nodeId": n, "nodePosition": {"x": str(x), "y": y}, "vehicleTypeNodeProperties": []}
        for n, (x, y) in RING.items()
    ]
    edges = [{"edgeId": a + b, "startNodeId": a, "endNodeId": b} for a, b in (*WAYS, ("a", "ghost"))]
    edges[0]["vehicleTypeEdgeProperties"] = [{"vehicleTypeId": "T", "maxSpeed": "1.5", "theta": "None"}]
    station = {"stationId": "Y1", "interactionNodeIds": ["c"], "stationPosition": {}}
    layouts = [
        {"nodes": nodes[:2], "edges": edges},
        {"nodes": [*nodes[2:], {"nodeId": "nowhere"}], "stations": [station]},
    ]
    layout = read_lif(json.dumps({"layouts": layouts}), "test", None)
    site = imported(layout)
    assert (set(site.lanes), site.buffers, site.lanes["a", "b"].speed_limit) == (set(WAYS), ["park"], 1.5)
    assert {station.id: station.node for station in site.stations.values()} == {"b": "b", "Y1": "c", "d": "d"}
    assert [line.split(",")[0] for line in layout.dropped] == [
        "node nowhere",
        "edge 'aghost'",
        "the nodes island and their edges",
    ]
    assert "buffers: park (--buffers)" in layout.assumed
    assert Terminal(site, paper_tasks(site, 3)).run().failures() == []


def test_an_opentcs_model_is_read_in_metres():
    points = "".join(f'<point name="{n}" positionX="{x}000" yPosition="{y}000"/>' for n, (x, y) in RING.items())
    paths = "".join(
        f'<path sourcePoint="{a}" destinationPoint="{b}" length="60000" maxVelocity="2000"/>' for a, b in WAYS[:4]
    )
    more = '<path sourcePoint="a" destinationPoint="park" maxVelocity="2000" maxReverseVelocity="500"/>'
    more += '<path name="shut" sourcePoint="a" destinationPoint="c" locked="true"/>'
    layout = read_opentcs(
        f'<model>{points}{paths}{more}<location name="Y1"><link point="c"/></location></model>', "test"
    )
    site = imported(layout)
    assert (site.vehicle.speed, site.lanes["a", "b"].length, site.lanes["park", "a"].speed_limit) == (2, 60, 0.5)
    assert "path 'shut', which is locked" in layout.dropped


def test_a_figure_of_a_lif_edge_that_cannot_be_read_is_said_to_be_dropped():
    nodes = [{"nodeId": n, "nodePosition": {"x": x, "y": y}} for n, (x, y) in RING.items()]
    curve = {"controlPoints": [{"x": 50, "y": 0}, {"x": "n/a", "y": 25}, {"x": 50, "y": 50}]}
    edges = [
        {"edgeId": a + b, "startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": [properties]}
        for (a, b), properties in zip(
            WAYS, [{"maxSpeed": "1 m/s"}, {"trajectory": curve}, {"maxSpeed": "None"}], strict=False
        )
    ]
    layout = read_lif(json.dumps({"layouts": [{"nodes": nodes, "edges": edges}]}), "test", None)
    assert list(layout.ways.values()) == [(None, None)] * 3
    assert layout.dropped[:-1] == [
        "the maxSpeed of edge 'ab', as '1 m/s' is not a number from 0 up",
        "the length of edge 'bc', as a control point has no position",
    ]


def test_an_opentcs_path_without_a_speed_is_said_to_be_dropped():
    points = '<point name="a" positionX="0" positionY="0"/><point name="b" positionX="9000" positionY="0"/>'
    path = '<path name="p" sourcePoint="a" destinationPoint="b" maxVelocity="n/a" maxReverseVelocity="0"/>'
    assert read_opentcs(f"<model>{points}{path}</model>", "test").dropped == [
        "the maxVelocity of path 'p', as 'n/a' is not a number from 0 up",
        "path 'p', which has no speed in either direction",
    ]


@pytest.mark.parametrize(
    ("declared", "saved"), [("windows-1252", "cp1252"), ("ISO-8859-1", "utf-8"), ("UTF-16", "utf-8")]
)
def test_a_model_in_its_declared_encoding_or_in_utf_8_is_printed_as_utf_8_in_any_locale(tmp_path, declared, saved):
    model = (
        f'<?xml version="1.0" encoding="{declared}"?><model><point name="Süd" positionX="0" positionY="0"/>'
        '<point name="b" positionX="9000" positionY="0"/>'
        '<path sourcePoint="Süd" destinationPoint="b" maxVelocity="900" maxReverseVelocity="900"/></model>'
    )
    (tmp_path / "model.xml").write_bytes(model.encode(saved))
    result = run("site", "import", tmp_path / "model.xml", "--bays", PYTHONIOENCODING="ascii")
    assert list(site_from(result.stdout).nodes) == ["Süd", "b"], result.stderr


def test_an_empty_layout_is_called_so(tmp_path):
    (tmp_path / "model.xml").write_text("\n")
    result = run("site", "import", tmp_path / "model.xml")
    assert (result.returncode, result.stderr) == (2, f"error: {tmp_path / 'model.xml'}: is empty\n")


@pytest.mark.parametrize("text", ["<model", '<!DOCTYPE m [<!ENTITY e "x">]><model>&e;</model>'])
def test_broken_xml_and_entities_are_refused(text):
    with pytest.raises(InputError, match="test: is not plain XML"):
        read_opentcs(text, "test")


def test_every_fault_of_a_site_file_is_named_at_once():
    text = (
        crossing_text()
        .replace('to = "east"', 'to = "eats"')
        .replace("seconds = 80", "secnds = 80")
        .replace("y = 64", 'y = "?"')
    )
    with pytest.raises(InputError) as error:
        site_from(text)
    assert [line.split(": ")[0][11:] for line in str(error.value).splitlines()] == [
        "entry 6 of nodes",
        "entry 4 of lanes",
        "entry 3 of stations",
    ]


def test_a_trap_a_missing_swap_station_and_too_few_places_are_problems():
    site = crossing()
    lanes = {ends: lane for ends, lane in site.lanes.items() if ends != ("s", "x")}
    stations = {name: station for name, station in site.stations.items() if name != "SWAP"}
    assert list(problems(site, 5)) == list(remarks(site, 5)) == []
    found = problems(dataclasses.replace(site, lanes=lanes, stations=stations), 6)
    assert [line[:26] for line in found] == [
        "there is no swap station, ",
        "one-way lanes make a trap ",
        "too few places for the fle",
    ]


def test_a_buffer_in_the_lane_must_leave_a_way_round():
    with pytest.raises(InputError, match="but through buffers in the lane"):
        site_from(crossing_text().replace('"x", x = 128, y = 0', '"x", x = 128, y = 0, buffer = 1, in_lane = true'))


def test_speed_limits_and_the_loaded_speed_hold_in_plans_and_runs():
    site = site_from(crossing_text(speed_loaded=2.0).replace('to = "q" }', 'to = "q", speed_limit = 1 }'))
    tasks = [Task(f"T{i}", ("import", "export")[i % 2], "QC", "YC") for i in range(6)]
    for schedule in (plan(site, tasks, 3, evaluations=500).schedule, Terminal(site, tasks, 3).run().record):
        assert audit(schedule, site, tasks).violations == []
    [timeline] = plan(site, tasks[:1], 1, evaluations=50).schedule.vehicles
    assert [step.end - step.start for step in timeline.steps] == [64, 100, 32, 32, 100, 16]


def flyover():
    """Two roads that cross without a node, and a long way round that joins them."""
    places = {
        "w": (-64, 0),
        "e": (64, 0),
        "n": (0, 64),
        "s": (0, -64),
        "W": (-128, 0),
        "E": (128, 0),
        "N": (0, 128),
        "S": (0, -128),
    }
    nodes = [{"id": name, "x": x, "y": y, "buffer": name.isupper()} for name, (x, y) in places.items()]
    lanes = [{"from": a, "to": b, "length": 64} for a, b in ("we", "ns", "Ww", "Ee", "Nn", "Ss", "WN", "SE")]
    kinds = {"w": "quay_crane", "n": "quay_crane", "e": "yard_crane", "s": "yard_crane"}
    return site_from(
        site_text(nodes, lanes, [{"id": n, "kind": kind, "node": n, "seconds": 10} for n, kind in kinds.items()])
    )


def test_the_audit_and_traffic_both_refuse_two_vehicles_on_lanes_that_cross():
    routes = {"A": steps(0, "W", "w", "e", "E"), "B": steps(0, "N", "n", "s", "S")}
    schedule = Schedule(makespan=0, vehicles=[Timeline(id=n, start=s[0].origin, steps=s) for n, s in routes.items()])
    assert [violation.rule for violation in audit(schedule, flyover(), []).violations] == ["clearance"]
    assert "is too close to" in Yard(flyover(), A="W", B="N").offer(**routes)


def test_lanes_that_cross_are_one_resource_in_plans_and_under_delays(monkeypatch):
    site, tasks = flyover(), [Task(f"T{i}", "import", *("we", "ns")[i % 2]) for i in range(20)]
    assert audit(plan(site, tasks, 4, evaluations=500).schedule, site, tasks).violations == []
    assert Terminal(site, tasks, 4, delay=1).run().failures() == []
    monkeypatch.setattr(Rivalry, "add_needs", lambda *_: None)
    assert any(fault.startswith("clearance") for fault in Terminal(site, tasks, 4, delay=1).run().failures())
