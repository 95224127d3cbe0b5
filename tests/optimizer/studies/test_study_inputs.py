"""What a study may vary, and what it refuses."""

import pytest

from optimizer import InputError, parse_case
from optimizer.studies import plan_study
from optimizer.studies.inputs import find_input, parse_values, presets, settings_by_path, varied
from tests.optimizer.studies.small import small_village


def with_value(name, value, case=None):
    case = case or small_village()
    return varied(case, [(find_input(case, name), value)])


@pytest.mark.parametrize(
    ("name", "value", "read", "expected"),
    [
        ("islanding_hours", 12, lambda case: case.islanding.max_hours, 12),
        (
            "storage_cost",
            0.6,
            lambda case: (case.storage["li_ion"].fixed_cost, case.storage["li_ion"].cost_per_kw),
            (24000, 540),
        ),
        ("generator_cost", 2, lambda case: case.generators["microturbine"].cost_per_kw, 3000),
        ("fuel_price", 2, lambda case: case.generators["microturbine"].running_per_kwh, 0.38),
        ("import_price", 2, lambda case: case.tariff.import_per_kwh[17], 0.44),
        ("lost_load_price", 0.5, lambda case: case.customer_classes["commercial"].lost_load_per_kwh, 30),
        ("event_rate", 5, lambda case: case.islanding.events_per_year, 5),
        ("interest", 0.08, lambda case: case.economics.interest_rate, 0.08),
        ("load_growth", 1.2, lambda case: case.network.load_scale, 1.2),
        ("storage.li_ion.hours", 6, lambda case: case.storage["li_ion"].hours, 6),
        ("limits.max_sites", 2, lambda case: case.limits.max_sites, 2),
        ("loads[2].peak_kw", 75, lambda case: [load.peak_kw for load in case.loads[1:4]], [40, 75, 160]),
        ("branches.L4.rating_kva", 500, lambda case: case.branches[3].rating_kva, 500),
    ],
)
def test_an_input_changes_its_number(name, value, read, expected):
    assert read(with_value(name, value)) == pytest.approx(expected)


def test_every_input_at_its_own_value_leaves_the_case_as_it_is():
    case = small_village()
    for item in (presets(case) | settings_by_path(case)).values():
        if item.base is not None:
            assert varied(case, [(item, item.base)]) == case, item.name


def test_the_default_sweep_is_the_papers():
    plan = plan_study(small_village(), "sensitivity")
    assert [(each.input, each.values) for each in plan.options.vary] == [
        ("islanding_hours", (6, 12, 18, 24, 30)),
        ("renewables", (0.5, 1, 1.5, 2)),
    ]
    assert plan.point_count == 20
    assert presets(small_village())["storage_cost"].values == (0.6, 0.7, 0.8, 0.9, 1)
    doubled = with_value("renewables", 2)
    assert [unit.rating_kva / 2 for unit in doubled.renewables] == [x.rating_kva for x in small_village().renewables]


def test_given_durations_are_cut_off_and_scaled_or_padded():
    document = small_village().model_dump(mode="json")
    document["islanding"] |= {"duration_gev": None, "duration_probabilities": [0.1, 0.3, 0.2, 0.4]}
    case = parse_case(document)
    assert with_value("islanding_hours", 2, case).islanding.duration_probabilities == pytest.approx((0.25, 0.75))
    assert with_value("islanding_hours", 5, case).islanding.duration_probabilities == (0.1, 0.3, 0.2, 0.4, 0)


def test_values_as_people_type_them():
    assert parse_values(" 6, 12;18  50 %,0.5,-1e3") == [6, 12, 18, 0.5, 0.5, -1000]
    for text in ("six", "nan", "1e999", "1,000"):
        with pytest.raises(ValueError, match="is not a number"):
            parse_values(text)


def vary(name, *values):
    return {"vary": [{"input": name, "values": values}]}


@pytest.mark.parametrize(
    ("kind", "options", "words", "path"),
    [
        ("sensitivity", vary("renewable"), "Did you mean 'renewables'?", ("vary", 0, "input")),
        ("sensitivity", vary("renewables", 50, 200), "Write 50% or 0.5", ("vary", 0, "values")),
        ("sensitivity", vary("islanding_hours", 6.5), "islanding.max_hours", ("vary", 0, "values")),
        ("sensitivity", vary("interest", 5), "With Interest 500 %", ("vary", 0, "values")),
        ("sensitivity", vary("limits.max_sites"), "no usual values", ("vary", 0, "values")),
        ("sensitivity", {"vary": [{"input": "interest"}] * 2}, "varied twice", ("vary", 1, "input")),
        ("sensitivity", {"vary": [{"input": "interest"}] * 3}, "one or two", ("vary",)),
        ("sensitivity", {"saidi_targets_hours": [1]}, "mode saidi", ("saidi_targets_hours",)),
        ("stress", {"hours": 4}, "already proven", ("hours",)),
        ("partition", {"boundaries": ["L22"]}, "There is no line 'L22'", ("boundaries",)),
        ("partition", {"boundaries": ["N1"]}, "not closed today", ("boundaries",)),
        ("partition", {"boundaries": ["L1"]}, "no load with customers", ("boundaries",)),
        ("partition", {"partitions": [["L2"], ["L7", "L7"]]}, "listed twice", ("partitions", 1)),
        ("partition", {"boundaries": [f"L{n}" for n in range(1, 9)]}, "the limit is 8", ("boundaries",)),
        ("compare", {"goal": "full"}, "", ("goal",)),
    ],
)
def test_bad_options_are_refused_with_their_place(kind, options, words, path):
    with pytest.raises(InputError) as refusal:
        plan_study(small_village(), kind, options).check()
    assert words in str(refusal.value)
    assert refusal.value.problems[0].path == path
