"""The draft of islanding statistics from an outage log."""

from typing import Literal

import numpy as np

from mgweb.charts.outage_log import daily_saidi_chart, duration_chart
from mgweb.data_imports.drafts import DataUpload, Draft, overridden
from mgweb.ui import formats
from optimizer.fields import declare
from optimizer.importers.outages import OutageOptions, outage_statistics
from optimizer.problems import refuse

USUAL_MAX_HOURS = 24


class IslandingOptions(OutageOptions):
    max_hours: int | None = declare(
        "Longest blackout to ride through. Unset keeps the scenario's, or takes 24.", "h", default=None, ge=1, le=336
    )
    durations: Literal["fitted", "observed"] = declare(
        "Whether designs use the fitted distribution, or the durations as they were.", default="fitted"
    )


def outage_draft(upload: DataUpload, options: IslandingOptions) -> Draft:
    found = upload.read(outage_statistics, options)
    if not found.events:
        message = f"None of the {len(found.daily_saidi_minutes):,} days with outages is a major event day."
        remedy = "Give a longer log. If it holds only blackouts of the wider grid, count all its events (--events)."
        refuse(message, remedy, file=upload.file)
    old = upload.scenario.islanding if upload.scenario else None
    kept = {"controls_per_mwh": old.controls_per_mwh, "cost": old.cost} if old else {}
    max_hours = options.max_hours or (old.max_hours if old else USUAL_MAX_HOURS)
    islanding = {**kept, "events_per_year": found.events_per_year, "max_hours": max_hours}
    hours = np.array([event.duration_hours for event in found.events])
    notes = [*found.notes, *overridden(upload.scenario, "islanding")]
    gev, fit = found.duration_gev, found.goodness_of_fit
    if gev and options.durations == "fitted":
        islanding["duration_gev"] = gev.model_dump()
    else:
        counts = np.bincount(np.ceil(hours).clip(1, max_hours).astype(int), minlength=max_hours + 1)[1:]
        islanding["duration_probabilities"] = (counts / counts.sum()).tolist()
        notes.append(f"Designs use the observed durations, rounded up to whole hours and to {max_hours} at most.")
    if longer := int((hours > max_hours).sum()):
        notes.append(
            f"{longer} of the {len(hours)} events lasted longer than the {max_hours} h that designs ride through."
        )
    facts = [
        ("Events a year", formats.number(found.events_per_year)),
        (f"Events in {found.years:.1f} years", f"{len(hours):,}"),
        ("Median duration", formats.hours(float(np.median(hours)))),
    ]
    if gev and fit:
        facts.append(("Goodness of fit", f"p = {fit.p_value:.2g}"))
        notes.append(
            f"The GEV has shape {gev.shape:.3g}, location {gev.location:.3g} h and scale {gev.scale:.3g} h. Its "
            f"Kolmogorov-Smirnov distance is {fit.ks_distance:.3g}; a p below 0.05 would speak against the fit."
        )
    rows = [
        [
            str(event.date),
            f"{event.customers_out:,.0f}",
            f"{event.saidi_minutes:,.1f} min",
            f"{event.duration_hours:.1f} h",
        ]
        for event in found.events[:200]
    ]
    return Draft(
        name=f"Blackouts in {upload.file}",
        source=f"Derived from {upload.file}, for {options.customers:,} customers.",
        parts={"islanding": {"islanding": islanding}},
        notes=notes,
        summary=found.model_dump(mode="json", exclude={"notes"}),
        facts=facts,
        charts=[
            ("Durations of the events", duration_chart(hours, gev)),
            ("SAIDI of each day", daily_saidi_chart(found)),
        ],
        table=(
            "Events" if len(rows) == len(hours) else "The first events",
            ["Day", "Customers out", "SAIDI", "Duration"],
            rows,
        ),
    )
