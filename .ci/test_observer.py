"""Conflicts that the observer must find, and a pass that it must allow."""

import json

import pytest
from observer import conflicts

from quayline import load_site

PASSING = ["n19:n18:2", "n18", "n18:n17:1"]
AT_WORK = ["n18", "n18"]
"""An order for work on the spot has a second node at the same position."""


def state(name, last, *ahead):
    nodes = [{"nodeId": node, "sequenceId": 2 * number, "released": True} for number, node in enumerate(ahead, 1)]
    return "uagv/v2/m/s/state", json.dumps({"serialNumber": name, "lastNodeId": last, "nodeStates": nodes})


@pytest.mark.parametrize(
    ("site", "one", "other", "finding"),
    [
        ("ladder", ["n1", "n1:n2:1"], ["n2", "n2:n1:1"], "meets"),
        ("ladder", ["n1:n2:2", "n2"], ["n3:n2:2", "n2"], "share"),
        ("ladder", AT_WORK, ["n19:n18:2", "n18"], "the bay on n18"),
        ("ladder", ["n18", "n18:n19:1", "n19", "n18"], ["n17:n18:2", "n18", "n17"], "share {'n18'}"),
        ("ladder-tight", ["n2", "n2"], ["n1:n2:2", "n2", "n2:n3:1"], "share {'n2'}"),
    ],
    ids=["head-on", "one node", "a taken bay", "back to its own node", "a crane that serves in the lane"],
)
def test_vehicles_that_are_sent_at_each_other_are_found(site, one, other, finding):
    (found,) = conflicts([state("A", *one), state("B", *other)], load_site(site))
    assert finding in found


@pytest.mark.parametrize("in_the_bay", [["n18"], AT_WORK])
def test_a_vehicle_may_drive_past_one_in_a_bay(in_the_bay):
    assert conflicts([state("A", *PASSING), state("B", *in_the_bay)], load_site()) == []
