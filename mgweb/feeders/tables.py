"""A feeder's tables, by the titles and addresses that pages give them."""

from dataclasses import dataclass
from typing import Any

from django.http import Http404

from mgweb.feeders.services import TABLES


@dataclass(frozen=True)
class FeederTable:
    key: str  # as in the case
    slug: str
    title: str
    noun: str
    purpose: str

    @property
    def model(self) -> Any:
        return TABLES[self.key]


PAGES = (
    FeederTable(
        "buses",
        "buses",
        "Buses",
        "bus",
        "Give longitude and latitude, or x and y. A bus with neither is placed for you.",
    ),
    FeederTable("branches", "lines", "Lines", "line", "The existing lines must form one tree from the PCC."),
    FeederTable(
        "loads", "loads", "Loads", "load", "A critical share below 1 lets the rest of a load be shed in an island."
    ),
    FeederTable("renewables", "renewables", "Renewables", "renewable", "Solar and wind that are already there."),
    FeederTable("capacitors", "capacitors", "Capacitors", "capacitor", "Capacitor banks that are already there."),
    FeederTable(
        "existing_units",
        "existing-units",
        "Existing units",
        "existing unit",
        "Generators and batteries that are already there.",
    ),
    FeederTable(
        "sites", "sites", "Sizes by site", "size limit", "The smallest and largest new unit of a technology at a bus."
    ),
)


BY_KEY = {table.key: table for table in PAGES}


def table_at(slug: str) -> FeederTable:
    for table in PAGES:
        if table.slug == slug:
            return table
    raise Http404
