"""Fill a running app with a few small records of every kind, for a release's stored database."""

from django.apps import apps
from django.contrib.admin.models import CHANGE, LogEntry
from django.core.files.uploadedfile import SimpleUploadedFile

from mgweb.data_imports import uploads
from mgweb.library.models import ProfileSet, Tariff
from mgweb.projects.models import Invitation
from mgweb.runs.models import Job
from mgweb.scenarios.models import Example
from mgweb.studies.models import Study
from optimizer.studies import PLANS
from tests.faults import actions
from tests.servers import wait_for
from tests.web.solved import solved, village_document

LISTS = (
    *("projects", "scenarios", "feeders", "runs", "studies"),
    *("tariffs", "technologies", "reliability-data", "islanding-statistics", "profile-sets"),
)
STUDY_OPTIONS = {
    "sensitivity": {"vary": [{"input": "import_price", "values": [1, 2]}], "goal": "base"},
    "partition": {"boundaries": ["L2"]},
}


def small_case():
    document = village_document()
    for bus in document["buses"]:
        if bus["bus"] not in ("substation", "market"):
            bus["technologies"] = []
    return document | {"solver": {"gap": 0.05}}


def case_with_every_table():
    """Its year repeats one day, which takes little room."""
    document = small_case()
    document["tariff"] |= {
        "periods": [{"period": "evening", "hours": [17, 18, 19]}],
        "energy_rates": [{"period": "evening", "import_per_kwh": 0.25}],
        "demand_rates": [{"period": "evening", "per_kw_month": 4}],
    }
    document["branches"][0]["device"] = "breaker"
    year = {name: values * 365 for name, values in document["days"][0]["profiles"].items()}
    return document | {
        "year": {"year": 2023, "profiles": year},
        "capacitors": [{"bus": "crossroads", "rating_kvar": 50}],
        "existing_units": [{"bus": "clinic", "technology": "microturbine", "rating_kva": 30}],
        "sites": [{"bus": "market", "technology": "li_ion", "max_kva": 200}],
        "solar": {"roof": {"fixed_cost": 2000, "cost_per_kw": 1100, "lifetime_years": 25, "profile": "pv_south"}},
        "limits": {"max_sites": 2},
    }


def make_every_kind(app, document):
    """The answers of the API that later versions must repeat, and the result of designing `document`."""
    Example.objects.exclude(slug="village").delete()  # the bulk of a new database; a restore loads them again
    ProfileSet.objects.filter(project=None).delete()
    project, token = actions.account("ada")

    def ask(path, body=None):
        answer = app.http("GET" if body is None else "POST", f"/api/v1/{path}", token, json=body)
        assert answer.ok, answer.text
        return answer.json()

    whole, small = (ask("cases/", {"project": project, "case": case})["id"] for case in (document, small_case()))
    run = ask("runs/", {"scenario": whole})["id"]
    for kind in PLANS:
        ask("studies/", {"scenario": small, "kind": kind, "options": STUDY_OPTIONS.get(kind, {})})
    ask(f"runs/{ask('runs/', {'scenario': whole, 'goal': 'resilience'})['id']}/cancel/", {})
    failed = actions.submit("refuse")
    actions.store(*solved("awkward"))
    actions.store(*solved("infeasible"))
    add_what_the_api_cannot(actions.project_of("ada"))
    wait_for(lambda: not Job.objects.active().exists() and not Study.objects.filter(state="running"), "the work", 900)
    wait_for(lambda: ask(f"runs/{run}/checks/")["checks"], "the checks", 600)

    assert list(Job.objects.filter(state="failed").values_list("pk", flat=True)) == [failed]
    assert not Study.objects.exclude(state="done")
    ours = [model for model in apps.get_models() if model.__module__.startswith("mgweb.")]
    assert not (empty := [model for model in ours if not model._base_manager.exists()]), f"Add records of {empty}"

    paths = [f"{name}/{record['id']}/" for name in LISTS for record in ask(f"{name}/")["results"]]
    paths += [f"{path}result/" for path in paths if path.startswith("studies/")]
    paths += [f"scenarios/{whole}/case/", f"projects/{project}/members/", f"jobs/{failed}/"]
    paths += [f"runs/{run}/{part}/" for part in ("case", "checks", "result")]
    answers = {path: ask(path) for path in paths}
    return answers, answers[f"runs/{run}/result/"]


def add_what_the_api_cannot(project):
    actions.session("ben", "ada")
    Invitation(project=project, email="cy@example.org", role="edit", invited_by=project.owner).issue()
    uploads.hold(project.owner, project, "meter", SimpleUploadedFile("meter.csv", "time;kW é\n".encode("cp1252")))
    LogEntry.objects.log_actions(project.owner_id, Tariff.objects.filter(project=None)[:1], CHANGE, "Changed a price.")
