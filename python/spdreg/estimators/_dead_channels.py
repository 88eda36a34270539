"""Stand in for an electrode that is dead in some trials.

Its variance of nearly zero would outweigh all else in the logarithms that a classifier takes.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import DataWarning, column_field, finding
from .._input.arrays import Array
from ._lists import Runs

_SAMPLED_TRIALS = 16
# The share of its usual variance under which a channel is dead.
_DEAD_SHARE = 1e-8


def usual_variances(trials: Runs) -> Array:
    """Return each channel's median variance, over evenly spaced trials."""
    sampled = trials[:: -(-len(trials) // _SAMPLED_TRIALS)]
    with np.errstate(all="ignore"):  # transform refuses what is not finite
        return np.asarray(np.median([(x - x[0]).var(axis=0) for x in sampled], axis=0), float)


def fill_dead_channels(covs: NDArray[Any], usual: Array) -> DataWarning | None:
    """Give a dead channel its usual variance at its trial's loudness, and no covariances."""
    channels = np.flatnonzero(usual > 0)
    if not channels.size:
        return None
    shares = covs[:, channels, channels].real / usual[channels]
    loudness = np.quantile(shares, 0.5, axis=1, method="higher")
    trial, place = np.nonzero(shares < _DEAD_SHARE * loudness[:, None])
    if not trial.size:
        return None
    dead = channels[place]
    covs[trial, dead], covs[trial, :, dead] = 0, 0
    covs[trial, dead, dead] = usual[dead] * loudness[trial]
    detail = f"is flat in column {column_field(int(dead[0]))}; such a channel gets the variance "
    detail += "that it had in fit, and no covariances, so repair or drop it if that matters"
    return finding(DataWarning, "X", detail, int(trial[0]))
