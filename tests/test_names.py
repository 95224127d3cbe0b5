"""One class to a name."""

import ast
from collections import defaultdict
from pathlib import Path

from django.apps import apps

ROOT = Path(__file__).parent.parent
DJANGOS_OWN = {"Command", "Migration"}


def test_only_a_table_shares_its_name_and_only_with_the_record_that_it_stores():
    places = defaultdict(list)
    for path in (*ROOT.glob("optimizer/**/*.py"), *ROOT.glob("mgweb/**/*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef) and not (
                node.name in DJANGOS_OWN and path.is_relative_to(ROOT / "mgweb")
            ):
                places[node.name.lstrip("_")].append(path.relative_to(ROOT).as_posix())
    tables = {model.__name__ for model in apps.get_models()}

    def is_stored_record(name, paths):
        return name in tables and len(paths) == 2 and paths[0].startswith("optimizer/case/") and "mgweb" in paths[1]

    assert {name: paths for name, paths in places.items() if paths[1:] and not is_stored_record(name, paths)} == {}
