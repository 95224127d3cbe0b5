"""What downloaded files are called."""

from django.http import HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify

from mgweb.runs.models import Run

TITLE_LENGTH = 50


def file_name(title: str, ending: str) -> str:
    """Only letters, digits and hyphens of the title, so that it is safe in a header, a shell and any file system."""
    return "-".join(filter(None, [slugify(title)[:TITLE_LENGTH].strip("-_"), ending]))


def run_file_name(run: Run, ending: str) -> str:
    return file_name(run.title, f"run-{run.pk}-{ending}")


def attachment(content: bytes | str, name: str, content_type: str) -> HttpResponse:
    disposition = content_disposition_header(as_attachment=True, filename=name)
    return HttpResponse(content, content_type=content_type, headers={"Content-Disposition": disposition})


def repeat_command(run: Run) -> str:
    start = f" --start {run_file_name(run, 'start.json')}" if run.start else ""
    return f"python3 run.py design {run_file_name(run, 'case.json')} --goal {run.goal}{start} --out result.json"
