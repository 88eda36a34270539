"""Measure growth in time and memory, the delay of Ctrl-C, leaks and the cost of a fork.

Linux only. Name sections on the command line to run only those.
"""

import contextlib
import ctypes
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

import spdreg


def status_mib(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def matrices(k, d):
    """Autoregressive correlations with random gains, which are quick to make at any size."""
    rng, lags = np.random.default_rng(k), np.arange(d)
    decays = rng.uniform(0.2, 0.9, (k, 1)) ** (lags * min(1, 24 / d))
    mats = np.take(decays, abs(lags - lags[:, None]), axis=1)
    gains = rng.uniform(0.5, 2, (k, d, 1))
    mats *= gains * gains.transpose(0, 2, 1)
    return mats


def in_child(work, *arguments):
    """Run work on a fresh Go runtime, whose heap holds nothing from earlier work."""
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        work(*arguments)
        sys.stdout.flush()
        os._exit(0)
    if os.waitpid(child, 0)[1]:
        sys.exit("a measurement failed")


JOBS = {
    "karcher_fp": spdreg.karcher_fp,
    "sdiv, all pairs": lambda mats: spdreg.sdiv(mats[:, None], mats),
    "sqrt_cccp": spdreg.sqrt_cccp,
    "mean": spdreg.mean,
    "distance": lambda mats: spdreg.distance(mats[1:], mats[:-1]),
    "tangent_space": lambda mats: spdreg.tangent_space(mats, mats[0]),
}


def measure(name, k, d):
    mats = matrices(k, d)
    spdreg.set_num_threads(1)
    JOBS[name](matrices(2, 3))
    ctypes.CDLL(None).malloc_trim(0)  # or the result may reuse pages that are resident already
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, began = status_mib("VmRSS"), time.perf_counter()
    result = JOBS[name](mats)
    seconds, data = time.perf_counter() - began, (mats.nbytes + result.nbytes) / 2**20
    peak, kept = (status_mib(f) - before - result.nbytes / 2**20 for f in ("VmHWM", "VmRSS"))
    print(
        f"| `{name}` | {k} | {d} | {seconds:.3f} | {data:.1f} | {peak:.1f} | {max(kept, 0):.1f} |"
    )


def growth():
    print("| Job | Matrices | d | Seconds | Input and output, MiB | Workspace | Kept after |")
    for name, k, d in [
        ("karcher_fp", 768, 24),
        ("sdiv, all pairs", 100, 24),
        ("sqrt_cccp", 1, 100),
        ("mean", 3000, 8),
        ("distance", 3000, 8),
        ("tangent_space", 3000, 8),
    ]:
        for size in [(k, d), (10 * k, d), (k, 10 * d)]:
            in_child(measure, name, *size)


def interrupt():
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    large, many = matrices(2, 5000), matrices(3000, 24)
    jobs = {
        "one pair of order 5000": lambda: spdreg.sdiv(*large),
        "a root of order 5000": lambda: spdreg.sqrt_cccp(large[0]),
        "9 million pairs of order 24": lambda: spdreg.sdiv(many[:, None], many),
    }
    for name, job in jobs.items():
        delays = []
        for wait in np.linspace(0.02, 1.2, 8):
            began = time.perf_counter()
            signal.setitimer(signal.ITIMER_REAL, wait)
            with contextlib.suppress(KeyboardInterrupt):
                while True:
                    job()
            delays.append(1000 * (time.perf_counter() - began - wait))
        print(f"Ctrl-C in {name}: median {np.median(delays):.0f} ms, worst {max(delays):.0f} ms")


def leak():
    good, singular = matrices(3, 4), np.ones((4, 4))
    for lap in range(3):
        for _ in range(25_000):
            spdreg.sdiv(good, good[0])
            spdreg.karcher_fp(good, tol=1e-2, callback=lambda *_: None, full_output=True)
            spdreg.sqrt_cccp(good[0], tol=1e-2)
            with contextlib.suppress(spdreg.NotPositiveDefiniteError):
                spdreg.sdiv(good, singular)
        print(f"after {lap + 1}00,000 calls: {status_mib('VmRSS'):.1f} MiB resident")


def overhead():
    a, b = matrices(2, 3)

    def timed(what, repeats):
        began = time.perf_counter()
        for _ in range(repeats):
            spdreg.sdiv(a, b)
        print(f"{what}: {(time.perf_counter() - began) / repeats * 1e6:.0f} µs")

    timed("sdiv of two 3×3 matrices", 20_000)
    in_child(timed, "the first call after a fork", 1)


def smooth_a_million(metric):
    draws = np.random.default_rng(0).standard_normal((100, 100, 100, 3, 20))
    tensors = draws @ draws.swapaxes(-1, -2) * np.outer(*[[1.3, 0.7, 0.6]] * 2)
    del draws
    spdreg.set_num_threads(1)
    spdreg.field.smooth(tensors[:2, :2, :2], 1, metric=metric)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, began = status_mib("VmRSS"), time.process_time()
    result = spdreg.field.smooth(tensors, 1, metric=metric)
    seconds, size = time.process_time() - began, result.nbytes / 2**20
    peak = status_mib("VmHWM") - before - size
    print(f"| `{metric}` | {seconds:.2f} | {2 * size:.0f} | {peak:.0f} |")


def fields():
    print("| Metric | Processor seconds | Input and output, MiB | Workspace at the peak |")
    for metric in "logeuclid", "riemann":
        in_child(smooth_a_million, metric)


if __name__ == "__main__":
    sections = {
        section.__name__: section for section in (overhead, growth, interrupt, leak, fields)
    }
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
