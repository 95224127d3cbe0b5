"""Store this version's case, result, database and public surface: python -m tests.compatibility.write

Run it once for each release. It writes the folder of the present version; those of released versions never change.
"""

import gzip
import json
import os
import shutil
import tempfile
from pathlib import Path

import django

from optimizer import parse_case
from optimizer.case.writing import case_json, save_case
from optimizer.examples import example_names, load_example
from optimizer.version import VERSION
from tests.faults.deployment import Deployment
from tests.servers import wait_for

FOLDER = Path(__file__).parent / VERSION
LISTS = ("projects", "scenarios", "feeders", "tariffs", "technologies", "reliability-data", "islanding-statistics")


def write_packed(name, document):
    (FOLDER / name).write_bytes(gzip.compress(json.dumps(document).encode(), mtime=0))


def use_the_app(app, village):
    """Do what a planner does, and give the answers of the API that later versions must repeat."""
    project, token = app.ask("account", "ada")
    app.ask("session", "ben", "ada")

    def ask(path, body=None):
        answer = app.http("GET" if body is None else "POST", f"/api/v1/{path}", token, json=body)
        assert answer.ok, answer.text
        return answer.json()

    whole_year = next(case for case in map(load_example, example_names()) if case.year)
    cases = [village, json.loads(case_json(whole_year))]
    scenarios = [ask("cases/", {"project": project, "case": case})["id"] for case in cases]
    run = ask("runs/", {"scenario": scenarios[0]})["id"]
    cancelled = ask("runs/", {"scenario": scenarios[0], "goal": "resilience"})["id"]
    ask(f"runs/{cancelled}/cancel/", {})
    study = ask("studies/", {"scenario": scenarios[0], "kind": "compare"})["id"]
    wait_for(lambda: ask(f"runs/{run}/checks/")["checks"], "the checks", 600)
    wait_for(lambda: not app.ask("count", state__in=("queued", "running")), "the queue to empty", 600)
    assert not app.ask("count", state="failed")

    paths = [f"{name}/{record['id']}/" for name in (*LISTS, "runs") for record in ask(f"{name}/")["results"]]
    paths += [f"scenarios/{scenario}/case/" for scenario in scenarios]
    paths += [f"projects/{project}/members/", f"studies/{study}/"]
    paths += [f"runs/{run}/{part}/" for part in ("case", "checks", "result")]
    answers = {path: ask(path) for path in paths}
    write_packed("result.json.gz", answers[f"runs/{run}/result/"])
    return answers


def write_surface():
    from tests.compatibility import surface

    (FOLDER / "names.txt").write_text("\n".join(surface.names()) + "\n")
    write_packed("openapi.json.gz", surface.openapi())


def main():
    from tests.web.solved import village_document

    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    village = village_document()
    save_case(parse_case(village), FOLDER / "case.json")
    save_case(parse_case(village), FOLDER / "case")
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as app:
        app.start("serve")
        write_packed("answers.json.gz", use_the_app(app, village))
        app.run("backup", (FOLDER / "database.gz").resolve())
    write_surface()
    print(f"Wrote {FOLDER}")


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    main()
