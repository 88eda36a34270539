"""Under patch_pyriemann, a result does not depend on where joblib computes it."""

import os
import sys
import threading
import types

import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from numpy.testing import assert_array_equal
from pyriemann.classification import MDM
from pyriemann.geometry.mean import mean_logdet

import spdreg

# In these units pyRiemann's own mean stops after one step, so the result shows who computed it.
VOLTS = 1e-10 * np.array([np.eye(2), [[2, 1], [1, 2]], np.diag([1, 50])])
TRUE_MEAN = spdreg.mean(VOLTS, "logdet")


def is_patched():
    return spdreg.distance(mean_logdet(VOLTS), TRUE_MEAN) < 1e-8


def report():
    return os.getpid(), is_patched()


def everywhere(task, *arguments, **options):
    return Parallel(2, **options)(delayed(task)(*arguments) for _ in range(12))


def test_reused_workers_gain_the_patch_and_lose_it():
    dispatch, before = Parallel._dispatch, everywhere(report)
    with spdreg.patch_pyriemann():
        during = everywhere(report, batch_size=3)
    after = everywhere(report)
    assert [{on for _, on in run} for run in (before, during, after)] == [{False}, {True}, {False}]
    assert len({pid for pid, _ in before + during + after} - {os.getpid()}) <= 2
    assert Parallel._dispatch is dispatch


def test_a_pool_that_stays_open_follows_the_patch():
    with Parallel(2) as parallel:
        with spdreg.patch_pyriemann():
            assert all(parallel(delayed(is_patched)() for _ in range(4)))
        assert not any(parallel(delayed(is_patched)() for _ in range(4)))


def test_a_function_of_pyriemann_as_the_task_or_its_argument():
    with spdreg.patch_pyriemann():
        expected = mean_logdet(VOLTS)
        assert_array_equal(everywhere(mean_logdet, VOLTS), [expected] * 12)
        mdm = MDM({"mean": mean_logdet, "distance": "riemann"}, n_jobs=2)
        assert_array_equal(
            mdm.fit(np.tile(VOLTS, (2, 1, 1)), np.arange(6) // 3).covmeans_, [expected] * 2
        )


def test_nested_jobs_and_jobs_from_another_thread():
    def nested():
        return all(everywhere(is_patched))

    found = []
    with spdreg.patch_pyriemann():
        thread = threading.Thread(target=lambda: found.extend(everywhere(nested)))
        thread.start()
        thread.join()
    assert found == [True] * 12


@pytest.mark.parametrize("hint", [{"prefer": "threads"}, {"require": "sharedmem"}])
def test_threads_stay_threads(hint):
    with spdreg.patch_pyriemann():
        assert set(everywhere(report, **hint)) == {(os.getpid(), True)}
        assert is_patched()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_multiprocessing_backend():
    with spdreg.patch_pyriemann():
        assert all(everywhere(is_patched, backend="multiprocessing"))


def test_dask_workers_gain_the_patch_and_lose_it_after_a_failure():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**options), parallel_config("dask"):
        with spdreg.patch_pyriemann():
            assert all(everywhere(is_patched, batch_size=2))
            with pytest.raises(ZeroDivisionError):
                Parallel(2, batch_size=2)(delayed(divmod)(1, n) for n in (0, 1))
        assert not any(everywhere(is_patched))


def test_the_patch_loads_no_lazy_module(monkeypatch):
    class Lazy(types.ModuleType):
        def __getattribute__(self, name):
            touched.append(name)
            return super().__getattribute__(name)

    touched = []
    monkeypatch.setitem(sys.modules, "lazy", Lazy("lazy"))
    with spdreg.patch_pyriemann():
        assert not touched
