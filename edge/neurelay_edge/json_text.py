"""Reads JSON from outside. Whatever it lets in can be shown in a message, and written as JSON again."""

import json
import math
from typing import Any

from neurelay_edge.nesting import plain_values


def parse_json(text: str | bytes) -> Any:
    """Raises ValueError for bad JSON, for a number that is not finite, and for deep nesting."""
    try:
        document = json.loads(text, parse_constant=_finite, parse_float=_finite)
    except RecursionError as error:
        raise ValueError("nested too deeply") from error
    plain_values(document)
    return document


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text:.20} is not finite")
    return number
