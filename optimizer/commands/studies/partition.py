"""Split the feeder into several microgrids."""

import argparse

from optimizer.commands.studies import figure_cells, row_table
from optimizer.commands.summary import bullets
from optimizer.studies.partition import PartitionSummary, Totals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--cut", dest="boundaries", action="append", metavar="LINE[,LINE,...]", help="boundary lines, in order"
    )
    how.add_argument("--max-parts", type=int, metavar="N", help="propose partitions into 2 to N parts (default: 3)")
    parser.add_argument("--proposals", type=int, metavar="K", help="to design for each number of parts (default: 2)")


def text(summary: PartitionSummary) -> str:
    rows = [["No microgrid", "", *_totals(summary.today)]] if summary.today else []
    breaches = []
    for partition in summary.partitions:
        name = partition.title
        sizes = ", ".join(str(len(part.buses)) for part in partition.parts)
        check = "-" if not partition.check else "fails" if partition.check.breaches else "passes"
        rows.append([name, sizes, *_totals(partition.totals), check, str(partition.rank or "-")])
        breaches += [f"{name}: {breach}" for breach in (partition.check.breaches if partition.check else [])]
    headings = ["Partition", "Buses", "Total cost", "Spending", "SAIFI", "SAIDI h", "EENS kWh", "Check", "Rank"]
    return "\n".join(filter(None, [row_table(headings, rows), bullets("On the whole feeder", breaches)]))


def _totals(totals: Totals | None) -> list[str]:
    return figure_cells(totals, ("total_cost", "spending")) + figure_cells(
        totals.indices if totals else None, ("saifi", "saidi_hours", "eens_kwh")
    )
