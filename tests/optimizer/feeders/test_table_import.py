import math

import pytest

from optimizer import InputError, parse_case
from optimizer.assess.breaches import find_breaches, flow_today
from optimizer.case.writing import case_json, case_zip
from optimizer.examples import load_example
from optimizer.files.tables import write_workbook
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder.limits import accept_breaches
from optimizer.importers.feeder_files import FeederFiles, FileTree
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.tables.template import template_workbook
from tests.optimizer.assess.by_hand import hand_case, line

LINES = "From,To,Length (miles),R (ohm/mile),X (ohms per mile),Ampacity,State,Owner\n1,007,2,0.3,0.6,200,Closed,us\n"
LOADS = "Node,kW,PF\n007,80,0.8\n"


def imported(options=None, **tables):
    files = {f"{name}.csv": text.encode() for name, text in ({"lines": LINES, "loads": LOADS} | tables).items()}
    return import_feeder(FeederFiles("tables", FileTree(files)), ImportOptions(**options or {}))


def refusal(options=None, **tables):
    with pytest.raises(InputError) as caught:
        imported(options, **tables)
    return [(problem.file, problem.row, problem.field) for problem in caught.value.problems], str(caught.value)


def test_the_template_imports_as_it_is():
    result = import_feeder(FeederFiles.from_bytes(template_workbook(), "t.xlsx"), ImportOptions())
    case = result.case
    assert (case.name, case.network.pcc, case.network.nominal_kv) == ("My feeder", "substation", 12.47)
    assert [line.length_km for line in case.branches] == [1.4, 1.7, 2.4]
    assert (case.capacitors[0].switched, case.renewables[0].rating_kva, result.breaches) == (True, 100, ())
    assert "not used" not in " ".join(case.notes)


@pytest.mark.parametrize(
    ("lines", "loads"),
    [
        (
            "FromNodeID,ToNodeID,LengthFeet,R (Ω/1000 ft),X,Normally Open\nA,B,2000,1,1,No\nB,A,1,1,1,Yes",
            "Node ID,kVA,pf\nB,100,0.8",
        ),
        (
            "Node A,Node B,Length(ft.),R,X,in_service\nA,B,2000,2,1,True\nB,A,1,1,1,False",
            "Bus,Total kW\nB,80\nTotal,80",
        ),
    ],
)
def test_headers_and_switch_states_of_other_programs(lines, loads):
    case = imported(lines=lines, loads=loads).case
    assert (case.branches[0].length_km, case.branches[0].r_ohm) == pytest.approx((0.6096, 2))
    assert [line.status for line in case.branches] == ["existing", "open"]
    assert [load.peak_kw for load in case.loads] == [80]


def test_settings_are_found_by_their_header_wherever_they_stand():
    assert imported(settings="Settings\n,Value,Setting\n,11,Nominal kV").case.network.nominal_kv == 11


def test_a_planners_own_headers_and_units_are_converted_and_every_assumption_is_stated():
    case = imported({"nominal_kv": 10}).case
    [branch], [load] = case.branches, case.loads
    assert (branch.length_km, branch.r_ohm, branch.x_ohm) == pytest.approx((3.218688, 0.6, 1.2))
    assert branch.rating_kva == pytest.approx(math.sqrt(3) * 10 * 200)
    assert (load.bus, load.peak_kw, load.peak_kvar) == ("007", 80, 60)
    notes = " ".join(case.notes)
    for words in ("not used: Owner", "PCC is taken to be 1", "One customer", "'From' as from_bus", "Default prices"):
        assert words in notes


@pytest.mark.parametrize(
    ("header", "cell", "options", "km"),
    [
        ("length_ft", "1000", {}, 0.3048),
        ("Length in metres", "1500", {}, 1.5),
        ("length", "2", {"length_unit": "mi"}, 3.218688),
        ("length,units", "500,Feet", {}, 0.1524),
        ("Span", "2", {"columns": {"lines": {"Span": "length_kft"}}}, 0.6096),
    ],
)
def test_lengths_in_any_unit(header, cell, options, km):
    case = imported(options, lines=f"from,to,r,x,{header}\n1,007,1,1,{cell}").case
    assert case.branches[0].length_km == pytest.approx(km)
    assert "NO VOLTAGE WAS GIVEN" in " ".join(case.notes)


def test_sheets_are_known_by_their_columns_or_by_being_named():
    sheets = {
        "Sheet1": [["Feeder 12"], ["from_bus", "to_bus", "length_km", "r_ohm", "x_ohm"], [1, 2, 1, 1, 1]],
        "Sheet2": [["Where", "Size"], [2, 0.5]],
    }
    options = ImportOptions(tables={"Sheet2": "loads"}, columns={"Sheet2": {"Where": "bus", "Size": "peak_mw"}})
    case = import_feeder(FeederFiles.from_bytes(write_workbook(sheets), "a.xlsx"), options).case
    assert [(load.bus, load.peak_kw) for load in case.loads] == [("2", 500)]


def test_what_cannot_be_guessed_is_asked_for():
    assert "The lengths have no unit" in refusal(lines="from,to,r,x,length\n1,007,1,1,5")[1]
    assert refusal(loads="bus,size\n007,1")[0] == [("loads.csv", 1, "peak_kw")]
    assert "Did you mean 'length_mi'" in refusal({"columns": {"lines": {"Owner": "length_mil"}}})[1]
    assert "No line leads to 1, 2" in refusal(lines=LINES + "2,007,1,1,1")[1]


def test_problems_name_the_planners_own_file_row_and_header():
    lines = LINES + "007,8,-1,1,1\n8,9,x,1,1\n9,1,1,1,1\n"
    places, _ = refusal({"pcc": "1"}, lines=lines, loads=LOADS + "\n77,5,3\n")
    assert places == [
        ("lines.csv", 3, "Length (miles)"),
        ("lines.csv", 4, "Length (miles)"),
        ("lines.csv", 5, "State"),
        ("loads.csv", 4, "PF"),
        ("loads.csv", 4, "Node"),
    ]


def test_a_whole_case_passes_through_unchanged():
    village = load_example("village")
    for data, name in ((case_zip(village), "a.zip"), (case_json(village).encode(), "a.json")):
        assert import_feeder(FeederFiles.from_bytes(data, name), ImportOptions()).case == village


def test_broken_limits_are_kept_when_asked():
    result = imported({"keep_limits": True, "nominal_kv": 0.4}, loads="bus,kw\n007,200")
    assert (len(result.breaches), result.changes, result.case.network.min_voltage_pu) == (2, (), 0.95)


def weak(first, **changes):
    """L1 carries 145 kW and 10 kvar, and L2 100 kW, so the squared voltage falls by 0.0825 and then 0.05."""
    network = {"nominal_kv": 2, "pcc_voltage_pu": 1}
    return hand_case(network=network, branches=[first, line("L2", "A", "B", rating_kva=90)], **changes)


def test_todays_flow_and_its_breaches_by_hand():
    case = weak(line("L1", "P", "A"))
    found = find_breaches(case)
    assert found.low_buses == {"B": pytest.approx(math.sqrt(1 - 0.0825 - 0.05))}
    assert found.overloaded_lines == {"L2": pytest.approx(100 / 90)}
    accepted = parse_case(accept_breaches(case, found)[0].model_dump())
    assert find_breaches(accepted).sentences(accepted) == []


@pytest.mark.parametrize(("ends", "ratio"), [(("P", "A"), 1.01), (("A", "P"), 1 / 0.99)])
def test_a_regulator_helps_as_far_as_its_taps_reach(ends, ratio):
    voltages = flow_today(weak(line("L1", *ends, kind="regulator", tap_range=0.01))).voltage_pu[:, 0]
    expected = ratio**2 * (1 - 0.0825) if ends[0] == "P" else ratio**2 - 0.0825
    assert voltages[1] ** 2 == pytest.approx(expected)


def test_a_switched_capacitor_counts_before_a_voltage_is_called_low():
    assert not find_breaches(weak(line("L1", "P", "A"), capacitors=[{"bus": "B", "rating_kvar": 100}])).low_buses
