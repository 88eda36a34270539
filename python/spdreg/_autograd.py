"""Run a differentiable function on PyTorch's tensors."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.autograd import forward_ad

from ._arrays import as_real, real_view
from ._errors import InputError, SpdregError, bad_input
from ._pullbacks import RULES, Arguments, Pull
from ._vjp import matrix_names, signature

# The asymmetry that is averaged away, as a share of the largest entry (for expm, of at least 1).
_TOLERATED_SKEW = 1e-3


class SecondDerivativeError(SpdregError, NotImplementedError):
    """A gradient was differentiated."""


def _as_array(tensor: torch.Tensor, name: str) -> NDArray[Any]:
    """View a tensor, or copy it if it is on another device or of a type that NumPy lacks."""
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


def _mended(mats: NDArray[Any], name: str) -> NDArray[Any]:
    """Return nearly symmetric matrices as symmetric ones in float64, and others as they are."""
    if mats.ndim < 2 or mats.shape[-1] != mats.shape[-2] or mats.dtype.kind != "f":
        return mats
    with np.errstate(all="ignore"):
        skews = abs(mats - mats.swapaxes(-1, -2))
        sizes = abs(mats).max((-1, -2), keepdims=True, initial=1.0 if name == "V" else 0.0)
    if not (skews <= _TOLERATED_SKEW * sizes).all() or (mats.itemsize == 8 and not skews.any()):
        return mats
    halves = mats.astype(np.float64) / 2
    return np.ascontiguousarray(halves + halves.swapaxes(-1, -2))


def _tolerantly(work: Callable[[Arguments], Any], given: Arguments, names: list[str]) -> Any:
    """Run a call, and once more on mended matrices if it refuses them.

    gradcheck moves one entry at a time, which leaves a matrix asymmetric. A floor of 1e-4 leaves
    a float32 matrix definite, but within what the checks put down to its type's rounding.
    """
    try:
        return work(given)
    except InputError as refusal:
        mended = {name: _mended(given[name], name) for name in names}
        if refusal.argument not in names or all(mended[name] is given[name] for name in names):
            raise
    return work(given | mended)


class _Forward(torch.autograd.Function):  # type: ignore[misc]
    """Attaches a value that is already computed to the tensors that it came from."""

    @staticmethod
    def forward(
        ctx: Any, make: Callable[[], torch.Tensor], pull: Pull, names: list[str], *tensors: Any
    ) -> torch.Tensor:
        ctx.pull, ctx.names = pull, names
        ctx.save_for_backward(*tensors)  # pull reads their memory, so PyTorch must guard it
        return make()

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        tensors, count = ctx.saved_tensors, len(ctx.names)  # the first count are differentiated
        gradients = _Backward.apply(ctx.pull, ctx.names, cotangent, *tensors[:count])
        return None, None, None, *gradients, *[None] * len(tensors[count:])


class _Backward(torch.autograd.Function):  # type: ignore[misc]
    """The gradients. As a function of the inputs too, it is never taken for a constant."""

    @staticmethod
    def forward(
        _: Any, pull: Pull, names: list[str], cotangent: torch.Tensor, *tensors: Any
    ) -> tuple[torch.Tensor, ...]:
        found = pull(as_real(_as_array(cotangent, "cotangent"), "cotangent"), names)
        return tuple(
            _as_tensor(found[name], tensor.dtype, tensor.device)
            for name, tensor in zip(names, tensors, strict=True)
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
    wanted = [name for name in tensors if tensors[name].requires_grad and torch.is_grad_enabled()]
    if wanted:
        result, pull = _tolerantly(rule.run, given, names)
    else:
        result = _tolerantly(lambda arguments: function(**arguments), given, names)
    value, *info = result if isinstance(result, tuple) else (result,)
    make = functools.partial(_as_tensor, value, dtype, device)
    if wanted:
        others = [name for name in tensors if name not in wanted]
        ordered = [tensors[name] for name in wanted + others]
        tensor = _Forward.apply(make, pull, wanted, *ordered)
    else:
        tensor = make()
    return (tensor, *info) if info else tensor
