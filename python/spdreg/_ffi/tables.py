"""Ask the library which metrics and families it has, so that Python lists none itself."""

from __future__ import annotations

import ctypes
import functools
import json
from typing import Any, Literal

from .._input.names import metric_text
from ..gauge import Gauge
from .call import call


def check_metric(
    metric: str | Gauge,
    operation: Literal["distance", "mean", "median", "geodesic", "maps", "symmetry"],
) -> None:
    """Raise now the error that an operation would raise later for this metric."""
    call("check_metric", metric_text(metric), operation)


@functools.cache
def families() -> dict[str, dict[str, Any]]:
    """Return the facts about each likelihood, as ``spdreg_families`` gives them."""
    text = ctypes.create_string_buffer(4096)
    call("families", text, len(text))
    return dict(json.loads(text.value))
