"""Check the arguments that name a choice."""

from __future__ import annotations

from .._errors import bad_input
from ..gauge import Gauge


def as_name(value: object, name: str) -> str:
    """Check that ``value`` is a name. The library would read an empty one as the default."""
    if not isinstance(value, str) or not value or not value.isprintable():
        raise bad_input(name, f"is {value!r}; give one of the documented names")
    return value


def omits_nan(nan_policy: object) -> bool:
    """Return whether NaN is a missing entry."""
    if not (isinstance(nan_policy, str) and nan_policy in ("raise", "omit")):
        raise bad_input("nan_policy", f'is {nan_policy!r}; give "raise" or "omit"')
    return nan_policy == "omit"


def metric_text(metric: object) -> str:
    """Return a metric as the library takes it: a name, or a gauge's JSON."""
    if isinstance(metric, str):
        return metric
    if isinstance(metric, Gauge):
        return metric.to_json()
    raise bad_input(
        "metric", f'is of type {type(metric).__name__}; give a name such as "riemann", or a gauge'
    )
