"""The cost of one small call from C, against an earlier release.

SPDREG_BASELINE names that release's library: check it out, and run ``make library``.
"""

from __future__ import annotations

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Row

from spdreg import _loader

CALLS = 1000
SOURCE = """
#include <stddef.h>
#include <spdreg.h>

double repeat(__typeof__(spdreg_distance) *distance, int calls) {
    const double a[] = {2, .3, .1, .3, 1, .2, .1, .2, 3}, b[] = {1, .1, 0, .1, 2, .4, 0, .4, 1.5};
    double result = 0;
    spdreg_info info = {.size = sizeof info};
    while (calls--) distance(3, 1, 1, 1, a, 3, b, 3, "riemann", 0, &result, NULL, &info);
    return result;
}
"""


def rows() -> Iterator[Row]:
    """Yield the comparison, if there is a library to compare with."""
    baseline = os.environ.get("SPDREG_BASELINE")
    if baseline is None:
        print("skipped: one call from C; set SPDREG_BASELINE to the library of release 0.1.0")
        return
    with tempfile.TemporaryDirectory() as folder:
        caller = Path(folder) / "caller.so"
        command = ["cc", "-O2", "-shared", "-fPIC", "-I", str(_loader.FOLDER), "-x", "c", "-"]
        subprocess.run([*command, "-o", str(caller)], input=SOURCE, text=True, check=True)
        repeat = ctypes.CDLL(str(caller)).repeat
    repeat.restype = ctypes.c_double

    def side(library: Path | str) -> Callable[[], float]:
        distance = ctypes.CDLL(str(library)).spdreg_distance
        return lambda: repeat(distance, CALLS)

    work = f"{CALLS:,} calls from C for one 3×3 distance"
    yield Row(work, "release 0.1.0", side(_loader.PATH), side(baseline), 3)
