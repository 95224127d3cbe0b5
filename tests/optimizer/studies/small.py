"""A village that is quick to study: one day, short blackouts and few sites."""

from functools import cache

from optimizer import Case, Design, Result, design, parse_case
from optimizer.examples import load_example

SITES = ("market", "clinic", "dairy")


@cache
def small_village():
    document = load_example("village").model_dump(mode="json")
    document["days"] = [document["days"][0] | {"weight_days": 365}]
    document["islanding"]["max_hours"] = 4
    document["solver"]["gap"] = 0.01
    for bus in document["buses"]:
        bus["technologies"] = None if bus["bus"] in SITES else []
    return parse_case(document)


def remembered_design(case: Case, goal: str, start: Design | None = None) -> Result:
    """`design`, solved once for all the tests that ask. A job's arguments are read by these annotations."""
    return _solved(case.model_dump_json(), goal, start and start.model_dump_json()).model_copy()


@cache
def _solved(case_text, goal, start_text):
    return design(
        Case.model_validate_json(case_text), goal, start=start_text and Design.model_validate_json(start_text)
    )
