"""How a job's documents are stored and handed between processes: compressed JSON."""

import zlib
from typing import Any

from pydantic_core import to_json

from optimizer.result import Result


def pack(value: Any) -> bytes:
    return zlib.compress(to_json(value, inf_nan_mode="null"))


def pack_output(value: Any) -> dict[str, bytes]:
    """A result's dispatch is kept apart, so that pages which do not draw it need not read it."""
    if isinstance(value, Result) and value.dispatch is not None:
        return {"output": pack(value.model_copy(update={"dispatch": None})), "dispatch": pack(value.dispatch)}
    return {"output": pack(value)}
