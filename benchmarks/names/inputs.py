"""The real inputs on which every public name is timed, and the form of a comparison."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from harness import Array, real_data

import spdreg


class Case(NamedTuple):
    """A call of ours, and the best way to do its job without it."""

    ours: Callable[[], Any]
    against: str = ""
    peer: Callable[[], Any] | None = None
    #: How far apart the results may be; None where the peer uses another method for the job.
    tolerance: float | None = 1e-6


class Inputs(NamedTuple):
    """One size of each kind of data."""

    trials: Array  # (trials, channels, times)
    labels: Array
    covs: Array  # of the trials, with a mean variance of 1
    returns: Array  # (days, assets), in per cent
    table: Array  # rows to classify
    classes: Array
    tensors: Array  # a grid of definite ones


def sizes() -> dict[str, Inputs]:
    """Return a small and a large input, or none without the data."""
    names = "muse_p300 physionet_mi_s001 returns_ff5 returns_sp500_wide uci14 dti_small64"
    archives = [real_data(name) for name in names.split()]
    if None in archives:
        return {}
    muse, imagery, factors, stocks, uci, dti = archives
    tensors = np.where(dti["is_spd"][..., None, None], dti["tensors"], 1e-3 * np.eye(3))

    def gather(trials: Array, labels: Array, returns: Array, table: str, grid: Array) -> Inputs:
        trials = trials.astype(float) / trials.std()
        covs = spdreg.covariance(trials.swapaxes(1, 2), "oas")
        rows, classes = uci[f"{table}_X"].astype(float), uci[f"{table}_y"]
        return Inputs(trials, labels, covs, 100 * returns.astype(float), rows, classes, grid)

    small = muse["X"][:40], muse["y"][:40], factors["returns"][-120:], "haberman"
    large = imagery["X"][:120], imagery["y"][:120] % 2, stocks["returns"][:, :100], "ringnorm"
    return {
        "small": gather(*small, tensors[:5, :5, :5].copy()),
        "large": gather(*large, np.tile(tensors, (4, 4, 3, 1, 1))),
    }
