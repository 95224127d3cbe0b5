"""A scenario's representative days: how well they fit its year, and how they are chosen."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from mgweb.charts.year_series import calendar_chart, duration_chart
from mgweb.data_imports.forms import DaysForm
from mgweb.editing.forms import advice, posted
from mgweb.projects.access import Role, can_edit, get_for, require
from mgweb.records.versioned import StaleRecord
from mgweb.scenarios.current import current_case
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import follow_year
from optimizer import Case, InputError
from optimizer.case.billing import bill_case
from optimizer.case.clustering import duration_curves, with_days
from optimizer.case.days import Clustering
from optimizer.case.net_load import net_load_kw
from optimizer.case.timeline import build_timeline


def describe_days(case: Case) -> dict[str, Any]:
    """The days, and where the case has a whole year, today's bill by them and by the full series."""
    timeline = build_timeline(case)
    net_kw = net_load_kw(case, timeline.profiles)
    peaks_kw = net_kw.reshape(-1, 24).max(axis=1).tolist()
    days = [vars(day) | {"peak_net_kw": kw} for day, kw in zip(case.days, peaks_kw, strict=True)]
    if case.year is None:
        return {"year": None, "days": days, "bill_of_days": None, "bill_of_year": None, "notes": timeline.notes}
    year_kw = net_load_kw(case, case.year.profiles)
    bill = bill_case(case, year_kw.clip(min=0), (-year_kw).clip(min=0))
    return {
        "year": case.year.year,
        "days": days,
        "bill_of_days": timeline.metering.bill(net_kw, shaving_kw=0 * net_kw).total,
        "bill_of_year": bill.total,
        "notes": list(dict.fromkeys([*timeline.notes, *bill.notes])),
    }


@require_http_methods(["GET", "HEAD", "POST"])
def days(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_for(request.user, Scenario, pk)
    if "save" in request.POST:
        require(request.user, scenario, Role.EDIT)
    context: dict[str, Any] = {"scenario": scenario, "can_edit": can_edit(request.user, scenario)}
    try:
        case = current_case(scenario)
    except InputError as error:
        return render(request, "data_imports/days.html", context | {"problems": error.problems})
    initial = {"version": scenario.version, **case.clustering.model_dump(mode="json")}
    form = DaysForm(posted(request), initial=initial)
    if case.year and form.is_valid():
        try:
            case = with_days(case.model_copy(update={"clustering": Clustering.model_validate(form.clustering())}))
            if "save" in request.POST:
                _save(scenario, form)
                messages.success(request, f"Designs of this scenario now use these {len(case.days)} days.")
                return redirect("data_imports:days", pk)
            context["unsaved"] = True
        except InputError as error:
            form.add_error("extra_days", " ".join(map(advice, error.problems)))
        except StaleRecord as error:
            form.add_error(None, str(error))
    context |= {"form": form, "currency": case.economics.currency, **describe_days(case)}
    if case.year:
        context["curves"] = [(curve, duration_chart(curve)) for curve in duration_curves(case)]
        context["calendar"] = calendar_chart(case.days)
    return render(request, "data_imports/days.html", context)


@transaction.atomic
def _save(scenario: Scenario, form: DaysForm) -> None:
    scenario.version = form.cleaned_data["version"]
    scenario.overrides = {**scenario.overrides, "clustering": form.clustering()}
    follow_year(scenario)
    scenario.save()
