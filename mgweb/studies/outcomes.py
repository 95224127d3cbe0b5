"""What a study has found so far, read from its jobs."""

import json
import zlib
from typing import cast

from mgweb.runs.models import Document
from mgweb.studies.models import Step, Study
from optimizer.result import Result
from optimizer.studies import PLANS
from optimizer.studies.plan import Outcomes, State, Summary, TaskOutcome


def outcomes_of(study: Study) -> Outcomes:
    steps = list(Step.objects.filter(study=study).values("key", "error", "job", "job__state", "job__error", "job__run"))
    # Read after the states, so that every job seen as done has its output.
    outputs = dict(Document.objects.filter(job__batch=study.batch, name="output").values_list("job", "data"))
    outcomes = Outcomes()
    for step in steps:
        state, run = cast(State, step["job__state"] or "failed"), step["job__run"]
        text = zlib.decompress(outputs[step["job"]]) if state == "done" else None
        outcomes[step["key"]] = TaskOutcome(
            state,
            result=Result.model_validate_json(text) if text and run else None,
            output=json.loads(text) if text and not run else None,
            error=step["job__error"] or step["error"],
            run=run,
        )
    return outcomes


def summary_of(study: Study) -> Summary:
    if study.is_active:
        return study.plan.summary(outcomes_of(study))
    if study.packed_summary:
        return PLANS[study.kind].summary_type.model_validate_json(zlib.decompress(study.packed_summary))
    outcomes = outcomes_of(study)
    for task in study.plan.tasks(outcomes):
        outcomes.setdefault(task.key, TaskOutcome("cancelled"))
    return study.plan.summary(outcomes)
