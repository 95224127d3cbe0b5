"""The panel beside the map. Each view gives a piece of HTML, and a change that succeeds redirects to the next."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.db import transaction
from django.db.models import F, Q, Sum
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import urlencode
from django.views.decorators.http import require_POST, require_safe

from mgweb.editing.forms import advice, posted
from mgweb.feeders.models import Bus, Feeder, FeederRow, Line
from mgweb.feeders.phasing import FeederWiring
from mgweb.feeders.services import line_guesser, save_rows, ties_for
from mgweb.feeders.tables import BY_KEY, BY_SLUG, PAGES, FeederTable
from mgweb.pages.feeder_elements import described_elements
from mgweb.pages.feeder_forms import RowForm, values_of
from mgweb.projects.access import Role, can_edit, get_for, get_to_edit
from mgweb.records.documents import UNSTORABLE_CHARACTER
from mgweb.records.versioned import StaleRecord
from mgweb.ui import formats
from mgweb.ui.views import entry_or_404
from optimizer import InputError
from optimizer.case.phases import in_words
from optimizer.suggestions.new_lines import unused_name

ATTACHED = [table for table in PAGES if table.model.bus_fields == ("bus",)]
OUTCOMES = {
    "saved": ("good", "Saved."),
    "deleted": ("good", "Deleted."),
    "added": ("good", "Added as candidates."),
    "kept": ("bad", "Someone else has just changed this, so it was not deleted. This is their version."),
}


def _panel(request: HttpRequest, feeder: Feeder, template: str, **context: Any) -> HttpResponse:
    tone, outcome = OUTCOMES.get(request.GET.get("done", ""), ("", ""))
    context |= {"feeder": feeder, "editable": can_edit(request.user, feeder), "tone": tone, "outcome": outcome}
    return render(request, f"feeders/panel/{template}.html", context)


def _then(done: str, view: str, *args: Any) -> HttpResponse:
    return redirect(f"{reverse(f'feeders:{view}', args=args)}?{urlencode({'done': done})}")


def _after_change(done: str, feeder: Feeder, table: FeederTable, row: Any) -> HttpResponse:
    """What hangs on a bus leads back to that bus."""
    if table in ATTACHED:
        return _then(done, "row", feeder.pk, "buses", row.bus_id)
    return (
        _then(done, "overview", feeder.pk) if done == "deleted" else _then(done, "row", feeder.pk, table.slug, row.pk)
    )


def _named(rows: Any, name: str) -> Any:
    if UNSTORABLE_CHARACTER.search(name):
        raise Http404
    return get_object_or_404(rows, name=name)


@require_safe
def overview(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk)
    return _panel(
        request,
        feeder,
        "overview",
        demand=feeder.loads.aggregate(peak_kw=Sum("peak_kw"), customers=Sum("customers")),
        length_km=feeder.lines.filter(status="existing").aggregate(km=Sum("length_km"))["km"],
        candidates=feeder.lines.filter(status="candidate").count(),
        sites=_site_count(feeder),
        three_phase_sites=_three_phase_site_count(feeder),
    )


@require_safe
def find(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk)
    kind, slug, rows = ("bus", "buses", feeder.buses) if "bus" in request.GET else ("line", "lines", feeder.lines)
    return redirect("feeders:row", pk, slug, _named(rows, request.GET.get(kind, "")).pk)


def row(request: HttpRequest, pk: int, slug: str, row_id: int) -> HttpResponse:
    feeder, table = get_to_edit(request, Feeder, pk), entry_or_404(BY_SLUG, slug)
    record = get_object_or_404(table.model, feeder=feeder, pk=row_id)
    form = RowForm(posted(request), feeder, table, record)
    if saved := form.save():
        return _after_change("saved", feeder, table, saved)
    context = _bus_context(record) if isinstance(record, Bus) else {}
    context["elements"] = described_elements(values_of(record))
    return _panel(
        request, feeder, "row", table=table, row=record, form=form, shown=_on_map(values_of(record)), **context
    )


def new_row(request: HttpRequest, pk: int, slug: str) -> HttpResponse:
    """The query gives first values. A line between two buses gets its length and impedance too."""
    feeder, table = get_for(request.user, Feeder, pk, Role.EDIT), entry_or_404(BY_SLUG, slug)
    guess: dict[str, Any] = request.GET.dict()
    guess.pop("seen", None)
    basis, refusals = "", []
    if table.model is Bus:
        guess["bus"] = unused_name("B", set(feeder.buses.values_list("name", flat=True)))
    elif table.model is Line and {"from_bus", "to_bus"} <= guess.keys() and request.method != "POST":
        ends = [_named(feeder.buses, guess[key]).name for key in ("from_bus", "to_bus")]
        line = line_guesser(feeder).guess(ends[0], ends[1], guess.get("status", "candidate"))
        guess, basis = line.row, line.basis
        refusals = [advice(problem) for problem in FeederWiring(feeder).refusals(guess)] if feeder.is_wired() else []
    form = RowForm(posted(request), feeder, table, None)
    form.initial.update(guess)
    if saved := form.save():
        return _after_change("saved", feeder, table, saved)
    shown = _on_map(request.POST.dict() or guess)
    return _panel(request, feeder, "row", table=table, form=form, basis=basis, refusals=refusals, shown=shown)


@require_POST
def delete_row(request: HttpRequest, pk: int, slug: str, row_id: int) -> HttpResponse:
    feeder, table = get_for(request.user, Feeder, pk, Role.EDIT), entry_or_404(BY_SLUG, slug)
    record = get_object_or_404(table.model, feeder=feeder, pk=row_id)
    with suppress(StaleRecord):
        if request.POST.get("version") == str(record.version):
            save_rows(feeder, table.key, [], [{"id": record.pk, "version": record.version}])
            return _after_change("deleted", feeder, table, record)
    return _then("kept", "row", pk, slug, row_id)


def sites(request: HttpRequest, pk: int) -> HttpResponse:
    """Where new units may go: one `bus` is set to `allow` or not, or all of them by a `rule`."""
    feeder = get_for(request.user, Feeder, pk, Role.EDIT)
    if request.method != "POST":
        counts = {"sites": _site_count(feeder), "three_phase_sites": _three_phase_site_count(feeder)}
        return _panel(request, feeder, "sites", buses=feeder.buses.count(), **counts)
    buses, loaded = feeder.buses.all(), Q(pk__in=feeder.loads.values("bus"))
    if "bus" in request.POST:
        one = buses.filter(pk=_named(buses, request.POST["bus"]).pk)
        allowed, barred = (one, buses.none()) if request.POST.get("allow") == "yes" else (buses.none(), one)
    elif request.POST.get("rule") in ("all", "loads", "none"):
        rule = {"all": Q(pk__isnull=False), "loads": loaded, "none": Q(pk__isnull=True)}[request.POST["rule"]]
        allowed, barred = buses.filter(rule), buses.exclude(rule)
    else:
        return HttpResponseBadRequest("Name a bus or a rule.")
    with transaction.atomic():
        allowed.update(technologies=None, version=F("version") + 1)
        barred.update(technologies=[], version=F("version") + 1)
    return redirect("feeders:sites", pk)


def ties(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk, Role.EDIT)
    try:
        if request.method == "POST":
            _add_ties(feeder, request.POST)
            return _then("added", "overview", pk)
        return _panel(request, feeder, "ties", ties=ties_for(feeder))
    except InputError as error:
        return _panel(request, feeder, "ties", refusal=advice(error.problems[0]))


def _add_ties(feeder: Feeder, form: Any) -> None:
    guesser = line_guesser(feeder)
    pairs = [(form.get(f"from_{number}"), form.get(f"to_{number}")) for number in form.getlist("tie")]
    if not all(bus in guesser.buses for pair in pairs for bus in pair):
        raise Http404
    save_rows(feeder, "branches", [guesser.guess(*pair).row for pair in pairs])


def _site_count(feeder: Feeder) -> int:
    return sum(allowed != [] for allowed in feeder.buses.values_list("technologies", flat=True))


def _three_phase_site_count(feeder: Feeder) -> int | None:
    """None for a balanced feeder."""
    if not feeder.has_phases():
        return None
    draft = FeederWiring(feeder)
    return sum(bus["technologies"] != [] and draft.wiring.takes(bus["bus"], 3) for bus in draft.buses.values())


def _on_map(values: Mapping[str, Any]) -> dict[str, list[Any]]:
    """What the map marks while this row is in the panel."""
    buses = [values[key] for key in ("bus", "from_bus", "to_bus") if key in values]
    return {"buses": buses, "lines": [values["line"]] if "line" in values else []}


def _bus_context(bus: Bus) -> dict[str, Any]:
    lines = Line.objects.filter(Q(from_bus=bus) | Q(to_bus=bus)).select_related("from_bus", "to_bus")
    attached = [(table, row, _summary(row)) for table in ATTACHED for row in table.model.objects.filter(bus=bus)]
    for line in lines:
        other = line.to_bus if line.from_bus == bus else line.from_bus
        attached.append((BY_KEY["branches"], line, f"{line.name} to {other.name}"))
    return {"attached": attached, "attachable": ATTACHED}


def _summary(row: FeederRow) -> str:
    units = {
        "peak_kw": "kW",
        "rating_kva": "kVA",
        "rating_kvar": "kvar",
        "min_kva": "kVA or more",
        "max_kva": "kVA or less",
    }
    values = row.to_document()
    sizes = [formats.quantity(values[key], unit) for key, unit in units.items() if key in values]
    phases = [in_words(values["phases"])] if "phases" in values else []
    return ", ".join([*sizes, *phases, *(values[key] for key in ("technology", "profile") if key in values)])
