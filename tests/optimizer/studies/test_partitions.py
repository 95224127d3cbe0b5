"""Cutting a feeder, the case of each part, and the parts put together again."""

from itertools import combinations

import pytest

from optimizer import Design, parse_case
from optimizer.assess.events import duration_probabilities
from optimizer.assess.tree import Tree
from optimizer.examples import load_example
from optimizer.studies import plan_study
from optimizer.studies.partition.parts import cut, part_case
from optimizer.studies.partition.proposals import propose
from optimizer.studies.plan import Outcomes
from optimizer.studies.runner import run_study
from tests.optimizer.studies.small import remembered_design, small_village


def parts_of(case, *boundaries):
    return cut(Tree.of(case, Design()), boundaries)


def test_the_123_bus_feeder_falls_into_the_four_parts_that_the_paper_nearly_has():
    case = load_example("ieee123")
    parts = parts_of(case, "L117", "L13", "L67")
    assert sorted(len(part.buses) for part in parts) == [25, 26, 36, 37]
    assert sorted(bus for part in parts for bus in part.buses) == sorted(bus.bus for bus in case.buses)
    assert plan_study(case, "partition", {"boundaries": ["L117", "L13", "L67"]}).point_count == 7  # its I to VII


def test_a_part_islands_for_the_faults_on_its_way_and_loses_the_candidates_that_cross():
    whole = small_village()
    head, tail = (part_case(whole, part) for part in parts_of(whole, "L7"))
    assert (tail.network.pcc, [line.line for line in tail.branches]) == ("south_homes", ["L8", "L9"])
    assert [line.line for line in head.branches if line.status == "candidate"] == ["N1"]
    assert head.islanding == whole.islanding

    faults = 0.12 * (0.67 + 0.75)  # L1 and L7, each repaired in 4 hours
    yearly = 2 * duration_probabilities(whole) + [0, 0, 0, faults]
    assert tail.islanding.events_per_year == pytest.approx(2 + faults)
    assert tail.islanding.duration_probabilities == pytest.approx(yearly / (2 + faults))


def test_a_repair_longer_than_any_blackout_lengthens_the_events_and_keeps_its_mean():
    document = small_village().model_dump(mode="json")
    document["lines"]["repair_hours"], document["islanding"]["events_per_year"] = 6.25, 0
    case = parse_case(document)
    tail = part_case(case, parts_of(case, "L7")[1])
    assert tail.islanding.duration_probabilities == pytest.approx([0, 0, 0, 0, 0, 0.75, 0.25])


def test_proposals_are_viable_and_include_the_most_even_split():
    case = load_example("ieee37")
    mean = {name: sum(day.weight_days * sum(day.profiles[name]) for day in case.days) for name in case.days[0].profiles}

    def unevenness(lines):
        parts = parts_of(case, *lines)
        return sum(sum(x.peak_kw * mean[x.profile] for x in case.loads if x.bus in part.buses) ** 2 for part in parts)

    proposed = propose(case, 4, 2)
    assert [len(lines) for lines in proposed] == [1, 1, 2, 2, 3, 3]
    plan_study(case, "partition", {"partitions": proposed}).check()
    closed = [line.line for line in case.branches if line.status == "existing"]
    assert min(map(unevenness, proposed[:2])) == pytest.approx(min(map(unevenness, combinations(closed, 1))))


def test_it_says_so_when_there_are_too_few_sites_for_the_parts_asked_for():
    summary = plan_study(small_village(), "partition", {"max_parts": 5}).summary(Outcomes())
    assert "more than 3 parts" in summary.notes[-1]


def test_the_parts_add_up_and_are_ranked(monkeypatch):
    monkeypatch.setattr("optimizer.studies.runner.design", remembered_design)
    summary = run_study(plan_study(small_village(), "partition", {"boundaries": ["L7"]}), workers=0)
    one, two = summary.partitions
    assert [part.customers for part in two.parts] == [112, 78]
    head, tail = (part.figures for part in two.parts)
    assert two.check.extra_loss_cost != 0
    assert two.totals.total_cost == pytest.approx(head.total_cost + tail.total_cost + two.check.extra_loss_cost)
    assert two.totals.indices.saidi_hours == pytest.approx((112 * head.saidi_hours + 78 * tail.saidi_hours) / 190)
    assert [each.rank for each in sorted((one, two), key=lambda each: each.totals.total_cost)] == [1, 2]
    # Uncut, the check repeats the run's own flows.
    assert one.check.peak_import_kw == pytest.approx(one.parts[0].figures.peak_import_kw, abs=0.05)
    assert one.check.extra_loss_kwh == pytest.approx(0, abs=5)


def test_power_that_passes_through_is_checked_on_the_whole_feeder():
    document = small_village().model_dump(mode="json")
    document["branches"][6]["rating_kva"] = 20  # the boundary, which is in neither part
    document["limits"]["max_sites"] = 1
    summary = run_study(plan_study(parse_case(document), "partition", {"boundaries": ["L7"]}), workers=0)
    two = summary.partitions[1]
    assert two.rank is None
    assert [breach.split()[:2] for breach in two.check.breaches] == [["Line", "L7"], ["Together", "the"]]
