from typing import Any

from django.db import migrations

NAMES = {
    "optimizer:design": "design",
    "optimizer.assess.checks:run_checks": "checks",
    "optimizer.studies.stress:endurance": "endurance",
    "optimizer.studies.whole_feeder:check_whole_feeder": "whole_feeder_check",
}


def to_names(apps: Any, schema_editor: Any) -> None:
    for path, name in NAMES.items():
        apps.get_model("runs", "Job").objects.filter(function=path).update(function=name)


def to_paths(apps: Any, schema_editor: Any) -> None:
    for path, name in NAMES.items():
        apps.get_model("runs", "Job").objects.filter(function=name).update(function=path)


class Migration(migrations.Migration):
    dependencies = [("runs", "0002_repair")]
    operations = [migrations.RunPython(to_names, to_paths)]
