"""One colour for each technology and cause, everywhere.

The hues are Okabe and Ito's and Paul Tol's, which colour-blind readers can tell apart.
"""

from itertools import cycle

from optimizer import Case

INK = "#1c2733"
MUTED = "#5b6875"
RULE = "#e3e8ed"

BREACH = "#c4001a"
KIND = {
    "generator": "#d55e00",
    "storage": "#0072b2",
    "solar": "#e69f00",
    "renewable": "#e8d44d",
    "capacitor": "#44aa99",
    "grounding": "#332288",
    "grid": "#a9b4bf",
    "demand": INK,
    "shed": "#882255",
}
CAUSE = {"islanding": "#882255", "faults": "#cc79a7"}
COST = {"investment": "#117766", "operation": "#a9b4bf", **CAUSE}
LINE = {
    "existing": "#7d8a97",
    "open": "#7d8a97",
    "candidate": "#56b4e9",
    "built": "#009e73",
    "closed": "#332288",
    "opened": "#aa3377",
}
PHASE = {
    "abc": INK,
    "ab": "#cc79a7",
    "bc": "#56b4e9",
    "ac": "#e69f00",
    "a": "#d55e00",
    "b": "#0072b2",
    "c": "#009e73",
    "split": "#a9b4bf",
}
SERIES = ("#117766", "#332288", "#cc6677", "#88ccee", "#999933", "#aa4499", "#ddcc77", "#44aa99")
SCALE = [[0, "#f3e3a1"], [0.25, "#8fc9a3"], [0.5, "#3d9aa8"], [0.75, "#35589a"], [1, "#2c1654"]]

_SHADES = {
    "generator": (KIND["generator"], "#8f3b00", "#f2a06b"),
    "storage": (KIND["storage"], "#56b4e9", "#003f66"),
    "solar": (KIND["solar"], "#a87400", "#ffcf66"),
}


def technology_colours(case: Case) -> dict[str, str]:
    """Each technology in a shade of its kind's colour."""
    kinds = {"generator": sorted(case.generators), "storage": sorted(case.storage), "solar": sorted(case.solar)}
    return {name: shade for kind, names in kinds.items() for name, shade in zip(names, cycle(_SHADES[kind]))}
