"""The console in Chromium, watching the demo."""

import re
from pathlib import Path

import quayline
from quayline import Task, read_schedule
from quayline.client import Client
from tests.support.cases import write_tasks
from tests.support.page import confirm, open_view, take_errors, wait_for_text
from tests.support.processes import Background, eventually, free_ports

SHORTCUT = {"n3", "n21"}
"""The shortest way between the cranes of every task."""


def test_an_operator_watches_the_demo_closes_a_lane_and_sits_out_a_gateway_restart(tmp_path, visit):
    site, out, ports = tmp_path / "site.toml", tmp_path / "run.json", free_ports(3)
    ladder = (Path(quayline.__file__).parent / "sites/ladder.toml").read_text()
    site.write_text(ladder.replace("swap_if_free_below = 30.0", "swap_if_free_below = 95.0"))
    tasks = [Task(f"T{i}", ("import", "export")[i % 2], "QC1", "YC2", max(0, 180 * (i - 3))) for i in range(100)]
    options = [f"--{kind}-port={port}" for kind, port in zip(("grpc", "http", "mqtt"), ports, strict=True)]
    options += ["--site", site, "--vehicles=5", "--speed=60", "--log-level=info", "--out", out]
    with (
        Background(tmp_path, "demo", write_tasks(tmp_path / "tasks.csv", tasks), *options) as demo,
        Client(f"127.0.0.1:{ports[0]}") as client,
    ):
        page = visit(eventually(lambda: re.search(r"console (http://\S+/),", demo.output()))[1])
        wait_for_text(page, "#link", "Live")
        see_a_vehicle_glide(page)
        see_a_wait_explained(page)
        eventually(lambda: any(step.granted for step in steps_on_shortcut(client)))
        close_the_shortcut(page)
        eventually(lambda: not steps_on_shortcut(client))
        submit_a_task(page, "after-closing")
        see_a_battery_fall_and_be_swapped(page)
        see_the_conflict_log(page)
        assert page.errors == []
        sit_out_a_restart(page, demo)
        eventually(lambda: client.get_task("after-closing").HasField("finish_time"))
        page.close()
    assert "Traceback" not in demo.output()
    steps = [step for vehicle in read_schedule(out).vehicles for step in vehicle.steps]
    closed_by = next(step.start for step in steps if step.task == "after-closing")
    crossings = [step.start for step in steps if {step.origin, step.target} == SHORTCUT]
    assert crossings
    assert max(crossings) < closed_by


def steps_on_shortcut(client):
    steps = [step for route in client.get_plan().routes for step in route.steps]
    return [step for step in steps if {step.node, step.next_node} == SHORTCUT]


def see_a_vehicle_glide(page):
    """Its marker moves three times between one frame and the next. The page parses nothing else meanwhile."""
    page.evaluate("""() => {
        const [moves, parse] = [new Map(), JSON.parse];
        window.hasGlided = false;
        JSON.parse = (text) => moves.clear() ?? parse(text);
        new MutationObserver((changes) => {
            for (const { target } of changes) moves.set(target, (moves.get(target) ?? 0) + 1);
            window.hasGlided ||= [...moves].some(([marker, number]) => marker.dataset.vehicle && number >= 3);
        }).observe(document.getElementById("site-map"), { subtree: true, attributeFilter: ["transform"] });
    }""")
    eventually(lambda: page.evaluate("window.hasGlided"))


def see_a_wait_explained(page):
    def chain_of_a_waiting_vehicle():
        page.locator(".chip.waiting").first.dispatch_event("click")
        page.locator(".chain li").first.wait_for()
        links = page.locator(".chain li").all_inner_texts()
        return links if len(links) > 1 else None

    first, second, *_ = eventually(chain_of_a_waiting_vehicle)
    other = re.fullmatch(r"AGV0\d waits (?:at|on) n\S+ for (AGV0\d) to .+", first)[1]
    assert second.startswith(f"{other} ")


def close_the_shortcut(page):
    page.get_by_role("button", name="Close lane").click()
    page.locator("dialog select").select_option(label="n3\N{EN DASH}n21")
    assert confirm(page, "Close lane") == "Done. Close lane: n3\N{EN DASH}n21"
    page.locator("#site-map .no-entry").wait_for()


def submit_a_task(page, name):
    page.get_by_role("button", name="New task").click()
    page.get_by_label("Task id").fill(name)
    page.locator("dialog [name=yard_crane]").select_option("YC2")
    page.get_by_label("Priority").fill("9")
    assert confirm(page, "Submit") == f"Task {name} is accepted."


def see_a_battery_fall_and_be_swapped(page):
    def change():
        levels.append(int(page.inner_text(f"#battery-list [data-key={vehicle}] .gauge").split()[0]))
        return levels[-1] - levels[-2] if len(levels) > 1 else 0

    open_view(page, "Batteries")
    vehicle, levels = page.locator("#battery-list button").first.inner_text(), []
    page.locator(f"#battery-list [data-id={vehicle}]").dispatch_event("click")
    eventually(lambda: change() < 0)
    page.get_by_role("button", name="Send to swap").click()
    confirm(page, "Send to swap")
    eventually(lambda: change() > 0)
    wait_for_text(page, "#swaps tr", vehicle)
    wait_for_text(page, "#levels .swapped", re.compile("ordered|idle time|forced"))


def see_the_conflict_log(page):
    open_view(page, "Conflicts")
    wait_for_text(page, "#conflict-log tr", re.compile(r"AGV0\d.*AGV0\d.*(station|cross|pursuit|head-on)"))
    page.locator("#heat-map .heat").first.wait_for()


def sit_out_a_restart(page, demo):
    open_view(page, "Map")
    demo.kill_children("gateway")
    page.wait_for_selector("body[data-link=lost] #outage:has-text('Connection lost')")
    wait_for_text(page, "#link", "Live")
    assert page.locator("#outage").is_hidden()
    see_a_vehicle_glide(page)
    assert "close lane n3\N{EN DASH}n21" in page.inner_text("#standing")
    # The browser itself logs each request that finds no server.
    assert take_errors(page, "Failed to load resource: net::ERR_") > 0
