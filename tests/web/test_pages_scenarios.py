import json

import pytest
from django.urls import reverse

from mgweb.library.models import Technology
from mgweb.runs.models import Run
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.problem_links import linked_problems
from mgweb.scenarios.sections import SECTIONS, located_columns
from mgweb.scenarios.services import build_case, store_case
from optimizer import Case, parse_case
from optimizer.case.sections import Fixed, FixedUnit
from optimizer.result import Design, Result, Unit
from tests.web.forms import OpenForm, errors
from tests.web.solved import store_run, village_document


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


def section(client, scenario, slug):
    return OpenForm(client, reverse("scenarios:section", args=[scenario.pk, slug]))


def case_of(scenario):
    return build_case(Scenario.objects.get(pk=scenario.pk))


def test_every_value_of_a_case_has_a_field(scenario, village):
    scenario.feeder.loads.update(phases="abc")  # a balanced feeder is spared the settings for phases
    offered = {key[:2] if key[1] == "duration_gev" else key for key, _, _ in located_columns(scenario)}
    sections = village.model_dump(
        include={"network", "economics", "tariff", "lines", "bus_equipment", "islanding", "faults", "limits", "solver"}
        | {"grounding", "phase_limits"}
    )
    wanted = {(name, key) for name, values in sections.items() for key in values}
    for name in ("generators", "storage", "customer_classes"):
        wanted |= {(name, item, key) for item, values in village.model_dump()[name].items() for key in values}
    kept_in_their_record = {
        "pcc",
        "nominal_kv",
        "coordinate_system",
        "periods",
        "energy_rates",
        "demand_rates",
        "not_modelled",
    }
    assert {key[-1] for key in wanted - offered} == kept_in_their_record


def test_saving_every_page_untouched_changes_nothing(client, scenario, village):
    urls = [reverse("scenarios:section", args=[scenario.pk, slug]) for slug in SECTIONS]
    for url in [*urls, *(reverse(f"scenarios:{name}", args=[scenario.pk]) for name in ("inputs", "fixed"))]:
        assert OpenForm(client, url).send().status_code == 302
    assert case_of(scenario) == village


def test_the_options_reach_the_case_and_leave_the_library_alone(client, scenario):
    typed = {
        "limits": {"limits.max_sites": "2", "limits.capital_budget": "2e6", "network.max_export_kw": "0"},
        "outages": {"faults.model": "protection", "faults.renewables_hold_bus": "no"},
        "technologies": {"generators.microturbine.fuel_hours": "6", "generators.microturbine.outage_only": "yes"},
        "prices": {"economics.co2_per_tonne": "80", "tariff.import_per_kwh": "0.31"},
        "solver": {"solver.method": "ccg", "solver.gap": "0"},
    }
    for slug, values in typed.items():
        assert section(client, scenario, slug).send(values).status_code == 302
    case = case_of(scenario)
    assert (case.limits.max_sites, case.limits.capital_budget, case.network.max_export_kw) == (2, 2e6, 0)
    assert (case.faults.model, case.faults.renewables_hold_bus) == ("protection", False)
    assert (case.generators["microturbine"].fuel_hours, case.generators["microturbine"].outage_only) == (6, True)
    assert (case.economics.co2_per_tonne, case.tariff.import_per_kwh) == (80, 0.31)
    assert (case.solver.method, case.solver.gap) == ("ccg", 0)
    assert Technology.objects.get(name="microturbine").fuel_hours is None


def test_numbers_are_read_as_people_write_them(client, scenario):
    typed = {"limits.capital_budget": "$1,500,000", "limits.max_saidi_hours": "0,75", "network.max_loading": "70.1 %"}
    assert section(client, scenario, "limits").send(typed | {"network.max_import_kw": "1.500"}).status_code == 302
    case = case_of(scenario)
    assert (case.limits.capital_budget, case.limits.max_saidi_hours) == (1_500_000, 0.75)
    assert (case.network.max_loading, case.network.max_import_kw) == (0.701, 1.5)


def test_an_override_can_unset_a_value_and_be_reset(client, scenario, feeder):
    feeder.max_import_kw = 500
    feeder.save()
    section(client, scenario, "limits").send({"network.max_import_kw": "None"})
    assert case_of(scenario).network.max_import_kw is None
    changes = client.get(reverse("scenarios:detail", args=[scenario.pk])).context["changes"]
    assert ("none", "500\u00a0kW") in [(change.value, change.inherited) for change in changes]
    client.post(reverse("scenarios:reset", args=[scenario.pk]), {"name": "network.max_import_kw"})
    assert case_of(scenario).network.max_import_kw == 500


def test_chances_of_ones_own_replace_the_distribution_until_they_are_cleared(client, scenario, village):
    section(client, scenario, "outages").send(
        {"islanding.max_hours": "2", "islanding.duration_probabilities": "0.75, 0.25"}
    )
    islanding = case_of(scenario).islanding
    assert (islanding.duration_probabilities, islanding.duration_gev) == ((0.75, 0.25), None)
    section(client, scenario, "outages").send({"islanding.max_hours": "", "islanding.duration_probabilities": ""})
    assert case_of(scenario).islanding == village.islanding


@pytest.mark.parametrize(
    ("slug", "name", "text"),
    [
        ("prices", "economics.interest_rate", "5"),
        ("prices", "tariff.import_per_kwh", "0.1, 0.2"),
        ("prices", "tariff.import_per_kwh", "no such profile"),
        ("outages", "islanding.duration_probabilities", "0.5, 0.2"),
        ("limits", "limits.max_sites", "2.5"),
        ("limits", "limits.capital_budget", "1,500"),
        ("limits", "network.max_import_kw", "5 %"),
        ("limits", "network.max_import_kw", "1e999"),
        ("technologies", "storage.li_ion.hours", "none"),
    ],
)
def test_a_bad_override_is_marked_and_kept_but_not_saved(client, scenario, village, slug, name, text):
    response = section(client, scenario, slug).send({name: text})
    assert errors(response).keys() == {name}
    assert f'value="{text}"' in response.text
    assert case_of(scenario) == village


def test_people_on_different_pages_of_a_scenario_do_not_hinder_each_other(client, client_for, editor, scenario):
    mine, theirs = section(client, scenario, "limits"), section(client_for(editor), scenario, "solver")
    theirs.send({"solver.gap": "0.01"})
    assert mine.send({"limits.max_sites": "1"}).status_code == 302
    assert (case_of(scenario).solver.gap, case_of(scenario).limits.max_sites) == (0.01, 1)


def test_a_technology_that_is_taken_away_takes_its_overrides_along(client, scenario):
    section(client, scenario, "technologies").send({"storage.li_ion.cost_per_kw": "300"})
    generator = Technology.objects.get(name="microturbine")
    OpenForm(client, reverse("scenarios:inputs", args=[scenario.pk])).send(technologies=[generator.pk])
    assert list(case_of(scenario).technologies) == ["microturbine"]


def test_a_scenario_cannot_choose_another_projects_record(client, scenario, stranger):
    theirs = Technology.objects.get(name="li_ion")
    theirs.pk, theirs.project, theirs._state.adding = None, stranger.owned_projects.create(name="Theirs"), True
    theirs.save()
    response = OpenForm(client, reverse("scenarios:inputs", args=[scenario.pk])).send(technologies=[theirs.pk])
    assert errors(response).keys() == {"technologies"}


@pytest.mark.parametrize(
    ("overrides", "ending"),
    [
        ({"limits": {"max_sites": -1}}, "values/limits/#id_limits.max_sites"),
        ({"fixed": {"lines_built": ["N9"]}}, "my-design/"),
        ({"misspelt": 1}, "#changes"),
    ],
)
def test_a_problem_links_to_where_it_can_be_put_right(client, scenario, overrides, ending):
    scenario.overrides = overrides
    scenario.save()
    [problem] = linked_problems(scenario)
    assert problem.url.endswith(ending)
    assert client.get(problem.url).status_code == 200


def test_fixing_marks_the_cell_at_fault(client, scenario):
    form = OpenForm(client, reverse("scenarios:fixed", args=[scenario.pk]))
    lines = [{"line": "L6", "action": "lines_opened"}, {"line": "L2", "action": "lines_built"}]
    response = form.send(units=json.dumps([{"bus": "nowhere", "technology": "li_ion"}]), lines=json.dumps(lines))
    assert errors(response)["units"].startswith("Row 1, Bus: There is no bus")
    assert errors(response)["lines"].startswith("Row 2, Line: Line 'L2' is closed already")
    assert case_of(scenario).fixed == Fixed()


def recorded(case: Case, scenario, objective, lower_bound, design=None):
    """A run with given figures, as far as an evaluation reads one."""
    settings = {"goal": "full", "method": "fast", "fault_model": "path", "target_gap": case.solver.gap, "seconds": 1}
    figures = {"objective": objective, "lower_bound": lower_bound, "design": design or Design()}
    result = Result(case_name=case.name, currency="USD", status="optimal", **settings, **figures)
    return store_run(case, result, project=scenario.project, user=scenario.project.owner, scenario=scenario)


def test_evaluating_queues_the_design_and_the_optimum(client, scenario):
    form = OpenForm(client, reverse("scenarios:fixed", args=[scenario.pk]))
    assert "Nothing is fixed yet" in client.get(form.send(evaluate="").url).text
    response = form.send(units=json.dumps([{"bus": "clinic", "technology": "li_ion"}]), evaluate="", goal="base")
    optimum, mine = Run.objects.filter(goal="base")
    assert response.url == reverse("scenarios:evaluation", args=[mine.pk])
    assert (mine.case.fixed.units, optimum.case.fixed) == ((FixedUnit(bus="clinic", technology="li_ion"),), Fixed())
    assert client.get(response.url).context["optimum"] == optimum


def test_an_evaluation_prices_a_needless_generator_at_its_annuity(client, project, drain):
    document = village_document() | {"storage": {}, "solver": {"gap": 0.0001}}
    document["branches"] = [line for line in document["branches"] if line["status"] == "existing"]
    document["generators"]["microturbine"]["outage_only"] = True
    scenario = store_case(parse_case(document), project)
    units = json.dumps([{"bus": "clinic", "technology": "microturbine", "rating_kva": "100"}])
    form = OpenForm(client, reverse("scenarios:fixed", args=[scenario.pk]))
    page = form.send(units=units, evaluate="", goal="base").url
    drain(inline=True)
    extra = client.get(page).context["extra"]
    # 45,000 + 100 x 1,500 over 15 years at 5 %, and the goal Base has no use for it.
    assert extra.found == pytest.approx(195_000 * 0.0963423, rel=0.005)
    assert extra.least <= extra.found <= extra.most


def test_a_result_is_adjusted_and_set_against_the_optimum_that_it_came_from(client, api_for, owner, scenario, village):
    unit = Unit(bus="clinic", technology="microturbine", rating_kva=400)
    optimum = recorded(village, scenario, 1000, 996, Design(generators=[unit], lines_built=["N1"], lines_opened=["L6"]))
    recorded(village.model_copy(update={"storage": {}}), scenario, 1, 1)  # other inputs, so no yardstick
    client.post(reverse("scenarios:fix_from_run", args=[optimum.pk]))
    adjusted = Scenario.objects.exclude(pk=scenario.pk).get()
    assert adjusted.feeder == scenario.feeder
    assert case_of(adjusted).fixed == Fixed(
        units=[unit.model_dump()], lines_built=["N1"], lines_opened=["L6"], other_units=False, other_lines=False
    )

    mine = recorded(case_of(adjusted), adjusted, 1100, 1098)
    assert api_for(owner).get(f"/api/v1/runs/{mine.pk}/evaluation/").json() == {
        "optimum_run": optimum.pk,
        "extra_cost": {"found": 100, "least": 98, "most": 104},
    }
    assert "$100 a year more" in client.get(reverse("scenarios:evaluation", args=[mine.pk])).text


def test_adjusting_a_result_uses_its_frozen_inputs_when_the_scenario_has_moved_on(client, scenario, village):
    run = recorded(village, scenario, 1000, 996)
    section(client, scenario, "prices").send({"tariff.import_per_kwh": "9"})
    client.post(reverse("scenarios:fix_from_run", args=[run.pk]))
    assert case_of(Scenario.objects.exclude(pk=scenario.pk).get()).tariff == village.tariff
