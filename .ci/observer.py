"""Judge a run from nothing but what the vehicles and the controller published."""

import json
import os
from collections import Counter
from itertools import combinations, groupby
from pathlib import Path

import jsonschema
from paho.mqtt import client as paho

from tests.support.processes import eventually

SHARED = Path(os.environ.get("SHARED", "../shared"))


class Observer:
    def __init__(self, port):
        self.messages, subscribed = [], []
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _c, _d, message: self.messages.append((message.topic, message.payload))
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.connect("127.0.0.1", port)
        self._client.subscribe("#")
        self._client.loop_start()
        eventually(lambda: subscribed)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


def bodies(messages, kind):
    return [
        json.loads(payload) for topic, payload in messages if topic.endswith(f"/{kind}") and topic[:8] != "quayline"
    ]


def conflicts(messages, site):
    """What two vehicles could run into each other on, going by the nodes that their states say are released."""
    ways, found = {}, []
    for state in bodies(messages, "state"):
        ahead = sorted((node["sequenceId"], node["nodeId"]) for node in state["nodeStates"] if node["released"])
        nodes = [state["lastNodeId"], *(node for _, node in ahead)]
        ways[state["serialNumber"]] = [node for node, _ in groupby(nodes)]  # The same node again is work, not a drive.
        for (one, its), (other, theirs) in combinations(ways.items(), 2):
            if shared := _claims(its, site) & _claims(theirs, site):
                found.append(f"{one} on {its} and {other} on {theirs} share {shared}")
            elif {lane[::-1] for lane in _lanes(its)} & _lanes(theirs):
                found.append(f"{one} on {its} meets {other} on {theirs}")
    return found


def _claims(way, site):
    """A vehicle that stands in a buffer or a bay, or is yet to leave one, is beside the lane."""
    is_beside = way[0] in site.nodes and not site.blocks_lane(way[0])
    bays = {f"the bay on {way[-1]}"} if way[-1] in site.station_at else set()
    return bays | set(way[is_beside:])


def _lanes(way):
    return {tuple(point.split(":")[:2]) for point in way if ":" in point}


def finished_work(messages):
    states = (action for state in bodies(messages, "state") for action in state["actionStates"])
    done = {action["actionId"]: action.get("actionType") for action in states if action["actionStatus"] == "FINISHED"}
    return Counter(done.values())


def check_schemas(messages, kinds):
    """Return the versions that were seen. The schemas allow further keys, so the quirk keys pass."""
    versions = set()
    for kind in kinds:
        schemas = {
            major: (SHARED / f"public/vda5050-{name}/{kind}.schema") for major, name in (("2", "2.1.0"), ("3", "3.0.0"))
        }
        validators = {
            major: jsonschema.Draft202012Validator(json.loads(file.read_text())) for major, file in schemas.items()
        }
        assert bodies(messages, kind)
        for body in bodies(messages, kind):
            validators[body["version"][0]].validate(body)
            versions.add(body["version"])
    return versions
