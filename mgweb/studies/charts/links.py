from collections.abc import Callable, Sequence

from mgweb.charts.figures import Figure

Link = Callable[[int | None], str | None]  # from a run's id to its page, where there is one to go to


def linked(figure: Figure, links: Sequence[str | None]) -> Figure:
    """Make the nth point of every trace open the nth link."""
    for trace in figure["data"]:
        trace["meta"] = {"links": list(links)}
    return figure
