"""Gradients of the differentiable functions, with NumPy alone."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, bad_input
from .._input.arrays import Array, as_real, real_view, require_room
from .._input.labels import Aligner, naming
from .pullbacks import RULES, Arguments, Rule

signature = functools.cache(inspect.signature)


def matrix_names(rule: Rule, given: Arguments) -> list[str]:
    """Return the matrix arguments of a call, without one that is absent or a prior's name."""
    return [name for name in rule.matrices if not isinstance(given[name], (str, type(None)))]


def _private_copy(value: ArrayLike, name: str, aligner: Aligner) -> np.ndarray[Any, Any]:
    array = real_view(aligner.align(value, name), name)
    if aligner.reordered:
        raise bad_input(
            name, "has its labels in another order, which a gradient would not show; reorder it"
        )
    require_room(array.shape, array.dtype)
    return np.array(array, order="C")


def vjp(
    function: Callable[..., Any], /, *args: Any, **options: Any
) -> tuple[Any, Callable[[ArrayLike], tuple[Array | None, ...]]]:
    """Call one of spdreg's functions, and return its value with its vector-Jacobian product.

    Gradients stay finite and accurate where eigenvalues coincide. At zero distance the
    gradient is zero. A mean is differentiated at its solution, not through its iterations.

    Parameters
    ----------
    function : callable
        `sqrtm`, `invsqrtm`, `logm`, `expm`, `powm`, `clamp_eigenvalues`, `sqrt_cccp`, `sdiv`,
        `distance`, `pairwise_distance`, `mean`, `karcher_fp`, `geodesic`, `tangent_space` or
        `shrink`. The metric is "riemann", "logdet", "logeuclid", "wasserstein" or "euclid";
        for `shrink`, one of the first two.
    *args, **options
        Its arguments. Pass by position the matrices whose gradients you want.

    Returns
    -------
    value
        ``function(*args, **options)``.
    pullback : callable
        Takes a cotangent: the gradient of a loss in the value, of the value's shape. Returns a
        tuple with the loss's symmetric gradient for each positional matrix argument, of that
        argument's shape, and None for the other positional arguments. It can be called again.
        A cotangent with labels is aligned to those of the arguments.

    Examples
    --------
    >>> value, pullback = vjp(logm, np.eye(2))
    >>> pullback(np.eye(2))[0]  # the gradient of the trace of the logarithm
    array([[1., 0.],
           [0., 1.]])
    """
    rule = RULES.get(function) if callable(function) else None
    if rule is None:
        known = ", ".join(each.__name__ for each in RULES)
        name = getattr(function, "__name__", repr(function))
        raise InputError(
            f"function is {name}, which has no gradient; give one of spdreg's {known}",
            argument="function",
        )
    bound = signature(function).bind(*args, **options)
    positional = list(bound.arguments)[: len(args)]
    bound.apply_defaults()
    given, aligner = dict(bound.arguments), Aligner()
    matrices = matrix_names(rule, given)
    given |= {name: _private_copy(given[name], name, aligner) for name in matrices}
    with naming(aligner.labels):
        value, pull = rule.run(given)
    shape = np.shape(value[0] if isinstance(value, tuple) else value)
    wanted = [name for name in positional if name in matrices]

    def pullback(cotangent: ArrayLike) -> tuple[Array | None, ...]:
        if shape[-2:] == given[matrices[0]].shape[-2:]:  # the value holds matrices
            cotangent = copy.copy(aligner).align(cotangent, "cotangent")
        checked = as_real(cotangent, "cotangent")
        if checked.shape != shape:
            raise bad_input("cotangent", f"has shape {checked.shape}; give the value's, {shape}")
        gradients = pull(checked, wanted) if wanted else {}
        return tuple(gradients[name] if name in wanted else None for name in positional)

    return value, pullback
