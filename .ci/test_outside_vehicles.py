"""Vehicles that we did not write, through Mosquitto and with no profile."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from observer import Observer, check_schemas, conflicts, finished_work

from quayline import load_site
from quayline.v1 import tasks_pb2
from tests.support.cases import paper_tasks
from tests.support.mosquitto import Mosquitto
from tests.support.processes import Background, Up, eventually

FOLDER, SPEED = Path(__file__).parent / "outside_vehicles", 50
LADDER = Path(__file__).parents[1] / "quayline/sites/ladder.toml"


@contextmanager
def outside_fleet(make, url, site, nodes, batteries=()):
    fleet = [
        {"name": f"{make}{n}", "node": node, "x": site.nodes[node].x, "y": site.nodes[node].y, "battery": battery}
        for n, (node, battery) in enumerate(zip(nodes, [*batteries, *[100] * 9], strict=False))
    ]
    if make == "sdk":
        command = [sys.executable, FOLDER / "sdk_fleet.py", url, str(SPEED)]
    else:
        command = ["node", FOLDER / "lib_fleet.js", url, str(SPEED), "stock" if make == "stock" else "containers"]
    with subprocess.Popen([*command, json.dumps(fleet)]) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("makes", "ours", "versions"),
    [
        ({"lib": ["n1", "n3", "n5", "n7", "n9"]}, 0, {"2.0.0"}),
        ({"sdk": ["n1", "n3", "n5", "n7", "n9"]}, 0, {"2.1.0"}),
        ({"lib": ["n9", "n11"], "stock": ["n13"], "sdk": ["n15", "n17"]}, 3, {"2.0.0", "2.1.0", "3.0.0"}),
    ],
    ids=["lib", "sdk", "mixed"],
)
def test_twenty_containers_are_delivered_without_a_conflict(tmp_path, makes, ours, versions):
    (tmp_path / "site.toml").write_text(LADDER.read_text().replace("seconds = 120", "seconds = 10"))
    site, shared = load_site(tmp_path / "site.toml"), (f"--site={tmp_path / 'site.toml'}", f"--speed={SPEED}")
    with ExitStack() as running:
        broker = running.enter_context(Mosquitto(tmp_path, "allow_anonymous true"))
        observer = running.enter_context(Observer(broker.port))
        up = running.enter_context(Up(tmp_path, *shared, broker=broker.url))
        for make, nodes in makes.items():
            running.enter_context(outside_fleet(make, broker.url, site, nodes, [9] * (make == "lib")))
        if ours:
            options = f"--vehicles={ours}", "--vda=2.0,2.1,3.0", f"--broker={broker.url}"
            running.enter_context(Background(tmp_path, "emulate", *shared, *options))
        size = ours + sum(map(len, makes.values()))
        eventually(lambda: [vehicle.problem for vehicle in up.client.get_fleet().vehicles] == [""] * size, 60)
        list(up.client.submit_tasks(paper_tasks(site, 20)))
        eventually(lambda: up.client.count_tasks() == {tasks_pb2.TASK_STATE_DELIVERED: 20}, 150)
        eventually(lambda: finished_work(observer.messages)["swapBattery"] >= ("lib" in makes), 60)
        carriers = {task.vehicle.rstrip("0123456789") for task in up.client.list_tasks()}
    assert conflicts(observer.messages, site) == []
    assert [finished_work(observer.messages)[action] for action in ("pick", "drop")] == [20, 20]
    assert carriers == {*makes, *["AGV"] * bool(ours)}
    assert check_schemas(observer.messages, ["order", "instantActions"]) == versions


def test_the_doctor_hears_them_and_says_nothing(tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous true") as broker,
        Observer(broker.port) as observer,
        Background(tmp_path, "doctor", "--broker", broker.url, "--wait=8") as doctor,
    ):
        eventually(lambda: "Listening" in doctor.output())
        with (
            outside_fleet("stock", broker.url, load_site(), ["n1"]),
            outside_fleet("sdk", broker.url, load_site(), ["n3"]),
        ):
            assert doctor.process.wait(60) == 0, doctor.output()
    assert [line.split() for line in doctor.output().splitlines() if line.startswith("s")] == [
        ["sdk0", "sdk", "2.1.0", "uagv/v2", "n3", "ready"],
        ["stock0", "lib", "2.0.0", "uagv/v2", "n1", "ready"],
    ]
    assert {topic.rpartition("/")[2] for topic, _ in observer.messages} <= {
        "state",
        "connection",
        "factsheet",
        "visualization",
    }
