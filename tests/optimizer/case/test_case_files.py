import json
import re
import shutil
from pathlib import Path

import pytest

from optimizer import InputError, load_case, parse_case
from optimizer.case.files import read_case
from optimizer.case.writing import case_files, case_json, save_case, zip_files
from optimizer.examples import example_names, example_path, load_example
from tests.optimizer.case.reference import with_current_tables


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(example_path("village"), tmp_path / "village")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def places_of_problems(path):
    with pytest.raises(InputError) as caught:
        load_case(path)
    return [(problem.file, problem.row, problem.field) for problem in caught.value.problems]


@pytest.fixture(scope="module")
def awkward():
    """Every optional table, and names that try to be more than text."""
    document = json.loads(case_json(load_example("village")))
    unit = {"bus": "clinic", "technology": "li_ion"}
    document |= {
        "capacitors": [{"bus": "market", "rating_kvar": 50, "switched": False}],
        "existing_units": [unit | {"rating_kva": 1 / 3}],
        "sites": [unit | {"max_kva": 1234}],
        "fixed": {"units": [unit], "lines_built": ["N1"]},
    }
    document["buses"][1]["technologies"], document["buses"][2]["technologies"] = [], ["li_ion", "microturbine"]
    document["days"][0] |= {"date": "2025-03-04", "stands_for": ["2025-03-04", "2025-03-05"]}
    text = json.dumps(document)
    names = {"clinic": "=1+1", "market": "007", "school": "1E5", "dairy": "<a href=x>y</a>", "orchard": "'=Ünï"}
    for name, new in (names | {"li_ion": 'a; "b", c', "pv_south": "date", "sunny": "-1"}).items():
        text = text.replace(f'"{name}"', json.dumps(new))
    return parse_case(json.loads(text))


@pytest.mark.parametrize("name", ["case", "case.json", "case.zip"])
def test_each_form_reads_back_as_it_was_written(awkward, tmp_path, name):
    save_case(awkward, tmp_path / name)
    assert load_case(tmp_path / name) == awkward


def test_no_cell_of_a_written_table_is_a_formula(awkward):
    assert b"'=1+1" in case_files(awkward)["buses.csv"]
    assert not re.search(rb'(^|,)"?=', b"".join(case_files(awkward)[f] for f in ("lines.csv", "loads.csv")), re.M)


def test_saving_over_a_case_leaves_none_of_its_tables(awkward, tmp_path):
    save_case(awkward, tmp_path)
    save_case(load_example("village"), tmp_path)
    assert load_case(tmp_path) == load_example("village")


@pytest.mark.parametrize("name", example_names())
def test_each_example_loads_and_credits_its_sources(name):
    assert load_example(name).notes


@pytest.mark.parametrize("name", ["ieee37", "ieee123"])
def test_the_benchmark_cases_load_as_they_were_given(shared_data, name):
    given = load_case(shared_data.parent / "cases" / name)
    assert given == load_example(name).model_copy(update={"notes": ()})


def test_a_folder_saved_by_a_european_spreadsheet_is_the_same_case(folder):
    for path in list(folder.glob("*.csv")):
        header, *rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
        path.unlink()
        text = "\r\n".join([f"Village, {path.stem}", "", header.replace("_", " ").title(), *rows, ";;"])
        path.with_name(path.name.upper()).write_bytes(text.encode("utf-16"))
    assert load_case(folder) == load_example("village")


def test_a_column_of_remarks_is_no_profile(folder):
    header, *rows = (folder / "days.csv").read_text().splitlines()
    (folder / "days.csv").write_text("\n".join([f"{header},Remarks", *(f"{row},checked" for row in rows)]))
    assert load_case(folder) == load_example("village")


def test_dates_that_a_spreadsheet_respelt_are_read_back(awkward, tmp_path):
    save_case(awkward, tmp_path)
    edit(tmp_path / "days.csv", ",2025-03-04,", ",04/03/2025,")
    assert load_case(tmp_path) == awkward


def test_the_problems_of_all_files_come_together_with_file_row_and_field(folder):
    edit(folder / "case.toml", "nominal_kv", "nominl_kv")
    edit(folder / "lines.csv", "x_ohm", "x_ohms")
    edit(folder / "lines.csv", "candidate", "existing")
    edit(folder / "loads.csv", "market,140", "\nmarkt,NaN")
    edit(folder / "renewables.csv", "80,", "80,5,")
    edit(folder / "days.csv", "peak,1,5,", "peak,1,5,-")
    assert places_of_problems(folder) == [
        ("case.toml", 10, "network.nominl_kv"),
        ("lines.csv", 1, "x_ohms"),
        ("lines.csv", 11, "status"),
        ("loads.csv", 3, "peak_kw"),
        ("loads.csv", 3, "bus"),
        ("renewables.csv", 2, ""),
        ("renewables.csv", 2, "profile"),
        ("days.csv", 55, "residential"),
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "places"),
    [
        ("case.toml", "nominal_kv = 4.16", "nominal_kv = 4,16", [("case.toml", 10, "")]),
        ("buses.csv", "bus,", "note,", [("buses.csv", 1, "bus")]),
        ("days.csv", "weight_days", "weight_day", [("days.csv", 1, "weight_days")]),
        ("days.csv", "cloudy,170,3,", "cloudy,170,24,", [("days.csv", 2, "hour"), ("days.csv", 5, "hour")]),
        ("days.csv", "cloudy,170,3,", "cloudy,17,3,", [("days.csv", 5, "weight_days")]),
    ],
)
def test_what_cannot_be_read_brings_no_train_of_false_problems(folder, file, old, new, places):
    edit(folder / file, old, new)
    assert places_of_problems(folder) == places


def test_a_missing_table_and_one_under_a_misspelt_name_are_named(folder):
    (folder / "buses.csv").unlink()
    (folder / "renewables.csv").rename(folder / "renewable.csv")
    assert places_of_problems(folder) == [("buses.csv", None, ""), ("renewable.csv", None, "")]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'{\n"name": }', "case.json, row 2: This is not valid JSON"),
        (b'{"name": "a", "name": "b"}', "name: This key is given twice"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[]", "A list is not a section"),
        (b'{"branches": [{"r_ohm": -1}]}', r"case.json, branches\[0\].r_ohm: -1 is negative"),
        (zip_files({"a/case.toml": b"", "b/case.toml": b""}), "several cases"),
        (zip_files({"a.txt": b"a" * 100})[:60], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_single_file_is_refused_by_cause(data, words):
    with pytest.raises(InputError, match=words):
        read_case(data, "case.json")


def test_the_reference_tables_are_current():
    page = (Path(__file__).parents[3] / "docs" / "case-format.md").read_text(encoding="utf-8")
    assert page == with_current_tables(page), "run: python -m tests.optimizer.case.reference"
