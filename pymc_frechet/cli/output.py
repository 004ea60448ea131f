"""What the commands print."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from pymc_frechet.answers.headline import Headline
from pymc_frechet.text import Part, as_text
from pymc_frechet.wording.cautions import plain_cautions


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )


def print_json(value: Any) -> None:
    """Strict JSON, with null for what is not finite."""
    print(json.dumps(_strict(value), indent=2, allow_nan=False, default=str))


def print_parts(*parts: Part) -> None:
    """Paragraphs, tables and notes."""
    print(as_text(parts), flush=True)


def plain_answers(found: Headline) -> dict[str, Any]:
    """The answers, and the cautions on just those, as plain values."""
    return found.plain_tables() | {"cautions": plain_cautions(found.facts)}
