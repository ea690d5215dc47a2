"""Broker, services and fleet as real processes."""

import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from quayline import Task, audit, read_schedule
from quayline.v1 import tasks_pb2
from tests.support.cases import write_tasks
from tests.support.kills import run_with_kills
from tests.support.processes import Background, Up, eventually, free_ports, is_running, run
from tests.support.sites import crossing_text, site_from

EXAMPLE = Path(__file__).parents[2] / "examples" / "submit_and_follow.py"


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


def test_every_task_is_delivered_once_although_each_process_is_killed(tmp_path):
    run_with_kills(tmp_path)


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
