"""Symmetric gauges: norms on vectors that ignore the order and the signs of the entries.

Each gauge is also a ``metric``: the distance between A and B is the gauge of the
logarithms of the eigenvalues of A⁻¹B. A gauge takes vectors of any length: weights
beyond that length go unused, and entries beyond the weights have weight zero.
"""

from __future__ import annotations

import ctypes
import json
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import bad_input
from ._ffi.call import call
from ._input.arrays import Array, Operand, as_count, as_float, as_real, empty

__all__ = ["Gauge", "KyFan", "Schatten", "SortedL1"]

_Node = dict[str, Any]


class Gauge:
    """A symmetric gauge Φ. It is immutable, hashable and picklable.

    Start from `Schatten`, `KyFan` or `SortedL1`, and combine them with ``g + h``,
    ``c * g``, `dual` and `lp_transform`. Gauges are equal if they were composed alike.
    """

    __slots__ = ("_json", "_text")
    __array_ufunc__ = None  # NumPy's scalars then leave ``c * g`` to this class

    def __init__(self) -> None:
        raise TypeError("start from Schatten, KyFan or SortedL1, or use Gauge.from_json")

    def _read(self, text: str) -> None:
        description = ctypes.create_string_buffer(6 * len(text) + 64)
        call("gauge_describe", text, description, len(description))
        self._json, self._text = text, description.value.decode()

    def _write(self, node: _Node) -> None:
        self._read(json.dumps({"version": 1, "gauge": node}, separators=(",", ":")))

    @property
    def _node(self) -> _Node:
        node: _Node = json.loads(self._json)["gauge"]
        return node

    @staticmethod
    def from_json(text: str) -> Gauge:
        """Read what `to_json` wrote, in this release or an earlier one."""
        if not isinstance(text, str):
            raise bad_input("text", f"is a {type(text).__name__}; give a str of JSON")
        gauge = object.__new__(Gauge)
        gauge._read(text)
        return gauge

    def to_json(self) -> str:
        """Return the versioned JSON form, which C and Go also read."""
        return self._json

    def __call__(self, x: ArrayLike) -> Any:
        """Return Φ(x): a float for x of shape (d,), an array for shape (..., d)."""
        vectors = _as_vectors(x)
        out = empty(vectors.leading)
        call("gauge_value", self._json, vectors.dim, vectors.size, vectors, out)
        return out if vectors.leading else float(out)

    def subgradient(self, x: ArrayLike) -> Array:
        """Return an s with ⟨s, x⟩ = Φ(x) and Φ*(s) ≤ 1, for x of shape (..., d).

        Entries of equal size get equal shares, and zero entries get zero.
        """
        return self._map("gauge_subgradient", x)

    def prox(self, x: ArrayLike, t: float) -> Array:
        """Return the y that minimises ½‖y - x‖² + t·Φ(y), for x of shape (..., d), t ≥ 0."""
        return self._map("gauge_prox", x, as_float(t, "t"))

    def _map(self, name: str, x: ArrayLike, *parameters: float) -> Array:
        vectors = _as_vectors(x)
        out = empty(vectors.data.shape)
        call(name, self._json, vectors.dim, vectors.size, vectors, *parameters, out, vectors.dim)
        return out

    def dual(self) -> Gauge:
        """Return the dual gauge, Φ*(y) = max{⟨x, y⟩ : Φ(x) ≤ 1}."""
        node = self._node
        return _composed(node["of"] if node["kind"] == "dual" else {"kind": "dual", "of": node})

    def lp_transform(self, p: float) -> Gauge:
        """Return the gauge Φ(|x|ᵖ)^(1/p), for 1 ≤ p ≤ inf."""
        return _composed({"kind": "lp_transform", "p": _exponent(p), "of": self._node})

    def __add__(self, other: Gauge) -> Gauge:
        """Return Φ + Ψ."""
        if not isinstance(other, Gauge):
            return NotImplemented
        terms = [term for node in (self._node, other._node) for term in node.get("terms", [node])]
        return _composed({"kind": "sum", "terms": terms})

    def __radd__(self, other: int) -> Gauge:
        """Take the 0 that ``sum`` starts from."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> Gauge:
        """Return cΦ, for c > 0."""
        if not isinstance(factor, (numbers.Real, np.ndarray)):
            return NotImplemented
        c = as_float(factor, "factor")
        if not math.isfinite(c):
            raise bad_input("factor", f"is {c}; multiply a gauge by a positive, finite number")
        return _composed({"kind": "scale", "factor": c, "of": self._node})

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Gauge:
        """Return Φ/c, for c > 0."""
        c = as_float(divisor, "divisor")
        if not c > 0:
            raise bad_input("divisor", f"is {c}; divide a gauge by a positive number")
        return self * (1 / c)

    def __eq__(self, other: object) -> bool:
        """Tell whether two gauges were composed alike."""
        return self._text == other._text if isinstance(other, Gauge) else NotImplemented

    def __hash__(self) -> int:
        """Hash the composition."""
        return hash(self._text)

    def __repr__(self) -> str:
        """Return the expression that composes the gauge."""
        return self._text

    def __getstate__(self) -> str:
        """Pickle the JSON form."""
        return self._json

    def __setstate__(self, state: str) -> None:
        """Read a pickle."""
        self._read(state)


class Schatten(Gauge):
    """The norm (∑|xᵢ|ᵖ)^(1/p), for 1 ≤ p ≤ inf.

    As a metric, p = 2 is "riemann" and p = inf is "thompson".
    """

    __slots__ = ()

    def __init__(self, p: float) -> None:
        self._write({"kind": "schatten", "p": _exponent(p)})


class KyFan(Gauge):
    """The sum of the k largest absolute entries, for a whole number k ≥ 1."""

    __slots__ = ()

    def __init__(self, k: int) -> None:
        self._write({"kind": "ky_fan", "k": as_count(k, "k", minimum=1)})


class SortedL1(Gauge):
    """The norm ∑ wᵢzᵢ, where z holds the absolute entries in falling order.

    The weights must not rise or be negative, and the first must be positive.
    """

    __slots__ = ()

    def __init__(self, weights: ArrayLike) -> None:
        values = as_real(weights, "weights")
        if values.ndim != 1:
            raise bad_input("weights", f"has shape {values.shape}; give a vector")
        if not np.isfinite(values).all():
            raise bad_input("weights", "has a non-finite value; give finite weights")
        self._write({"kind": "sorted_l1", "weights": values.tolist()})


def _composed(node: _Node) -> Gauge:
    gauge = object.__new__(Gauge)
    gauge._write(node)
    return gauge


def _exponent(value: float) -> float | str:
    p = as_float(value, "p")
    if not p >= 1:
        raise bad_input("p", f"is {p}, which gives no norm; use p >= 1")
    return "inf" if math.isinf(p) else p


def _as_vectors(x: ArrayLike) -> Operand:
    data = as_real(x, "x")
    if data.ndim == 0:
        raise bad_input("x", "is a scalar; give a vector, or vectors of shape (..., d)")
    return Operand("x", data, 0.0, data.shape[:-1])
