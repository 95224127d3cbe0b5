"""The admin of the shared library: validation, history, versions, deletion, import and export."""

import io

import openpyxl
import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission
from django.core.files.uploadedfile import SimpleUploadedFile

from mgweb.library.exchange import plan_import
from mgweb.library.models import IslandingStatistics, ReliabilityData, Tariff, Technology
from optimizer import InputError

TARIFFS = "/admin/library/tariff/"
TIME_OF_USE = {
    "import_per_kwh": 0.1,
    "export_per_kwh": [0.01] * 12 + [0.02] * 12,
    "not_modelled": ["Ratchet, of 80 %"],
    "periods": [{"period": "peak", "months": [6, 7], "days": "weekdays", "hours": [16]}],
    "energy_rates": [
        {"period": "peak", "import_per_kwh": 0.3, "up_to": 1000},
        {"period": "peak", "import_per_kwh": 0.4},
    ],
    "demand_rates": [{"period": "peak", "per_kw_month": 12.5}],
}


@pytest.fixture
def admin(client_for, administrator):
    return client_for(administrator)


@pytest.fixture
def tariff(db):
    return Tariff.from_case({"tariff": TIME_OF_USE}, project=None, name="=1+1", source="Rate book, «B-19»")


def form_data(response):
    """What a browser would send for the page as it is."""
    formsets = [inline.formset for inline in response.context["inline_admin_formsets"]]
    forms = [response.context["adminform"].form, *(form for f in formsets for form in (f.management_form, *f.forms))]
    values = {field.html_name: field.value() for form in forms for field in form}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def change(admin, record, **changes):
    url = f"/admin/library/{record._meta.model_name}/{record.pk}/change/"
    return admin.post(url, {**form_data(admin.get(url)), **changes})


def test_change_is_logged_with_old_and_new_values(admin, tariff, administrator):
    changes = {"import_per_kwh": "0.12", "energy_rates-1-import_per_kwh": "0.45", "demand_rates-0-DELETE": "on"}
    assert change(admin, tariff, **changes).status_code == 302
    stored = Tariff.objects.get().to_case()["tariff"]
    assert [rate["import_per_kwh"] for rate in stored["energy_rates"]] == [0.3, 0.45]
    assert (stored["demand_rates"], stored["not_modelled"]) == ([], ["Ratchet, of 80 %"])
    entry = LogEntry.objects.get()
    assert entry.user == administrator
    assert entry.change_message.splitlines() == [
        "Changed.",
        "Import price ($/kWh): 0.1 → 0.12",
        "Energy rate 2, Import price ($/kWh): 0.4 → 0.45",
        "Demand rate 1, Period: peak → unset",
        "Demand rate 1, Demand charge ($/kW/month): 12.5 → unset",
    ]
    assert "0.1 → 0.12" in admin.get(f"{TARIFFS}{tariff.pk}/history/").text


@pytest.mark.parametrize(
    "column, text, numbers",
    [
        ("hours", "16-20", [16, 17, 18, 19, 20]),
        ("hours", "16:00 – 21:00", [16, 17, 18, 19, 20]),
        ("hours", "22-1, 7", [22, 23, 0, 1, 7]),
        ("hours", "22:00-24:00", [22, 23]),
        ("months", "11 to 2", [11, 12, 1, 2]),
    ],
)
def test_hours_and_months_are_taken_as_spans(admin, tariff, column, text, numbers):
    assert change(admin, tariff, **{f"periods-0-{column}": text}).status_code == 302
    assert getattr(tariff.periods.get(), column) == numbers


def test_a_price_may_name_a_profile_that_there_is(admin, tariff, scenario):
    assert change(admin, tariff, import_per_kwh="commercial").status_code == 302
    assert plan_import(Tariff, b"name,import_per_kwh\nA,commercial\n", "rates.csv").changes


@pytest.mark.parametrize(
    "field, text, says",
    [
        ("import_per_kwh", "0.1, 0.2", "24"),
        ("import_per_kwh", "abc", "“abc” is not a price"),
        ("export_per_kwh", "abc", "“abc” is not a price"),
        ("periods-0-hours", "16-24", "not within 0 to 23"),
        ("import_per_kwh", "nan", "ordinary numbers"),
        ("import_per_kwh", "$0.15", "plain numbers"),
        ("fixed_per_month", "-1", "greater than or equal to 0"),
        ("periods-0-months", "13", "does not fit"),
        ("energy_rates-0-period", "paek", "Energy rates, row 1"),
        ("time_zone", "Mars/Olympus", "zone"),
    ],
)
def test_bad_value_is_marked_and_kept(admin, tariff, field, text, says):
    response = change(admin, tariff, **{field: text})
    assert says in str(response.context["errors"]) and f'value="{text}"' in response.text
    assert Tariff.objects.get().version == 1


def test_new_record_is_checked_with_its_rows(admin):
    url = "/admin/library/reliabilitydata/add/"
    figures = {"name": "Rural", "line_failures_per_km_year": 0.1, "line_repair_hours": 5}
    rows = {"customer_classes-TOTAL_FORMS": 2}
    for index in range(2):
        rows |= {f"customer_classes-{index}-name": "farm", f"customer_classes-{index}-lost_load_per_kwh": 9 + index}
    data = {**form_data(admin.get(url)), **figures, **rows}
    assert "stands twice" in admin.post(url, data).text
    admin.post(url, {**data, "customer_classes-1-name": "shop"})
    classes = ReliabilityData.objects.get().to_case()["customer_classes"]
    assert classes == {"farm": {"lost_load_per_kwh": 9}, "shop": {"lost_load_per_kwh": 10}}
    assert "already has" in admin.post(url, {**data, "customer_classes-1-name": "shop"}).text


def test_save_as_new_copies_the_rows(admin, tariff):
    change(admin, tariff, name="Next year", _saveasnew="1")
    assert [record.to_case() for record in Tariff.objects.all()] == [tariff.to_case()] * 2


def test_second_of_two_editors_is_stopped(admin, tariff):
    url = f"{TARIFFS}{tariff.pk}/change/"
    opened = form_data(admin.get(url))
    admin.post(url, {**opened, "energy_rates-0-import_per_kwh": "0.35"})
    response = admin.post(url, {**opened, "import_per_kwh": "0.99"})
    assert "Someone else changed" in response.text and 'value="0.99"' in response.text
    assert Tariff.objects.get().import_per_kwh == 0.1


def test_record_in_use_cannot_be_deleted_and_its_users_stay_private(admin, tariff, scenario):
    own = scenario.tariff
    scenario.tariff = tariff
    scenario.save()
    bulk = {"action": "delete_selected", "_selected_action": tariff.pk, "post": "yes"}
    for response in (admin.post(f"{TARIFFS}{tariff.pk}/delete/", {"post": "yes"}), admin.post(TARIFFS, bulk)):
        assert "is used by 1 scenario" in response.text and scenario.name not in response.text
    scenario.tariff = own
    scenario.save()
    admin.post(TARIFFS, bulk)
    assert list(Tariff.objects.all()) == [own]
    assert "Import price ($/kWh): 0.1" in admin.get("/admin/admin/logentry/").text


def test_projects_own_records_are_not_in_the_admin(admin, scenario):
    for page in ("change", "history", "delete"):
        assert admin.get(f"{TARIFFS}{scenario.tariff_id}/{page}/").status_code == 302
    assert scenario.name not in admin.get(TARIFFS).text + admin.get(f"{TARIFFS}export.csv").text


def test_staff_need_the_permission_to_change(client_for, stranger, tariff):
    stranger.is_staff = True
    stranger.save()
    stranger.user_permissions.add(Permission.objects.get(codename="view_tariff"))
    reader = client_for(stranger)
    assert reader.get(f"{TARIFFS}{tariff.pk}/change/").status_code == 200
    assert reader.get(f"{TARIFFS}import/").status_code == 403
    assert reader.get("/admin/library/technology/export.csv").status_code == 403
    stranger.user_permissions.add(Permission.objects.get(codename="change_tariff"))
    change(reader, tariff, **{"demand_rates-0-per_kw_month": "14"})
    assert tariff.demand_rates.get().per_kw_month == 14


@pytest.mark.parametrize(
    "query, found",
    [("q=book", ["=1+1"]), ("structure=tiers", ["=1+1"]), ("structure=demand", ["=1+1"]), ("in_use=yes", [])],
)
def test_search_and_filters_hold_for_list_and_export(admin, tariff, query, found):
    Tariff.from_case({"tariff": {"import_per_kwh": 0.2}}, project=None, name="Flat")
    assert [record.name for record in admin.get(f"{TARIFFS}?{query}").context["cl"].result_list] == found
    assert "Flat" not in admin.get(f"{TARIFFS}export.csv?{query}").text


def preview(admin, content, url=TARIFFS):
    return admin.post(f"{url}import/", {"file": SimpleUploadedFile("library.csv", content)})


def confirm(admin, response, url=TARIFFS):
    return admin.post(f"{url}import/", response.context["confirmation"].initial)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("model", [Tariff, ReliabilityData, IslandingStatistics, Technology])
def test_export_imports_as_the_same_records(admin, tariff, village, model, kind):
    for name in ["li_ion", "microturbine"] if model is Technology else ["007"]:
        model.unsaved(village.model_dump(mode="json"), name=name).save()
    url = f"/admin/library/{model._meta.model_name}/"
    before = [(record.name, record.source, record.to_case()) for record in model.objects.all()]
    content = admin.get(f"{url}export.{kind}").content
    assert preview(admin, content, url).context["changes"] == []
    model.objects.all().delete()
    response = preview(admin, content, url)
    assert not model.objects.exists()
    confirm(admin, response, url)
    assert [(record.name, record.source, record.to_case()) for record in model.objects.all()] == before


def test_formula_stays_text_in_exports(admin, tariff):
    cell = openpyxl.load_workbook(io.BytesIO(admin.get(f"{TARIFFS}export.xlsx").content)).active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert admin.get(f"{TARIFFS}export.csv").text.splitlines()[1].lstrip('"').startswith("'=1+1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_import_reads_a_file_as_a_european_spreadsheet_saves_it(db, encoding):
    text = (
        "Tarife für 2027;;;;\r\n\r\nName; Import per kWh ;FIXED_PER_MONTH;Periods.Period;periods months\r\n"
        "Zürich Süd;0,215;1.200,50;Winter;1,2\r\n;;;;\r\n;;;Sommer;7\r\n"
    )
    (planned,) = plan_import(Tariff, text.encode(encoding), "tarife.csv").changes
    stored = planned.record.to_case()["tariff"]
    assert (planned.record.name, stored["import_per_kwh"], stored["fixed_per_month"]) == ("Zürich Süd", 0.215, 1200.5)
    assert [(period["period"], period["months"]) for period in stored["periods"]] == [
        ("Winter", [1, 2]),
        ("Sommer", [7]),
    ]


def test_import_keeps_the_columns_that_it_leaves_out(admin, tariff):
    response = preview(admin, b"name,import_per_kwh,Remarks\n=1+1,0.11,ask Bo\n")
    assert "not read: Remarks" in response.text
    assert response.context["changes"][0].differences == [("Import price ($/kWh)", "0.1", "0.11")]
    confirm(admin, response)
    assert Tariff.objects.get().energy_rates.count() == 2
    assert LogEntry.objects.get().change_message == "Changed by an import.\nImport price ($/kWh): 0.1 → 0.11"


@pytest.mark.parametrize(
    "text, places",
    [
        ("name,import_per_kwh,fixed_per_month\nA,0.1,-5\nB,,1\nC,0.1,lots\n", [2, 3, 4]),
        ("name,import_per_kwh\nA,0.1\nA,0.2\n", [3]),
        ("name,import_per_kwh\nA,0.1\n,0.2\n", [3]),
        ("name,improt_per_kwh\nA,0.1\n", [1]),
        ("name,import_per_kwh,name\nA,0.1,B\n", [1]),
        ("name,import_per_kwh\nA,0,15\n", [None]),
        ("name,import_per_kwh,demand_rates.period,demand_rates.per_kw_month\nA,0.1,,3\nA,,peak,4\n", [3]),
        ("price,0.1\n", [None]),
        ("name,import_per_kwh\nA,#N/A\nB,n/a\nC,0.15 USD\nD,spot\n", [2, 3, 4, 5]),
        (f"name,import_per_kwh\n{'x' * 201},0.1\n", [2]),
    ],
)
def test_import_names_the_row_of_every_problem(db, text, places):
    with pytest.raises(InputError) as caught:
        plan_import(Tariff, text.encode(), "rates.csv")
    assert [(problem.file, problem.row) for problem in caught.value.problems] == [("rates.csv", row) for row in places]


def test_import_does_not_overwrite_a_change_made_after_its_preview(admin, tariff):
    response = preview(admin, b"name,import_per_kwh\nNew,0.3\n=1+1,0.11\n")
    change(admin, tariff, import_per_kwh="0.5")
    assert "after your preview" in confirm(admin, response).text
    assert [record.import_per_kwh for record in Tariff.objects.all()] == [0.5]
