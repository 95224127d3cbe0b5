"""Files to download."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.http import HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify

JSON = "application/json"
WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
TITLE_LENGTH = 50


@dataclass(frozen=True)
class Download:
    """One kind of file that a run or a study offers."""

    title: str
    meaning: str
    ending: str
    content_type: str
    make: Callable[..., bytes | str]
    is_ready: Callable[[Any], bool] = lambda subject: True


def file_name(title: str, ending: str) -> str:
    """Only letters, digits and hyphens of the title, so that it is safe in a header, a shell and any file system."""
    return "-".join(filter(None, [slugify(title)[:TITLE_LENGTH].strip("-_"), ending]))


def attachment(content: bytes | str, name: str, content_type: str) -> HttpResponse:
    disposition = content_disposition_header(as_attachment=True, filename=name)
    return HttpResponse(content, content_type=content_type, headers={"Content-Disposition": disposition})
