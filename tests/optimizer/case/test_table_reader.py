import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer import InputError
from optimizer.case.archive import unzip
from optimizer.case.writing import zip_files
from optimizer.files.tables import read_sheets, read_table, sheets, write_csv, write_workbook
from optimizer.files.tables.numbers import parse_number

CLEAN = "bus,peak_kw\n007,1234.5\n1E5,0.25\nMüller,3\n"
EUROPEAN = "bus;peak_kw\n007;1.234,5\n1E5;0,25\nMüller;3\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "accents apart": CLEAN.replace("ü", "u\u0308").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "declared separator": f"sep=;\n{EUROPEAN}".encode(),
    "titles with commas": f"Loads, 2025\nNorth, summer\n\n{EUROPEAN}".encode(),
    "other headers": CLEAN.replace("bus,peak_kw", " BUS , Peak (kW)").encode(),
    "empty rows": CLEAN.replace("\n", ",,\n,,\n\n").encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "text formula": CLEAN.replace("007", '="007"').encode(),
    "workbook": write_workbook(
        {
            "Read me": [["Hello"]],
            "Data": [["Title"], [], ["Bus", "Peak kW"], ["007", 1234.5], ["1E5", 0.25], ["Müller", 3]],
        }
    ),
}
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)


@pytest.mark.parametrize("expected", [("bus", "peak_kw"), ()])
@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved_it_reads_the_same(form, expected):
    table = read_table(SAVED[form], "loads.csv", expected)
    assert [row.cell(table.find("bus")) for row in table.rows] == ["007", "1E5", "Müller"]
    assert table.numbers(table.find("peak_kw")) == [1234.5, 0.25, 3]


@pytest.mark.parametrize("names", [["Подстанция Северная", "Больница", "Школа номер один"], ["Посо Доропе"]])
def test_cyrillic_names_survive_their_code_page(names):
    table = read_table("\n".join(["bus", *names]).encode("cp1251"), "buses.csv", ["bus"])
    assert [row.cell(0) for row in table.rows] == names


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\nx;1,234\ny;2", [1.234, 2]),
        ("a;b\n0,5;1.234\n1;2", [1234, 2]),
        ("a;b\n0.5;1.234\n1;2", [1.234, 2]),
        ('a,b\n0.5,"1,234"\n1,2', [1234, 2]),
        ("a,b\nx,1.234\ny,2", [1.234, 2]),
        ("a,b\nx;y,1\nz;w,2", [1, 2]),
        ("kw\n12,5\n3,25", [12.5, 3.25]),
        ("1,5\n2,7\n3,4", [5, 7, 4]),
        ("1 234\n2 345", [1234, 2345]),
        ("a,b\n" + "\n".join(f'x,"{kw:,}"' for kw in range(990, 1060)), list(range(990, 1060))),
    ],
)
def test_the_rest_of_the_file_settles_what_a_mark_means(text, values):
    table = read_table(text.encode(), "a.csv")
    assert table.numbers(len(table.header) - 1) == values


@pytest.mark.parametrize("text", ["a;b\nx;1.234\ny;2", 'a,b\nx,"1,234"\ny,2'])
def test_a_number_that_nothing_settles_is_refused_with_its_place(text):
    with pytest.raises(InputError, match=r"a.csv, row 2, b: '1.234' is ambiguous"):
        read_table(text.encode(), "a.csv").numbers(1)


def test_rows_keep_their_spreadsheet_numbers_and_a_bad_first_value_is_not_taken_for_a_title():
    table = read_table(b"Meter 5\n\nname,kw\na,n/a\n\nb,2\nc,inf\nd,4\n", "a.csv")
    with pytest.raises(InputError) as caught:
        table.numbers(1)
    assert [problem.row for problem in caught.value.problems] == [4, 7]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\n , \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x01", "not a text file"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b'<?xml version="1.0"?><feed/>', "XML"),
        (b'bus,kw\n"a,1\nb,2\n', "never closed"),
    ],
)
def test_what_is_no_table_is_refused_by_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read_sheets(data, "a.csv")


def test_a_stray_byte_does_not_garble_the_rest_of_utf_8():
    table = read_table("bus\nZoë Tîsô-Müller\n".encode() + b"Caf\xe9", "buses.csv", ["bus"])
    assert [row.cell(0) for row in table.rows] == ["Zoë Tîsô-Müller", "Café"]


def test_the_limits_hold_for_all_sheets_together(monkeypatch):
    monkeypatch.setattr(sheets, "MAX_CELLS", 100)
    sheet = [["kW"], *[[]] * 7, [None] * 9 + [1]]
    assert len(read_sheets(write_workbook({"a": sheet}), "a.xlsx")) == 1
    with pytest.raises(InputError, match="100 cells for all its sheets"):
        read_sheets(write_workbook({"a": sheet, "b": sheet}), "a.xlsx")


def test_the_limits_hold(monkeypatch):
    far_corner = write_workbook({"a": [["x"], *[[]] * 20_000, [None] * 999 + [1]]})
    with pytest.raises(InputError, match="20,002 rows and 1,000 columns"):
        read_sheets(far_corner, "a.xlsx")
    monkeypatch.setattr(sheets, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read_sheets(CLEAN.encode(), "a.csv")
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_sheets(CLEAN.encode(), "a.csv")
    monkeypatch.undo()
    monkeypatch.setattr("optimizer.case.archive.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked"):
        unzip(zip_files({"a": bytes(1001)}), "a.zip")


def test_formulas_are_written_as_text():
    assert write_csv([["=1+1", "@a", -1.0, "-x"]]) == b"'=1+1,'@a,-1,'-x\n"
    with zipfile.ZipFile(io.BytesIO(write_workbook({"a": [["=1+1", "{=1+1}"]]}))) as workbook:
        assert b"<f" not in workbook.read("xl/worksheets/sheet1.xml")


@SEEDED
@given(st.floats(-1e12, 1e12), st.integers(0, 6), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_spelling_of_a_number_reads_back(value, decimals, marks):
    text = f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == float(f"{value:.{decimals}f}")


@SEEDED
@given(
    st.lists(st.tuples(st.text("=+-@'\",;| a0ü.E", min_size=1).filter(lambda s: s == s.strip()), st.floats(-1e9, 1e9)))
)
def test_what_is_written_reads_back(rows):
    table = read_table(write_csv([["name", "value"], *rows]), "a.csv", ["name", "value"])
    assert [(row.cell(0), table.number(row, 1)) for row in table.rows] == rows


@SEEDED
@given(st.binary() | st.text('",;\t\n1.a=').map(str.encode))
def test_any_bytes_give_numbers_or_a_named_refusal(data):
    try:
        table = read_table(data, "a.csv")
        assert len(table.numbers(0)) == len(table.rows)
    except InputError as error:
        assert all(problem.file == "a.csv" and problem.remedy for problem in error.problems)
