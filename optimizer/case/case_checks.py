"""What can be wrong between the parts of a case. Any field may be None, if it was refused on its own."""

from collections.abc import Collection, Hashable, Iterable, Iterator

from optimizer.case.field_problems import Path
from optimizer.case.record_checks import problem
from optimizer.case.schema import TABLES, Case
from optimizer.problems import Problem, counted, did_you_mean, listed

WEIGHT_TOLERANCE_DAYS = 0.1  # for weights that were rounded
_MOST_SUGGESTIONS = 30  # each searches all names
_SIZE_TOLERANCE_KVA = 0.001  # a result's ratings are rounded

Named = tuple[str | None, Path]


def case_problems(case: Case) -> Iterator[Problem]:
    yield from _duplicate_problems(case)
    yield from _reference_problems(case)
    yield from _time_problems(case)
    yield from _demand_problems(case)
    yield from _size_problems(case)
    yield from _fixed_problems(case)
    if any("\x00" in note for note in case.notes or ()):
        yield problem("A note holds a NUL character.", "Remove it.", "notes")


def profile_names(case: Case) -> list[str]:
    sources = [day.profiles for day in case.days] or [case.year.profiles if case.year else {}]
    return list(dict.fromkeys(name for profiles in sources for name in profiles))


def _column(case: Case, table: str, key: str) -> list[Named]:
    return [(getattr(row, key), (table, index, key)) for index, row in enumerate(getattr(case, table))]


def _fixed_units(case: Case, key: str) -> list[Named]:
    return [(getattr(unit, key), ("fixed", "units", index, key)) for index, unit in enumerate(case.fixed.units)]


def _fixed_lines(case: Case, key: str) -> list[Named]:
    return [(name, ("fixed", key, index)) for index, name in enumerate(getattr(case.fixed, key) or ())]


def _repeated(entries: Iterable[tuple[Hashable, Path]]) -> Iterator[tuple[Hashable, Path]]:
    seen: set[Hashable] = set()
    for name, path in entries:
        if name is not None and name in seen:
            yield name, path
        seen.add(name)


def _duplicate_problems(case: Case) -> Iterator[Problem]:
    kinds = ("generators", "storage", "solar")
    for what, entries in (
        ("bus", _column(case, "buses", "bus")),
        ("line", _column(case, "branches", "line")),
        ("day", _column(case, "days", "day")),
        ("technology", [(name, (kind, name)) for kind in kinds for name in getattr(case, kind)]),
    ):
        for name, path in _repeated(entries):
            yield problem(f"There is already a {what} named '{name}'.", "Rename or remove this duplicate.", *path)
    sites = [(site.bus, site.technology) for site in case.sites]
    units = [(unit.bus, unit.technology) for unit in case.fixed.units]
    for place, rows in ((("sites",), sites), (("fixed", "units"), units)):
        pairs = (
            (f"'{technology}' at bus '{bus}'", (*place, index, "technology"))
            for index, (bus, technology) in enumerate(rows)
            if bus and technology
        )
        for pair, path in _repeated(pairs):
            yield problem(f"{pair} is listed twice.", "Keep one of the two.", *path)
    for name, path in _repeated([*_fixed_lines(case, "lines_built"), *_fixed_lines(case, "lines_opened")]):
        yield problem(f"Line '{name}' is listed twice.", "Keep one of the two.", *path)


def unknown_names(what: str, known: Collection[str], entries: Iterable[Named]) -> Iterator[Problem]:
    missing = ((name, path) for name, path in entries if name is not None and name not in known)
    for count, (name, path) in enumerate(missing):
        suggestion = did_you_mean(name, known) if count < _MOST_SUGGESTIONS else ""
        choices = f", or use one of: {listed(known)}" if 0 < len(known) <= 6 else ", or correct the name"
        yield problem(f"There is no {what} '{name}'.", suggestion or f"Add that {what}{choices}.", *path)


def _used_profiles(case: Case) -> list[Named]:
    solar: list[Named] = [(plant.profile, ("solar", name, "profile")) for name, plant in case.solar.items()]
    return [*_column(case, "loads", "profile"), *_column(case, "renewables", "profile"), *solar]


def _reference_problems(case: Case) -> Iterator[Problem]:
    buses: list[Named] = [(case.network.pcc, ("network", "pcc")), *_fixed_units(case, "bus")]
    buses += [*_column(case, "branches", "from_bus"), *_column(case, "branches", "to_bus")]
    buses += [entry for table in TABLES if table not in ("buses", "branches") for entry in _column(case, table, "bus")]
    if case.buses:
        yield from unknown_names("bus", dict.fromkeys(bus.bus for bus in case.buses if bus.bus), buses)
    else:
        yield problem("There are no buses.", "Add at least the bus at the point of common coupling.", "buses")

    technologies = [*_column(case, "sites", "technology"), *_fixed_units(case, "technology")]
    for index, bus in enumerate(case.buses):
        technologies += [(name, ("buses", index, "technologies")) for name in bus.technologies or ()]
    yield from unknown_names("technology", case.technologies, technologies)
    machines = {**case.generators, **case.storage}
    yield from unknown_names("generator or storage technology", machines, _column(case, "existing_units", "technology"))
    yield from unknown_names("customer class", case.customer_classes, _column(case, "loads", "customer_class"))
    lines = dict.fromkeys(line.line for line in case.branches if line.line)
    yield from unknown_names("line", lines, [*_fixed_lines(case, "lines_built"), *_fixed_lines(case, "lines_opened")])
    if case.days or case.year:
        yield from unknown_names("profile", profile_names(case), _used_profiles(case))


def _time_problems(case: Case) -> Iterator[Problem]:
    if not case.days and not case.year:
        yield problem("There are no representative days and no year.", "Give one of the two.", "days")
    weights = [day.weight_days for day in case.days]
    if weights and None not in weights and all(abs(sum(weights) - days) > WEIGHT_TOLERANCE_DAYS for days in (365, 366)):
        message = f"The weights sum to {sum(weights):g} days."
        yield problem(message, "Make them sum to 365, counting each day once.", "days", 0, "weight_days")

    names = profile_names(case)
    shapes = {name for name, _ in _used_profiles(case)}
    sources: list[tuple[Path, dict[str, tuple[float, ...]]]]
    sources = [(("days", index, "profiles"), day.profiles) for index, day in enumerate(case.days)]
    for path, profiles in sources:
        if absent := [name for name in names if name not in profiles]:
            yield problem(f"This day lacks {listed(absent)}.", "Give every day the same profiles.", *path)
    if case.year:
        sources.append((("year", "profiles"), case.year.profiles))
        used = shapes | {case.tariff.import_per_kwh, case.tariff.export_per_kwh}
        if absent := [name for name in (*names, *case.year.peaks) if name in used and name not in case.year.profiles]:
            yield problem(f"The year lacks {listed(absent)}.", "Give it every profile in use.", "year", "profiles")
        yield from _date_problems(case, case.year.year)
    for path, profiles in sources:
        for name, values in profiles.items():
            if name in shapes and (negative := [hour for hour, value in enumerate(values or ()) if value < 0]):
                more = f", as are {len(negative) - 1:,} later values" if len(negative) > 1 else ""
                remedy = "A load or generation profile is 0 or more."
                yield problem(f"{values[negative[0]]:g} is negative{more}.", remedy, *path, name, negative[0])


def _date_problems(case: Case, year: int | None) -> Iterator[Problem]:
    dated: list[tuple[Path, tuple]] = [(("clustering", "extra_days"), case.clustering.extra_days)]
    for index, day in enumerate(case.days):
        dated += [(("days", index, "date"), (day.date,)), (("days", index, "stands_for"), day.stands_for)]
    for path, dates in dated:
        if year and (outside := [date for date in dates or () if date and date.year != year]):
            yield problem(f"{outside[0]} is not in the case's year, {year}.", f"Use dates of {year}.", *path)


def _demand_problems(case: Case) -> Iterator[Problem]:
    sources = [day.profiles for day in case.days] or [case.year.profiles if case.year else {}]
    idle = {
        name
        for name in profile_names(case)
        if all(profiles.get(name) is not None and not any(profiles[name]) for profiles in sources)
    }
    if all(load.peak_kw == 0 or load.profile in idle for load in case.loads):
        yield problem("There is no demand.", "Add a load whose peak_kw and profile are above 0.", "loads")
    elif all(load.customers == 0 for load in case.loads):
        yield problem("No load has any customers.", "Enter them: outage indices are means over customers.", "loads")


def _size_range(case: Case, technology: str, low: float | None, high: float | None) -> tuple[float, float]:
    known = case.technologies.get(technology)
    if known is not None:
        low, high = known.min_kva if low is None else low, known.max_kva if high is None else high
    return low or 0.0, float("inf") if high is None else high


def _size_problems(case: Case) -> Iterator[Problem]:
    for index, site in enumerate(case.sites):
        low, high = _size_range(case, site.technology, site.min_kva, site.max_kva)
        # A largest size of 0 rules the site out, which contradicts nothing.
        if (site.min_kva is None) != (site.max_kva is None) and low > high > 0:
            message = f"With the limits of '{site.technology}', sizes here run from {low:g} down to {high:g} kVA."
            key = "min_kva" if site.max_kva is None else "max_kva"
            yield problem(message, "Give this site both min_kva and max_kva.", "sites", index, key)
    limits = {(site.bus, site.technology): (site.min_kva, site.max_kva) for site in case.sites}
    for index, unit in enumerate(case.fixed.units):
        low, high = _size_range(case, unit.technology, *limits.get((unit.bus, unit.technology), (None, None)))
        rating = unit.rating_kva
        if rating is not None and not low - _SIZE_TOLERANCE_KVA <= rating <= high + _SIZE_TOLERANCE_KVA:
            bound = f"below the smallest size, {low:g}" if rating < low else f"above the largest size, {high:g}"
            remedy = "Change the rating, or the size limits of the technology or site."
            yield problem(f"{rating:g} kVA is {bound} kVA.", remedy, "fixed", "units", index, "rating_kva")


def _fixed_problems(case: Case) -> Iterator[Problem]:
    sites = len({unit.bus for unit in case.fixed.units})
    if case.limits.max_sites is not None and sites > case.limits.max_sites:
        message = f"Units are fixed at {counted(sites, 'bus', 'buses')}, but only {case.limits.max_sites} may get any."
        yield problem(message, "Raise the limit, or fix fewer units.", "limits", "max_sites")
    lines = {line.line: line for line in case.branches}
    for key in ("lines_built", "lines_opened"):
        for name, path in _fixed_lines(case, key):
            line = lines.get(name or "")
            if line is None or line.status is None:
                continue
            if key == "lines_built" and line.status == "existing":
                yield problem(f"Line '{name}' is closed already.", "List only candidates and open ties.", *path)
            elif key == "lines_opened" and line.status != "existing":
                yield problem(f"Line '{name}' is not closed today.", "List only lines with status existing.", *path)
            elif key == "lines_opened" and case.faults.model == "protection":
                yield problem("The protection fault model opens no line.", "Take it out, or use the path model.", *path)
            elif line.status != "candidate" and line.switchable is False:
                yield problem(f"Line '{name}' is not switchable.", "Take it out, or make it switchable.", *path)
