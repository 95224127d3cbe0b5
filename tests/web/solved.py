"""Solved villages for the tests of results and reports. Each is solved once."""

import json
from functools import cache

from mgweb.runs.changes import provenance_of
from mgweb.runs.packing import pack_output
from mgweb.runs.services import complete, freeze, with_settings
from optimizer import design, parse_case
from optimizer.case.writing import case_json
from optimizer.examples import load_example

MARKUP, FORMULA, SCRIPT = "<a href=x>y</a>", "=1+1", "</script><b>%{y}"


def village_document():
    """On one day, which is quick to solve."""
    document = json.loads(case_json(load_example("village")))
    document["days"] = [document["days"][0] | {"weight_days": 365}]
    return document


def awkward_document():
    """Names that try to be more than text, and a design that is decided beforehand."""
    text = json.dumps(village_document())
    for name, awkward in {"clinic": MARKUP, "market": FORMULA, "li_ion": SCRIPT}.items():
        text = text.replace(f'"{name}"', f'"{awkward}"')
    document = json.loads(text)
    document["days"][0]["day"] = MARKUP
    document["tariff"]["co2_kg_per_kwh"] = 0.4
    document["branches"][0].pop("rating_kva")
    for load in document["loads"]:
        load["critical_share"] = 0.2 if load["customer_class"] == "residential" else 1
    document["fixed"] = {
        "units": [
            {"bus": MARKUP, "technology": "microturbine", "rating_kva": 400},
            {"bus": FORMULA, "technology": SCRIPT, "rating_kva": 100},
        ],
        "lines_built": ["N1"],
        "lines_opened": ["L6"],
        "other_units": False,
        "other_lines": False,
    }
    return document


@cache
def solved(name):
    """`awkward` islands and builds; `nothing` buys nothing; `infeasible` must island with nothing to do it with."""
    if name == "awkward":
        case = parse_case(awkward_document())
    else:
        case = parse_case(village_document() | {"generators": {}, "storage": {}, "fixed": {"other_lines": False}})
    return case, design(case, "base" if name == "nothing" else "full")


def store_run(case, result, *, project, user, scenario=None, title=""):
    """A run that is done, with a result that no worker solved."""
    case = with_settings(case, method=result.method, gap=result.target_gap, repair=result.repair is not None or None)
    columns = {"project": project, "created_by": user, "scenario": scenario}
    run = freeze(case, result.goal, None, title, provenance_of(scenario, case), result.rules, **columns)()
    return complete(run, pack_output(result))


def stored(name, project, title=""):
    return store_run(*solved(name), project=project, user=project.owner, title=title)
