import html
import json
import re

import numpy as np
import plotly.graph_objects as go
import pytest
from django.urls import reverse

from mgweb.results.inputs import rules_by_bus
from mgweb.runs.services import submit_run
from optimizer import parse_case
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.reserve import least_reserve_kwh
from optimizer.result import Design, Unit
from tests.web.solved import FORMULA, MARKUP, SCRIPT, solved, store_run, stored, village_document

TABS = ("summary", "costs", "outages", "dispatch", "islanding", "assumptions")


def url(tab, run):
    return reverse(f"results:{tab}", args=[run.pk])


def words(response):
    """What a reader sees."""
    markup = re.sub(r"<script.*?</script>", "", response.text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def charts(response):
    found = re.findall(r'class="chart"[^>]* id="([\w-]+)"></div><script[^>]*>(.*?)</script>', response.text)
    return {name: json.loads(figure) for name, figure in found}


@pytest.fixture
def run(project):
    return stored("awkward", project)


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


def test_only_members_see_a_result(run, client_for, owner, viewer, stranger):
    for user, status in ((owner, 200), (viewer, 200), (stranger, 404), (None, 302)):
        client = client_for(user)
        addresses = [*(url(tab, run) for tab in TABS), f"{reverse('results:compare')}?runs={run.pk}"]
        assert [client.get(address).status_code for address in addresses] == [status] * len(addresses)


def test_only_those_who_may_edit_are_offered_changes(run, client, client_for, viewer):
    assert "Run again" in words(client.get(url("summary", run)))
    assert "Run again" not in words(client_for(viewer).get(url("summary", run)))


def test_the_summary_says_what_to_build_and_what_it_costs(run, client):
    text = words(client.get(url("summary", run)))
    # 45,000 + 400 x 1,500 for the generator, 40,000 + 100 x 900 for the battery, 0.53 km x 60,000 for the line
    assert "Build 1 generator (400 kVA), 1 battery (100 kVA, 300 kWh) and 1 new line for $807,000." in text
    assert "Total $806,800" in text
    assert "Open line L6" in text
    assert "designed to carry priority loads through grid blackouts of up to 8 h; that has not been checked." in text
    assert "Path model" in text


def test_the_assumptions_name_what_is_set_bus_by_bus():
    document = village_document()
    for bus in document["buses"]:
        bus["technologies"] = {"clinic": None, "market": ["li_ion"]}.get(bus["bus"], [])
    next(load for load in document["loads"] if load["bus"] == "dairy")["critical_share"] = 0.25
    document["existing_units"] = [{"bus": "dairy", "technology": "li_ion", "rating_kva": 60}]
    document["sites"] = [{"bus": "market", "technology": "li_ion", "max_kva": 200}]
    assert {label: " ".join(text.split()) for label, text in rules_by_bus(parse_case(document)).items()} == {
        "New units only at": "market, clinic",
        "Some technologies only": "li_ion at market",
        "Critical share below the whole load": "25 % at dairy",
        "Existing units": "60 kVA li_ion at dairy",
        "Sizes by site": "li_ion at market (up to 200 kVA)",
    }
    assert rules_by_bus(parse_case(village_document())) == {}


def test_the_map_has_its_layers(run, client):
    layers = [layer["name"] for layer in client.get(url("summary", run)).context["map"]["layers"]]
    assert layers == ["Highest loading", "Highest flow", "Lowest voltage", "Outage hours", "EENS"]


def test_the_cost_table_adds_up(run, client):
    rows = client.get(url("costs", run)).context["cost_rows"]
    for side, total in (("today", run.summary.baseline.total_cost), ("design", run.total_cost)):
        groups = []
        for row in rows:
            if row["measure"].style == "group":
                groups.append((row[side], []))
            elif row["measure"].style == "item":
                groups[-1][1].append(row[side])
        assert sum(amount for amount, _ in groups) == pytest.approx(total, abs=0.1)
        assert all(sum(items) == pytest.approx(amount, abs=0.1) for amount, items in groups if items)
        assert rows[-1][f"{side}_per_kwh"] == pytest.approx(total / run.summary.energy.demand_kwh)


@pytest.mark.parametrize(("tab", "chart"), [("dispatch", "dispatch-chart"), ("islanding", "event-chart")])
def test_the_drawn_supply_meets_the_drawn_demand(run, client, tab, chart):
    traces = charts(client.get(url(tab, run)))[chart]["data"]
    supply = np.sum([trace["y"] for trace in traces if trace["type"] == "bar"], axis=0)
    demand = next(trace["y"] for trace in traces if trace["name"] == "Demand and losses")
    assert min(demand) > 100
    assert supply == pytest.approx(demand, abs=0.3)


def test_the_reserve_lies_between_the_floor_and_the_level(run, client):
    traces = {t["name"]: np.array(t["y"]) for t in charts(client.get(url("dispatch", run)))["dispatch-chart"]["data"]}
    assert traces["Lowest level allowed"] == pytest.approx(0.15 * 300)
    bands = [traces[name] for name in ("Lowest level allowed", "Least reserve", "Used in a blackout")]
    assert (np.diff([*bands, traces["Stored as the hour begins"] + 0.1], axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("fuel_hours", "expected_kwh"),
    [
        # The peak is 50 kW over the generator, or 62.5 kWh of storage. An hour before, 20 spare kW store 18 kWh.
        (None, {15: 0, 16: 62.5 - 18, 17: 62.5, 18: 0}),
        # Two hours take 160 kWh, or 230 kWh with the peak, and there is fuel for 150 kWh.
        (1.5, {15: 10 / 0.8, 16: 80 / 0.8, 17: 80 / 0.8, 18: 10 / 0.8}),
    ],
)
def test_the_least_reserve_by_hand(fuel_hours, expected_kwh):
    document = village_document() | {"renewables": []}
    document["loads"] = [document["loads"][0] | {"peak_kw": 300, "critical_share": 0.5, "profile": "residential"}]
    document["days"][0]["profiles"]["residential"] = [1 if hour == 17 else 8 / 15 for hour in range(24)]
    document["islanding"]["max_hours"] = 2
    document["generators"]["microturbine"]["fuel_hours"] = fuel_hours
    document["storage"]["li_ion"] |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    design = Design(
        generators=[Unit(bus="clinic", technology="microturbine", rating_kva=100)],
        storage=[Unit(bus="clinic", technology="li_ion", rating_kva=100)],
    )
    reserve_kwh = least_reserve_kwh(BuiltFeeder(parse_case(document), design))
    assert {hour: reserve_kwh[hour] for hour in expected_kwh} == pytest.approx(expected_kwh)


def test_any_event_can_be_explored_past_midnight(run, client):
    response = client.get(url("islanding", run), {"day": 0, "hour": 22})
    traces = {trace["name"]: trace for trace in charts(response)["event-chart"]["data"]}
    assert traces["microturbine"]["x"][:3] == ["22:00", "23:00", "00:00 +1d"]
    generator = [unit.technology for unit in run.result.dispatch.units].index("microturbine")
    assert traces["microturbine"]["y"] == pytest.approx(run.result.dispatch.events[22].p_kw[generator], abs=0.06)
    assert "Grid" not in traces


@pytest.mark.parametrize("nonsense", ["-1", "99", "²", "x", pytest.param("9" * 5000, id="huge")])
def test_a_nonsensical_choice_shows_the_default(run, client, nonsense):
    for tab in ("outages", "dispatch", "islanding"):
        asked = client.get(url(tab, run), dict.fromkeys(("day", "hour", "by", "page"), nonsense))
        assert words(asked) == words(client.get(url(tab, run)))


def test_the_worst_bus_comes_first(run, client):
    for index in ("eens_kwh", "saidi_hours", "saifi"):
        first, _ = client.get(url("outages", run), {"by": index}).context["buses"][0]
        assert getattr(first, index) == max(getattr(bus, index) for bus in run.summary.indices.buses)


def test_names_stay_text_and_figures_are_valid_plotly(run, client):
    for tab in TABS:
        response = client.get(url(tab, run))
        assert MARKUP not in response.text and SCRIPT not in response.text
        for figure in charts(response).values():
            go.Figure(figure)
            assert "<a " not in json.dumps(figure) and "<b>" not in json.dumps(figure)
    assert all(name in words(client.get(url("costs", run))) for name in (MARKUP, FORMULA, SCRIPT))


def test_co2_is_reported_only_where_the_case_has_emission_factors(run, client, project):
    tonnes = 0.4 * run.summary.energy.import_kwh / 1000
    assert re.search(rf"CO₂ emitted [\d,]+ t {tonnes:,.0f} t", words(client.get(url("dispatch", run))))
    assert "CO₂ is not reported" in words(client.get(url("dispatch", stored("nothing", project))))


def test_a_design_that_builds_nothing(client, project):
    run = stored("nothing", project)
    pages = {tab: words(client.get(url(tab, run))) for tab in TABS}
    assert "Build nothing. The feeder still goes dark" in pages["summary"]
    assert "stays at" in pages["summary"]
    assert "This design does not island" in pages["islanding"]
    assert not any(re.search(r"\b(nan|None|inf)\b", text) for text in pages.values())


def test_a_design_that_missed_its_gap_says_so(client, project):
    case, result = solved("awkward")
    rough = result.model_copy(update={"status": "feasible", "gap": 0.08, "notes": ["Sites were shortlisted."]})
    text = words(client.get(url("summary", store_run(case, rough, project=project, user=project.owner))))
    assert "at most 8 % cheaper. The search stopped short of its target of 0.5 %." in text
    assert "Sites were shortlisted." in text


def test_a_run_without_a_design_leads_to_its_own_page(client, project, village):
    for run in (stored("infeasible", project), submit_run(village, project=project, user=project.owner)):
        for address in [*(url(tab, run) for tab in TABS), reverse("reports:report", args=[run.pk])]:
            assert client.get(address).url == run.get_absolute_url()
