"""Every route, as owner, editor, viewer, stranger and anonymous. A new route fails here until it is in the table."""

import re

import pytest
from django.conf import settings
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from tests.web.routes import PARAMETER, all_routes, furnish, url_for

PEOPLE = ("anonymous", "stranger", "viewer", "editor", "owner")
ANYONE, USER, VIEW, EDIT, OWN = range(5)
PRIVATE = "Hush"  # in the name of every record of the project
ROWS = ("buses", "lines", "loads", "renewables", "capacitors", "existing-units", "sites")
LIBRARY = ("tariff", "reliability-data", "islanding-statistics", "technology", "profile-set")
IMPORTS = ("load", "weather", "generation", "typical", "tariff", "prices", "outages")

# The least role that may read (GET), the least that may change (any other method), and the routes.
ACCESS = [
    (ANYONE, ANYONE, "accounts: first_start login logout password_reset password_reset_confirm"),
    (ANYONE, ANYONE, "projects: accept_invitation"),
    (ANYONE, ANYONE, "api: schema docs unknown"),
    (ANYONE, ANYONE, "runs: live"),
    (USER, USER, "accounts: password_change tokens"),
    (USER, USER, "projects: list new"),
    (USER, USER, "library: index"),
    (USER, USER, "scenarios: start_example"),
    (USER, USER, "runs: queue"),
    (USER, USER, "api: me project-list feeder-list scenario-list case-list run-list"),
    (USER, USER, "api: example-list example-detail example-start " + " ".join(f"{kind}-list" for kind in LIBRARY)),
    (USER, USER, "api: feeder-import feeder-template " + " ".join(f"import-{kind}" for kind in IMPORTS)),
    (USER, USER, "feeder_imports: template"),
    (VIEW, VIEW, "projects: detail"),
    (VIEW, VIEW, "library: project"),
    (VIEW, VIEW, "feeders: detail map problems overview find"),
    (VIEW, VIEW, "scenarios: detail"),
    (VIEW, VIEW, "runs: detail"),
    (VIEW, VIEW, "results: compare summary costs outages dispatch islanding assumptions"),
    (VIEW, VIEW, "checks: detail"),
    (VIEW, VIEW, "reports: report download"),
    (VIEW, VIEW, "api: scenario-case scenario-problems job-detail comparison"),
    (VIEW, VIEW, "api: run-case run-result run-economics run-flows run-export scenario-days"),
    (VIEW, EDIT, "library: record"),
    (VIEW, EDIT, "feeders: settings table row"),
    (VIEW, EDIT, "scenarios: inputs section fixed evaluation"),
    (VIEW, EDIT, "api: feeder-detail scenario-detail run-detail run-checks run-evaluation feeder-suggested-ties"),
    (VIEW, EDIT, "api: " + " ".join(f"{kind}-detail" for kind in LIBRARY)),
    (VIEW, EDIT, "api: " + " ".join(f"feeder-{table}{end}" for table in ROWS for end in ("", "-row", "-batch"))),
    (VIEW, EDIT, "data_imports: days"),
    (EDIT, EDIT, "data_imports: index start"),
    (EDIT, EDIT, "feeder_imports: start"),
    (EDIT, EDIT, "library: new copy delete"),
    (EDIT, EDIT, "feeders: new duplicate delete sites ties new_row delete_row"),
    (EDIT, EDIT, "scenarios: examples new reset duplicate delete fix_from_run"),
    (EDIT, EDIT, "runs: start again cancel delete"),
    (EDIT, EDIT, "checks: start rerun"),
    (EDIT, EDIT, "api: feeder-duplicate scenario-duplicate run-again run-cancel job-cancel run-checks-rerun"),
    (USER, USER, "studies: list"),
    (VIEW, VIEW, "studies: detail progress report download"),
    (EDIT, EDIT, "studies: new stress cancel resume delete"),
    (USER, USER, "api: study-list"),
    (VIEW, EDIT, "api: study-detail study-result study-export"),
    (EDIT, EDIT, "api: study-cancel study-resume"),
    (VIEW, OWN, "projects: members"),
    (VIEW, OWN, "api: project-detail member-list member-detail"),
    (OWN, OWN, "projects: settings delete change_role remove_member withdraw_invitation"),
    (OWN, OWN, "accounts: revoke_token"),
    (OWN, OWN, "feeder_imports: preview discard"),
    (OWN, OWN, "data_imports: preview progress"),
]
NEEDS = {
    app + name: (read, change) for read, change, names in ACCESS for app, *rest in [names.split()] for name in rest
}
# Routes that name their records outside the path. Pages get these as the query and as the form.
VALUES = {
    "results:compare": lambda records: {"runs": [records["run"].pk, records["other run"].pk]},
    "api:comparison": lambda records: {"runs": [records["run"].pk, records["other run"].pk]},
    "runs:live": lambda records: {"run": records["run"].pk, "job": records["run"].pk},
    "data_imports:days": lambda records: {"save": ""},
    "api:import-typical": lambda records: {"latitude": "north"},
    "feeders:find": lambda records: {"bus": records["buses"].name},
    **dict.fromkeys(
        ("library:copy", "data_imports:index", "data_imports:start"), lambda records: {"project": records["project"].pk}
    ),
}
# These are hidden from the other members too.
PERSONAL = {"accounts:revoke_token", "feeder_imports:preview", "feeder_imports:discard"}
PERSONAL |= {"data_imports:preview", "data_imports:progress"}
ALWAYS_MISSING = {"api:unknown", "projects:accept_invitation"}
WRITE = re.compile(r'(INSERT INTO|UPDATE|DELETE FROM) "(?!django_session|accounts_apitoken)')

ROUTES = [route for route in all_routes() if not route[0].startswith("admin:")]


def test_every_route_is_in_the_table():
    assert sorted(name for name, _, _ in ROUTES) == sorted(NEEDS)


@pytest.fixture
def records(scenario, editor, viewer, administrator):
    scenario.project.memberships.create(user=administrator, role="view")  # the member whom the others try to remove
    for record in (scenario, scenario.project, scenario.feeder, scenario.tariff, scenario.profiles):
        record.name = f"{PRIVATE} {record.name}"
        record.save()
    return furnish(scenario)


@pytest.fixture
def people(owner, editor, viewer, stranger):
    return dict(zip(PEOPLE, (None, stranger, viewer, editor, owner), strict=True))


def send(client, method, url, values, query=True):
    """The response, and whether anything was written. Whatever was is undone."""
    session = client.cookies.get(settings.SESSION_COOKIE_NAME)
    session = session and session.value
    with transaction.atomic(), CaptureQueriesContext(connection) as queries:
        options = ({"query_params": values} if query else {}) | ({} if method == "get" else {"data": values})
        response = getattr(client, method)(url, **options)
        transaction.set_rollback(True)
    wrote = any(WRITE.match(query["sql"]) for query in queries)
    connection.queries_log.clear()
    if session:
        client.cookies[settings.SESSION_COOKIE_NAME] = session  # in case this was the route that signs out
    return response, wrote


def outcome(response):
    asks_to_sign_in = response.status_code == 302 and re.match(r"/(accounts|admin)/login/\?next=", response.url)
    if asks_to_sign_in or response.status_code == 401:
        return "sign in"
    if response.status_code >= 500:
        return "server error"
    return {403: "forbidden", 404: "not found", 405: "no such method"}.get(response.status_code, "allowed")


def expected(name, rank, need):
    if rank >= need:
        return "not found" if name in ALWAYS_MISSING else "allowed"
    if rank == ANYONE:
        return "sign in"
    return "not found" if rank == USER or name in PERSONAL else "forbidden"


@pytest.mark.parametrize("app", sorted({name.partition(":")[0] for name in NEEDS}))
def test_each_person_gets_what_their_role_allows(app, records, people, client_for, api_for, settings):
    settings.MAX_REQUESTS_A_MINUTE = 10**9
    clients = [(api_for if app == "api" else client_for)(user) for user in people.values()]
    wrong = []
    for name, path, _ in (route for route in ROUTES if route[0].startswith(f"{app}:") and route[0] in NEEDS):
        url, values = url_for(path, records), VALUES.get(name, lambda records: {})(records)
        served = 0
        for method in ("get", "post", "patch", "delete") if app == "api" else ("get", "post"):
            need = NEEDS[name][method != "get"]
            for rank in (OWN, ANYONE, USER, VIEW, *([EDIT] if need >= EDIT else [])):
                response, wrote = send(clients[rank], method, url, values)
                if outcome(response) == "no such method" and rank == OWN:
                    break
                served += 1
                faults = {
                    f"{outcome(response)} ({response.status_code})": outcome(response) != expected(name, rank, need),
                    "wrote to the database": wrote and (rank < need or (need == VIEW and rank == VIEW)),
                    "showed a private name": rank < VIEW and PRIVATE.encode() in response.getvalue(),
                }
                wrong += [f"{name} {method} as {PEOPLE[rank]}: {fault}" for fault, found in faults.items() if found]
        assert served, name
    assert not wrong, "\n".join(wrong)


def test_a_project_named_in_the_body_takes_an_editor(records, people, client_for, api_for, village):
    project, named = {"project": records["project"].pk}, {"name": "New"}
    case = {"case": village.model_dump(mode="json")}
    bodies = {
        "/api/v1/cases/": project | case,
        "/api/v1/runs/": project | case,
        "/api/v1/runs/?from=scenario": {"scenario": records["scenario"].pk},
        "/api/v1/studies/": project | case | {"kind": "compare"},
        "/api/v1/studies/?from=run": {"run": records["run"].pk, "kind": "stress"},
        "/api/v1/feeders/": project | named | {"nominal_kv": 11},
        "/api/v1/scenarios/": named | {"feeder": records["feeder"].pk},
        "/api/v1/tariffs/": project | named | {"import_per_kwh": 0.1},
        "/api/v1/examples/village/start/": project,
        "/api/v1/imports/typical/": project,
        "/examples/village/start/": project,
    }
    for url, body in bodies.items():
        for person in ("stranger", "viewer", "editor"):
            client = (api_for if url.startswith("/api/") else client_for)(people[person])
            response, wrote = send(client, "post", url, body, query=False)
            assert (wrote, response.status_code < 400) == (person == "editor",) * 2, (url, person)


def test_the_admin_is_for_staff_alone(people, client_for, settings):
    settings.MAX_REQUESTS_A_MINUTE = 10**9
    paths = {path for name, path, _ in all_routes() if name.startswith("admin:") and "(" not in path}
    urls = {PARAMETER.sub("1", path) for path in paths} - {"/admin/login/", "/admin/logout/"}
    assert "/admin/library/tariff/import/" in urls
    for person in ("anonymous", "stranger", "viewer", "owner"):
        client = client_for(people[person])
        assert {outcome(client.get(url)) for url in urls} == {"sign in"}
