import dataclasses

import msgspec
import pytest

from quayline import Schedule, Task, Timeline, audit
from quayline.schedule import makespan_of
from tests.support.sites import crossing, crossing_text, site_from, steps

IMPORT, EXPORT = Task("I", "import", "QC", "YC"), Task("E", "export", "QC", "YC")
DELIVERY = ("west", "q", "load:I", "x", "y", "unload:I", "east")


def broken(*routes, tasks=(), battery=100.0, executed=False, **site):
    timelines = [Timeline(id=f"V{i}", start=r[0].origin, battery=battery, steps=r) for i, r in enumerate(routes)]
    schedule = Schedule(makespan=makespan_of(timelines), vehicles=timelines)
    return {violation.rule for violation in audit(schedule, crossing(**site), tasks, executed=executed).violations}


def slowed(route, index, seconds):
    def later(step, start):
        return msgspec.structs.replace(step, start=step.start + start, end=step.end + seconds)

    return [*route[:index], later(route[index], 0), *(later(step, seconds) for step in route[index + 1 :])]


def test_a_plain_delivery_is_valid():
    assert broken(steps(0, *DELIVERY), tasks=[IMPORT]) == set()


def test_opposite_drives_on_one_lane_are_a_head_on_collision():
    assert broken(steps(0, "west", "q", "x", "y", "east"), steps(8, "side", "x", "q", "west")) == {"head-on"}


def test_overtaking_is_a_pursuit_collision():
    slow = slowed(steps(0, "west", "q", "x", "side"), 1, 20)
    assert broken(slow, steps(6, "west", "q", "x", "y", "east"), executed=True) == {"pursuit"}


@pytest.mark.parametrize(("gap", "rules"), [(4.9, {"cross"}), (5, set())])
def test_two_vehicles_cross_a_junction_at_least_a_headway_apart(gap, rules):
    assert broken(steps(0, "west", "q", "x", "y", "east"), steps(16 + gap, "side", "x", "s", "x", "side")) == rules


@pytest.mark.parametrize(("in_lane", "rules"), [(True, {"cross"}), (False, set())])
def test_a_served_vehicle_can_be_passed_only_in_a_bay(in_lane, rules):
    assert broken(steps(0, *DELIVERY), steps(30, "west", "q", "x", "side"), tasks=[IMPORT], in_lane=in_lane) == rules


def test_a_station_holds_one_vehicle():
    second = steps(110, "west", "q", 126, "x", "side")
    early = steps(90, "west", "q", 126, "x", "side")
    assert broken(steps(0, *DELIVERY), second, tasks=[IMPORT], executed=True) == set()
    assert broken(steps(0, *DELIVERY), early, tasks=[IMPORT], executed=True) == {"room"}


@pytest.mark.parametrize(("places", "rules"), [(1, {"room"}), (2, set())])
def test_a_buffer_holds_its_places(places, rules):
    assert broken(steps(0, "west", "q", "x", "side"), steps(20, "east", "y", "x", "side"), places=places) == rules


def test_a_plan_waits_only_on_buffers_but_a_run_may_stop_anywhere():
    route = steps(0, "west", "q", "x", 50, "side")
    assert (broken(route), broken(route, executed=True)) == ({"waiting"}, set())


def test_an_export_comes_after_the_imports_of_its_crane():
    route = steps(0, "east", "y", "load:E", "x", "q", "unload:E", "load:I", "x", "y", "unload:I", "east")
    assert broken(route, tasks=[IMPORT, EXPORT]) == {"imports first"}
    assert broken(route, tasks=[Task("I", "import", "QC", "YC", release=1), EXPORT]) == set()


def test_a_box_is_delivered_and_not_loaded_before_its_release():
    assert broken(steps(0, *DELIVERY), tasks=[IMPORT, EXPORT]) == {"tasks"}
    assert broken(steps(0, *DELIVERY), tasks=[Task("I", "import", "QC", "YC", release=17)]) == {"tasks"}


def test_a_low_vehicle_swaps_before_it_loads_and_none_runs_flat():
    assert broken(steps(0, *DELIVERY), tasks=[IMPORT], battery=9) == {"battery"}
    assert broken(steps(0, "side", "x", "s", "swap", "x", *DELIVERY[1:]), tasks=[IMPORT], battery=9) == set()
    assert broken(steps(0, "side", "x", "s", "swap", "x", "side"), battery=0.4) == {"battery"}


def test_no_step_is_faster_than_the_vehicle():
    assert broken(slowed(steps(0, "west", "q", "west"), 0, -1), executed=True) == {"duration"}


@pytest.mark.parametrize(
    ("numbers", "rules"),
    [((None, None), {"imports first"}), ((1, 2), {"sequence"}), ((2, 1), set()), ((None, 1), set())],
)
def test_a_sequence_is_audited_in_place_of_imports_first(numbers, rules):
    route = steps(0, "east", "y", "load:E", "x", "q", "unload:E", "load:I", "x", "y", "unload:I", "east")
    tasks = [dataclasses.replace(task, sequence=number) for task, number in zip((IMPORT, EXPORT), numbers, strict=True)]
    assert broken(route, tasks=tasks) == rules


def test_a_site_can_switch_imports_first_off():
    route = steps(0, "east", "y", "load:E", "x", "q", "unload:E", "load:I", "x", "y", "unload:I", "east")
    timelines = [Timeline(id="V", start="east", steps=route)]
    site = site_from("imports_first = false\n" + crossing_text())
    assert audit(Schedule(makespan=makespan_of(timelines), vehicles=timelines), site, [IMPORT, EXPORT]).violations == []
