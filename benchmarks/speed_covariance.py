"""Covariances from raw rows, against pyRiemann, scikit-learn, nilearn and NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row

import spdreg


def trial_rows() -> Iterator[Row]:
    from pyriemann.geometry.covariance import covariances

    for shape, shrunk_target in ((576, 22, 500), 15), ((200, 64, 480), 8):
        rng = np.random.default_rng(0)
        trials = rng.standard_normal((shape[1], shape[1])) @ rng.standard_normal(shape)
        for ours, theirs, target in (
            ("oas", "oas", shrunk_target),
            ("lwf", "lwf", shrunk_target),
            ("sample", "scm", 4),
        ):
            yield Row(
                f'`covariance`, "{ours}", {"×".join(map(str, shape))}',
                "pyRiemann `covariances`",
                partial(spdreg.covariance, trials.swapaxes(1, 2), ours),
                partial(covariances, trials, theirs),
                target,
                tolerance=1e-12,
            )


def rows() -> Iterator[Row]:
    yield from trial_rows()
