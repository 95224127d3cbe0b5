"""A three-bus case, and a result for it that is worked out by hand rather than by the optimiser.

P ---L1--- A ---L2--- B      Every hour is alike. A has 50 kW and 10 kvar of load, a fifth of it sheddable, and
 `. . . . N1 . . . .'        10 kVA of solar at half output. B has 100 kW, a new generator and a new battery.
"""

from optimizer import Result, parse_case


def merged(document, changes):
    """The document with sections updated and tables replaced."""
    return document | {
        key: document.get(key, {}) | value if isinstance(value, dict) else value for key, value in changes.items()
    }


def line(name, from_bus, to_bus, **more):
    return {"line": name, "from_bus": from_bus, "to_bus": to_bus, "length_km": 1, "r_ohm": 1, "x_ohm": 2, **more}


def load(bus, peak_kw, **more):
    usual = {"peak_kvar": 0, "customers": 1, "customer_class": "homes", "profile": "flat"}
    return {"bus": bus, "peak_kw": peak_kw, **usual, **more}


GENERATOR = {"fixed_cost": 1000, "cost_per_kw": 100, "running_per_kwh": 0.3, "lifetime_years": 10}
BATTERY = {"fixed_cost": 0, "cost_per_kw": 50, "lifetime_years": 5, "hours": 2, "upkeep_per_kw_year": 3}
CASE = {
    "name": "By hand",
    "network": {"pcc": "P", "nominal_kv": 10},
    "economics": {"interest_rate": 0, "curtailment_per_kwh": 0.02, "der_reactive_per_kvarh": 0.01, "co2_per_tonne": 10},
    "tariff": {
        "import_per_kwh": 0.1,
        "reactive_per_kvarh": 0.001,
        "fixed_per_month": 5,
        "demand_per_kw_month": 2,
        "co2_kg_per_kwh": 0.5,
    },
    "lines": {"cost_per_km": 1000, "lifetime_years": 40, "failures_per_km_year": 0.1, "repair_hours": 4},
    "bus_equipment": {"failures_per_year": 0.05, "repair_hours": 2},
    "customer_classes": {"homes": {"lost_load_per_kwh": 3}, "shops": {"lost_load_per_kwh": 20}},
    "islanding": {"events_per_year": 2, "max_hours": 2, "duration_probabilities": [0.5, 0.5], "controls_per_mwh": 1},
    "generators": {"diesel": GENERATOR},
    "storage": {"battery": BATTERY},
    "buses": [{"bus": "P"}, {"bus": "A"}, {"bus": "B"}],
    "branches": [line("L1", "P", "A"), line("L2", "A", "B"), line("N1", "P", "B", status="candidate")],
    "loads": [load("A", 50, peak_kvar=10, customers=3, critical_share=0.8), load("B", 100, customer_class="shops")],
    "renewables": [{"bus": "A", "rating_kva": 10, "profile": "sun"}],
    "days": [{"day": "1", "weight_days": 365, "profiles": {"flat": [1] * 24, "sun": [0.5] * 24}}],
}


def hand_case(**changes):
    return parse_case(merged(CASE, changes))


def far_from_its_units():
    """The lines to a lagging load absorb kvar that the linear model leaves out."""
    return hand_case(
        network={"nominal_kv": 2.5, "min_voltage_pu": 0.8},
        buses=[{"bus": "P"}, {"bus": "A", "technologies": []}, {"bus": "B", "technologies": []}],
        branches=[line("L1", "P", "A"), line("L2", "A", "B")],
        loads=[load("B", 100, peak_kvar=100)],
        renewables=[],
    )


def hand_result():
    loss_kw = (146**2 + 10**2 + 100**2) / 1e5  # 4 of the 5 kW of solar are used
    generator_kw = 100 + 35 + 0.0129 - 10  # in an island: both buses, and the loss, less the battery
    grid = steady_hours(24, p_kw=[0, 0, 4], q_kvar=[0, 0, 0], loss_kw=loss_kw, level_kwh=[[40] * 24])
    grid |= {"pcc_kw": [146 + loss_kw] * 24, "pcc_kvar": [10] * 24}
    event = steady_hours(2, p_kw=[generator_kw, 10, 5], q_kvar=[8, 0, 0], loss_kw=0.0129, level_kwh=[[30, 20]])
    units = [
        {"kind": "generator", "bus": "B", "technology": "diesel", "rating_kva": 150},
        {"kind": "storage", "bus": "B", "technology": "battery", "rating_kva": 20},
        {"kind": "renewable", "bus": "A", "rating_kva": 10},
    ]
    # An event lasts 1.5 h on average. A is out 0.15 times and 0.5 h a year, 45 kW short; B serves itself.
    figures = _figures(
        import_kw=146 + loss_kw,
        solar_kw=4,
        items={
            "generators": 16_000 / 10,
            "storage": 1000 / 5,
            "controls": 150 * 8.76,
            "upkeep": 60,
            "islanding_operation": 2 * (1.5 * (0.3 * generator_kw + 0.01 * 8) + 0.1 * (10 + 20) / 2),
            "islanding_lost_load": 2 * 1.5 * 10 * 3,
            "fault_lost_load": 0.5 * 45 * 3,
        },
        islanding=[(2 * 0.2, 3 * 0.2, 30), (0, 0, 0)],
        faults=[(0.15, 0.5, 22.5), (0, 0, 0)],
    )
    baseline = _figures(
        import_kw=145 + (145**2 + 10**2 + 100**2) / 1e5,
        solar_kw=5,
        items={"islanding_lost_load": 3 * (50 * 3 + 100 * 20), "fault_lost_load": 22.5 * 3 + 90 * 20},
        islanding=[(2, 3, 150), (2, 3, 300)],
        faults=[(0.15, 0.5, 22.5), (0.25, 0.9, 90)],
    )
    return Result.model_validate(
        {
            **figures,
            "case_name": "By hand",
            "currency": "USD",
            "goal": "full",
            "method": "fast",
            "fault_model": "path",
            "target_gap": 0.005,
            "status": "optimal",
            "objective": figures["total_cost"],
            "lower_bound": 0.999 * figures["total_cost"],
            "gap": 0.001,
            "capital_cost": 17_000,
            "design": {"generators": units[:1], "storage": units[1:2]},
            "baseline": baseline,
            "seconds": 1,
            "dispatch": {
                "units": units,
                "grid": grid,
                "events": [{**event, "start": hour, "shed_kw": [[10, 10]]} for hour in range(24)],
            },
        }
    )


def steady_hours(count, p_kw, q_kvar, loss_kw, level_kwh):
    return {
        "p_kw": [[value] * count for value in p_kw],
        "q_kvar": [[value] * count for value in q_kvar],
        "level_kwh": level_kwh,
        "loss_kw": [loss_kw] * count,
        "pcc_voltage_pu": [1] * count,
        "regulator_ratio": [],
    }


def _figures(import_kw, solar_kw, items, islanding, faults):
    """`islanding` and `faults` hold (interruptions, hours, kWh) for bus A and for bus B."""
    investment = {name: items.get(name, 0) for name in ("generators", "storage", "solar", "lines", "controls")}
    operation = {
        "upkeep": items.get("upkeep", 0),
        "imports": 876 * import_kw,
        "exports": 0,
        "demand_charges": 24 * import_kw,
        "fixed_charges": 60,
        "running": 0,
        "reactive": 87.6,
        "curtailment": 0.02 * 8760 * (5 - solar_kw),
        "co2": 10 * 4.38 * import_kw,
    }
    costs = {
        "investment": sum(investment.values()),
        "operation": sum(operation.values()),
        "islanding": items.get("islanding_operation", 0) + items["islanding_lost_load"],
        "faults": items["fault_lost_load"],
    }

    def system(a, b):
        return (3 * a[0] + b[0]) / 4, (3 * a[1] + b[1]) / 4, a[2] + b[2]

    buses = [
        {"bus": bus, "customers": customers, **by_cause(*causes)}
        for bus, customers, *causes in zip("AB", (3, 1), islanding, faults, strict=True)
    ]
    return {
        "total_cost": sum(costs.values()),
        "costs": costs,
        "cost_items": {"islanding_operation": 0} | investment | operation | items,
        "indices": {**by_cause(system(*islanding), system(*faults)), "buses": buses},
        "energy": {
            "demand_kwh": 150 * 8760,
            "peak_demand_kw": 150,
            "import_kwh": 8760 * import_kw,
            "export_kwh": 0,
            "peak_import_kw": import_kw,
            "generated_kwh": 0,
            "renewable_kwh": 8760 * solar_kw,
            "curtailed_kwh": 8760 * (5 - solar_kw),
            "loss_kwh": 8760 * (import_kw + solar_kw - 150),
            "co2_tonnes": 4.38 * import_kw,
        },
    }


def by_cause(islanding, faults):
    def outages(saifi, saidi, eens):
        caidi = saidi / saifi if saifi else 0
        return {"saifi": saifi, "saidi_hours": saidi, "caidi_hours": caidi, "asai": 1 - saidi / 8760, "eens_kwh": eens}

    both = (one + other for one, other in zip(islanding, faults, strict=True))
    return {**outages(*both), "islanding": outages(*islanding), "faults": outages(*faults)}
