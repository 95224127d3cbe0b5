"""Seeded random feeders of a few buses and one day, and changes that each bring one option or hard limit into play."""

import math
import random

from optimizer.solve.fast import master, shorter_paths, supply_bound

HOURS = range(24)


def feeder(seed, *options, most_buses=5):
    """A case document. Each option is the name of a function in OPTIONS."""
    rng = random.Random(seed)
    count = rng.randint(min(3, most_buses), most_buses)
    names = [f"B{number}" for number in range(count)]

    def line(name, one, other, **more):
        km = round(rng.uniform(0.3, 3), 2)
        ends = rng.sample([one, other], 2)
        ohms = {"r_ohm": round(0.4 * km, 3), "x_ohm": round(0.3 * km, 3)}
        return {"line": name, "from_bus": ends[0], "to_bus": ends[1], "length_km": km, **ohms, **more}

    def load(bus):
        kw = rng.randint(20, 150)
        kind = rng.choice(["homes", "shops"])
        sizes = {"peak_kw": kw, "peak_kvar": round(kw * rng.uniform(0, 0.5)), "customers": rng.randint(1, 40)}
        return {"bus": bus, **sizes, "customer_class": kind, "profile": kind}

    def shape(peak_hour):
        return [round(0.65 + 0.25 * math.cos((h - peak_hour) * math.pi / 12) + rng.uniform(0, 0.1), 3) for h in HOURS]

    branches = [line(f"L{n}", names[rng.randint(max(0, n - 2), n - 1)], names[n]) for n in range(1, count)]
    if count > 2:
        branches.append(line("N1", rng.choice(names[:-2]), names[-1], status="candidate"))
    chances = [rng.uniform(0.2, 1) for _ in range(rng.randint(1, 3))]
    price, sun = rng.uniform(0.08, 0.2), [round(max(0, 0.8 * math.sin((h - 6) * math.pi / 12)), 3) for h in HOURS]
    case = {
        "name": f"Random {seed}",
        "network": {"pcc": names[0], "nominal_kv": 4.16},
        "economics": {"curtailment_per_kwh": 0.02, "der_reactive_per_kvarh": 0.001},
        "tariff": {
            "import_per_kwh": [round(price * (1.5 if 12 <= hour < 20 else 1), 4) for hour in HOURS],
            "export_per_kwh": 0.04,
            "reactive_per_kvarh": 0.002,
        },
        "lines": {
            "cost_per_km": rng.choice([2000, 20_000]),
            "lifetime_years": 40,
            "failures_per_km_year": round(rng.uniform(0.05, 0.4), 2),
            "repair_hours": rng.randint(2, 5),
        },
        "bus_equipment": {"failures_per_year": 0.02, "repair_hours": 3},
        "customer_classes": {"homes": {"lost_load_per_kwh": 4}, "shops": {"lost_load_per_kwh": rng.randint(20, 150)}},
        "islanding": {
            "events_per_year": 2,
            "max_hours": len(chances),
            "duration_probabilities": [chance / sum(chances) for chance in chances],
            "controls_per_mwh": 1,
        },
        "generators": {
            "diesel": {
                "fixed_cost": rng.randint(5, 60) * 1000,
                "cost_per_kw": rng.randint(400, 1000),
                "running_per_kwh": round(rng.uniform(0.2, 0.35), 3),
                "lifetime_years": 15,
                "max_active_share": rng.choice([0.9, 1]),
            }
        },
        "storage": {
            "battery": {
                "fixed_cost": rng.randint(5, 60) * 1000,
                "cost_per_kw": rng.randint(400, 1500),
                "lifetime_years": 12,
                "hours": rng.choice([2, 4]),
                "max_depth_of_discharge": 0.85,
                "retention_per_hour": 0.995,
                "charge_efficiency": 0.95,
                "discharge_efficiency": 0.95,
            }
        },
        "buses": [{"bus": name} for name in names],
        "branches": branches,
        "loads": [load(name) for name in names if name == names[-1] or rng.random() < 0.7],
        "renewables": [{"bus": rng.choice(names), "rating_kva": rng.randint(10, 80), "profile": "sun"}],
        "days": [{"day": "1", "weight_days": 365, "profiles": {"homes": shape(19), "shops": shape(13), "sun": sun}}],
        "faults": {},
        "limits": {},
        "solver": {"polygon_sides": 8},
    }
    for option in options:
        OPTIONS[option](case, rng)
    return case


def peak_kw(case):
    return sum(load["peak_kw"] for load in case["loads"])


def any_bus(case, rng):
    return rng.choice(case["buses"])["bus"]


def tight_voltage(case, rng):
    case["network"] |= {"pcc_voltage_pu": 1.0, "min_voltage_pu": 0.997, "max_voltage_pu": 1.002}


def tight_rating(case, rng):
    for line in case["branches"]:
        line["rating_kva"] = round(0.7 * case["loads"][-1]["peak_kw"])


def storage_only(case, rng):
    case["generators"] = {}
    case["storage"]["battery"] |= {"hours": 2, "cost_per_kw": 900}


def short_events(case, rng):
    case["islanding"] |= {"max_hours": 1, "duration_probabilities": [1]}


def priority_loads(case, rng):
    for load in case["loads"]:
        load["critical_share"] = rng.choice([0, 0.3, 0.7, 1])


def existing_units(case, rng):
    names = [*case["generators"], *case["storage"]]
    case["existing_units"] = [{"bus": any_bus(case, rng), "technology": name, "rating_kva": 40} for name in names]


def size_limits(case, rng):
    for spec in [*case["generators"].values(), *case["storage"].values()]:
        spec |= {"min_kva": rng.choice([0, 30]), "max_kva": round(rng.uniform(0.5, 1) * peak_kw(case)) + 30}


def new_solar(case, rng):
    panels = {"fixed_cost": 5000, "cost_per_kw": rng.randint(1500, 4000), "lifetime_years": 25, "profile": "sun"}
    case["solar"] = {"panels": panels}


def second_generator(case, rng):
    case["generators"]["gas"] = {
        "fixed_cost": 30_000,
        "cost_per_kw": rng.randint(900, 2000),
        "running_per_kwh": 0.13,
        "lifetime_years": 20,
        "min_power_factor": 0.8,
        "max_reactive_share": 0.5,
        "co2_kg_per_kwh": 0.45,
    }


def limited_fuel(case, rng):
    for spec in case["generators"].values():
        spec |= {"fuel_hours": rng.choice([1, 1.5]), "outage_only": rng.random() < 0.5}


def protection(case, rng):
    case["faults"]["model"] = "protection"
    for line in case["branches"]:
        line |= {
            "device": rng.choice(["none", "fuse", "breaker"]),
            "device_end": rng.choice(["from", "to"]),
            "disconnector": rng.choice(["none", "from", "to", "both"]),
            "switching_hours": rng.choice([None, 0.5, 3]),
        }


def regulator(case, rng):
    for line in rng.sample(case["branches"], min(1, len(case["branches"]))):
        line |= {"kind": "regulator", "tap_range": rng.choice([0.003, 0.05])}


def capacitors(case, rng):
    case["capacitors"] = [{"bus": any_bus(case, rng), "rating_kvar": 40, "switched": x} for x in (True, False)]


def co2_cap(case, rng):
    case["tariff"]["co2_kg_per_kwh"] = 0.8
    case["economics"]["co2_per_tonne"] = 40
    case["limits"]["max_co2_tonnes"] = round(rng.uniform(0.5, 0.7) * peak_kw(case) * 8.76 * 0.8)


def negative_prices(case, rng):
    case["tariff"]["import_per_kwh"][2:5] = [-0.05] * 3
    case["tariff"]["export_per_kwh"] = [min(0.04, price - 0.01) for price in case["tariff"]["import_per_kwh"]]


def dear_export(case, rng):
    case["tariff"]["export_per_kwh"] = [0.04] * 21 + [round(1.2 * case["tariff"]["import_per_kwh"][0], 4)] * 3


def _tiers(*prices, unit="kwh_per_month"):
    def change(case, rng):
        most = 24 * 30 * 0.7 * peak_kw(case) if unit == "kwh_per_month" else 600
        ends = sorted(round(rng.uniform(0.1, 1) * most, 1) for _ in prices[1:])
        case["tariff"]["energy_rates"] = [
            {"import_per_kwh": price, "up_to": end, "up_to_unit": unit}
            for price, end in zip(prices, [*ends, None], strict=True)
        ]

    return change


def tiers_by_period(case, rng):
    end = round(24 * 30 * rng.uniform(0.2, 0.6) * peak_kw(case))
    case["tariff"] |= {
        "periods": [{"period": "evening", "hours": [17, 18, 19, 20], "months": [6, 7, 8]}],
        "tier_basis": rng.choice(["month", "period"]),
        "energy_rates": [
            {"period": "evening", "import_per_kwh": 0.2, "up_to": end},
            {"period": "evening", "import_per_kwh": rng.choice([0.12, 0.45])},
        ],
    }


def demand_tiers(case, rng):
    first, second = rng.sample([4, 25], 2)
    end_kw = round(rng.uniform(0.3, 0.9) * peak_kw(case))
    case["tariff"]["demand_rates"] = [{"per_kw_month": first, "up_to_kw": end_kw}, {"per_kw_month": second}]


def net_metering(case, rng):
    fuel = [round(rng.uniform(0, 0.05), 3) for _ in range(12)]
    case["tariff"] |= {"net_metering": True, "fuel_adjustment_per_kwh": fuel}


def nested_tiers(case, rng):
    block, most_kwh = rng.randint(150, 400), round(rng.uniform(50, 300) * peak_kw(case))
    inner = {"up_to": block, "up_to_unit": "kwh_per_kw"}
    first, second, last = rng.sample([0.3, 0.2, 0.08], 3)
    case["tariff"]["energy_rates"] = [
        {"import_per_kwh": first, "at_most_kwh": most_kwh, **inner},
        {"import_per_kwh": second, **inner},
        {"import_per_kwh": last},
    ]


def minimum_charge(case, rng):
    monthly = round(24 * 30 * rng.uniform(0.04, 0.12) * peak_kw(case))
    case["tariff"] |= rng.choice([{"minimum_per_month": monthly}, {"minimum_per_year": 12 * monthly}])


def short_peaks(case, rng):
    profiles = case["days"][0]["profiles"]
    peaks = {name: [x * rng.choice([1, 1, 1.2, 1.8]) for x in profiles[name]] * 365 for name in ("homes", "shops")}
    case["year"] = {"year": 2025, "profiles": {name: day * 365 for name, day in profiles.items()}, "peaks": peaks}
    case["tariff"] |= {"demand_per_kw_month": 20, "demand_minutes": rng.choice([15, 30])}


def unequal_repairs(case, rng):
    for line in case["branches"]:
        line["repair_hours"] = rng.choice([1, 2.5, 6, 12])


def outage_co2(case, rng):
    case["islanding"]["events_per_year"] = 100
    case["economics"]["co2_per_tonne"] = 80
    for spec in case["generators"].values():
        spec["co2_kg_per_kwh"] = 0.8
    case["limits"].setdefault("max_co2_tonnes", round(rng.uniform(0.02, 0.1) * peak_kw(case), 1))


def scarce_kvar(case, rng):
    """The generators can give the loads' kvar only with the help of the losses."""
    for load in case["loads"]:
        load["peak_kvar"] = round(0.487 * load["peak_kw"], 2)
    for spec in case["generators"].values():
        spec["min_power_factor"] = 0.9
    for spec in case["storage"].values():
        spec["fixed_cost"] = 500_000
    case["renewables"], case["network"]["nominal_kv"], case["network"]["min_voltage_pu"] = [], 2.4, 0.8


def more_ties(case, rng):
    for number, status in enumerate(["open", "candidate"] if len(case["buses"]) > 2 else []):
        one, other = (bus["bus"] for bus in rng.sample(case["buses"], 2))
        tie = {"line": f"T{number}", "from_bus": one, "to_bus": other, "status": status}
        case["branches"].append(case["branches"][0] | tie)


def laterals(case, rng):
    """Off the loops, behind a bus that has nothing, so that they can be joined and folded."""
    for name, root in (("X", any_bus(case, rng)), ("Y", "X"), ("Z", "Y")):
        case["buses"].append({"bus": name} | ({"technologies": []} if name == "X" else {}))
        ends = {"line": f"L{name}", "from_bus": root, "to_bus": name, "rating_kva": rng.choice([None, 70])}
        case["branches"].append(case["branches"][0] | ends)
    case["loads"] += [case["loads"][-1] | {"bus": name, "peak_kw": 25, "peak_kvar": 8} for name in "YZ"]


def phases(case, rng):
    """Unbalanced loads on a three-phase trunk, and a single-phase lateral with a transformer and a tie."""
    for row in (*case["loads"], *case["renewables"], *case.get("capacitors", ())):
        row["phases"] = rng.choice(["abc", "abc", "a", "b", "ab", "ac"])
        row["connection"] = rng.choice(["wye", "delta"]) if len(row["phases"]) > 1 else None
    like, root = {"length_km": 0.5, "r_ohm": 0.2, "x_ohm": 0.1}, any_bus(case, rng)
    case["buses"] += [{"bus": "C1"}, {"bus": "C2", "technologies": []}, {"bus": "S", "kv": 0.24}]
    service = {"kind": "transformer", "to_winding": "centre_tap", "no_load_kw": 0.8, "switchable": False}
    case["branches"] += [
        like | {"line": "LC1", "from_bus": root, "to_bus": "C1", "phases": "c"},
        like | {"line": "LC2", "from_bus": "C1", "to_bus": "C2", "length_km": 4},
        like | {"line": "TC", "from_bus": any_bus({"buses": case["buses"][:-3]}, rng), "to_bus": "C2"},
        like | {"line": "TS", "from_bus": "C2", "to_bus": "S", **service},
    ]
    case["branches"][-2] |= {"status": "open", "phases": "c"}
    case["loads"].append(case["loads"][-1] | {"bus": "S", "peak_kw": 30, "peak_kvar": 9, "phases": None})
    case["loads"][-1]["connection"] = None
    kind = "generators" if case["generators"] else "storage"
    case[kind]["small"] = next(iter(case[kind].values())) | {"phases": 1, "fixed_cost": 4000}
    case["limits"] |= rng.choice([{}, {"forming_reserve": 0.1}, {"max_imbalance_share": 0.6}])


def ungrounded(case, rng):
    """Units stand behind a delta-wye transformer, or at one dear place on the primary."""
    for bus in case["buses"][1:]:
        bus["technologies"] = []
    case["loads"][0] |= {"phases": case["loads"][0].get("phases") or "a", "connection": None}
    case["buses"].append({"bus": "G", "kv": 0.48})
    windings = {"kind": "transformer", "from_winding": "delta", "to_winding": "grounded_wye", "no_load_kw": 1.5}
    ends = {"line": "TG", "from_bus": case["buses"][0]["bus"], "to_bus": "G"}
    case["branches"].append(ends | windings | {"length_km": 0, "r_ohm": 0.1, "x_ohm": 0.3, "switchable": False})
    case["loads"].append(case["loads"][0] | {"bus": "G", "peak_kw": 60, "peak_kvar": 15, "phases": "b"})
    case["grounding"] = {"fixed_cost": rng.choice([3000, 40_000]), "cost_per_kva": 10}


def _setting(section, key, value):
    return lambda case, rng: case[section].update({key: value(case, rng) if callable(value) else value})


OPTIONS = {
    change.__name__: change
    for change in (
        tight_voltage,
        tight_rating,
        storage_only,
        priority_loads,
        existing_units,
        size_limits,
        new_solar,
        second_generator,
        limited_fuel,
        protection,
        regulator,
        capacitors,
        co2_cap,
        negative_prices,
        dear_export,
        short_events,
        tiers_by_period,
        demand_tiers,
        minimum_charge,
        net_metering,
        nested_tiers,
        short_peaks,
        unequal_repairs,
        outage_co2,
        scarce_kvar,
        more_ties,
        laterals,
        phases,
        ungrounded,
    )
} | {
    "rising_tiers": _tiers(0.06, 0.15, 0.4),
    "falling_tiers": _tiers(0.4, 0.2, 0.07),
    "tiers_per_kw": _tiers(0.25, 0.1, unit="kwh_per_kw"),
    "headroom": _setting("limits", "island_headroom", 0.1),
    "reserve": _setting("limits", "storage_reserve", 0.2),
    "assumed_fuses": _setting("faults", "assume_lateral_fuses", True),
    "worst_case": _setting("islanding", "cost", "worst_case"),
    "renewables_cannot_hold": _setting("faults", "renewables_hold_bus", False),
    "demand_charge": _setting("tariff", "demand_per_kw_month", 15),
    "site_cap": _setting("limits", "max_sites", 1),
    "budget": _setting("limits", "capital_budget", lambda case, rng: rng.randint(700, 1200) * peak_kw(case)),
    "saidi_target": _setting("limits", "max_saidi_hours", lambda case, rng: rng.choice([0.3, 1, 5])),
    "import_limit": _setting("network", "max_import_kw", lambda case, rng: round(0.6 * peak_kw(case))),
    "export_limit": _setting("network", "max_export_kw", 0),
}


def mixed_options(seed, count):
    """Options in turn, so that a run of seeds meets each, and then some at random."""
    names = sorted(OPTIONS)
    chosen = {names[seed % len(names)], *random.Random(seed).sample(names, count - 1)}
    # Some replace what others change, so they go in the order in which they are listed.
    return [name for name in OPTIONS if name in chosen]


def lower_the_thresholds(monkeypatch):
    """So that a small feeder is folded, and has its supply paths and self-supply simplified, as a large one is."""
    monkeypatch.setattr(master, "MOST_LATERAL_LINES", 0)
    monkeypatch.setattr(shorter_paths, "SMALL_FLOW_COUNT", 0)
    monkeypatch.setattr(supply_bound, "NEGLIGIBLE_FAULT_SHARE", 5e-3)
