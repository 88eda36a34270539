"""Forks, signals, threads and limits. Whatever might hang or die runs in its own process."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal
from support import random_spd, run_python

import spdreg

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

# A job that starts goroutines and, through its iterates, gives the collector work.
JOB = """
        import multiprocessing, os, signal, sys, threading
        import numpy as np
        import spdreg

        g = np.random.default_rng(0).standard_normal((8, 130, 200))
        mats = g @ g.transpose(0, 2, 1)
        spdreg.set_num_threads(3)

        def job(_=None):
            assert spdreg.get_num_threads() == 3
            return spdreg.karcher_fp(mats, tol=1e-3, callback=lambda *_: None).tobytes()

        expected = job()

        def in_child(work):
            child = os.fork()
            if child == 0:
                signal.alarm(60)
                try:
                    os._exit(0 if work() else 1)
                finally:
                    os._exit(2)
            return os.waitpid(child, 0)[1] == 0
"""


def run_job(code):
    return run_python(JOB + code, OPENBLAS_NUM_THREADS="1", GOGC="1", timeout=300)


@linux
def test_many_forks_after_use():
    code = """
        with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
            print(pool.map(job, range(40), chunksize=1).count(expected), job() == expected)
    """
    assert run_job(code) == "40 True\n"


@linux
def test_nested_forks_that_close_their_descriptors():
    code = """
        def descend(depth):
            os.closerange(3, 100)
            return job() == expected and (depth == 0 or in_child(lambda: descend(depth - 1)))

        print(in_child(lambda: descend(6)))
    """
    assert run_job(code) == "True\n"


@linux
def test_fork_while_another_thread_computes():
    code = """
        def keep_busy():
            while busy:
                job()

        busy, thread = True, threading.Thread(target=keep_busy)
        thread.start()
        print(all(in_child(lambda: job() == expected) for _ in range(10)))
        busy = False
    """
    assert run_job(code) == "True\n"


@linux
def test_fork_without_memfd_and_on_other_systems():
    code = """
        def refused():
            sys.platform = "darwin"
            try:
                job()
            except spdreg.SpdregError as error:
                return "fork" in str(error) and "spawn" in str(error)

        def loads_from(place):
            same = job() == expected
            with open("/proc/self/maps") as maps:
                return same and place in maps.read()

        vars(os).pop("memfd_create", None)
        print(in_child(lambda: loads_from("/memfd:spdreg")), in_child(refused))
        spdreg._ffi.loader._MEMFD_CREATE.clear()
        print(in_child(lambda: loads_from(".so (deleted)")))
    """
    assert run_job(code).split() == ["True"] * 3


@linux
@pytest.mark.parametrize("child", ["returns", "raises", "calls"])
def test_fork_in_a_signal_handler_during_a_threaded_call(child):
    code = """
        def fork(*_):
            children.append(os.fork())
            if children == [0]:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(60)
                if sys.argv[1] == "raises":
                    sys.exit(0)
                if sys.argv[1] == "calls":
                    os._exit(job() != expected)

        many, children = np.tile(mats, (8, 1, 1)), []
        signal.signal(signal.SIGALRM, fork)
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        found = spdreg.pairwise_distance(many, metric="logdet")
        same = np.allclose(found[-1], spdreg.distance(many[-1], many, "logdet"))
        if children == [0]:
            os._exit(not same)
        print(same, os.waitpid(children[0], 0)[1])
    """
    assert run_python(JOB + code, child) == "True 0\n"


@linux
def test_joblib_and_threadpoolctl_in_workers():
    code = """
        from joblib import Parallel, delayed, parallel_config
        from threadpoolctl import threadpool_limits

        def limited():
            with threadpool_limits(1):
                return spdreg.get_num_threads() == 1

        assert in_child(limited)
        mean = spdreg.karcher_fp(mats)
        for backend in ("multiprocessing", "threading", "loky"):
            means = Parallel(2, backend=backend)(delayed(spdreg.karcher_fp)(mats) for _ in range(4))
            assert all(np.array_equal(found, mean) for found in means), backend
        with parallel_config("loky", inner_max_num_threads=5):
            print(Parallel(2)([delayed(spdreg.get_num_threads)()]))
    """
    assert run_job(code) == "[5]\n"


@linux
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_call_from_within(threads):
    code = """
        import sys
        import numpy as np
        import spdreg
        from support import ctrl_c_within_the_library

        spdreg.set_num_threads(int(sys.argv[1]))
        lags = np.arange(3000)
        a = 0.999 ** abs(lags - lags[:, None])
        b = a + np.eye(3000)
        for work in [lambda: spdreg.sdiv(a, b), lambda: spdreg.sqrt_cccp(a)] * 3:
            try:
                with ctrl_c_within_the_library():
                    work()
            except KeyboardInterrupt:
                print("interrupted")
        print(round(spdreg.sqrt_cccp([[4.0]])[0, 0], 6))
    """
    assert run_python(code, threads).split() == ["interrupted"] * 6 + ["2.0"]


def three_jobs(mats):
    return [spdreg.sdiv(mats[:3, None], mats), spdreg.karcher_fp(mats), spdreg.sqrt_cccp(mats[:3])]


@pytest.mark.parametrize(("d", "k"), [(3, 3000), (24, 300), (100, 9), (300, 2)])
def test_any_thread_count_gives_the_same_bits(rng, d, k):
    mats = random_spd(rng, d, k)
    spdreg.set_num_threads(1)
    expected = three_jobs(mats)
    for threads in (2, 7):
        spdreg.set_num_threads(threads)
        for found, wanted in zip(three_jobs(mats), expected, strict=True):
            assert_array_equal(found, wanted)


def test_calls_from_many_threads_keep_their_own_results_and_errors(rng):
    def outcome(mats):
        try:
            return [result.tobytes() for result in three_jobs(mats)]
        except spdreg.NotPositiveDefiniteError as error:
            return error.index

    stacks = random_spd(rng, 20, 32, 40)
    for i in range(4, 32, 4):
        stacks[i, i] = 0
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(outcome, stacks))
    assert found == list(map(outcome, stacks))
    assert found[4::4] == list(range(4, 32, 4))


@pytest.mark.parametrize(
    ("ours", "openmp", "expected"), [("3", "5", 3), ("", "5,2", 5), ("many", "4", 4)]
)
def test_thread_limit_from_variables_set_before_import(ours, openmp, expected):
    code = """
        import os, sys
        os.environ["SPDREG_NUM_THREADS"], os.environ["OMP_NUM_THREADS"] = sys.argv[1:]
        import spdreg
        for n in (7, None):
            spdreg.set_num_threads(n)
            print(spdreg.get_num_threads())
    """
    assert run_python(code, ours, openmp).split() == ["7", str(expected)]


def test_thread_limit_from_threadpoolctl():
    spdreg.set_num_threads(5)
    with threadpoolctl.threadpool_limits(1):
        assert spdreg.get_num_threads() == 1
    assert spdreg.get_num_threads() == 5
    with pytest.raises(spdreg.InputError, match="n is -1"):
        spdreg.set_num_threads(-1)


@linux
def test_import_leaves_the_process_alone():
    code = """
        import resource, sys
        limits = 200, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        import spdreg
        print(resource.getrlimit(resource.RLIMIT_NOFILE) == limits)
        print({"scipy", "sklearn", "matplotlib", "dask", "tqdm"} & set(sys.modules))
    """
    assert run_python(code) == "True\nset()\n"


LIMIT = """
        import resource
        import numpy as np

        def allow(more):
            with open("/proc/self/statm") as usage:
                used = int(usage.read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + more, resource.RLIM_INFINITY))
"""


@linux
def test_import_without_address_space():
    code = """
        allow(500 << 20)
        try:
            import spdreg
        except MemoryError as error:
            print(error)
    """
    assert "ulimit -v" in run_python(LIMIT + code)


@linux
def test_workspace_beyond_the_limit_on_memory():
    code = """
        import spdreg
        mats = np.zeros((2, 6000, 6000))
        np.fill_diagonal(mats[0], 1), np.fill_diagonal(mats[1], 2)
        allow(400 << 20)
        for work in (spdreg.karcher_fp, spdreg.sqrt_cccp, lambda m: spdreg.sdiv(*m)):
            try:
                work(mats)
            except MemoryError as error:
                print(type(error).__name__)
        print(round(spdreg.karcher_fp(mats[:, :50, :50])[0, 0] ** 2, 6))
    """
    assert run_python(LIMIT + code).split() == ["OutOfMemoryError"] * 3 + ["2.0"]


@linux
@pytest.mark.parametrize("spare", [40 << 20, 12 << 20])
def test_small_calls_work_when_the_heap_has_taken_the_address_space(spare):
    code = """
        import sys
        import spdreg
        spdreg.set_num_threads(1)
        large = np.eye(1900)
        spdreg.sdiv(large, 2 * large)  # its workspace is too large to be kept for the next call
        allow(int(sys.argv[1]))
        print({round(float(spdreg.sdiv(np.eye(2), np.diag([4.0, 1]))), 6) for _ in range(1000)})
    """
    assert run_python(LIMIT + code, spare) == "{0.223144}\n"  # log(5/4)


@linux
def test_two_threads_do_not_count_on_the_same_free_memory():
    code = """
        import spdreg
        samples = np.random.default_rng(0).uniform(1, 3, (20_000_000, 2))
        spdreg.set_num_threads(2)
        allow(300 << 20)  # room for one copy of a column, as each thread takes for its median
        try:
            spdreg.tyler(samples, shrinkage=0.1)
        except MemoryError:
            print("refused")
    """
    assert run_python(LIMIT + code) == "refused\n"


def test_calls_leave_no_python_objects_behind():
    mats = np.array([np.eye(2), np.zeros((2, 2))])

    def calls(n):
        for _ in range(n):
            spdreg.sqrt_cccp(mats[0], callback=lambda *_: None, full_output=True)
            with pytest.raises(spdreg.NotPositiveDefiniteError):
                spdreg.karcher_fp(mats)
        gc.collect()
        return len(gc.get_objects())

    before = calls(10)
    assert calls(1000) - before < 100
