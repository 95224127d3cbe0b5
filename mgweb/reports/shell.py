"""What makes a report one file that asks nothing of any host. Its template extends reports/base.html."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.http import HttpResponse
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

STYLES = ("css/base.css", "css/components.css", "css/results.css", "css/report.css", "css/studies.css")
SCRIPTS = ("plotly/plotly.min.js", "js/charts.js", "js/page.js")


@dataclass(frozen=True)
class Shell:
    styles: SafeString
    scripts: list[SafeString]
    icon: str
    policy: str


def render_report(template: str, context: dict[str, Any], *, is_download: bool) -> str:
    """A downloaded report leaves out the links back into the app."""
    return render_to_string(template, {**context, "shell": _shell(), "is_download": is_download})


def report_page(template: str, context: dict[str, Any]) -> HttpResponse:
    """The report in the browser. The site's own policy would block its inline scripts."""
    policy = f"{_shell().policy}; frame-ancestors 'none'"
    return HttpResponse(
        render_report(template, context, is_download=False), headers={"Content-Security-Policy": policy}
    )


@cache
def _shell() -> Shell:
    scripts = [_static(name) for name in SCRIPTS]
    hashes = " ".join(f"'sha256-{_base64(hashlib.sha256(script.encode()).digest())}'" for script in scripts)
    return Shell(
        styles=SafeString("\n".join(_static(name) for name in STYLES)),
        scripts=[SafeString(script) for script in scripts],
        icon=f"data:image/svg+xml;base64,{_base64(_static('favicon.svg').encode())}",
        policy=f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'",
    )


def _static(name: str) -> str:
    found = finders.find(str(Path(name)))  # on Windows it knows a folder's prefix only before a backslash
    return Path(str(found)).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
