"""The exported model, solved by HiGHS from the file alone."""

import math

import pyomo.core as pyo
import pytest

from optimizer import InputError, build_model, design, parse_case
from optimizer.cli import main
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.plain_highs import solve_file
from tests.optimizer.solver.random_feeders import OPTIONS, feeder
from tests.optimizer.solver.small_case import BILL, YEAR, buses, diesel, diesel_cost, line, small_case


@pytest.fixture
def export(tmp_path):
    """Runs the command on a case, and returns its exit code and the file."""

    def export(case, name, *flags):
        source, out = tmp_path / "case.json", tmp_path / name
        source.write_text(case.model_dump_json(), encoding="utf-8")
        return main(["export", str(source), "--model", "--out", str(out), *flags]), out

    return export


@pytest.mark.parametrize(
    ("seed", "goal", "options", "name"),
    [
        (1, "full", ["short_events", "priority_loads"], "model.mps"),
        (2, "resilience", ["short_events", "worst_case", "limited_fuel"], "model.lp"),
        (4, "reliability", ["protection", "demand_charge"], "MODEL.MPS"),
        (7, "base", ["tight_voltage", "regulator", "rising_tiers"], "model.lp"),
    ],
)
def test_plain_highs_finds_the_cost_of_the_extensive_method(seed, goal, options, name, export, capsys):
    case = parse_case(feeder(seed, *options, most_buses=2 if "short_events" in options else 3))
    code, path = export(case, name, "--goal", goal)
    assert (code, capsys.readouterr().err) == (0, "")
    cost, _ = solve_file(path.rename(path.with_name(name.lower())), gap=1e-5)
    result = design(case, goal, method="extensive", gap=1e-4)
    assert cost == pytest.approx(result.objective, rel=2e-4)
    assert cost <= result.objective * (1 + 1e-5)


@pytest.mark.parametrize("option", OPTIONS)
def test_with_every_option_the_optimum_lies_between_the_fast_methods_bound_and_cost(option, export, capsys):
    options = [name for name in OPTIONS if name in (option, "short_events")]
    case = parse_case(feeder(8, *options, most_buses=2))
    cost, _ = solve_file(export(case, "model.lp")[1], gap=1e-4)
    result = design(case, gap=0.02)
    if result.status == "infeasible":
        assert cost == math.inf
    else:
        assert cost <= result.objective + 2e-4 * abs(result.objective)
        assert cost >= result.lower_bound - 5e-4 * abs(cost) or "only a lower bound" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_the_goal_is_full_and_the_constant_and_the_names_are_in_the_file(name, export):
    case = small_case(generators=diesel(), tariff={"fixed_per_month": 1000}, islanding={"controls_per_mwh": 2})
    cost, values = solve_file(export(case, name)[1])
    assert cost == pytest.approx(BILL + 12_000 + 2 * 876 + diesel_cost(100) + 90)
    named = ("installed(diesel.A)", "new_kva(diesel.A)", "import_kw(grid.5)", "output_kw(island.P.17.diesel.A.1)")
    assert [values[each] for each in named] == pytest.approx([1, 100, 100, 100])


@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_awkward_names_stay_apart_and_do_not_break_the_file(name, export):
    names = ["A 1", "A_1", "A-1", "all", "变电站", "变压器", "e1: <= 2 \\*", "x" * 99 + "1", "x" * 99 + "2"]
    case = small_case(
        name="*\\ end",
        buses=buses(names),
        branches=[line(bus, "P", bus, rating_kva=60) for bus in names],
        loads=[load(bus, 100) for bus in names],
        generators={"d" * 99: diesel()["diesel"]},
    )
    cost, _ = solve_file(export(case, name, "--goal", "base")[1])
    assert cost == pytest.approx(len(names) * (YEAR * (6 + 12) + diesel_cost(40)))


@pytest.mark.parametrize("share", [0.02, 0.3, 0.77, 1, 6, 40])
def test_losses_are_within_a_hundredth_of_their_own_or_of_todays_mean(share, export):
    # A generator is made to send out this share of today's 100 kW, on a line that then loses share² kW.
    sent_kw = 100 * share
    case = small_case(
        branches=[line("L1", "P", "A", r_ohm=10)],
        generators=diesel(running_per_kwh=0),
        existing_units=[{"bus": "A", "technology": "diesel", "rating_kva": 100 + sent_kw}],
        fixed={"other_units": False},
        tariff={"export_per_kwh": 0.1},
        network={"min_voltage_pu": 0.5, "max_voltage_pu": 1.5},
    )
    loss_kw = solve_file(export(case, "model.lp", "--goal", "base")[1])[1]["loss_kw(grid.0)"]
    assert -1e-6 <= share**2 - loss_kw <= 0.01 * max(share**2, 1)


def test_a_case_with_no_design_is_infeasible(export):
    assert solve_file(export(small_case(), "model.mps")[1])[0] == math.inf


def test_the_function_returns_the_model_by_the_cases_own_names():
    model = build_model(small_case(generators=diesel()), "resilience")
    assert isinstance(model, pyo.ConcreteModel) and model.doc is None
    assert model.installed["diesel", "A"].is_integer()
    assert len(model.event_cost) == 24
    with pytest.raises(KeyError):
        model.installed["diesel", "P"]
    with pytest.raises(InputError, match="goal"):
        build_model(small_case(), "cheap")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tariff": {"export_per_kwh": 0.2}}, "importing and exporting at once"),
        ({"limits": {"max_saidi_hours": 5}}, "SAIDI target"),
        ({"branches": [line("L1", "P", "A"), line("N1", "P", "A", status="open", repair_hours=9)]}, "shorter repair"),
    ],
)
def test_it_says_where_its_optimum_is_only_a_bound(changes, words, export, capsys):
    assert export(small_case(generators=diesel(), **changes), "model.lp", "--goal", "reliability")[0] == 0
    assert words in capsys.readouterr().err


def test_past_the_size_limit_it_refuses_with_the_size_and_writes_nothing(tmp_path, capsys):
    assert main(["export", "ieee37", "--model", "--out", str(tmp_path / "model.mps")]) == 2
    # The year has 8 days, and each of its hours starts an event of 24.
    assert f"{37 * (192 + 192 * 24):,} bus-hours" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--model", "--out", "model.txt"], "End it in .mps or .lp"),
        (["--model", "--hour", "3", "--out", "model.lp"], "--hour"),
        (["result.json", "--model", "--out", "model.lp"], "either a result or --model"),
        (["--out", "model.lp"], "either a result or --model"),
        (["result.json", "--goal", "base", "--out", "design.dss"], "--goal"),
        (["--out", "design.dss", "result.json"], "result.json: The file cannot be read"),
    ],
)
def test_flags_that_do_not_fit_are_refused(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["export", "ieee37", *arguments]) == 2
    assert words in capsys.readouterr().err
