import pytest
from playwright.sync_api import expect

from mgweb.feeders.rows import read_rows
from mgweb.feeders.services import save_rows
from tests.browser.editing import button, paste_rows, save_table, village_of_a_planner

PASTE = """(input, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


@pytest.fixture
def feeder(sign_in):
    return village_of_a_planner(sign_in).feeder


def cell(page, label, row):
    return page.get_by_label(f"{label}, row {row}", exact=True)


def test_cells_are_typed_pasted_and_set_in_bulk(page, feeder):
    page.goto(f"/feeders/{feeder.pk}/tables/lines/")
    cell(page, "Length", 1).fill("1.5")
    page.keyboard.press("Enter")
    page.keyboard.press("Control+d")
    cell(page, "Resistance", 3).evaluate(PASTE, "0,25\t0,5\t1.800\r\n0,75\t1\t900\r\n")
    paste_rows(page, "LINE;Switchable;Length (miles)\nL9;FALSE;3\n")
    expect(page.locator("[data-part=hint]")).to_contain_text("Left out, as they match no column: Length (miles).")

    page.get_by_label("Filter the rows").fill("candidate")
    page.get_by_label("Select every row").check()
    page.get_by_label("Column to set").select_option("cost")
    page.get_by_label("Value to set").fill("-5")
    button(page, "Set").click()
    button(page, "Save").click()
    expect(page.locator("[aria-invalid=true]")).to_have_count(3)
    assert feeder.lines.get(name="L1").length_km == 0.67

    page.get_by_label("Value to set").fill("50000")
    button(page, "Set").click()
    save_table(page)
    lines = {line["line"]: line for line in read_rows(feeder, "branches")}
    assert [lines[name]["length_km"] for name in ("L1", "L2", "L9")] == [1.5, 1.5, 0.63]
    assert [lines[name][key] for name in ("L3", "L4") for key in ("r_ohm", "x_ohm", "rating_kva")] == [
        0.25,
        0.5,
        1800,
        0.75,
        1,
        900,
    ]
    assert [name for name, line in lines.items() if not line["switchable"]] == ["L9"]
    assert [name for name, line in lines.items() if line["cost"] == 50000] == ["N1", "N2", "N3"]


def test_two_people_editing_one_table_are_told_and_lose_nothing(page, feeder):
    page.goto(f"/feeders/{feeder.pk}/tables/lines/")
    for row in (1, 2, 12):
        cell(page, "Length", row).fill("9")
    first, second, *_, last = read_rows(feeder, "branches")
    save_rows(feeder, "branches", [first | {"length_km": 5}, second | {"r_ohm": 7}], delete=[last])

    button(page, "Save").click()
    report = page.get_by_role("alert")
    expect(report).to_contain_text("Row 1, Length: Someone else saved “5” here.")
    expect(report).to_contain_text("Row 12, Name: Someone else deleted this row.")
    assert feeder.lines.get(name="L1").length_km == 5

    save_table(page)
    first, second, *_, last = read_rows(feeder, "branches")
    assert (first["length_km"], second["length_km"], second["r_ohm"], last["line"]) == (9, 9, 7, "N3")


def test_a_problem_leads_to_its_cell_on_a_later_page(page, feeder):
    save_rows(feeder, "loads", [{**read_rows(feeder, "loads")[0], "id": None}] * 120)
    save_rows(feeder, "loads", [read_rows(feeder, "loads")[110] | {"profile": "misspelt"}])
    page.goto(f"/feeders/{feeder.pk}/tables/buses/")
    page.locator("[data-problems] a").click()
    expect(cell(page, "Profile", 111)).to_be_focused()


def test_text_as_spreadsheets_copy_it(page):
    readings = {
        "\ufeffbus,kw\r\n007,1.5\r\n\r\n1E5,2": [["007", "1.5"], ["1E5", "2"]],
        '"a\tb ""c"""\t1,234.5\nd\t1,800': [['a\tb "c"', "1234.5"], ["d", "1800"]],
        "a\t1,800": [["a", "1,800"]],  # nothing says which it means, so saving refuses it
        "a\t1.800\nb\t0.125": [["a", "1.800"], ["b", "0.125"]],
        "KW\tBus\n1\u00a0800,5\tx, y": [["x, y", "1800.5"]],
        "bus\t4": [["bus", "4"]],
    }
    read = """async (texts) => {
        const { Rows } = await import("/static/js/grid/rows.js");
        const column = (key, number) => ({ key, label: key, unit: "", initial: "", choices: [], number });
        const pasted = (text) => new Rows([column("bus", false), column("kw", true)]).paste(text).touched;
        return texts.map((text) => pasted(text).map(({ cells }) => [cells.bus, cells.kw]));
    }"""
    page.goto("/accounts/login/")
    assert page.evaluate(read, list(readings)) == list(readings.values())
