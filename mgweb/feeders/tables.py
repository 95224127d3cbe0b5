"""A feeder's tables, by the titles and addresses that pages and the API give them."""

from dataclasses import dataclass
from typing import Any

from django.utils.text import slugify

from mgweb.feeders.rows import TABLES


@dataclass(frozen=True)
class FeederTable:
    key: str  # as in the case
    title: str
    noun: str
    purpose: str

    @property
    def model(self) -> Any:
        return TABLES[self.key]

    @property
    def slug(self) -> str:
        return slugify(self.model._meta.verbose_name_plural)


PAGES = (
    FeederTable(
        "buses", "Buses", "bus", "Give longitude and latitude, or x and y. A bus with neither is placed for you."
    ),
    FeederTable("branches", "Lines", "line", "The existing lines must form one tree from the PCC."),
    FeederTable("loads", "Loads", "load", "A critical share below 1 lets the rest of a load be shed in an island."),
    FeederTable("renewables", "Renewables", "renewable", "Solar and wind that are already there."),
    FeederTable("capacitors", "Capacitors", "capacitor", "Capacitor banks that are already there."),
    FeederTable(
        "existing_units", "Existing units", "existing unit", "Generators and batteries that are already there."
    ),
    FeederTable("sites", "Sizes by site", "size limit", "The smallest and largest new unit of a technology at a bus."),
)
BY_KEY = {table.key: table for table in PAGES}
BY_SLUG = {table.slug: table for table in PAGES}
