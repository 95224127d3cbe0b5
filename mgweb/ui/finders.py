"""Serves plotly.js out of the installed wheel, so that no page needs another host."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

from django.contrib.staticfiles.finders import BaseFinder
from django.core.files.storage import FileSystemStorage

PLOTLY_JS = Path(str(files("plotly") / "package_data" / "plotly.min.js"))
PREFIX = "plotly"


class PlotlyFinder(BaseFinder):
    """Finds that one file, and none of the data sets that lie beside it."""

    def __init__(self) -> None:
        # WhiteNoise and collectstatic read the prefix from the storage.
        self.storage = FileSystemStorage(PLOTLY_JS.parent)
        self.storage.prefix = PREFIX  # type: ignore[attr-defined]

    def find(self, path: str, find_all: bool = False, **kwargs: Any) -> Any:
        if Path(path) != Path(PREFIX, PLOTLY_JS.name):
            return []
        return [str(PLOTLY_JS)] if find_all else str(PLOTLY_JS)

    def list(self, ignore_patterns: Any) -> Iterator[tuple[str, FileSystemStorage]]:
        yield PLOTLY_JS.name, self.storage
