"""Where a run's inputs came from. It is frozen with the run, since records change and are deleted."""

from pydantic import BaseModel


class InputSource(BaseModel):
    input: str
    record: str = ""  # the name of the feeder or library record
    source: str = ""
    is_default: bool = False  # the figures that an import starts with, before any of `changed`
    changed: list[str] = []  # what the scenario overrides

    @property
    def mark(self) -> str:
        return "" if not self.is_default else "Default, changed in part" if self.changed else "Default"


class Provenance(BaseModel):
    """Empty for a case that came without a scenario, and for runs of version 1.0.0."""

    sources: list[InputSource] = []
    inputs_digest: str = ""  # of the scenario's case
    versions_digest: str = ""  # of the versions of its records, which is quick to check
