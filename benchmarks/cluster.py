"""Measure spdreg.distributed on a LocalCluster. Arguments pick parts, as in ``cluster.py memory``.

``memory`` needs 3 GB in the temporary folder, and ``speed`` about 12 GB of memory.
"""

from __future__ import annotations

import contextlib
import sys
import tempfile
import threading
import time

import dask
import dask.array as da
import numpy as np
import psutil
import zarr
from dask.distributed import Client, LocalCluster, wait

import spdreg
import spdreg.distributed

MB = 10**6


@contextlib.contextmanager
def cluster(workers, memory_limit):
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=workers, memory_limit=memory_limit, **options) as local,
        Client(local) as client,
    ):
        client.run(lambda: spdreg.distributed.__name__)  # imports are not what is timed
        yield client


def covariances(chunk, d, seed):
    """Return simulated covariances. A few are drawn, and each is used in many units."""
    rng = np.random.default_rng(seed)
    draws = rng.standard_normal((min(chunk, 16), d, 2 * d))
    few = draws @ draws.swapaxes(1, 2) / (2 * d)
    units = np.exp(0.3 * rng.standard_normal((chunk, d, 1)))
    out = few[rng.integers(len(few), size=chunk)]
    out *= units
    out *= units.swapaxes(1, 2)
    return out


def samples(chunk, d, seed):
    """Return simulated heavy-tailed samples."""
    rng = np.random.default_rng(seed)
    return rng.standard_normal((chunk, d)) / np.sqrt(rng.chisquare(4, (chunk, 1)))


def simulated(make, chunks, chunk, d):
    shape = (chunk, *make(1, d, 0).shape[1:])
    parts = [dask.delayed(make)(chunk, d, seed) for seed in range(chunks)]
    return da.concatenate([da.from_delayed(part, shape, float) for part in parts])


def timed(work, *arguments):
    start = time.perf_counter()
    result = work(*arguments)
    return result, time.perf_counter() - start


def quickest(work, *arguments):
    """Return the quickest of three runs. A virtual machine's first touch of memory is erratic."""
    return min((timed(work, *arguments) for _ in range(3)), key=lambda run: run[1])


@contextlib.contextmanager
def peak_memory(pids):
    """Provide the processes' peak resident bytes, sampled every 10 ms. None of them may die."""
    processes, peaks, done = list(map(psutil.Process, pids)), [0] * len(pids), threading.Event()

    def watch():
        while not done.wait(0.01):
            peaks[:] = np.maximum(peaks, [process.memory_info().rss for process in processes])

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()
    assert all(process.is_running() for process in processes)


def memory():
    """The S-mean of a Zarr stack of over four times the workers' memory."""
    limit, chunks, chunk, d = 250 * MB, 128, 512, 64
    with tempfile.TemporaryDirectory() as folder:
        store = zarr.create_array(
            folder, shape=(chunks * chunk, d, d), chunks=(chunk, d, d), dtype="f8", compressors=None
        )
        for i in range(chunks):
            store[i * chunk : (i + 1) * chunk] = covariances(chunk, d, i)
        mats = da.from_zarr(folder)
        with cluster(2, limit) as client:
            with peak_memory([*client.run(lambda: psutil.Process().pid).values()]) as peaks:
                (x, info), seconds = timed(
                    lambda: spdreg.distributed.mean(mats, "logdet", full_output=True)
                )
            spilled = client.run(lambda dask_worker: dask_worker.data.spilled_total.disk)
        gap = spdreg.distance(x, spdreg.mean(store[:], "logdet"))
    print(
        f"S-mean of {len(mats)} matrices of order {d}, {mats.nbytes / MB:.0f} MB in Zarr, on two "
        f"workers of {limit / MB:.0f} MB ({mats.nbytes / (2 * limit):.1f} times their memory): "
        f"{seconds:.1f} s, {info.n_iter} iterations, peaks of {peaks[0] / MB:.0f} and "
        f"{peaks[1] / MB:.0f} MB, {sum(spilled.values())} bytes spilled, "
        f"{gap:.1e} from the mean in memory\n",
        flush=True,
    )


# Each is a name, the arguments of simulated, and the call for either module.
WORK = [
    ("Karcher mean", (covariances, 8, 1800, 64), lambda m, x: m.mean(x)),
    ("S-mean", (covariances, 16, 2800, 100), lambda m, x: m.mean(x, "logdet")),
    ("Student-t, ν = 4", (samples, 12, 64_000, 200), lambda m, x: m.optlik_t(x, beta=1, nu=4)),
]


def speed():
    """One worker, two workers and two threads, each on data that it already holds."""
    print("| Work | Shape | One worker, s | Two, s | In memory, s | Gain | Against memory |")
    print("|---|---|--:|--:|--:|--:|--:|")
    spdreg.set_num_threads(2)
    for name, recipe, solve in WORK:
        data, times = simulated(*recipe), []
        expected, in_memory = quickest(solve, spdreg, data.compute(scheduler="threads"))
        for workers in 1, 2:
            with cluster(workers, 20_000 * MB // workers):
                wait(held := data.persist())
                result, seconds = quickest(solve, spdreg.distributed, held)
            assert spdreg.distance(result, expected) < 1e-8
            times.append(seconds)
        print(
            f"| {name} | {' × '.join(map(str, data.shape))} | {times[0]:.1f} | {times[1]:.1f} "
            f"| {in_memory:.1f} | {times[0] / times[1]:.2f}× | {times[1] / in_memory:.2f}× |",
            flush=True,
        )
    print()


def overhead():
    """The time of a pass over chunks that take no work."""
    with cluster(2, 0):
        for chunks in 2, 100, 1000:
            wait(mats := simulated(covariances, chunks, 1, 8).persist())
            (_, info), seconds = timed(lambda m: spdreg.distributed.mean(m, full_output=True), mats)
            print(f"a pass over {chunks} chunks: {1e3 * seconds / (info.n_iter + 4):.0f} ms")


def passes():
    """How often each call reads its data."""
    reads = []

    def counted(array):
        return da.from_array(array, chunks=-1).map_blocks(
            lambda b: reads.append(1) or b, meta=array
        )

    mats, x = counted(covariances(2000, 24, 0)), counted(samples(100_000, 24, 0))
    calls = [("mean", mats, {"metric": m}) for m in ("euclid", "logeuclid", "wasserstein")]
    calls += [("mean", mats, {"metric": m}) for m in ("logdet", "riemann")]
    calls += [("optlik_gauss", x, {"beta": 1, "prior": p}) for p in ("diagonal", "robust")]
    calls += [("optlik_t", x, {"beta": 1, "nu": nu}) for nu in (4, None)]
    calls += [("optlik_kotz", x, {"beta": 1, "kappa": 0.5}), ("optlik_tyler", x, {"beta": 1})]
    for name, data, options in calls:
        reads.clear()
        _, info = getattr(spdreg.distributed, name)(data, **options, full_output=True)
        print(f"{name} {options}: {info.n_iter} iterations, {len(reads)} passes")


if __name__ == "__main__":
    spdreg.show_config()
    print(f"dask:    {dask.__version__}\n")
    parts = {"memory": memory, "speed": speed, "overhead": overhead, "passes": passes}
    for part in sys.argv[1:] or parts:
        parts[part]()
