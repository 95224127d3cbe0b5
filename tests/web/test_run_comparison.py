import pytest
from django.urls import reverse

from mgweb.projects.models import Project
from mgweb.results.inputs import differences
from optimizer import parse_case
from tests.web.solved import solved, store_run, stored, village_document
from tests.web.test_result_pages import charts, words


def compare(client, *runs):
    return client.get(reverse("results:compare"), {"runs": [run.pk for run in runs]})


def differing(*documents):
    found = differences([parse_case(document) for document in documents])
    return [(each.section, each.label, [" ".join(text.split()) for text in each.texts]) for each in found]


def test_equal_cases_have_no_differences():
    assert differing(village_document(), village_document()) == []


def test_exactly_the_changed_inputs_are_listed():
    changed = village_document()
    changed["economics"]["interest_rate"] = 0.07
    changed["storage"]["li_ion"]["cost_per_kw"] = 900.5
    changed["buses"][1]["technologies"] = []
    changed["loads"][1]["peak_kw"] = 44
    del changed["branches"][-1]
    assert differing(village_document(), changed) == [
        ("Economics", "Interest rate", ["5 %", "7 %"]),
        ("Storage: li_ion", "Cost of rating", ["900 USD/kVA", "900.5 USD/kVA"]),
        ("Bus crossroads", "Technologies", ["all", "none"]),
        ("Line N3", "In the case", ["yes", "no"]),
        ("Load at market, no. 2", "Peak demand", ["40 kW", "44 kW"]),
    ]


def test_a_row_that_one_case_lacks_is_still_compared_among_the_others():
    without, longer = village_document(), village_document()
    del without["branches"][-1]
    longer["branches"][-1]["length_km"] = 2
    assert differing(without, village_document(), longer) == [
        ("Line N3", "In the case", ["no", "yes", "yes"]),
        ("Line N3", "Length", ["–", "1 km", "2 km"]),
    ]


def test_one_changed_hour_of_a_profile_is_found():
    changed = village_document()
    changed["days"][0]["profiles"]["residential"][5] = 0.123
    [(section, label, texts)] = differing(village_document(), changed)
    assert (section, label) == ("Day cloudy", "Profiles: residential")
    assert "0.123" in texts[1] and "0.123" not in texts[0]


def test_runs_stand_side_by_side_with_the_cost_difference(client_for, project):
    runs = [stored(name, project) for name in ("nothing", "awkward", "infeasible")]
    response = compare(client_for(project.owner), *runs)
    extra = [column.extra_cost for column in response.context["comparison"].columns]
    assert extra == [0, pytest.approx(runs[1].total_cost - runs[0].total_cost), None]
    assert "Run › Goal Base Full Full" in words(response)
    assert "Generators 0 kVA 400 kVA –" in words(response)
    assert "No design" in words(response)
    drawn = zip(*(trace["x"] for trace in charts(response)["cost-chart"]["data"]), strict=True)
    assert [sum(parts) for parts in drawn] == pytest.approx([run.total_cost for run in runs[:2]], abs=0.1)


@pytest.mark.parametrize(("extra_share", "is_noise"), [(0.002, True), (0.02, False)])
def test_a_difference_within_the_gap_is_called_that(client_for, project, extra_share, is_noise):
    case, result = solved("awkward")
    changes = ({"gap": 0.005}, {"total_cost": result.total_cost * (1 + extra_share)})
    runs = [store_run(case, result.model_copy(update=each), project=project, user=project.owner) for each in changes]
    assert ("within the solver’s gap" in words(compare(client_for(project.owner), *runs))) is is_noise


def test_costs_in_different_currencies_are_not_subtracted(client_for, project):
    case, result = solved("nothing")
    in_euros = store_run(case, result.model_copy(update={"currency": "EUR"}), project=project, user=project.owner)
    response = compare(client_for(project.owner), stored("nothing", project), in_euros)
    assert response.context["comparison"].columns[1].extra_cost is None
    assert "cost-chart" not in charts(response)


def test_another_projects_run_is_neither_offered_nor_compared(client_for, api_for, project, stranger):
    ours = stored("nothing", project)
    theirs = stored("nothing", Project.objects.create(name="Secret", owner=stranger))
    client = client_for(project.owner)
    assert compare(client).context["choices"] == [ours]
    assert "nothing to compare yet" in words(compare(client, ours))
    assert compare(client, ours, theirs).status_code == 404
    assert api_for(project.owner).get("/api/v1/comparison/", {"runs": [ours.pk, theirs.pk]}).status_code == 404


def test_hourly_prices_read_as_the_hours_at_which_they_change():
    flat, peaky = village_document(), village_document()
    flat["tariff"]["import_per_kwh"] = 0.1
    peaky["tariff"]["import_per_kwh"] = [0.1] * 16 + [0.3] * 5 + [0.1] * 3
    [(_, _, texts)] = differing(flat, peaky)
    assert texts == ["0.1 USD/kWh", "0.1 from 00:00, 0.3 from 16:00, 0.1 from 21:00 (USD/kWh)"]
