"""Speed of one small matrix at a time, from C and from Go. It needs a C++ compiler and Eigen."""

from __future__ import annotations

import ctypes
import os
import platform
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Array, Row, go_least_time
from shapes import wishart

ROOT = Path(__file__).parents[1]
EIGEN = Path(os.environ.get("EIGEN_INCLUDE", "/usr/include/eigen3"))
CALLS = 200  # as in Go's BenchmarkSingle
TARGETS = {
    3: {"logm": 0.3, "distance": 0.3, "sdiv": 0.3},
    8: {"logm": 0.9, "distance": 0.9, "sdiv": 0.5},
}


def _build() -> ctypes.CDLL:
    """Compile the loops. They find spdreg's functions in the library of the Python package."""
    source, built = ROOT / "benchmarks/single.cpp", ROOT / "build/single.so"
    ctypes.CDLL(str(ROOT / "python/spdreg/_native/libspdreg.so"), ctypes.RTLD_GLOBAL)
    if not built.exists() or built.stat().st_mtime < source.stat().st_mtime:
        flags = ["-O3", "-DNDEBUG", "-shared", "-fPIC", f"-I{EIGEN}", f"-I{ROOT / 'include'}"]
        if platform.machine() == "x86_64":
            flags.append("-march=x86-64-v3")
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", built], check=True)
    return ctypes.CDLL(str(built))


def _run(loop: Callable[..., object], work: str, mats: Array) -> Array:
    out = np.zeros_like(mats)
    loop(work.encode(), mats.shape[-1], CALLS, mats.ctypes, out.ctypes)
    return out


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    if not EIGEN.is_dir():
        print("skipped: the rows against Eigen; set EIGEN_INCLUDE to its folder")
        return
    loops, against = _build(), "Eigen at fixed size, unchecked"
    for d, targets in TARGETS.items():
        mats = wishart(CALLS + 1, d, seed=0)
        for work, target in targets.items():
            name = f"`{work}`, {CALLS} calls, d={d}"
            peer = partial(_run, loops.eigen_loop, work, mats)
            from_c = partial(_run, loops.spdreg_loop, work, mats)
            from_go = partial(go_least_time, "./gocore", f"Single/{work}/{d}")
            yield Row(f"{name}, from C", against, from_c, peer, target)
            yield Row(f"{name}, from Go", against, from_go, peer, target, self_timed=True)
