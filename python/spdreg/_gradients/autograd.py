"""Run a differentiable function on PyTorch's tensors."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.fx
from numpy.typing import NDArray
from torch.autograd import forward_ad

from .._errors import InputError, SecondDerivativeError, bad_input
from .._input.arrays import Array, as_real, real_view
from .pullbacks import RULES, Arguments, Arrays, Backward, Pull
from .vjp import matrix_names, signature

# The asymmetry that is averaged away in any precision, in the units of an entry's two channels.
_TOLERATED_SKEW = 1e-3

_TRACED = (
    "is being traced, and the trace would store spdreg's result as a constant; "
    "use torch.compile, or trace the parts of the model before and after this call"
)


def _is_tracing() -> bool:
    """Tell whether operations are being recorded, as by torch.jit.trace, make_fx and export."""
    proxies = sys.modules.get("torch.fx.experimental.proxy_tensor")  # which is slow to import
    return torch.jit.is_tracing() or bool(proxies and proxies.get_innermost_proxy_mode())


def _as_array(tensor: torch.Tensor, name: str) -> NDArray[Any]:
    """View a tensor, or copy it if it is on another device or of a type that NumPy lacks."""
    if _is_tracing():
        raise bad_input(name, _TRACED)
    if tensor.is_complex():
        raise bad_input(name, "is complex; pass the real form [[Re, -Im], [Im, Re]]")
    if tensor.layout is not torch.strided:
        raise bad_input(name, "is sparse; convert it with .to_dense()")
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    if forward_ad.unpack_dual(tensor).tangent is not None:
        raise bad_input(name, "carries a forward-mode tangent; differentiate with backward()")
    try:
        array: NDArray[Any] = tensor.numpy(force=True)
    except RuntimeError as error:
        raise bad_input(
            name,
            "has no data to read, as inside torch.func; batch by leading axes, and use backward()",
        ) from error
    return array


def _as_tensor(value: Any, dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    return torch.from_numpy(np.asarray(value)).to(dtype).to(device)


def _product_dtype(device: torch.device) -> torch.dtype:
    """Return the type of a product of float32 matrices, which autocast narrows."""
    one = torch.ones(1, 1, dtype=torch.float32, device=device)
    return (one @ one).dtype


def _tolerated_skew(tensor: torch.Tensor | None) -> float:
    """Return the asymmetry that the products which made a tensor may have left in it."""
    if tensor is None or not tensor.is_floating_point():
        return _TOLERATED_SKEW
    epsilon = max(torch.finfo(dtype).eps for dtype in (tensor.dtype, _product_dtype(tensor.device)))
    return max(_TOLERATED_SKEW, float(epsilon**0.5))


def _channel_units(entries: Array, least: float) -> Array:
    """Return each channel's unit, from the absolute entries of symmetric matrices.

    It is sqrt(a_ii) in a semidefinite matrix, where a_ik² <= a_ii a_kk. In an indefinite one the
    diagonal may be small by chance, and the row's larger entries count. A zero on the diagonal
    has no unit, and takes the largest.
    """
    diagonals = entries.diagonal(0, -2, -1)
    variances = (entries * np.fmin(entries / diagonals[..., None, :], 1)).max(-1, initial=least)
    largest = variances.max(-1, keepdims=True, initial=0)
    units: Array = np.sqrt(np.where(diagonals > 0, variances, largest))
    return units


def _mended(mats: NDArray[Any], name: str, tolerance: float) -> NDArray[Any]:
    """Return a stack in float64, in which nearly symmetric matrices are symmetric.

    A stack with nothing to mend is returned itself.
    """
    if mats.ndim < 2 or mats.shape[-1] != mats.shape[-2] or mats.dtype.kind != "f":
        return mats
    with np.errstate(all="ignore"):
        halves = mats.astype(np.float64) / 2
        symmetric, skews = halves + halves.swapaxes(-1, -2), abs(mats - mats.swapaxes(-1, -2))
        units = _channel_units(abs(symmetric), 1 if name == "V" else 0)  # V is a logarithm
        near = (skews <= tolerance * units[..., :, None] * units[..., None, :]).all((-1, -2))
    if not near.any() or (mats.itemsize == 8 and not skews[near].any()):
        return mats
    return np.ascontiguousarray(np.where(near[..., None, None], symmetric, mats))


def _tolerantly(
    work: Callable[[Arguments], Any], given: Arguments, names: list[str], tensors: Arguments
) -> Any:
    """Run a call, and once more on mended matrices if it refuses them.

    gradcheck moves one entry at a time, and products in half precision round each by itself: both
    leave a matrix asymmetric. A floor of 1e-4 leaves a float32 matrix definite, but within what
    the checks put down to its type's rounding.
    """
    try:
        return work(given)
    except InputError as refusal:
        if refusal.argument not in names:
            raise
        mended = {
            name: _mended(given[name], name, _tolerated_skew(tensors.get(name))) for name in names
        }
        if all(mended[name] is given[name] for name in names):
            raise
    return work(given | mended)


def _gradients(pull: Pull, cotangent: Array, wanted: list[str]) -> Arrays:
    """Pull a cotangent back. Its infinities and NaNs make NaN of the gradients that they reach.

    That is how a GradScaler learns of an overflow, and skips the step.
    """
    finite = np.isfinite(cotangent)
    if finite.all():
        return pull(cotangent, wanted)
    gradients = pull(np.where(finite, cotangent, 0), wanted)
    marks = np.random.default_rng(0).uniform(1, 2, cotangent.shape)  # which do not cancel
    for name, reached in pull(np.where(finite, 0, marks), wanted).items():
        gradients[name][reached.any((-1, -2))] = np.nan
    return gradients


class _Record(NamedTuple):
    """What a node of the graph holds beside its saved tensors, which is none of the data."""

    backward: Backward
    wanted: list[str]  # the arguments that are differentiated; the first saved tensors are theirs
    # For each array of the pull: its place among the saved tensors, its shape and its type.
    kept: dict[str, tuple[int, tuple[int, ...], np.dtype[Any]]]

    def pull(self, saved: tuple[torch.Tensor, ...]) -> Pull:
        """Rebuild the pull from the saved tensors, which a hook may have moved or converted."""
        arrays = {
            name: np.ascontiguousarray(_as_array(saved[place], name), dtype).reshape(shape)
            for name, (place, shape, dtype) in self.kept.items()
        }
        return Pull(self.backward, arrays)


def _recorded(
    pull: Pull, wanted: list[str], given: Arguments, tensors: dict[str, torch.Tensor]
) -> tuple[_Record, list[torch.Tensor]]:
    """Split a pull into the tensors that PyTorch saves, guards and frees, and the rest."""
    saved, kept = [tensors[name] for name in wanted], {}
    for name, array in pull.kept.items():
        is_input = name in tensors and array is given[name]
        if is_input and name in wanted:
            place = wanted.index(name)
        else:
            place = len(saved)
            saved.append(tensors[name] if is_input else torch.from_numpy(array))
        kept[name] = place, array.shape, array.dtype
    return _Record(pull.backward, wanted, kept), saved


class _Forward(torch.autograd.Function):  # type: ignore[misc]
    """Attaches a value that is already computed to the tensors that it came from."""

    @staticmethod
    def forward(
        ctx: Any, make: Callable[[], torch.Tensor], record: _Record, *saved: Any
    ) -> torch.Tensor:
        ctx.record = record
        ctx.save_for_backward(*saved)
        return make()

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        saved = ctx.saved_tensors
        gradients = _Backward.apply(ctx.record, cotangent, *saved)
        return None, None, *gradients, *[None] * (len(saved) - len(gradients))


class _Backward(torch.autograd.Function):  # type: ignore[misc]
    """The gradients. As a function of the inputs too, it is never taken for a constant."""

    @staticmethod
    def forward(
        _: Any, record: _Record, cotangent: torch.Tensor, *saved: Any
    ) -> tuple[torch.Tensor, ...]:
        numbers = as_real(_as_array(cotangent, "cotangent"), "cotangent")
        found = _gradients(record.pull(saved), numbers, record.wanted)
        return tuple(
            _as_tensor(found[name], tensor.dtype, tensor.device)
            for name, tensor in zip(record.wanted, saved, strict=False)
        )

    @staticmethod
    def backward(*_: Any) -> None:
        raise SecondDerivativeError(
            "spdreg.torch has no second derivative; for a Hessian or a gradient penalty, "
            "write that step with PyTorch's own operations"
        )


def _constant(value: object, name: str) -> object:
    """Convert an argument that is not differentiated."""
    if not isinstance(value, torch.Tensor):
        return value
    if value.requires_grad and torch.is_grad_enabled() and name != "x0":  # no result depends on x0
        raise bad_input(
            name, f"requires a gradient, which only matrices have; pass {name}.detach()"
        )
    return _as_array(value, name)


def apply(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Call a function of `RULES`, and return a tensor of its matrices' type and device."""
    if torch.compiler.is_compiling():  # its tracer cannot follow a call into the library
        return torch.compiler.disable(_apply)(function, args, options)
    return _apply(function, args, options)


def _apply(function: Callable[..., Any], args: tuple[Any, ...], options: Arguments) -> Any:
    bound = signature(function).bind(*args, **options)
    bound.apply_defaults()
    given, rule = dict(bound.arguments), RULES[function]
    names, tensors = matrix_names(rule, given), {}
    for name, value in given.items():
        if isinstance(value, torch.fx.Proxy):
            raise bad_input(name, _TRACED)
        if name not in names:
            given[name] = _constant(value, name)
            continue
        listed = isinstance(value, (list, tuple)) and any(map(torch.is_tensor, value))
        if listed or isinstance(value, torch.Tensor):
            tensors[name] = torch.stack(list(map(torch.as_tensor, value))) if listed else value
            given[name] = np.ascontiguousarray(_as_array(tensors[name], name))
        else:
            given[name] = np.array(real_view(value, name), order="C")

    floating = [tensor.dtype for tensor in tensors.values() if tensor.is_floating_point()]
    dtype = functools.reduce(torch.promote_types, floating) if floating else torch.float64
    device = next((tensor.device for tensor in tensors.values()), torch.device("cpu"))
    if dtype.itemsize < 4 and _product_dtype(device) != torch.float32:
        dtype = torch.float32  # as autocast has it for PyTorch's own factorisations
    wanted = [name for name in tensors if tensors[name].requires_grad and torch.is_grad_enabled()]
    if wanted:
        result, pull = _tolerantly(rule.run, given, names, tensors)
    else:
        result = _tolerantly(lambda arguments: function(**arguments), given, names, tensors)
    value, *info = result if isinstance(result, tuple) else (result,)
    make = functools.partial(_as_tensor, value, dtype, device)
    if wanted:
        record, saved = _recorded(pull, wanted, given, tensors)
        tensor = _Forward.apply(make, record, *saved)
    else:
        tensor = make()
    return (tensor, *info) if info else tensor
