"""Speed of forward and backward passes together, in float64. It needs PyTorch: make bench-torch."""

from __future__ import annotations

import importlib.util
import runpy
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from harness import Row, least_steps

import spdreg

# The order, the count, and the targets of logm and of the mean.
SIZES = [(20, 256, 4, 6), (64, 64, 2.5, 4)]
ACCURACY = 1e-8  # of a mean's gradient, on both sides


def _covariances(count: int, d: int):
    samples = np.random.default_rng(0).standard_normal((count, d, 2 * d))
    return samples @ samples.swapaxes(1, 2) / (2 * d)


def _gradient(function, mats):
    """Return the symmetric gradient of a fixed weighted sum of the result's entries."""
    import torch

    leaf = torch.from_numpy(mats).requires_grad_()
    result = function(leaf)
    result.backward(torch.from_numpy(mats if result.ndim == 3 else mats[0]))
    return leaf.grad.numpy()


def _gap(ours, peer) -> float:
    return float(np.linalg.norm(ours - (peer + peer.swapaxes(1, 2)) / 2) / np.linalg.norm(ours))


def _mean_row(mats, name: str, target: float) -> Row:
    from pyriemann.geometry.mean import mean_riemann

    def peer(steps: int):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # tol=0 never counts as converged
            return _gradient(partial(mean_riemann, tol=0, maxiter=steps), mats)

    ours = partial(_gradient, partial(spdreg.torch.mean, tol=ACCURACY), mats)
    exact = _gradient(partial(spdreg.torch.mean, tol=1e-13), mats)
    steps = least_steps(lambda n: _gap(exact, peer(n)) <= ACCURACY)
    against = f"pyRiemann on PyTorch, {steps} steps"
    return Row(
        f"`mean` with its gradient, {name}",
        against,
        ours,
        partial(peer, steps),
        target,
        gap=lambda *gradients: max(_gap(exact, gradient) for gradient in gradients),
        tolerance=ACCURACY,
        rounds=3,
    )


def _epoch_row() -> Row:
    import torch

    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/pytorch/spd_network.py"))
    covs, classes, training = example["load"]()

    def by_eigh(mats, function):
        values, vectors = torch.linalg.eigh(mats)
        return vectors * function(values)[..., None, :] @ vectors.mT

    plain = SimpleNamespace(
        logm=partial(by_eigh, function=torch.log),
        clamp_eigenvalues=lambda mats, floor: by_eigh(mats, lambda values: values.clamp(min=floor)),
    )

    def trainer(functions):
        torch.manual_seed(0)
        network = example["Network"](functions).double()
        optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)

        def one_epoch():
            torch.manual_seed(1)
            return example["epoch"](network, optimiser, covs[training], classes[training])

        return one_epoch

    against = "the same on `torch.linalg.eigh`"
    return Row(
        "an epoch of `spd_network.py`", against, trainer(spdreg.torch), trainer(plain), 2, rounds=4
    )


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    if not all(map(importlib.util.find_spec, ["torch", "spd_learn"])):
        print("skipped: the rows that need PyTorch and spd_learn; run 'make bench-torch'")
        return
    import torch
    from spd_learn.functional import matrix_log

    torch.set_num_threads(1)
    for d, count, target, _ in SIZES:
        mats = _covariances(count, d)
        ours, peer = (partial(_gradient, f, mats) for f in (spdreg.torch.logm, matrix_log.apply))
        work = f"`logm` with its gradient, {count} of d={d}"
        yield Row(work, "spd_learn", ours, peer, target, _gap, rounds=4)
    for d, count, _, target in SIZES:
        yield _mean_row(_covariances(count, d), f"{count} of d={d}", target)
    yield _epoch_row()
