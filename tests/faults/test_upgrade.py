"""What becomes of the runs and jobs in a database of version 1.0.0."""

import gzip
import json

from tests.faults.deployment import ROOT, Deployment

RELEASED = ROOT / "tests/compatibility/1.0.0/database.gz"


def test_its_runs_open_everywhere_and_its_scenarios_are_changed_only_by_an_edit(tmp_path):
    with Deployment(tmp_path) as app:
        app.run("restore", RELEASED)
        app.start("serve")
        _, token = app.ask("account", "ada")
        cookies = app.ask("session", "ben", "ada")

        def page(path):
            answer = app.http("GET", path, cookies=cookies)
            assert answer.status_code == 200, path
            return answer.text

        runs = app.http("GET", "/api/v1/runs/?status=optimal", token).json()["results"]
        run = next(each for each in runs if each["scenario"])
        for part in ("costs", "outages", "dispatch", "islanding", "checks", "assumptions", "downloads/workbook"):
            page(f"/runs/{run['id']}/{part}/")
        assert "priced by the rules of version 1.0.0" in page(f"/runs/{run['id']}/summary/")

        paths = (f"/projects/{run['project']}/", f"/scenarios/{run['scenario']}/")
        assert not any("The inputs have changed" in page(path) for path in paths)
        address = f"/api/v1/scenarios/{run['scenario']}/"
        scenario = app.http("GET", address, token).json()
        edit = {"version": scenario["version"], "overrides": scenario["overrides"] | {"limits": {"max_sites": 3}}}
        assert app.http("PATCH", address, token, json=edit).ok
        assert all("The inputs have changed" in page(path) for path in paths)


def with_jobs_waiting(backup):
    """Write the released backup as it was before its last job of each function had run, and return those jobs."""
    tables = {}
    header, *lines = map(json.loads, gzip.decompress(RELEASED.read_bytes()).splitlines())
    for line in lines:
        if isinstance(line, dict):
            columns, rows = line["columns"], tables.setdefault(line["table"], [])
        else:
            rows.append(dict(zip(columns, line, strict=True)))
    waiting = {job["function"]: job for job in tables["runs.job"] if job["state"] == "done"}
    for job in waiting.values():
        job.update(state="queued", claim=None, started_at=None, finished_at=None)
    outputs = {(job["id"], name) for job in waiting.values() for name in ("output", "dispatch")}
    tables["runs.document"] = [row for row in tables["runs.document"] if (row["job_id"], row["name"]) not in outputs]
    with gzip.open(backup, "wt") as file:
        print(json.dumps(header), file=file)
        for table, rows in tables.items():
            print(json.dumps({"table": table, "columns": list(rows[0]) if rows else []}), file=file)
            file.writelines(json.dumps(list(row.values())) + "\n" for row in rows)
    return list(waiting.values())


def test_its_waiting_jobs_of_every_kind_are_run_and_its_checks_are_found(tmp_path):
    waiting = with_jobs_waiting(tmp_path / "backup.gz")
    assert len(waiting) == 4
    with Deployment(tmp_path) as app:
        app.run("restore", tmp_path / "backup.gz")
        app.start("serve")
        for job in waiting:
            assert app.wait_until(job["id"], state="done")["output"]
        [checks] = [job for job in waiting if job["function"].endswith(":run_checks")]
        found = app.http("GET", f"/api/v1/runs/{checks['about_id']}/checks/", app.ask("account", "ada")[1]).json()
        assert (found["job"], found["state"]) == (checks["id"], "done")
