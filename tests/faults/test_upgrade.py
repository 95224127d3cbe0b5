"""What the pages say about the runs in a database of version 1.0.0."""

from tests.faults.deployment import ROOT, Deployment


def test_its_runs_open_everywhere_and_its_scenarios_are_changed_only_by_an_edit(tmp_path):
    with Deployment(tmp_path) as app:
        app.run("restore", ROOT / "tests/compatibility/1.0.0/database.gz")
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
