"""Numbers as a reader wants them: rounded to what matters, and with their unit."""

import math

MISSING = "–"
SPACE = "\u00a0"  # keeps a number and its unit on one line
SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}

GOALS = {
    "base": ("Base", "Least cost of investment and operation; interruptions are not weighed."),
    "reliability": ("Reliability", "Also weighs the cost of faults on the feeder; does not island."),
    "resilience": ("Resilience", "Designs for blackouts of the wider grid; faults are not weighed."),
    "full": ("Full", "Designs for blackouts, and weighs faults too."),
}


def goal_name(goal: str) -> str:
    return GOALS[goal][0] if goal in GOALS else goal


def number(value: float | None, decimals: int | None = None) -> str:
    """Three significant digits, but never fewer than the whole number has, unless `decimals` says how many."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        return MISSING
    if decimals is not None:
        text = f"{abs(value):,.{decimals}f}"
    else:
        digits = 2 - math.floor(math.log10(abs(value))) if value else 0
        text = f"{abs(value):,.{min(max(digits, 0), 4)}f}"
        if "." in text:
            text = text.rstrip("0").rstrip(".")
    return f"−{text}" if value < 0 and text.strip("0.") else text


def quantity(value: float | None, unit: str, decimals: int | None = None) -> str:
    text = number(value, decimals)
    return text if text == MISSING or not unit else f"{text}{SPACE}{unit}"


def exact(value: float, unit: str = "") -> str:
    """An input as it was given, unrounded."""
    if unit == "share":
        value, unit = 100 * value, "%"
    return f"{value:,.10g}{SPACE}{unit}".strip()


def _scaled(value: float | None, *units: str) -> str:
    """In the first of `units`, each a thousand times the last, that keeps the number under 10,000."""
    if not isinstance(value, int | float):
        return MISSING
    for unit in units[:-1]:
        if abs(value) < 9999.5:
            return quantity(round(value, 2), unit)
        value /= 1000
    return quantity(value, units[-1])


def power(kw: float | None) -> str:
    return _scaled(kw, "kW", "MW")


def rating(kva: float | None) -> str:
    return _scaled(kva, "kVA", "MVA")


def energy(kwh: float | None) -> str:
    return _scaled(kwh, "kWh", "MWh", "GWh")


def hours(value: float | None) -> str:
    return quantity(value, "h")


def share(value: float | None, decimals: int | None = None) -> str:
    """A share as a percentage: whole from 10 %, with two significant digits below."""
    if not isinstance(value, int | float):
        return MISSING
    percent = 100 * value
    if decimals is not None:
        return quantity(percent, "%", decimals)
    if 99 < abs(percent) < 100:  # nearly all must not read as all
        return quantity(math.trunc(percent * 10) / 10, "%")
    return quantity(round(percent, 0 if abs(percent) >= 10 else 1 if abs(percent) >= 1 else 2), "%")


def gap(value: float | None) -> str:
    """A gap is a promise, so it is rounded up."""
    if not isinstance(value, int | float):
        return MISSING
    return f"{math.ceil(round(value * 1e4, 6)) / 100:g}{SPACE}%"


def duration(seconds: float | None) -> str:
    if not isinstance(seconds, int | float):
        return MISSING
    if seconds < 59.5:
        return quantity(round(seconds, 1 if seconds < 10 else 0), "s")
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes}{SPACE}min {rest}{SPACE}s"
    return f"{minutes // 60}{SPACE}h {minutes % 60}{SPACE}min"


def _in_currency(text: str, currency: str) -> str:
    if text == MISSING:
        return text
    if currency not in SYMBOLS:
        return f"{text}{SPACE}{currency}"
    sign = "−" if text.startswith("−") else ""
    return f"{sign}{SYMBOLS[currency]}{text.removeprefix(sign)}"


def money(value: float | None, currency: str = "USD") -> str:
    """An amount to three significant digits, for headlines: $84,200 or $1.65M."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        return MISSING
    rounded = float(f"{value:.3g}")
    for size, suffix in ((1e9, "B"), (1e6, "M")):
        if abs(rounded) >= size:
            decimals = max(2 - math.floor(math.log10(abs(rounded) / size)), 0)
            return _in_currency(number(rounded / size, decimals) + suffix, currency)
    return money_exact(rounded, currency)


def money_exact(value: float | None, currency: str = "USD") -> str:
    """An amount to the whole unit, for tables that must add up."""
    return _in_currency(number(value, 0), currency)


def price(per_kwh: float | None, currency: str = "USD") -> str:
    text = _in_currency(number(per_kwh, 3), currency)
    return text if text == MISSING else f"{text}/kWh"


def listed(parts: list[str]) -> str:
    """Parts of a sentence, joined as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
