import dataclasses
import random

import pytest

from planner import plan
from planner.algorithms import ALGORITHMS
from quayline import InputError, QuaylineError, Task, audit, load_site
from services.simulation.drawing import as_terminals_give_it, random_case
from tests.support.cases import paper_tasks, ship_load
from tests.support.sites import crossing, crossing_text, site_from


def checked(site, tasks, vehicles, evaluations=2000, **options):
    found = plan(site, tasks, vehicles, evaluations=evaluations, **options)
    result = audit(found.schedule, site, tasks, vehicles=vehicles)
    assert result.violations == []
    assert found.lower_bound <= result.makespan
    return result


@pytest.mark.parametrize("seed", range(150))
def test_plans_on_random_sites_break_no_rule(seed):
    site, vehicles, tasks = random_case(seed, (1, 5, 30, 80)[seed % 4])
    checked(site, tasks, vehicles, evaluations=5000, seed=seed)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("algorithm", [name for name, algorithm in ALGORITHMS.items() if algorithm.runs_live][1:])
def test_the_rivals_break_no_rule_on_random_sites(algorithm, seed):
    site, vehicles, tasks = random_case(seed, 12)
    checked(site, tasks, vehicles, evaluations=5000, seed=seed, algorithm=algorithm)


@pytest.mark.parametrize(
    ("name", "vehicles"), [("ladder", 30), ("ladder-tight", 10), ("ladder-one-way", 10), ("deep-sea", 150)]
)
def test_plans_on_the_built_in_sites_break_no_rule(name, vehicles):
    site = load_site(name)
    checked(site, paper_tasks(site, 200), vehicles)


def test_a_lone_vehicle_wastes_no_time():
    assert checked(crossing(), [Task("T", "import", "QC", "YC")], 1).makespan == 16 + 100 + 32 + 100


def test_a_vehicle_unloads_and_loads_in_one_stay():
    tasks = [Task("I", "import", "QC", "YC"), Task("E", "export", "QC", "YC")]
    assert checked(crossing(), tasks, 1).makespan == 16 + 2 * (100 + 32 + 100)


@pytest.mark.parametrize("seed", range(3))
def test_thirty_vehicles_that_run_low_together_share_one_bay(ladder, seed):
    assert checked(ladder, paper_tasks(ladder, 300, seed), 30, seed=seed).swaps >= 30


def test_idle_vehicles_are_kept_charged_until_a_late_task():
    result = checked(crossing(), [Task("T", "import", "QC", "YC", release=30_000)], 4)
    assert result.swaps >= 4 * 3


def test_a_count_of_evaluations_repeats_exactly_and_the_seed_matters(ladder):
    tasks = paper_tasks(ladder, 40)
    first, again, other = (plan(ladder, tasks, 5, evaluations=5000, seed=seed).schedule for seed in (1, 1, 2))
    assert first == again != other


def test_more_search_gives_a_shorter_plan(ladder):
    tasks = paper_tasks(ladder, 50)
    assert checked(ladder, tasks, 10, 200_000).makespan < 0.97 * checked(ladder, tasks, 10, 2).makespan


def test_no_tasks_give_an_empty_plan(ladder):
    assert checked(ladder, [], 3).makespan == 0


def test_work_that_outlasts_a_battery_needs_a_swap_station():
    site = site_from("\n".join(line for line in crossing_text().splitlines() if "SWAP" not in line))
    checked(site, paper_tasks(site, 4), 1)
    with pytest.raises(QuaylineError, match="has no swap station"):
        plan(site, paper_tasks(site, 60), 1, evaluations=500)


def test_a_fleet_too_large_for_its_swap_station_is_refused_with_the_reason():
    site = crossing(places=True)
    with pytest.raises(QuaylineError, match=r"can keep at most \d+ driving vehicles charged.* has 200"):
        plan(site, paper_tasks(site, 200), 200, evaluations=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": 0}, "seconds must be above 0"),
        ({"algorithm": "best"}, "'best' is not one of ide-vns"),
        ({"swap_policy": "triple"}, "'triple' is not double"),
        ({"swap_policy": "single:5"}, "must be from the site's swap_below"),
    ],
)
def test_bad_arguments_are_named(ladder, options, message):
    with pytest.raises(InputError, match=message):
        plan(ladder, [], 1, **options)


def test_a_single_threshold_swaps_at_its_level_whatever_it_costs():
    site = crossing()
    low, high = (checked(site, paper_tasks(site, 60), 1, swap_policy=p) for p in ("single", "single:60"))
    assert low.lowest_battery < 10 < 55 < high.lowest_battery
    assert low.swaps < high.swaps


def test_a_plan_reports_its_bound_and_where_the_time_goes():
    found = plan(crossing(), [Task("T", "import", "QC", "YC", release=50)], 1, evaluations=100)
    assert (found.lower_bound, found.is_optimal) == (pytest.approx(282, abs=0.01), True)
    assert vars(found.time_split) == {"operating": 232, "waiting": 34, "empty": 16, "swapping": 0}
    assert found.time_split.use_rate == 232 / 282


def test_spare_vehicles_let_the_busiest_yard_crane_work_from_the_first_minute_to_the_last(ladder):
    tasks = [Task(f"T{n}", ("import", "export")[n % 2], f"QC{1 + n % 5}", "YC3") for n in range(80)]
    assert checked(ladder, tasks, 16, 20_000).makespan < 80 * 125 + 150


@pytest.mark.parametrize("seed", range(60))
def test_plans_keep_sequences_on_random_sites(seed):
    site, vehicles, tasks = random_case(seed, (4, 30, 80)[seed % 3])
    site, tasks, _ = as_terminals_give_it(site, tasks, random.Random(seed))
    checked(site, tasks, vehicles, seed=seed, algorithm=("ide-vns", "ide-vns", "greedy", "paper")[seed % 4])


def test_the_solver_keeps_a_sequence(ladder):
    checked(ladder, ship_load(ladder, 1, 3, random.Random(0)), 2, None, seconds=3, algorithm="exact")


def test_a_plan_delivers_a_box_that_is_due_soon_in_time(ladder):
    alone = checked(ladder, [Task("soon", "import", "QC5", "YC1")], 2).makespan
    tasks = [*paper_tasks(ladder, 12), Task("soon", "import", "QC5", "YC1", due=alone + 30)]
    steps = [step for vehicle in plan(ladder, tasks, 2, evaluations=5000).schedule.vehicles for step in vehicle.steps]
    assert max(step.end for step in steps if step.task == "soon") <= alone + 30


@pytest.mark.parametrize("seed", range(0, 120, 2))
def test_greedy_always_finds_routes_where_loaded_vehicles_are_slower(seed):
    site, vehicles, tasks = random_case(seed, 40)
    slower = dataclasses.replace(site.vehicle, speed_loaded=0.6 * site.vehicle.speed, drain_standing=0.001)
    slower = dataclasses.replace(slower, drain_empty=0.001, drain_loaded=0.001)
    checked(dataclasses.replace(site, vehicle=slower), tasks, vehicles, algorithm="greedy")
