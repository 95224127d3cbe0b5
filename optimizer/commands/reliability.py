"""Compute load-point and system indices with the feeder's breakers, fuses, disconnectors and ties."""

import argparse
from pathlib import Path

from optimizer.assess.reliability import SIMULATED_YEARS, Reliability, analyse_reliability
from optimizer.commands import shared

MAX_YEARS = 1_000_000
_LOAD_POINTS_SHOWN = 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case_argument(parser)
    parser.add_argument("--result", type=Path, metavar="FILE", help="with this result's design, not as it is today")
    parser.add_argument(
        "--years",
        type=shared.whole_number(100, MAX_YEARS),
        default=SIMULATED_YEARS,
        help=f"years of Monte Carlo (default: {SIMULATED_YEARS})",
    )
    parser.add_argument(
        "--seed", type=shared.whole_number(0, 2**32), default=0, help="seed of the Monte Carlo (default: 0)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the indices here, as JSON")


def run(args: argparse.Namespace) -> int:
    case = shared.open_case(args.case)
    result = shared.open_result(args.result, case) if args.result else None
    shared.check_writable(args.out)
    reliability = analyse_reliability(case, result, args.years, args.seed)
    shared.deliver(reliability, lambda: _summary(reliability), args.out, indent=2)
    return 0


def _summary(found: Reliability) -> str:
    lines = [
        f"{found.case_name}: faults inside the feeder, for a year",
        f"Protective devices: {found.protective_devices}. Disconnectors: {found.disconnectors}. Ties: {found.ties}.",
        "",
        f"{'':<14}{'Analysis':>12}{'Simulated':>12}{'± (95 %)':>12}{'1 year in 10':>14}{'1 in 100':>12}",
    ]
    for label, name, digits in (
        ("SAIFI", "saifi", 3),
        ("SAIDI, h", "saidi_hours", 2),
        ("EENS, kWh", "eens_kwh", 0),
        (f"Cost, {found.currency}", "cost", 0),
    ):
        spread = getattr(found.monte_carlo, name)
        figures = (
            getattr(found, name),
            spread.mean,
            spread.mean_high - spread.mean,
            spread.one_in_10,
            spread.one_in_100,
        )
        cells = (f"{value:>{width},.{digits}f}" for value, width in zip(figures, (12, 12, 12, 14, 12), strict=True))
        lines.append(f"{label:<14}{''.join(cells)}")
    lines += [f"{'CAIDI, h':<14}{found.caidi_hours:>12.2f}", f"{'ASAI':<14}{found.asai:>12.6f}", ""]

    points = found.load_points
    if len(points) > _LOAD_POINTS_SHOWN:
        lines.append(f"The {_LOAD_POINTS_SHOWN} of {len(points):,} load points that are out longest:")
        points = sorted(points, key=lambda point: -point.saidi_hours)[:_LOAD_POINTS_SHOWN]
    width = max(14, *(len(point.bus) for point in points))
    lines.append(f"{'Load point':<{width}}{'Customers':>12}{'Outages':>12}{'Hours':>12}{'EENS, kWh':>14}")
    lines += [
        f"{x.bus:<{width}}{x.customers:>12,}{x.saifi:>12.3f}{x.saidi_hours:>12.2f}{x.eens_kwh:>14,.0f}" for x in points
    ]
    return "\n".join([*lines, *(f"\nNote: {note}" for note in found.notes)])
