"""Which live conductors something is connected to."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator

# Behind a centre-tapped transformer, `split` is both legs of the service.
PhaseSet = Literal["abc", "ab", "bc", "ac", "a", "b", "c", "split", "leg1", "leg2"]
SPLIT_PHASE = ("split", "leg1", "leg2")
_AS_LETTERS = str.maketrans("123", "abc")


def _as_written(value: Any) -> Any:
    """`ABC`, `C-A`, `BN` and `1.2.3` are all understood. A lone digit could be a count, so it is not."""
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\W_]+", "", value.casefold())
    if re.fullmatch(r"[abc]{1,3}[ng]{0,2}|[123]{2,3}", text):
        return "".join(sorted(text.rstrip("ng").translate(_AS_LETTERS)))
    return {"splitphase": "split"}.get(text, text if text in SPLIT_PHASE else value)


def understood(value: Any) -> Any:
    """The phases that a cell names, or None."""
    return phases if (phases := _as_written(value)) in get_args(PhaseSet) else None


Phases = Annotated[PhaseSet, BeforeValidator(_as_written)]
Connection = Literal["wye", "delta"]
# A single-phase winding is `grounded_wye` from a phase to neutral, and `delta` between two phases.
WindingConnection = Literal["grounded_wye", "wye", "delta", "centre_tap"]


def nodes(phases: str) -> tuple[int, ...]:
    """The conductors, numbered as OpenDSS numbers them."""
    legs = {"split": (1, 2), "leg1": (1,), "leg2": (2,)}
    return legs.get(phases) or tuple("abc".index(letter) + 1 for letter in phases)


def phases_of(live_nodes: Iterable[int], split_phase: bool = False) -> str:
    """The reverse of `nodes`."""
    letters = "".join("abc"[node - 1] for node in sorted(set(live_nodes)))
    return {"ab": "split", "a": "leg1", "b": "leg2"}.get(letters, letters) if split_phase else letters


def covers(phases: str, others: str) -> bool:
    return (phases in SPLIT_PHASE) == (others in SPLIT_PHASE) and set(nodes(others)) <= set(nodes(phases))


def is_single_phase(phases: str) -> bool:
    return phases in SPLIT_PHASE or len(phases) == 1


def in_words(phases: str) -> str:
    """`phase B`, `phases A and C`, and so on."""
    special = {"abc": "three phases", "split": "a split-phase service", "leg1": "leg 1", "leg2": "leg 2"}
    return special.get(phases) or f"phase{'s' * (len(phases) > 1)} {' and '.join(phases.upper())}"
