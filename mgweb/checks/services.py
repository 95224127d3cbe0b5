"""Start the checks of a run, read them, and take up their offers. Callers check that the user may."""

from contextlib import suppress
from typing import Any

from django.db import transaction

from mgweb.runs.functions import name_of
from mgweb.runs.models import Job, Run
from mgweb.runs.services import QueueFull, submit_from, submit_job
from optimizer import Case, InputError, Problem
from optimizer.assess.checks import Checks, rerun_case, run_checks
from optimizer.assess.checks.document import TITLES
from optimizer.case.wiring import has_phases

_TITLE_ENDINGS = {
    "margins": "tighter margins",
    "larger_unit": "larger unit",
    "phase_margins": "room for the imbalance",
    "days": "more days",
    "assumed_fuses": "assumed fuses",
}


def titles_for(case: Case, checks: Checks) -> dict[str, str]:
    """The checks to show. A balanced feeder has no three-phase circuit."""
    assumed = {"reliability": "Reliability with assumed protection"}
    titles = {name: TITLES[name] for name in checks.by_name() if name != "three_phase" or has_phases(case)}
    return titles | assumed if case.faults.assume_lateral_fuses else titles


def checks_job(run: Run) -> Job | None:
    """The latest attempt to check a run."""
    return Job.objects.filter(about=run, function=name_of(run_checks)).order_by("-pk").first()


def stored_checks(job: Job | None) -> Checks | None:
    text = job.read("output") if job else None
    return None if text is None else Checks.model_validate_json(text)


@transaction.atomic
def start_checks(run: Run, user: Any) -> Job:
    """Queue the checks, unless they are done or under way."""
    Job.objects.select_for_update().get(pk=run.pk)  # so that two requests at once make one job
    job = checks_job(run)
    if job and (job.is_active or job.state == Job.State.DONE):
        return job
    return submit_job(run_checks, {}, title=f"Checks of {run.title}", project=run.project, user=user, about=run)


def check_finished_run(job: Job, **_: Any) -> None:
    """Single runs are checked as soon as they end. The many points of a study are checked on request."""
    if isinstance(job, Run) and job.has_design and not job.batch and checks_job(job) is None:
        with suppress(QueueFull):  # the page then offers to start them
            start_checks(job, job.created_by)


def start_rerun(run: Run, kind: str, user: Any, repair: bool | None = None) -> Run:
    """Queue a design of the run's case with one of the offered changes, starting from the run's design.

    The offers build on what repair has amended. Left out, `repair` is as the run had it.
    """
    checks = stored_checks(checks_job(run))
    offers = {str(offer.kind): offer for offer in checks.reruns} if checks else {}
    if kind not in offers:
        remedy = f"Choose {' or '.join(offers)}." if offers else ""
        raise InputError([Problem("The checks of this run offer no such re-run.", remedy, path=("kind",))])
    assert run.summary is not None
    ending = f", {_TITLE_ENDINGS[kind]}"
    case, title = rerun_case(run.amended_case, offers[kind]), run.title.removesuffix(ending) + ending
    return submit_from(run, case, user, title=title, repair=repair, start=run.summary.design)
