"""A run on real processes in which each of them is killed."""

import json
import signal
from collections import Counter

from quayline import audit, load_site, read_schedule
from tests.support.cases import paper_tasks, write_tasks
from tests.support.processes import Background, Up, eventually

SERVICES = ("planner", "traffic", "adapter", "gateway")


def await_lines(process, more):
    before = process.output().count("\n")
    eventually(lambda: process.output().count("\n") >= before + more)


def run_with_kills(tmp_path, outside=None):
    """Check that eight vehicles deliver every task once. Return the files of the tasks and of the record."""
    ladder = load_site()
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
    return file, out
