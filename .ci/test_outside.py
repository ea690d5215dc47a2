"""Checks by other people's tools: the independent judge, and the official VDA 5050 schemas."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest
from observer import SHARED, check_schemas

from planner import plan
from quayline import load_site, read_schedule, read_tasks
from services.simulation.drawing import random_case, random_site_text
from services.simulation.engine import Scenario, Simulation
from services.simulation.script import Fault
from tests.support.cases import paper_tasks, write_tasks
from tests.support.kills import run_with_kills
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_ports, run

TARGETS = list(csv.DictReader((SHARED / "bench/targets.csv").read_text().splitlines()))


def judge(site, tasks, schedule, vehicles, *flags):
    site = site if isinstance(site, Path) else SHARED / f"sites/{site}.toml"
    command = [
        sys.executable,
        SHARED / "tools/check_schedule.py",
        site,
        tasks,
        schedule,
        f"--vehicles={vehicles}",
        *flags,
    ]
    verdict = subprocess.run(command, capture_output=True, text=True, check=False)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    return read_schedule(schedule)


@pytest.mark.parametrize("name", ["ladder", "ladder-tight", "ladder-one-way", "deep-sea"])
def test_the_built_in_sites_are_the_judges(name):
    assert vars(load_site(name)) == vars(load_site(SHARED / f"sites/{name}.toml"))


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target["case"])
def test_the_judge_accepts_the_plan_of_each_case(tmp_path, target):
    tasks, site = SHARED / f"bench/{target['case']}.csv", load_site("ladder")
    plan(site, read_tasks(tasks, site), int(target["vehicles"]), seconds=0.5).schedule.write(tmp_path / "plan.json")
    judge("ladder", tasks, tmp_path / "plan.json", target["vehicles"])


@pytest.mark.parametrize(("name", "vehicles"), [("ladder-tight", 10), ("ladder-one-way", 10), ("deep-sea", 150)])
def test_the_judge_accepts_plans_on_the_other_sites(tmp_path, name, vehicles):
    tasks = write_tasks(tmp_path / "tasks.csv", paper_tasks(load_site(name), 300))
    assert run("plan", tasks, "--site", name, "--vehicles", vehicles, "--out", tmp_path / "plan.json").returncode == 0
    judge(name, tasks, tmp_path / "plan.json", vehicles)


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_the_judge_accepts_plans_and_delayed_runs_on_random_sites(tmp_path, seed):
    site, vehicles, tasks = random_case(seed, 20)
    (tmp_path / "site.toml").write_text(random_site_text(seed))
    files = tmp_path / "site.toml", write_tasks(tmp_path / "tasks.csv", tasks), tmp_path / "out.json"
    plan(site, tasks, vehicles, evaluations=2000).schedule.write(files[2])
    judge(*files, vehicles)
    Simulation(Scenario(site, tasks, vehicles, seed, evaluations=300, delay=0.3)).run().record.write(files[2])
    judge(*files, vehicles, "--executed")


@pytest.mark.parametrize(("name", "case", "vehicles"), [("ladder", "c100-v20", 20), ("ladder-tight", "c050-v10", 10)])
@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 1))))
def test_the_judge_accepts_runs_with_delays_and_breakdowns(tmp_path, name, case, vehicles, seed):
    tasks, faults = SHARED / f"bench/{case}.csv", ("--delay=0.3", "--breakdowns=3")
    options = "--site", name, "--vehicles", vehicles, "--seed", seed, "--out", tmp_path / "run.json"
    assert run("simulate", tasks, *options, *faults).returncode == 0
    judge(name, tasks, tmp_path / "run.json", vehicles, "--executed")


def test_the_judge_accepts_the_record_although_each_process_and_mosquitto_are_killed(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true") as broker:
        judge("ladder", *run_with_kills(tmp_path, broker), 8, "--executed")


def test_the_judge_accepts_the_simulated_stream(tmp_path):
    tasks = SHARED / "bench/stream-ladder.csv"
    assert run("simulate", tasks, "--vehicles=15", "--out", tmp_path / "run.json").returncode == 0
    assert judge("ladder", tasks, tmp_path / "run.json", 15, "--executed").swaps > 0


def test_the_judge_accepts_the_real_processes_and_they_beat_the_paper(tmp_path):
    tasks, out = SHARED / "bench/c050-v10.csv", tmp_path / "run.json"
    ports = (f"--{kind}-port={port}" for kind, port in zip(("grpc", "http", "mqtt"), free_ports(3), strict=True))
    result = run("demo", tasks, "--vehicles=10", "--speed=20", "--out", out, "--exit-when-done", *ports, timeout=280)
    assert result.returncode == 0, result.stderr
    assert judge("ladder", tasks, out, 10, "--executed").makespan < 2749


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0", "3.0.0"])
def test_every_vda_5050_message_passes_its_schema(version):
    (site, vehicles, tasks), seen = random_case(3, 4), []
    faults = [Fault(30, "pause", 20), Fault(90, "reboot", 5, "AGV01"), Fault(130, "breakdown", 9, "AGV01")]
    simulation = Simulation(Scenario(site, tasks, vehicles, evaluations=100, faults=faults, versions=[version]))
    carry = simulation.broker.carry
    simulation.broker.carry = lambda message, deliver: (seen.append(message[:2]), carry(message, deliver))
    simulation.run()
    assert check_schemas(seen, ("order", "state", "connection", "instantActions")) == {version}


def test_a_fleet_delivers_fifty_tasks_on_an_imported_lif_layout(tmp_path):
    site, out = tmp_path / "site.toml", tmp_path / "run.json"
    assert run("site", "import", SHARED / "public/layouts/robofleet5050.lif.json", "--out", site).returncode == 0
    tasks = write_tasks(tmp_path / "tasks.csv", paper_tasks(load_site(site), 50))
    assert (
        "50 of 50 tasks" in run("simulate", tasks, "--site", site, "--vehicles=6", "--delay=0.3", "--out", out).stdout
    )
    assert run("verify", out, "--site", site, "--tasks", tasks).returncode == 0
    judge(site, tasks, out, 6, "--executed")
