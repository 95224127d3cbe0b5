"""Six large files are imported at once, while another user browses and saves.

    python benchmarks/uploads.py [--servers] [--buses 20000]

Three feeders and three years of five-minute meter data come from three users, by the API, and are stored. --servers
uses PostgreSQL and Redis. Exits 1 on any error, or if any other request takes a second or more.
"""

import argparse
import datetime
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import requests

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer.case.writing import zip_files  # noqa: E402
from tests.faults.deployment import Deployment  # noqa: E402
from tests.servers import PostgreSQL, Redis  # noqa: E402

PAUSE_SECONDS = 0.2
UPLOAD_SECONDS = 1800


def feeder(buses: int) -> bytes:
    lines = [f"b{(bus - 1) // 3},b{bus},0.05,0.01,0.01" for bus in range(1, buses)]
    loads = [f"b{bus},0.2,1" for bus in range(1, buses)]
    tables = {"lines.csv": ["from,to,length_km,r_ohm,x_ohm", *lines], "loads.csv": ["bus,kw,customers", *loads]}
    return zip_files({name: "\n".join(rows).encode() for name, rows in tables.items()})


def meter_data() -> bytes:
    """With 40 columns that are not read, as a utility's export has."""
    new_year, others = datetime.datetime(2023, 1, 1), ",1234.5678" * 40
    stamps = (new_year + datetime.timedelta(minutes=5 * step) for step in range(365 * 288))
    header = "time,kW" + "".join(f",channel {number}" for number in range(40))
    return "\n".join([header, *(f"{stamp:%Y-%m-%d %H:%M},{100 + stamp.hour}{others}" for stamp in stamps)]).encode()


def timed(send: Callable[[], requests.Response]) -> tuple[float, requests.Response]:
    started = time.monotonic()
    answer = send()
    return time.monotonic() - started, answer


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--servers", action="store_true")
    parser.add_argument("--buses", type=int, default=20_000)
    options = parser.parse_args()
    files = [
        ("feeder-imports", "feeder.zip", feeder(options.buses), {"nominal_kv": 12.47}),
        ("imports/load", "meter.csv", meter_data(), {"column": "kW"}),
    ]
    with ExitStack() as stack:
        servers = [stack.enter_context(server()) for server in (PostgreSQL, Redis) if options.servers]
        app = stack.enter_context(Deployment(Path(stack.enter_context(tempfile.TemporaryDirectory())), *servers))
        app.start("serve")
        project, token = app.ask("account", "ada")
        cookies = app.ask("session", "colleague", "ada")
        others = {
            "health": lambda: app.http("GET", "/health/"),
            "page": lambda: app.http("GET", f"/projects/{project}/", cookies=cookies),
            "save": lambda: app.http("POST", "/api/v1/projects/", token, json={"name": "Another"}),
        }
        for send in others.values():
            send()  # the first request loads the code

        def upload(account: tuple[int, str], route: str, name: str, data: bytes, fields: dict) -> requests.Response:
            body = {"data": {"project": account[0], **fields}, "files": {"file": (name, data)}}
            return app.http("POST", f"/api/v1/{route}/", account[1], timeout=UPLOAD_SECONDS, **body)

        accounts = [app.ask("account", f"user{number}") for number in range(3)]
        visits: dict[str, list[tuple[float, requests.Response]]] = {name: [] for name in others}
        with ThreadPoolExecutor(6) as pool:
            started = time.monotonic()
            uploads = [pool.submit(upload, account, *file) for file in files for account in accounts]
            while not all(each.done() for each in uploads):
                for name, send in others.items():
                    visits[name].append(timed(send))
                    time.sleep(PAUSE_SECONDS)
    refused = [each.result().text[:500] for each in uploads if each.result().status_code != 201]
    sizes = f"{options.buses:,} buses and {len(files[1][2]) / 1e6:.0f} MB"
    print(f"Six uploads, of {sizes}, took {time.monotonic() - started:.0f} s; {len(refused)} failed", *refused)
    print(f"{'request':8} {'count':>6} {'errors':>6} {'median s':>8} {'worst s':>8}")
    for name, each in visits.items():
        seconds, errors = [taken for taken, _ in each], sum(not answer.ok for _, answer in each)
        print(f"{name:8} {len(each):6} {errors:6} {statistics.median(seconds):8.2f} {max(seconds):8.2f}")
    is_good = all(taken < 1 and answer.ok for each in visits.values() for taken, answer in each)
    return 0 if is_good and not refused else 1


if __name__ == "__main__":
    sys.exit(main())
