"""What the templates of runs need to know, wherever they are included: `{% load runs %}`."""

from typing import Any

from django import template
from django.templatetags.static import static
from django.urls import reverse
from django.utils.html import format_html

from mgweb.charts.convergence import rounds
from mgweb.projects.access import can_edit
from mgweb.runs.broker import broker_answers
from mgweb.runs.models import Job, Run, WorkerPresence
from mgweb.ui.formats import GOALS

register = template.Library()

BADGES = {
    "queued": ("", "Queued"),
    "running": ("info", "Running"),
    "done": ("good", "Done"),
    "failed": ("bad", "Failed"),
    "cancelled": ("", "Cancelled"),
    "optimal": ("good", "Optimal"),
    "feasible": ("warn", "Gap not reached"),
    "infeasible": ("bad", "Infeasible"),
    "no_solution": ("warn", "No design found"),
    "out_of_time": ("warn", "Out of time"),
}


@register.simple_tag
def badge(job: Job) -> str:
    key = "out_of_time" if getattr(job, "ran_out_of_time", False) else getattr(job, "status", "") or job.state
    return format_html('<span class="badge {}">{}</span>', *BADGES[key])


@register.simple_tag
def why_waiting() -> str:
    if not WorkerPresence.alive().exists():
        return "No worker is running. It is saved, and starts as soon as your administrator starts one."
    if not broker_answers():
        return "The message broker is down. It is saved, and starts as soon as the broker is back."
    return "Waiting for a free worker. Users take turns, and single runs go before studies."


@register.filter
def is_repairing(run: Run) -> bool:
    return run.repair and len(rounds(run.progress)) > 1


@register.filter
def editable_by(job: Job, user: Any) -> bool:
    return can_edit(user, job)


@register.simple_tag
def goals() -> list[tuple[str, tuple[str, str]]]:
    return list(reversed(GOALS.items()))


@register.simple_tag
def live_script() -> str:
    """A module runs once, however many parts of a page ask for it."""
    return format_html(
        '<script type="module" src="{}" data-live-url="{}"></script>', static("js/live.js"), reverse("runs:live")
    )
