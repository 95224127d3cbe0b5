"""How long the server takes over each page and download of a result.

    python benchmarks/result_pages.py [--result ieee123.json]

It solves the 123-bus feeder, unless given that result. For 5,000 buses it spreads each of the feeder's loads over
service drops without impedance, which leaves the dispatch as it is. "First" is the median with the run read from the
database each time, and "again" the median once the server holds it unpacked. Exits 1 if a 123-bus page takes a second.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer import Case, Result, design  # noqa: E402
from optimizer.case.feeder import Bus, Line  # noqa: E402
from optimizer.examples import load_example  # noqa: E402
from optimizer.result import Indices  # noqa: E402

REPEATS = 5
PAGES = ("summary", "costs", "outages", "dispatch", "islanding", "assumptions", "report")
DOWNLOADS = ("workbook", "geojson", "opendss", "result")


def with_service_drops(case: Case, result: Result, bus_count: int) -> tuple[Case, Result]:
    drops = -(-(bus_count - len(case.buses)) // len(case.loads))
    places = {bus.bus: bus for bus in case.buses}
    buses, lines, loads, parent = list(case.buses), list(case.branches), [], {}
    for number, load in enumerate(case.loads):
        at = places[load.bus]
        for drop in range(drops):
            name = f"drop {number}-{drop}"
            parent[name] = load.bus
            buses.append(Bus(bus=name, x=(at.x or 0) + 12 * (drop % 8 + 1), y=(at.y or 0) + 12 * (drop // 8 + 1)))
            lines.append(Line(line=name, from_bus=load.bus, to_bus=name, length_km=0, r_ohm=0, x_ohm=0))
            shares = {"bus": name, "peak_kw": load.peak_kw / drops, "peak_kvar": load.peak_kvar / drops}
            loads.append(load.model_copy(update=shares))

    def spread(indices: Indices) -> Indices:
        rows = {row.bus: row for row in indices.buses}
        copies = [rows[bus].model_copy(update={"bus": name}) for name, bus in parent.items()]
        return indices.model_copy(update={"buses": copies})

    assert result.indices and result.baseline
    today = result.baseline.model_copy(update={"indices": spread(result.baseline.indices)})
    return (
        case.model_copy(update={"buses": tuple(buses), "branches": tuple(lines), "loads": tuple(loads)}),
        result.model_copy(update={"indices": spread(result.indices), "baseline": today}),
    )


def measure(case: Case, result: Result) -> float:
    """Print a table for one case, and return the time of its slowest page."""
    from django.conf import settings
    from django.test import Client

    from mgweb.accounts.models import User
    from mgweb.projects.models import Project
    from mgweb.results.answer import recent_answers
    from tests.web.solved import store_run

    user, _ = User.objects.get_or_create(username="planner")
    project = Project.objects.create(name=case.name, owner=user)
    run, other = (store_run(case, result, project=project, user=user) for _ in range(2))
    client = Client(SERVER_NAME="localhost")
    client.force_login(user, backend=settings.AUTHENTICATION_BACKENDS[-1])

    def seconds(url: str, unpacked: bool) -> float:
        if not unpacked:
            recent_answers.cache_clear()
        began = time.perf_counter()
        assert client.get(url).status_code == 200, url
        return time.perf_counter() - began

    pages = {name: f"/runs/{run.pk}/{name}/" for name in PAGES}
    pages["compare"] = f"/runs/compare/?runs={run.pk}&runs={other.pk}"
    print(f"\n{len(case.buses):,} buses\n{'':12}{'first':>9}{'again':>9}{'size':>11}")
    slowest = 0.0
    for name, url in (pages | {name: f"/runs/{run.pk}/downloads/{name}/" for name in DOWNLOADS}).items():
        size_kb = len(client.get(url).content) / 1000
        first, again = (statistics.median(seconds(url, held) for _ in range(REPEATS)) for held in (False, True))
        print(f"{name:12}{first:7.2f} s{again:7.2f} s{size_kb:8,.0f} kB")
        slowest = max(slowest, first if name in pages else 0)
    return slowest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--result", type=Path, help="a result of ieee123 with goal full, to save solving it")
    path, case = parser.parse_args().result, load_example("ieee123")
    result = Result.model_validate_json(path.read_bytes()) if path else design(case)

    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"DJANGO_SETTINGS_MODULE": "mgweb.settings", "MGWEB_DATA_DIR": folder}
        os.environ |= {"DATABASE_URL": "", "REDIS_URL": ""}
        import django
        from django.core.management import call_command

        django.setup()
        call_command("migrate", verbosity=0)
        slowest = measure(case, result)
        measure(*with_service_drops(case, result, 5000))
    print(f"\nThe slowest page of the 123-bus feeder took {slowest:.2f} s; the target is under 1 s.")
    return int(slowest >= 1)


if __name__ == "__main__":
    sys.exit(main())
