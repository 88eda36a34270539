"""The types that users get. mypy checks this file, and fails on an ignore that is not needed."""

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import spdreg
import spdreg.distributed

Array = NDArray[np.float64]


def results_follow_full_output(x: Array, wanted: bool) -> None:
    """Call solvers with each kind of ``full_output``, and with bad keywords."""
    assert_type(spdreg.mean(x), Array)
    assert_type(spdreg.optlik_t(x, beta=1, full_output=True), tuple[Array, spdreg.Info])
    assert_type(spdreg.tyler(x, full_output=wanted), Array | tuple[Array, spdreg.Info])
    assert_type(spdreg.distributed.mean(x, full_output=False), Array)
    spdreg.mean(x, tolerance=1e-6, full_output=True)  # type: ignore[call-arg]
    spdreg.mean(x, tol="small")  # type: ignore[arg-type]
