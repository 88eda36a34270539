"""The options that all estimators share, in the form that the library takes."""

from __future__ import annotations

import ctypes
import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._ffi.header import new_struct
from .._ffi.solve import Info, Options, solve, solve_into
from .._ffi.tables import families
from .._input.arrays import (
    ABSENT,
    COMPLEX,
    Array,
    Operand,
    as_float,
    as_matrix,
    as_samples,
    as_weights,
    common_dtype,
    empty,
    real_view,
)
from .._input.names import as_name, metric_text, omits_nan
from ..gauge import Gauge


def _positive_or_default(value: object, name: str) -> float:
    """Convert a parameter whose default the library writes as 0."""
    if value is None:
        return 0.0
    number = as_float(value, name)
    if number == 0:
        least = "of at least 1" if name == "power" else "above 0"
        raise bad_input(name, f"is 0; give a number {least}")
    return number


def complex_samples(X: ArrayLike, *others: object) -> Operand:
    """Convert samples, which are complex if they or another array among the arguments is.

    The library's matrices are the transposes of NumPy's, which for Hermitian ones are their
    conjugates. So it gets the conjugates of the samples, and of their location.
    """
    x = as_samples(X, "X", or_complex=True)
    for given in x.data, *others:
        if isinstance(given, complex) or (
            isinstance(given, np.ndarray) and given.dtype.kind == "c"
        ):
            return x._replace(data=np.conjugate(x.data, out=empty(x.data.shape, COMPLEX)))
    return x


class Family(NamedTuple):
    """A likelihood, with the parameters of all families; each reads its own."""

    name: str = "gauss"
    nu: float | None = None
    a: float | None = None
    b: float = 2.0
    kappa: float = 1.0

    def facts(self) -> dict[str, Any]:
        """Return what the library says of this family."""
        if not (isinstance(self.name, str) and self.name in families()):
            raise bad_input("family", f"is {self.name!r}; give one of {', '.join(families())}")
        return families()[self.name]

    def parameters(self) -> Array:
        """Return the four numbers that the library takes beside the name."""
        self.facts()  # refuses a bad name
        pairs = zip(self[1:], self._fields[1:], strict=True)
        return np.array([_positive_or_default(value, name) for value, name in pairs])


class Fit:
    """A ``spdreg_fit`` under construction, which `call` takes in its place."""

    def __init__(self) -> None:
        self.struct = new_struct("fit")
        self._as_parameter_ = ctypes.byref(self.struct)

    def tie(
        self,
        beta: ArrayLike | None,
        radius: ArrayLike | None,
        metric: str | Gauge,
        power: float,
        method: str = "optimistic",
    ) -> tuple[ArrayLike, str]:
        """Set the penalty or the ball, and return its level and the name of that."""
        if as_name(method, "method") not in ("optimistic", "linear"):
            raise bad_input("method", f'is {method!r}; give "optimistic" or "linear"')
        text = as_name(metric_text(metric), "metric")
        self.struct.metric, self.struct.power = text.encode(), _positive_or_default(power, "power")
        self.struct.ball, self.struct.linear = radius is not None, method == "linear"
        if beta is not None and radius is not None:
            raise bad_input("beta", "and radius exclude each other; give exactly one")
        if radius is not None:
            return radius, "radius"
        if beta is None or isinstance(beta, str):
            raise bad_input(
                "beta",
                f"is {beta!r}; give a number for beta or radius, or let "
                "spdreg.estimators.OptimisticCovariance choose beta by cross-validation",
            )
        return beta, "beta"

    def center(
        self,
        location: ArrayLike | str,
        weights: ArrayLike | None,
        n: int,
        d: int,
        is_complex: bool = False,
    ) -> None:
        """Set the location and the weights of n samples of length d."""
        if location is None or isinstance(location, str):
            self.struct.location_name = as_name(location, "location").encode()
        else:
            vector = real_view(location, "location", is_complex)
            if vector.shape not in ((), (d,)):
                raise bad_input("location", f"has shape {vector.shape}; give one number, or {d}")
            self.struct.fill(location=np.full(d, vector, complex if is_complex else float).conj())
        if weights is not None:
            self.struct.fill(sample_weight=as_weights(weights, (n,)))

    def prior(self, prior: ArrayLike | str, d: int, hermitian: bool = False) -> Operand:
        """Set a named prior, or return a given one."""
        if prior is None or isinstance(prior, str):
            self.struct.prior_name = as_name(prior, "prior").encode()
            return ABSENT
        return as_matrix(prior, "prior", d, hermitian)

    def estimate(
        self, name: str, *arguments: object, d: int, options: Options, label: str | None = None
    ) -> Array | tuple[Array, Info]:
        """Call an estimator, whose last arguments are this struct and the result."""
        dtype = common_dtype(*arguments)
        out = empty((d, d), dtype)
        if not options.full_output:
            return solve_into(
                out, name, *arguments, self, out, d, d=d, options=options, label=label
            )
        location, nu, dropped = np.empty(d, dtype), np.zeros(1), np.zeros(1, np.int64)
        prior = empty((d, d), dtype) if name != "tyler" else None
        self.struct.fill(location_out=location, nu_out=nu, n_dropped_out=dropped)
        self.struct.fill(prior_out=prior, ldprior_out=d)
        info = solve(name, *arguments, self, out, d, d=d, options=options, label=label)
        return out, dataclasses.replace(
            info,
            location=location.conj(),
            prior=prior,
            nu=float(nu[0]) or None,
            n_dropped=int(dropped[0]),
        )


class Problem(NamedTuple):
    """An optlik problem but for its samples, as the user gave it."""

    family: Family
    prior: ArrayLike | str
    beta: float | None
    radius: float | None
    metric: str | Gauge
    power: float
    location: ArrayLike | str
    sample_weight: ArrayLike | None
    method: str = "optimistic"
    scale_prior: bool = False
    omit_constant: bool = False
    nan_policy: str = "raise"

    def prepare(self, n: int, d: int, is_complex: bool = False) -> tuple[Fit, Operand, float]:
        """Return the struct, the prior matrix and the level, for n samples of length d."""
        fit = Fit()
        level = as_float(*fit.tie(self.beta, self.radius, self.metric, self.power, self.method))
        fit.center(self.location, self.sample_weight, n, d, is_complex)
        fit.struct.scale_prior, fit.struct.omit_constant = self.scale_prior, self.omit_constant
        fit.struct.omit_missing = omits_nan(self.nan_policy)
        return fit, fit.prior(self.prior, d, is_complex), level

    def solve(self, X: ArrayLike, options: Options) -> Array | tuple[Array, Info]:
        """Fit the samples."""
        facts = self.family.facts()
        if facts["complex"]:
            x = complex_samples(X, self.prior, self.location)
        else:
            x = as_samples(X, "X")
        own = [_positive_or_default(getattr(self.family, key), key) for key in facts["parameters"]]
        fit, prior, level = self.prepare(x.size, x.dim, x.data.dtype.kind == "c")
        arguments = x.dim, x.size, x, prior, level, *own
        return fit.estimate(f"optlik_{self.family.name}", *arguments, d=x.dim, options=options)
