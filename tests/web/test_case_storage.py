"""A case goes into the database and comes back the same."""

import datetime

import pytest
from django.core.exceptions import ValidationError
from django.db.models import RestrictedError

from mgweb.feeders.models import Bus, Feeder
from mgweb.feeders.rows import TABLES, read_rows
from mgweb.feeders.services import save_rows
from mgweb.feeders.storing import store_feeder
from mgweb.library import models as library
from mgweb.library.models.technologies import KINDS
from mgweb.records.documents import merge
from mgweb.records.fields import form_field
from mgweb.records.versioned import StaleRecord
from mgweb.scenarios.examples import load_examples, start_from_example
from mgweb.scenarios.models import Example, Scenario
from mgweb.scenarios.services import (
    STORED_SECTIONS,
    build_case,
    duplicate_scenario,
    new_scenario,
    problems_of,
    store_case,
)
from optimizer import Case, InputError, parse_case
from optimizer.case.days import Year
from optimizer.case.sections import Solver
from optimizer.examples import example_names, load_example

RECORDS = (library.Tariff, library.ReliabilityData, library.IslandingStatistics, library.ProfileSet, library.Technology)


def test_every_field_of_a_case_has_a_column():
    for model in (*TABLES.values(), library.Period, library.EnergyRate, library.DemandRate, library.Day):
        columns = {field.place[0] for field in model.case_fields()} | set(getattr(model, "bus_fields", ()))
        assert columns == set(model.declaration.model_fields)
    for record in KINDS.values():
        assert set(record.model_fields) <= {field.name for field in library.Technology.case_fields()}
    assert set(Year.model_fields) == {"year", "profiles", "peaks"}

    places = {field.place[:2] for model in (Feeder, *RECORDS) for field in model.case_fields()}
    places |= {library.Tariff.row_model(table).place for table in library.Tariff.tables} | {("network", "pcc")}
    for section in STORED_SECTIONS:
        for key in getattr(Case.model_fields[section].annotation, "model_fields", ()):
            assert (section, key) in places


def test_every_example_comes_back_the_same(project):
    load_examples()
    assert {example.slug for example in Example.objects.all()} == set(example_names())
    for example in Example.objects.all():
        assert build_case(start_from_example(example, project)) == load_example(example.slug)


def test_a_case_with_every_option_comes_back_the_same(project, village):
    document = village.model_dump(mode="json")
    bus, line = document["loads"][0]["bus"], document["branches"][0]
    profile = document["renewables"][0]["profile"]
    document["buses"][1] |= {"technologies": [], "failures_per_year": 0.2, "repair_hours": 3}
    document["buses"][2] |= {"technologies": ["li_ion"]}
    line |= {"kind": "regulator", "tap_range": 0.05, "device": "fuse", "disconnector": "both", "switchable": False}
    document["loads"][0] |= {"critical_share": 0, "customers": 10**7}
    document["days"][0] |= {"date": "2025-03-01", "stands_for": ["2025-03-01", "2025-03-02"]}
    year = {name: [0.25] * 8760 for name in document["days"][0]["profiles"]}
    options = {
        "name": "=1+1 <a href=x>y</a>",
        "notes": ["Ünïcode ⚡"],
        "network": {"max_export_kw": 0, "pcc_voltage_pu": 1.02, "load_scale": 1.1},
        "tariff": {
            "export_per_kwh": profile,
            "periods": [{"period": "007", "hours": [16]}],
            "energy_rates": [{"period": "007", "import_per_kwh": 1e-7}],
        },
        "islanding": {"duration_gev": None, "max_hours": 2, "duration_probabilities": [0.5, 0.5], "cost": "worst_case"},
        "faults": {"model": "protection", "switching_hours": 0.25, "renewables_hold_bus": False},
        "solar": {"roof": {"fixed_cost": 0, "cost_per_kw": 900, "lifetime_years": 25, "profile": profile}},
        "limits": {"max_sites": 2, "capital_budget": 1e22},
        "fixed": {"units": [{"bus": bus, "technology": "li_ion"}], "other_lines": False},
        "capacitors": [{"bus": bus, "rating_kvar": 50, "switched": False}],
        "existing_units": [{"bus": bus, "technology": "microturbine", "rating_kva": 20}],
        "sites": [{"bus": bus, "technology": "roof", "max_kva": 40}],
        "year": {"year": 2025, "profiles": year, "peaks": {profile: [0.5] * 8760}},
    }
    case = parse_case(merge(document, options))
    stored = build_case(Scenario.objects.get(pk=store_case(case, project).pk))
    assert stored == case
    assert stored.days[0].date == datetime.date(2025, 3, 1)


def test_large_feeder_is_stored_and_read_in_bulk(project, village, django_assert_max_num_queries):
    document = village.model_dump(mode="json")
    names = [village.network.pcc, *(f"b{index}" for index in range(1, 1000))]
    line = {"length_km": 0.01, "r_ohm": 0.001, "x_ohm": 0.001}
    document |= {
        "buses": [{"bus": name} for name in names],
        "branches": [{"line": to, "from_bus": names[i // 2], "to_bus": to, **line} for i, to in enumerate(names[1:])],
        "loads": [{**document["loads"][0], "bus": name} for name in names[1:]],
        "renewables": [],
    }
    case = parse_case(document)
    with django_assert_max_num_queries(150):
        assert build_case(store_case(case, project)) == case


def test_case_that_no_database_could_hold_stores_nothing(project, village):
    with pytest.raises(InputError) as caught:
        store_case(village.model_copy(update={"notes": ("a\x00b",)}), project)
    assert [problem.path for problem in caught.value.problems] == [("notes", 0)]
    assert not Feeder.objects.exists()


def test_papers_figures_are_loaded_once_with_their_source(project):
    load_examples()
    tariff = library.Tariff.objects.get(name__contains="Sansavini")
    assert (tariff.import_per_kwh, tariff.export_per_kwh) == (0.15, 0.07)
    assert library.Technology.objects.get(name="microturbine").cost_per_kw == 2430
    assert all(record.source for model in RECORDS for record in model.objects.all())

    tariff.import_per_kwh = 0.2
    tariff.save()
    library.Technology.objects.filter(name="li_ion").delete()
    Example.objects.filter(slug="ieee37").update(fingerprint="as after an upgrade")
    assert (load_examples(), load_examples()) == (1, 0)
    assert library.Tariff.objects.get(pk=tariff.pk).import_per_kwh == 0.2
    assert not library.Technology.objects.filter(name="li_ion").exists()

    scenario = start_from_example(Example.objects.get(slug="ieee37"), project)
    assert build_case(scenario) == load_example("ieee37")
    assert (scenario.tariff.project, scenario.reliability.project) == (project, None)


def test_overrides_change_one_scenario_only(scenario, village):
    copy = duplicate_scenario(scenario)
    copy.overrides = merge(copy.overrides, {"storage": {"li_ion": {"cost_per_kw": 1}}})
    copy.overrides["generators"] = {"microturbine": None}
    case = build_case(copy)
    assert case.storage["li_ion"] == village.storage["li_ion"].model_copy(update={"cost_per_kw": 1})
    assert case.generators == {}
    assert build_case(scenario) == village


def test_copy_with_its_own_feeder_is_independent(scenario, village):
    copy = duplicate_scenario(scenario, village.name, with_feeder=True)
    assert build_case(copy) == village
    copy.feeder.loads.all().delete()
    assert build_case(scenario) == village


def test_draft_is_stored_and_says_what_it_lacks(project):
    feeder = store_feeder(project, "Draft", {"network": {"nominal_kv": 11}, "buses": [{"bus": "a"}]})
    problems = problems_of(new_scenario(feeder, "Draft"))
    assert [problem.field for problem in problems] == ["profiles", "tariff", "reliability", "islanding"]


def test_what_a_scenario_uses_goes_only_with_the_project(scenario):
    for record in (scenario.feeder, scenario.tariff, scenario.technologies.first()):
        with pytest.raises(RestrictedError):
            record.delete()
    scenario.project.delete()
    assert not any(model.objects.exists() for model in (Bus, *RECORDS))


def test_second_save_of_one_version_is_refused(scenario):
    other = Scenario.objects.get(pk=scenario.pk)
    scenario.name, other.name = "First", "Second"
    scenario.save()
    with pytest.raises(StaleRecord):
        other.save()
    assert Scenario.objects.get().name == "First"


def test_two_buses_swap_names_and_their_lines_follow(feeder):
    line = read_rows(feeder, "branches")[0]
    ends = [row for row in read_rows(feeder, "buses") if row["bus"] in (line["from_bus"], line["to_bus"])]
    save_rows(feeder, "buses", [{**ends[0], "bus": ends[1]["bus"]}, {**ends[1], "bus": ends[0]["bus"]}])
    after = read_rows(feeder, "branches")[0]
    assert (after["from_bus"], after["to_bus"]) == (line["to_bus"], line["from_bus"])


def test_form_field_takes_help_unit_and_range_from_the_case():
    field = form_field(Solver, "time_limit_seconds")
    assert (field.help_text, field.unit) == (Solver.model_fields["time_limit_seconds"].description, "s")
    with pytest.raises(ValidationError, match="greater than 0"):
        field.clean("0")
