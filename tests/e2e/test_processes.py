"""Broker, services and fleet as real processes."""

import json
import signal
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from quayline import Task, audit, read_schedule
from quayline.v1 import tasks_pb2
from tests.support.cases import paper_tasks, write_tasks
from tests.support.processes import Background, Up, eventually, free_ports, is_running, run
from tests.support.sites import crossing_text, site_from

SERVICES = ("planner", "traffic", "adapter", "gateway")
EXAMPLE = Path(__file__).parents[2] / "examples" / "submit_and_follow.py"


def await_lines(process, more):
    before = process.output().count("\n")
    eventually(lambda: process.output().count("\n") >= before + more)


def test_the_demo_delivers_with_swaps_and_its_record_is_valid(tmp_path):
    text = crossing_text(drain_standing=0.03, drain_empty=0.04, drain_loaded=0.04, swap_if_free_below=60.0)
    (tmp_path / "site.toml").write_text(text)
    tasks = [Task(f"T{i}", ("import", "export")[i % 2], "QC", "YC", release=200 * i) for i in range(10)]
    grpc_port, http_port, mqtt_port = free_ports(3)
    options = "--vehicles=3", "--speed=100", f"--grpc-port={grpc_port}", f"--http-port={http_port}", "--exit-when-done"
    options += (f"--mqtt-port={mqtt_port}",)
    file, out = write_tasks(tmp_path / "tasks.csv", tasks), tmp_path / "run.json"
    result = run("demo", file, "--site", tmp_path / "site.toml", *options, "--out", out)
    assert result.returncode == 0, result.stderr
    assert "10 of 10 tasks" in result.stdout
    verdict = audit(read_schedule(out), site_from(text), tasks, vehicles=3)
    assert (verdict.violations, verdict.swaps > 0) == ([], True)


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_every_task_is_delivered_once_although_each_process_is_killed(tmp_path, ladder, broker, request):
    outside = request.getfixturevalue("mosquitto")() if broker == "mosquitto" else None
    tasks, out = paper_tasks(ladder, 32), tmp_path / "run.json"
    file = write_tasks(tmp_path / "tasks.csv", tasks)
    with (
        Up(tmp_path, "--speed=50", broker=outside and outside.url) as up,
        Background(tmp_path, "watch", "--after=0", "--json", "--server", up.server) as watch,
    ):
        with Background(
            tmp_path, "emulate", "--vehicles=8", "--speed=50", "--broker", up.broker, "--out", out
        ) as fleet:
            with Background(tmp_path, "submit", file, "--wait", "--server", up.server) as submit:
                eventually(lambda: "TASK_STATE_CARRYING" in watch.output())
                for name in SERVICES:
                    up.kill_children(name)
                    await_lines(watch, 5)
                outside.restart() if outside else up.kill_children("broker")
                await_lines(watch, 30)
                up.kill_children(*SERVICES)
                assert submit.process.wait(200) == 0, submit.output()
            eventually(lambda: not any(route.steps for route in up.client.get_plan().routes))
            assert fleet.stop(signal.SIGTERM) == 0
        eventually(lambda: [v.problem for v in up.client.get_fleet().vehicles] == ["is offline"] * 8)
        conflicts = list(up.client.list_conflicts())
        assert list(up.client.list_conflicts(vehicle="AGV01")) == [
            c for c in conflicts if "AGV01" in (c.vehicle, c.other_vehicle)
        ]
        eventually(lambda: watch.output().count("TASK_STATE_DELIVERED") >= 32)
    assert conflicts
    assert audit(read_schedule(out), ladder, tasks, vehicles=8).violations == []
    events = [json.loads(line) for line in watch.output().splitlines()]
    assert [int(event["sequence"]) for event in events] == list(range(1, len(events) + 1))
    delivered = [e["task"]["spec"]["id"] for e in events if e.get("task", {}).get("state") == "TASK_STATE_DELIVERED"]
    assert Counter(delivered) == Counter(task.id for task in tasks)
    assert "Traceback" not in up.output()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends the children of a killed supervisor")
def test_tasks_outlive_the_controller_and_the_example_follows_its_own(tmp_path):
    with Up(tmp_path) as up:
        up.client.submit_task(Task("kept", "import", "QC1", "YC1"))
        children = up.children()
        up.stop(signal.SIGKILL)
    eventually(lambda: not any(map(is_running, children.values())))
    with Up(tmp_path, "--speed=100") as up, Background(tmp_path, "emulate", "--speed=100", "--broker", up.broker):
        example = subprocess.run([sys.executable, EXAMPLE, up.server], capture_output=True, text=True, timeout=100)
        assert example.stdout.count("TASK_STATE_DELIVERED") == 2
        eventually(lambda: up.client.get_task("kept").state == tasks_pb2.TASK_STATE_DELIVERED)


def test_a_fleet_that_is_stopped_at_the_last_delivery_parks_before_it_writes_its_record(tmp_path, ladder):
    task, out = Task("T", "import", "QC1", "YC1"), tmp_path / "run.json"
    with (
        Up(tmp_path, "--speed=25") as up,
        Background(tmp_path, "emulate", "--vehicles=1", "--speed=25", "--broker", up.broker, "--out", out),
    ):
        up.client.submit_task(task)
        eventually(lambda: up.client.get_task("T").HasField("finish_time"))
    assert audit(read_schedule(out), ladder, [task], vehicles=1).violations == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_everything_and_leaves_no_process(tmp_path, number):
    with Up(tmp_path) as up:
        children = up.children()
        ports = (f"--{kind}-port={port}" for kind, port in zip(("grpc", "http", "mqtt"), free_ports(3), strict=True))
        second = run("up", "--data", tmp_path / "data", *ports)
        assert (second.returncode, second.stderr) == (
            1,
            f"error: {tmp_path / 'data'}: is in use by another controller\n",
        )
        assert up.stop(number) == 0
    assert sorted(children) == ["adapter", "broker", "gateway", "planner", "traffic"]
    assert not any(map(is_running, children.values()))


@pytest.mark.parametrize("command", [["up"], ["demo"], ["serve", "gateway"]])
def test_a_port_in_use_is_a_one_line_error(tmp_path, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port, data = taken.getsockname()[1], [] if command == ["demo"] else ["--data", tmp_path]
        others = ["http", "planner", "traffic"] if "serve" in command else ["http", "mqtt"]
        ports = [f"--{kind}-port={free}" for kind, free in zip(others, free_ports(3), strict=False)]
        result = run(*command, *data, f"--grpc-port={port}", *ports)
    assert (result.returncode, result.stderr) == (1, f"error: port {port} (gRPC) is already in use\n")
