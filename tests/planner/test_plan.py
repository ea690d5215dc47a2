import pytest

from planner import plan
from quayline import InputError, QuaylineError, Task, audit, load_site
from tests.support.cases import paper_tasks
from tests.support.sites import crossing, crossing_text, random_case, site_from


def checked(site, tasks, vehicles, evaluations=2000, **options):
    schedule = plan(site, tasks, vehicles, evaluations=evaluations, **options).schedule
    result = audit(schedule, site, tasks, vehicles=vehicles)
    assert result.violations == []
    return result


@pytest.mark.parametrize("seed", range(150))
def test_plans_on_random_sites_break_no_rule(seed):
    site, vehicles, tasks = random_case(seed, 30)
    checked(site, tasks, vehicles, seed=seed)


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
    [({"seconds": 0}, "seconds must be above 0"), ({"algorithm": "best"}, "'best' is not one of ide-vns")],
)
def test_bad_arguments_are_named(ladder, options, message):
    with pytest.raises(InputError, match=message):
        plan(ladder, [], 1, **options)
