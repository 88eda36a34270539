"""Ask the library which metrics and families it has, so that Python lists none itself."""

from __future__ import annotations

import ctypes
import functools
from typing import Literal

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
def families() -> tuple[str, ...]:
    """Return the names of the likelihoods."""
    names = ctypes.create_string_buffer(1024)
    call("families", names, len(names))
    return tuple(names.value.decode().split())
