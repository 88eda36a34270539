"""Signal handlers that the host installs after the library has loaded.

Each test runs in a process of its own, which is the only one to receive its signals.
"""

import sys

import pytest
from support import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

HOST = """
        import ctypes, signal, threading, time
        import numpy as np
        import spdreg

        libc = ctypes.CDLL(None)
        tables = np.random.default_rng(0).standard_normal((20, 30, 8))
        covs = spdreg.covariance(tables, "oas")

        def install(number):
            "Give a signal a handler that does nothing, without SA_ONSTACK."
            libc.signal(number, libc.getpid)

        def is_on_stack(number):
            action = (ctypes.c_int * 38)()  # a handler, a mask of 128 bytes, and the flags
            assert libc.sigaction(number, None, action) == 0
            return bool(action[34] & 0x08000000)
"""


@pytest.mark.parametrize(
    ("name", "setup"),
    [
        ("SIGINT", "import polars"),
        ("SIGINT", "install(number)"),
        ("SIGUSR1", "install(number); time.sleep(0.01)"),
    ],
)
def test_a_storm_of_signals_leaves_the_results_alone(name, setup):
    code = f"""
        number, timer = signal.{name}, ctypes.c_void_p()
        signal.signal(number, lambda *_: None)
        {setup}
        event = (ctypes.c_int * 16)(0, 0, number, 0)  # to this process
        assert libc.timer_create(time.CLOCK_MONOTONIC, event, ctypes.byref(timer)) == 0
        libc.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 100_000, 0, 100_000), None)
        began = time.process_time()
        while time.process_time() - began < 0.5:
            assert (spdreg.covariance(tables, "oas") == covs).all()
        libc.timer_delete(timer)
        print(is_on_stack(number))
    """
    assert run_python(HOST + code) == "True\n"


def test_a_handler_from_a_callback_is_safe_for_the_rest_of_the_call():
    code = """
        def callback(*_):
            seen.append(is_on_stack(signal.SIGINT))
            install(signal.SIGINT)
            time.sleep(0.001)

        seen = []
        spdreg.karcher_fp(covs, callback=callback)
        print(len(seen) > 1 and all(seen))
    """
    assert run_python(HOST + code) == "True\n"


def test_a_handler_from_another_thread_is_found_during_a_long_call():
    code = """
        x = np.random.default_rng(0).standard_normal((2000, 30, 60))
        job = threading.Thread(target=spdreg.pairwise_distance, args=(x @ x.swapaxes(1, 2),))
        job.start()
        time.sleep(0.2)
        install(signal.SIGTERM)
        while job.is_alive() and not is_on_stack(signal.SIGTERM):
            time.sleep(0.01)
        print(job.is_alive(), flush=True)
        libc._exit(0)
    """
    assert run_python(HOST + code) == "True\n"
