"""Tariffs from the OpenEI Utility Rate Database (URDB): bare, wrapped in `items`, encoded twice, or the bulk export."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn

import numpy as np

from optimizer.case.tariff import Tariff
from optimizer.case.validation import parse_part
from optimizer.fields import Name, Record, declare
from optimizer.files.ledger import Ledger, question
from optimizer.files.tables import decode_text
from optimizer.files.tables.sheets import check_size
from optimizer.problems import InputError, listed, refuse

KW_PER_HP = 0.7457
NO_LIMIT = 1e30  # SAM ends last tiers at 1e38

_BULK_KEYS = {
    "ratename": "name",
    "utilityname": "utility",
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    **{
        f"{kind}{days}sched": f"{kind}{days}schedule"
        for kind in ("energy", "demand")
        for days in ("weekday", "weekend")
    },
}
_TIER_UNITS = {
    "kwh": ("kwh_per_month", 1.0),
    "kwh daily": ("kwh_per_day", 1.0),
    **{f"kwh/{base}": ("kwh_per_kw", factor) for base, factor in (("kw", 1.0), ("kva", 1.0), ("hp", 1 / KW_PER_HP))},
    "kwh/kw daily": ("kwh_per_kw_day", 1.0),
}
_NOT_MODELLED = {
    "demandratchetpercentage": "the demand ratchet",
    "lookbackpercent": "the demand look-back (ratchet)",
    "coincidentratestructure": "coincident demand charges",
    "demandreactivepowercharge": "the charge on reactive power demand",
    "fixedchargeeaaddl": "the fixed charge for each additional meter",
}
_REMARKS = ("energyattrs", "demandattrs", "fixedattrs", "energykeyvals", "demandkeyvals", "fixedkeyvals")
# Keys that say who may take the rate and where it comes from, or that only serve one that is named as left out.
_NO_CHARGE = re.compile(
    r"_?id|label|uri|name|utility|eiaid|sector|country|revisions|approved|is_?default|supersedes|source\w*|\w*date"
    r"|latest_update|servicetype|phasewiring|(voltage|peakkw|servicem|demandm|energym)\w*|coincident\w+|lookback\w+"
)
_IN_WORDS = re.compile(r"description|\w*comments")
_READ = re.compile(
    r"(energy|demand)(ratestructure|week(day|end)schedule)|flatdemand(structure|months|unit)|demand(rateunit|units|window)"
    r"|fixed(monthlycharge|chargefirstmeter|chargeunits)|min(monthlycharge|charge|chargeunits)|annualmincharge|dgrules"
    r"|usenetmetering|fueladjustmentsmonthly"
)
_MONTH_HOURS = 744  # no month has more kWh for each kW
_STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure")


@dataclass(frozen=True)
class ImportedTariff:
    name: str
    source: str
    tariff: Tariff
    notes: tuple[str, ...]


class RateOptions(Record):
    rate: Name | None = declare("Which of several rates in the file: its number, label or name.", default=None)
    exports: Literal["net_metering", "export_price"] | None = declare(
        "How exports are paid, in place of what the record says.", default=None
    )


def read_tariff(data: bytes, file: str, rate: str | None = None, exports: str | None = None) -> ImportedTariff:
    """A URDB record, or a tariff in the case's own form. `rate` picks one of several by its label, name or number."""
    records = rate_records(data, file)
    chosen = [
        record
        for number, record in enumerate(records, start=1)
        if rate is None or rate in (str(number), record.get("label"), record.get("name"))
    ]
    if len(chosen) != 1:
        names = listed((f"{number}: {rate_name(record)}" for number, record in enumerate(records, start=1)), 10)
        message, numbers = f"The file holds {len(records)} rates ({names}).", map(str, range(1, len(records) + 1))
        raise InputError([question(message, "Choose one by its number", "rate", numbers, file=file)])
    record = chosen[0]
    if exports and "import_per_kwh" in record:
        record = record | {"net_metering": exports == "net_metering"}
    try:
        if "import_per_kwh" in record:
            return ImportedTariff(file, file, parse_part(Tariff, record), ())
        reader = _RateReader(record, exports)
        tariff = parse_part(Tariff, reader.document())
    except InputError as error:
        raise InputError(replace(problem, file=file, path=()) for problem in error.problems) from None
    source = " ".join(["OpenEI Utility Rate Database", str(record.get("uri") or record.get("label") or file)])
    return ImportedTariff(rate_name(record) or file, source, tariff, reader.ledger.notes())


def rate_name(record: Mapping[str, Any]) -> str:
    return ", ".join(" ".join(str(record[key]).split()) for key in ("utility", "name") if record.get(key))[:200]


def rate_records(data: bytes, file: str) -> list[dict[str, Any]]:
    check_size(data, file)
    document: Any = decode_text(data, file)
    try:
        while isinstance(document, str):
            document = json.loads(document)
    except json.JSONDecodeError as error:
        refuse(f"This is not JSON: {error.msg}.", "Download the rate again as JSON.", file=file, row=error.lineno)
    except (RecursionError, ValueError):
        refuse("This JSON is nested too deeply, or holds an endless number.", "Download the rate again.", file=file)
    for wrapper in ("items", "urdb_response", "tariff"):
        if isinstance(document, dict):
            document = next((value for key, value in document.items() if key.casefold() == wrapper), document)
    records = [_plain_keys(item) for item in (document if isinstance(document, list) else [document])]
    records = [record for record in records if any(key in record for key in (*_STRUCTURES, "import_per_kwh"))]
    if not records:
        remedy = "Download the rate from OpenEI as JSON, with detail=full."
        refuse("The file holds no rate with energy or demand prices.", remedy, file=file)
    return records


def _plain_keys(item: Any) -> dict[str, Any]:
    pairs = item.items() if isinstance(item, dict) else ()
    return {_BULK_KEYS.get(name := key.strip().casefold(), name): value for key, value in pairs if value is not None}


def _refuse(key: str, message: str, remedy: str = "Correct the record.") -> NoReturn:
    refuse(message, remedy, field=key)


def _number(value: Any, key: str) -> float:
    try:
        number = float(value or 0)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        _refuse(key, f"{str(value)[:40]!r} is not a number.")
    return number


def _is_set(value: Any) -> bool:
    """Whether there is anything in it but zeros."""
    if isinstance(value, dict):
        value = [part for key, part in value.items() if key not in ("unit", "max")]
    return any(map(_is_set, value)) if isinstance(value, list) else bool(value)


class _RateReader:
    def __init__(self, record: dict[str, Any], exports: str | None) -> None:
        self.record, self.exports = record, exports
        self.periods: list[dict[str, Any]] = []
        self.left_out = [part for key, part in _NOT_MODELLED.items() if _is_set(record.get(key))]
        self.ledger = Ledger()
        self.has_adjustments = False

    def document(self) -> dict[str, Any]:
        energy = list(self._energy_rates())
        demand = [
            *self._demand_rates("flatdemandstructure", "flatdemandunit", "Season"),
            *self._demand_rates("demandratestructure", "demandrateunit", "Demand"),
        ]
        document: dict[str, Any] = {"import_per_kwh": energy[0]["import_per_kwh"] if energy else 0, **self._charges()}
        document |= self._fuel_adjustment() | self._metering()
        if not any(rate["import_per_kwh"] for rate in energy) and "fuel_adjustment_per_kwh" not in document:
            self.ledger.note("The record has no energy prices, so energy is free in it.")
        if len(energy) == 1:
            document["export_per_kwh"] = energy.pop()["export_per_kwh"] or 0
        if demand and demand[0]["period"] is None and demand[0]["up_to_kw"] is None:
            document["demand_per_kw_month"] = demand.pop(0)["per_kw_month"]
        if window := _number(self.record.get("demandwindow"), "demandwindow"):
            if 1 <= window <= 60:
                document["demand_minutes"] = round(window)
            else:
                self.left_out.append(f"the demand window of {window:g} minutes")
        if any(rate["up_to"] for rate in energy) and len({rate["period"] for rate in energy}) > 1:
            self.ledger.note("Tiers count the month's whole use, which is shared among its periods by their energy.")
        if any(row["days"] != "all" or len(row["hours"]) < 24 for row in self.periods):
            self.left_out.append("holidays, which are billed as ordinary days")
        self._name_the_rest()
        tables = {"periods": self.periods, "energy_rates": energy, "demand_rates": demand}
        return {**document, **tables, "not_modelled": list(dict.fromkeys(self.left_out))}

    def _fuel_adjustment(self) -> dict[str, Any]:
        key = "fueladjustmentsmonthly"
        if not _is_set(months := self.record.get(key)):
            return {}
        if not isinstance(months, list) or len(months) != 12:
            _refuse(key, "This is not a list of 12 prices, one for each month.")
        prices = [_number(price, key) for price in months]
        span = " to ".join(f"{price:g}" for price in sorted({min(prices), max(prices)}))
        also = " So is each tier's adj: check that the record does not give one charge twice." * self.has_adjustments
        self.ledger.note(f"The monthly fuel adjustment, {span} per kWh, is added to every energy price.{also}")
        return {"fuel_adjustment_per_kwh": prices if len(set(prices)) > 1 else prices[0]}

    def _metering(self) -> dict[str, bool]:
        if self.exports:
            return {"net_metering": self.exports == "net_metering"}
        rules = " ".join(str(self.record.get("dgrules", "")).split())[:100]
        flag = str(self.record.get("usenetmetering")).casefold() in ("true", "1")
        if rules.casefold() == "net metering" or (flag and not rules):
            self.ledger.note(
                "The record offers net metering, which utilities often limit by a plant's size and kind. If the "
                "microgrid would not qualify, have exports earn the export price (--exports)."
            )
            return {"net_metering": True}
        if rules.casefold() == "net billing hourly":
            self.ledger.note("Exports earn the sell price. Readings shorter than an hour are not netted within it.")
        elif rules and rules.casefold() != "net billing instantaneous":
            self.left_out.append(f"the rules for generation ({rules}); exports earn only a sell price that it gives")
        return {}

    def _name_the_rest(self) -> None:
        keys = [key for key, value in self.record.items() if _is_set(value)]
        if in_words := [key for key in keys if _IN_WORDS.fullmatch(key)]:
            self.ledger.note(f"Any terms that only the record's text gives are not read: {listed(in_words)}.")
        self.ledger.saw("keys", keys)
        self.ledger.used("keys", [*in_words, *_NOT_MODELLED, *_REMARKS])
        self.ledger.used("keys", (key for key in keys if _READ.fullmatch(key) or _NO_CHARGE.fullmatch(key)))
        for key in _REMARKS:
            remarks = self.record.get(key)
            names = [
                str(name).strip()
                for remark in (remarks if isinstance(remarks, list) else ())
                if isinstance(remark, dict)
                for name in ([remark["key"]] if "key" in remark else remark)
            ]
            # Those that begin with TOU only give the periods their names.
            if names := [name[:100] for name in names if not name.startswith("TOU")]:
                self.left_out.append(f"remarks in {key}: {listed(names)}")

    def _charges(self) -> dict[str, float]:
        def amount(key: str) -> float:
            return _number(self.record.get(key), key)

        def per(key: str) -> str:
            unit = str(self.record.get(key, "$/month")).casefold().replace(" ", "").removeprefix("$/")
            if unit not in ("day", "month", "year"):
                _refuse(key, f"A charge in '{self.record[key]}' cannot be billed.", "Give it per day, month or year.")
            return unit

        charges = {
            "fixed_per_month": amount("fixedmonthlycharge"),
            "minimum_per_month": amount("minmonthlycharge"),
            "minimum_per_year": amount("annualmincharge"),
        }
        if fixed := amount("fixedchargefirstmeter"):
            unit = per("fixedchargeunits")
            charges["fixed_per_month"] = {"day": 0, "month": fixed, "year": fixed / 12}[unit]
            charges["fixed_per_day"] = fixed if unit == "day" else 0
        if minimum := amount("mincharge"):
            unit = per("minchargeunits")
            charges["minimum_per_year" if unit == "year" else "minimum_per_month"] = minimum
            if unit == "day":
                charges["minimum_per_month"] *= 365 / 12
                self.ledger.note("The daily minimum charge is applied to each month as if it had 30.4 days.")
        return charges

    def _energy_rates(self) -> Iterator[dict[str, Any]]:
        key = "energyratestructure"
        for period, tiers in self._priced_periods(key, "Energy"):
            sells = [_number(tier["sell"], key) for tier in tiers if "sell" in tier]
            if len(set(sells)) > 1:
                self.left_out.append("sell prices that differ by tier; the first tier's holds")
            self.has_adjustments |= any(tier.get("adj") for tier in tiers)
            if period and not any("rate" in tier or "adj" in tier for tier in tiers):
                self.ledger.note(f"The period {period} has no price, so energy is free in it.")
            unit_name = next((tier["unit"] for tier in tiers if "unit" in tier), "kWh")
            for tier in tiers:
                unit_name = " ".join(str(tier.get("unit", unit_name)).split())
                if tier["max"] and unit_name.casefold() not in _TIER_UNITS:
                    remedy = "Restate it in kWh, kWh daily, kWh/kW or kWh/kW daily."
                    _refuse(key, f"A tier in '{unit_name}' cannot be billed.", remedy)
                unit, factor = _TIER_UNITS.get(unit_name.casefold(), _TIER_UNITS["kwh"])
                if tier["max"] and "kva" in unit_name.casefold():
                    self.left_out.append("the power factor; tiers in kWh/kVA are taken as kWh/kW")
                yield {
                    "period": period,
                    "import_per_kwh": tier["price"],
                    "export_per_kwh": sells[0] if sells else None,
                    "up_to": tier["max"] and tier["max"] * factor,
                    "up_to_unit": unit,
                    "at_most_kwh": tier.get("at_most_kwh") if tier["max"] else None,
                }

    def _demand_rates(self, key: str, unit_key: str, prefix: str) -> Iterator[dict[str, Any]]:
        unit = str(self.record.get(unit_key) or self.record.get("demandunits") or "kW").strip()
        for period, tiers in self._priced_periods(key, prefix):
            if unit.casefold() not in ("kw", "kva", "hp"):
                _refuse(unit_key, f"A demand charge in '{unit}' cannot be billed.", "Restate it per kW and month.")
            if unit.casefold() == "kva":
                self.left_out.append("the power factor; demand charges in kVA are billed on kW")
            kw = KW_PER_HP if unit.casefold() == "hp" else 1.0
            for tier in tiers:
                yield {
                    "period": period,
                    "per_kw_month": tier["price"] / kw,
                    "up_to_kw": tier["max"] and tier["max"] * kw,
                }

    def _priced_periods(self, key: str, prefix: str) -> Iterator[tuple[str | None, list[dict[str, Any]]]]:
        """Each period that the schedule uses, with its tiers. Its name is None if it covers every hour."""
        structure = self.record.get(key) or []
        if not isinstance(structure, list):
            _refuse(key, "This is not a list of periods.")
        if not structure:
            return
        periods = [self._tiers(period, key, number) for number, period in enumerate(structure, start=1)]
        schedule = self._schedule(key, len(periods))
        if key == "flatdemandstructure":  # seasons with the same prices are one
            schedule = np.array([periods.index(tiers) for tiers in periods])[schedule]
        for index in np.unique(schedule).tolist():
            grid = schedule == index
            if key != "energyratestructure" and not any(tier["price"] for tier in periods[index]):
                continue
            # A time-of-use charge keeps its name, so that it is not taken for a tier of the flat one.
            name = None if grid.all() and key != "demandratestructure" else f"{prefix} {index + 1}"
            self.periods += _period_rows(name, grid) if name else []
            yield name, periods[index]

    def _tiers(self, period: Any, key: str, number: int) -> list[dict[str, Any]]:
        if isinstance(period, dict):
            period = next((value for name, value in period.items() if name.casefold().endswith("tiers")), [period])
        if not isinstance(period, list) or not all(isinstance(tier, dict) for tier in period):
            _refuse(key, f"Period {number} is not a list of tiers.")
        tiers = [_plain_keys(tier) for tier in period] or [{}]
        for tier in tiers:
            tier["price"] = round(_number(tier.get("rate"), key) + _number(tier.get("adj"), key), 12)
            limit = _number(tier.get("max"), key)
            tier["max"] = limit if 0 < limit < NO_LIMIT else None
        self.ledger.saw("keys of tiers", (name for tier in tiers for name in tier if name != "price"))
        self.ledger.used("keys of tiers", ("rate", "adj", "max", "unit", "sell"))
        tiers = _unnested(tiers) if key == "energyratestructure" else tiers
        if tiers[-1]["max"]:
            self.ledger.note(f"{key}: period {number} ends at {tiers[-1]['max']:g}. Its last price holds beyond that.")
            tiers[-1]["max"] = None
        if any(tier["max"] is None for tier in tiers[:-1]):
            _refuse(key, f"In period {number}, a tier without a max is followed by another.", "Give that tier its max.")
        return tiers

    def _schedule(self, key: str, periods: int) -> np.ndarray:
        """The period of each month, day type and hour."""
        flat, kind = key == "flatdemandstructure", key.removesuffix("ratestructure")
        names = ["flatdemandmonths"] * 2 if flat else [f"{kind}weekdayschedule", f"{kind}weekendschedule"]
        shape, spelt = ((12,), "12 months") if flat else ((12, 24), "12 months of 24 hours")
        grids = []
        for name in names:
            try:
                grid = np.array(self.record.get(name, np.zeros(shape) if periods == 1 else ()), dtype=float)
            except (TypeError, ValueError, OverflowError):
                grid = np.empty(0)
            if grid.shape != shape:
                _refuse(name, f"The schedule is missing, or is not {spelt}.")
            if len(unknown := np.setdiff1d(grid, np.arange(periods))):
                _refuse(name, f"It uses period {unknown[0]:g}, but {key} has periods 0 to {periods - 1}.")
            grids.append(np.broadcast_to(grid.reshape(12, -1), (12, 24)))
        return np.stack(grids, axis=1).astype(int)


def _unnested(tiers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A block of kWh for each kW may be followed by tiers in kWh, which price it. Each then ends with the block too."""

    def unit(tier: dict[str, Any]) -> str:
        return str(tier.get("unit", "")).strip().casefold()

    if not unit(tiers[0]).startswith("kwh/") or "kwh" not in map(unit, tiers):
        return tiers
    flat: list[dict[str, Any]] = []
    block = tiers[0]
    for tier, following in zip(tiers, [*tiers[1:], {}], strict=True):
        is_inner = unit(tier) == "kwh"
        block = block if is_inner else {"unit": block["unit"]} | tier
        if is_inner and (tier["max"] or following or block["max"]):
            flat.append(tier | {"unit": block["unit"], "max": block["max"] or _MONTH_HOURS, "at_most_kwh": tier["max"]})
        elif is_inner:
            flat.append(tier | {"unit": block["unit"]})
        elif unit(following) != "kwh":
            flat.append(tier)
        elif tier["price"]:
            _refuse("energyratestructure", "A block in kWh/kW has a price, and also tiers in kWh that price it.")
    return flat


def _period_rows(name: str, grid: np.ndarray) -> list[dict[str, Any]]:
    """As few rows as can be, for a table of month by day type by hour."""
    months: dict[tuple[str, tuple[int, ...]], list[int]] = {}
    for month, (weekdays, weekends) in enumerate(grid, start=1):
        same = (weekdays == weekends).all()
        for days, hours in [("all", weekdays)] if same else [("weekdays", weekdays), ("weekends", weekends)]:
            if hours.any():
                months.setdefault((days, tuple(np.flatnonzero(hours).tolist())), []).append(month)
    return [{"period": name, "months": found, "days": days, "hours": hours} for (days, hours), found in months.items()]
