"""How quickly the feeder editor answers in Chromium, on a generated feeder.

    python benchmarks/map.py [--buses 5000]

"Elapsed" is what the planner waits. "Browser" is the CPU time of the page's main thread, which is what makes a page
stutter; unlike the elapsed time, it hardly depends on what else the computer is doing.
"""

import argparse
import math
import os
import random
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer import Case, parse_case  # noqa: E402
from optimizer.examples import load_example  # noqa: E402

SPAN_KM = 0.04
STEPS = 20
MAP = "document.querySelector('.map').feederMap"


def generated_case(bus_count: int) -> Case:
    """The village's prices on a tree that wanders outwards and branches at random, with a load at every third bus."""
    document = load_example("village").model_dump(mode="json")
    rng = random.Random(1)
    places, lines = [(0.0, 0.0, 0.0)], []
    for bus in range(1, bus_count):
        parent = bus - 1 if rng.random() < 0.85 else rng.randrange(bus)
        east, north, heading = places[parent]
        heading += rng.gauss(0, 0.2) if parent == bus - 1 else rng.choice((-1, 1)) * math.pi / 2
        places.append((east + SPAN_KM * math.cos(heading), north + SPAN_KM * math.sin(heading), heading))
        ends = {"from_bus": f"B{parent}", "to_bus": f"B{bus}"}
        lines.append({"line": f"L{bus}", **ends, "length_km": SPAN_KM, "r_ohm": 0.008, "x_ohm": 0.016})
    document["network"]["pcc"] = "B0"
    tables = {
        "buses": [
            {"bus": f"B{n}", "longitude": x / 83 - 124, "latitude": y / 111 + 42} for n, (x, y, _) in enumerate(places)
        ],
        "branches": lines,
        "loads": [document["loads"][0] | {"bus": f"B{bus}", "peak_kw": 3} for bus in range(1, bus_count, 3)],
        "renewables": [document["renewables"][0] | {"bus": f"B{bus}"} for bus in range(1, bus_count, 50)],
    }
    return parse_case(document | tables)


def serve(case: Case) -> tuple[str, int, str]:
    """The app in a thread, holding the case. Returns its address, the feeder's id and a session."""
    import django

    django.setup()
    from django.conf import settings
    from django.core.management import call_command
    from django.test import Client
    from waitress import create_server

    from mgweb.accounts.models import User
    from mgweb.projects.models import Project
    from mgweb.scenarios.services import store_case
    from mgweb.wsgi import application

    call_command("migrate", verbosity=0)
    user, client = User.objects.create_user("planner"), Client()
    client.force_login(user, backend=settings.AUTHENTICATION_BACKENDS[-1])
    scenario = store_case(case, Project.objects.create(name="Benchmark", owner=user))
    server: Any = create_server(application, host="127.0.0.1", port=0)
    threading.Thread(target=server.run, daemon=True).start()
    return f"http://127.0.0.1:{server.effective_port}", scenario.feeder_id, client.cookies["sessionid"].value


class Stopwatch:
    def __init__(self, page: Page) -> None:
        self.page = page
        self.session = page.context.new_cdp_session(page)
        self.session.send("Performance.enable", {"timeDomain": "threadTicks"})
        print("| Action | Elapsed, ms | Browser, ms |\n|---|--:|--:|")

    def _browser_seconds(self) -> float:
        metrics = self.session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

    @contextmanager
    def __call__(self, action: str, repeats: int = 1) -> Iterator[None]:
        self.page.wait_for_timeout(300)
        browser, start = self._browser_seconds(), time.perf_counter()
        yield
        self.page.evaluate("new Promise(requestAnimationFrame)")
        elapsed, browser = time.perf_counter() - start, self._browser_seconds() - browser
        browser = browser if browser >= 0 else self._browser_seconds()  # a new page counts from zero
        print(f"| {action} | {1000 * elapsed / repeats:,.0f} | {1000 * browser / repeats:,.0f} |", flush=True)


def use_the_map(page: Page, timed: Stopwatch, feeder: int) -> None:
    with timed("Open the map"):
        page.goto(f"/feeders/{feeder}/")
        page.locator(".map[data-ready]").wait_for()
    page.locator("[data-problems] .notice").wait_for()
    for view in ("the whole feeder", "zoomed in"):
        with timed(f"Hover, {view}, each move", STEPS):
            page.mouse.move(500, 450)
            page.mouse.move(400, 400, steps=STEPS - 1)
        page.mouse.down()
        with timed(f"Drag, {view}, each frame", STEPS):
            page.mouse.move(460, 430, steps=STEPS)
        page.mouse.up()
        with timed(f"Zoom, {view}, each step", 4):
            for _ in range(4):
                page.evaluate(f"{MAP}.zoom(1.5)")
    with timed("Find a bus and open it"):
        page.locator(".map-search").fill("B77")
        page.keyboard.press("Enter")
        page.locator("#panel form input[name=bus]").fill("renamed")
    with timed("Save it and draw the map anew"):
        page.keyboard.press("Enter")
        page.wait_for_function(f"() => {MAP}.byName.bus.has('renamed')")
    with timed("Suggest ties"):
        page.locator("[data-tool=ties]").click()
        page.locator("[name=tie]").first.wait_for()


def use_the_table(page: Page, timed: Stopwatch, feeder: int, case: Case) -> None:
    with timed("Open the table of lines"):
        page.goto(f"/feeders/{feeder}/tables/lines/")
        page.locator("tbody input[data-key]").first.click()
    page.locator("[data-problems] .notice").wait_for()
    with timed("Type, each key", STEPS):
        page.keyboard.type("x" * STEPS)
    page.locator("tbody input[data-key]").first.fill("L1")
    page.locator("[data-part=paste]").click()
    pasted = "line\trating_kva\n" + "".join(f"{line.line}\t900\n" for line in case.branches)
    page.locator("textarea").evaluate("(area, text) => { area.value = text }", pasted)
    with timed("Paste a rating for every line"):
        page.locator("[data-part=take]").click()
    with timed("Save them all"):
        page.locator("#save").click()
        page.locator("#state", has_text="Saved").filter(has_not_text="not saved").wait_for()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--buses", type=int, default=5000)
    case = generated_case(parser.parse_args().buses)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        local = {"DATABASE_URL": "", "REDIS_URL": "", "MGWEB_DATA_DIR": folder, "MGWEB_TILE_URL": ""}
        os.environ.update(local, DJANGO_SETTINGS_MODULE="mgweb.settings")
        address, feeder, session = serve(case)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(base_url=address, viewport={"width": 1366, "height": 768})
            page.set_default_timeout(120_000)
            page.context.add_cookies([{"name": "sessionid", "value": session, "url": address}])
            page.goto("/")  # the server's first request loads its code
            timed = Stopwatch(page)
            use_the_map(page, timed, feeder)
            use_the_table(page, timed, feeder, case)


if __name__ == "__main__":
    main()
