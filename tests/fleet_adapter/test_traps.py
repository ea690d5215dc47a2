"""The traps that other master controls fell into, and the quirks of vehicles that we did not write."""

import json

import pytest

from fleet_adapter.adapter import Adapter
from fleet_adapter.message import Message
from quayline.internal.clock import TimeScale
from quayline.v1 import fleet_pb2
from tests.support.link import STATE, Link, shape

HORIZON = [{"nodeId": "elsewhere", "sequenceId": 2, "released": False}]
REJECTION = {"errorType": "orderError", "errorLevel": "WARNING", "errorDescription": "no"}


def instant(link):
    return [body["actions"][0]["actionType"] for topic, body in link.sent() if topic == "instantActions"]


def test_a_rebooted_vehicle_that_never_answers_a_cancel_gets_work_once_it_is_idle():
    link = Link()
    link.say(orderId="foreign", nodeStates=HORIZON)
    assert instant(link) == ["cancelOrder"]
    link.say(orderId="", nodeStates=[], actionStates=[], headerId=0, timestamp="1970-01-01T00:01:00Z")
    link.clear(["west", "q"], granted=1)
    assert [topic for topic, _ in link.sent()] == ["order"]


def test_a_cancel_that_is_still_running_is_not_taken_as_done():
    link, cancel = Link(), {"actionId": "c", "actionType": "cancelOrder"}
    link.say(orderId="foreign", actionStates=[cancel | {"actionStatus": "RUNNING"}])
    link.clear(["west", "q"], granted=1)
    assert "order" not in dict(link.sent())
    link.say(actionStates=[cancel | {"actionStatus": "FINISHED"}])
    assert "order" in dict(link.sent())


def test_a_leftover_horizon_is_cancelled_before_the_next_order():
    link = Link()
    link.say(orderId="foreign", nodeStates=HORIZON)
    link.clear(["west", "q"], granted=1)
    assert instant(link) == ["cancelOrder"]


@pytest.mark.parametrize(("admitted", "actions"), [(None, ["cancelOrder"]), ({"AGV01"}, ["cancelOrder"]), ({"B"}, [])])
def test_the_order_of_a_vehicle_that_is_not_admitted_is_left_alone(admitted, actions):
    link = Link(admitted=admitted)
    link.say(orderId="foreign", nodeStates=HORIZON)
    assert instant(link) == actions


def test_a_retained_online_counts_again_after_the_broker_has_reconnected():
    link = Link()
    header = {key: link.state[key] for key in ("headerId", "timestamp", "version", "manufacturer", "serialNumber")}
    for state, problem in (("ONLINE", ""), ("CONNECTIONBROKEN", "is offline"), ("ONLINE", "")):
        body = json.dumps(header | {"connectionState": state}).encode()
        link.adapter.receive(Message(STATE.replace("state", "connection"), body, 1, retain=True), link.now)
        assert link.heard().problem == problem


def test_a_lost_order_is_sent_again_unchanged_until_it_is_acknowledged():
    link = Link()
    link.clear(["west", "q"], granted=1)
    lost = link.talk(lose=lambda topic: topic.endswith("/order"))
    link.clear(["west", "q"], granted=2)
    assert link.talk(0.5) == []
    again, update = link.talk(0.5)
    assert ([again], update["orderUpdateId"]) == (lost, 1)
    assert link.talk(5) == []


def test_an_update_id_is_never_used_again_with_other_contents():
    link, contents = Link(), {}
    for granted in (1, 2, 4):
        link.clear(["west", "q"], granted=granted, work=fleet_pb2.ACTION_LOAD)
        for order in (*link.talk(0.3, lose=lambda topic: topic == STATE), *link.talk(1)):
            assert contents.setdefault(order["orderUpdateId"], shape(order)) == shape(order)
        link.adapter = Adapter(link.track, TimeScale())
        link.fleet.vehicles["AGV01"].connect(link.now)
    assert sorted(contents) == [0, 1, 2]


def test_a_warning_that_lingers_is_not_read_as_a_new_rejection():
    link = Link()
    link.say(errors=[REJECTION])
    link.clear(["west", "q"], granted=1)
    link.talk(1, lose=lambda _: True)
    link.say()
    assert link.heard().problem == ""
    link.say(errors=[REJECTION, REJECTION | {"errorDescription": "out of reach"}])
    assert link.heard().problem == "rejects its order: 'out of reach'"


def test_a_vehicle_of_2_0_is_answered_in_its_version_and_in_both_spellings():
    link = Link(version="2.0.0")
    link.clear(["west", "q"], granted=1, pause=True)
    sent = dict(link.sent())
    position = sent["order"]["nodes"][0]["nodePosition"]
    assert (sent["order"]["version"], position["allowedDeviationXy"], position["allowedDeviationXY"]) == (
        "2.0.0",
        0.5,
        0.5,
    )
    assert sent["instantActions"]["instantActions"] == sent["instantActions"]["actions"]


def test_no_action_is_on_a_horizon_or_repeated_on_a_stitching_node():
    link = Link()
    link.clear(["west", "q"], granted=2, work=fleet_pb2.ACTION_LOAD)
    [first] = link.talk()
    link.clear(["west", "q"], granted=4, work=fleet_pb2.ACTION_LOAD)
    assert [[len(node["actions"]) for node in order["nodes"]] for order in (first, *link.talk())] == [
        [0, 0, 0, 0],
        [0, 1],
    ]


def test_work_on_a_node_that_is_already_reported_with_sequence_0_gets_a_second_node():
    link = Link()
    link.say(lastNodeId="q", agvPosition=link.state["agvPosition"] | {"x": 64})
    link.clear(["q"], granted=1, work=fleet_pb2.ACTION_LOAD)
    order = dict(link.sent())["order"]
    assert (shape(order), order["nodes"][0]["actions"]) == ([("q", 0, True), ("q", 2, True)], [])


def test_a_vehicle_that_knows_only_floors_and_pallets_is_offered_those_under_a_new_update_id():
    link = Link()
    link.clear(["west", "q"], granted=4, work=fleet_pb2.ACTION_LOAD)
    link.sent()
    link.say(
        errors=[REJECTION | {"errorReferences": [{"referenceKey": "actionParameter", "referenceValue": "loadType"}]}]
    )
    order = dict(link.sent())["order"]
    parameters = {
        parameter["key"]: parameter["value"] for parameter in order["nodes"][-1]["actions"][0]["actionParameters"]
    }
    assert (order["orderUpdateId"], parameters["stationType"], parameters["loadType"]) == (1, "floor", "EPAL")


def test_an_instant_action_that_never_ends_keeps_no_vehicle_busy():
    link = Link()
    link.say(actionStates=[{"actionId": "s", "actionType": "stateRequest", "actionStatus": "WAITING"}])
    assert not link.heard().unsettled


@pytest.mark.parametrize("timestamp", ["1969-01-01T00:00:0{}Z", "no time {}"])
def test_a_vehicle_whose_counter_and_clock_start_again_is_heard(timestamp):
    link = Link()
    link.say(headerId=500)
    for number in range(4):
        link.now += 2
        link.say(
            headerId=number, timestamp=timestamp.format(number), batteryState={"batteryCharge": 7, "charging": False}
        )
    assert link.heard().battery == 7
