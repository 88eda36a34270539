"""spdreg.distributed on a LocalCluster of processes, on loopback."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from support import random_spd, riemann_gap

import spdreg

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dask_distributed = pytest.importorskip("dask.distributed")
distributed = spdreg.distributed


@pytest.fixture(scope="module")
def client():
    environment = dict(os.environ)  # which Dask changes, for its workers to inherit
    os.environ.pop("SPDREG_NUM_THREADS", None)
    os.environ.pop("OMP_NUM_THREADS", None)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "memory_limit": "1GB",
    }
    try:
        with (
            dask_distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            dask_distributed.Client(cluster) as connected,
        ):
            yield connected
    finally:
        os.environ.clear()
        os.environ.update(environment)


def split(array):
    return da.from_array(array, chunks=((13, 0, 1, 30, len(array) - 44), *array.shape[1:]))


def logged(array, path):
    """Return a lazy array that logs the process in which each of its chunks is made."""

    def make(block):
        with open(path, "a") as log:
            print(os.getpid(), file=log)
        return block

    return array.map_blocks(make, meta=array._meta)


def test_workers_keep_to_their_one_thread(client):
    assert list(client.run(spdreg.get_num_threads).values()) == [1, 1]


@pytest.mark.parametrize("metric", ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"])
def test_mean(client, rng, metric):
    mats, weights = random_spd(rng, 5, 80), rng.uniform(0, 1, 80)
    ours = distributed.mean(split(mats), metric, weights)
    assert riemann_gap(ours, spdreg.mean(mats, metric, weights)) < 1e-8


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("optlik_gauss", {"prior": "robust"}),
        ("optlik_kotz", {"prior": np.eye(3), "kappa": 0.8}),
        ("optlik_t", {"nu": 4, "prior": np.eye(3)}),
        ("optlik_tyler", {}),
    ],
)
def test_estimators(client, rng, name, options):
    x = rng.standard_t(4, (80, 3))
    ours = getattr(distributed, name)(split(x).persist(), beta=3, **options)
    assert riemann_gap(ours, getattr(spdreg, name)(x, beta=3, **options)) < 1e-8


@pytest.mark.parametrize("name", ["mean", "optlik_t"])
def test_caches_fill_and_change_no_bit(client, rng, name):
    if name == "mean":
        data, options = random_spd(rng, 40, 80), {"metric": "logdet"}
    else:
        data, options = rng.standard_t(4, (1500, 40)), {"beta": 1, "nu": 4}
    filled = []

    def look(*_):
        filled.extend(client.run(filled_caches).values())

    def filled_caches(dask_worker):
        held = [value for key, value in dask_worker.data.items() if "spdreg-cache" in str(key)]
        return sum(bool(cache.numbers.any()) for cache in held)

    solve = getattr(distributed, name)
    ours = solve(split(data), **options, callback=look)
    assert any(filled)
    with dask.config.set(scheduler="synchronous"):
        assert np.array_equal(ours, solve(split(data), **options))


def test_pairwise_distance(client, rng):
    mats = random_spd(rng, 4, 80)
    np.testing.assert_allclose(
        distributed.pairwise_distance(split(mats)), spdreg.pairwise_distance(mats), rtol=1e-8
    )


def test_a_bad_matrix_keeps_its_index_and_type(client, rng):
    mats = random_spd(rng, 4, 80)
    mats[50] = 1
    for work in distributed.mean, lambda x: distributed.pairwise_distance(x).compute():
        with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"\[50\] has rank 1") as caught:
            work(split(mats))
        assert caught.value.index == 50


def test_chunks_that_fit_are_made_once_on_the_workers_and_then_released(client, rng, tmp_path):
    mats = logged(split(random_spd(rng, 4, 80)), tmp_path / "log")
    distributed.mean(mats, "logdet")
    makers = list(map(int, (tmp_path / "log").read_text().split()))
    assert len(makers) == mats.npartitions
    assert set(makers) <= set(client.run(os.getpid).values())
    deadline = time.monotonic() + 20
    while any(mats.name in str(key) for key in client.who_has()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_chunks_that_do_not_fit_are_made_again(client, rng, tmp_path, monkeypatch):
    monkeypatch.setattr("spdreg.distributed._passes._KEPT_SHARE", 1e-6)
    x = rng.standard_normal((800, 4))
    ours = distributed.optlik_gauss(logged(split(x), tmp_path / "log"), beta=1)
    assert riemann_gap(ours, spdreg.optlik_gauss(x, beta=1)) < 1e-8
    assert len((tmp_path / "log").read_text().split()) == 3 * 5


def test_ctrl_c_ends_a_pass_that_would_wait(client, rng):
    mats = random_spd(rng, 4, 80)

    def stall(block):
        dask_distributed.Event("entered").set()
        assert dask_distributed.Event("released").wait(60)
        return block

    def interrupt():
        dask_distributed.Event("entered", client).wait(60)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        distributed.mean(split(mats).map_blocks(stall, meta=mats[:0]))
    dask_distributed.Event("released").set()
    assert riemann_gap(distributed.mean(split(mats), "euclid"), mats.mean(0)) < 1e-12


def test_a_worker_killed_between_passes_changes_no_bit(client, rng):
    mats, killed = random_spd(rng, 5, 80, cond=100), []
    chunks = da.from_array(mats, chunks=(8, 5, 5))
    expected = distributed.mean(chunks)

    def kill(_, step):
        if step.n_iter == 2:
            held = client.has_what()
            victim = max(held, key=lambda worker: len(held[worker]))
            killed.append(client.run(os.getpid)[victim])
            os.kill(killed[0], signal.SIGKILL)

    ours = distributed.mean(chunks, callback=kill)
    assert len(killed) == 1
    assert np.array_equal(ours, expected)
    assert riemann_gap(ours, spdreg.mean(mats)) < 1e-8


def test_a_worker_that_dies_within_a_pass_changes_no_bit(client, rng, tmp_path, monkeypatch):
    monkeypatch.setattr("spdreg.distributed._passes._KEPT_SHARE", 0)
    x, doom = rng.standard_t(4, (80, 3)), tmp_path / "doom"
    client.wait_for_workers(2)

    def read(block):
        if len(block) == 30 and doom.exists():
            doom.rename(tmp_path / "done")
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    chunks, options = split(x).map_blocks(read, meta=x[:0]), {"beta": 1, "location": 0}
    ours = distributed.optlik_tyler(
        chunks, **options, callback=lambda _, step: step.n_iter == 2 and doom.touch()
    )
    assert (tmp_path / "done").exists()
    assert np.array_equal(ours, distributed.optlik_tyler(chunks, **options))
    assert riemann_gap(ours, spdreg.optlik_tyler(x, **options)) < 1e-8
