"""Work on which spdreg is slower than its peer by design: for its checks, or for its accuracy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row, by_eigh
from pyriemann.geometry.distance import distance_euclid
from shapes import wishart

import spdreg

SHAPES = [(200, 22), (1, 200)]
SMALLEST_UNIT = 1e-6  # of a graded matrix, whose first channel has the unit 1


def rows() -> Iterator[Row]:
    """Yield the comparisons, which have no target."""
    for count, d in SHAPES:
        a, b, size = wishart(count, d, 0), wishart(count, d, 1), f"{count} of d={d}"
        ours, peer = partial(spdreg.distance, a, b, "euclid"), partial(distance_euclid, a, b)
        yield Row(f"`distance`, euclid, {size}", "pyRiemann", ours, peer, 0)

        units = np.geomspace(1, SMALLEST_UNIT, d)
        graded = a * np.outer(units, units)
        ours, peer = partial(spdreg.logm, graded), partial(by_eigh, graded, np.log)
        yield Row(f"`logm`, graded, {size}", "NumPy `eigh`", ours, peer, 0)
