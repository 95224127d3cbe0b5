"""What a run's files are called."""

from mgweb.runs.models import Run
from mgweb.ui.downloads import file_name


def run_file_name(run: Run, ending: str) -> str:
    return file_name(run.title, f"run-{run.pk}-{ending}")


def repeat_command(run: Run) -> str:
    start = f" --start {run_file_name(run, 'start.json')}" if run.start else ""
    return f"python3 run.py design {run_file_name(run, 'case.json')} --goal {run.goal}{start} --out result.json"
