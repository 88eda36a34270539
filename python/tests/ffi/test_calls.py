"""Calls reuse their settings and reports, and must not notice each other for that."""

import sys
import warnings

import numpy as np
import pytest
from support import random_spd, run_python

import spdreg
from spdreg._ffi.pointers import pointer_to


def test_pointers_are_those_of_numpy():
    base = np.arange(24.0).reshape(2, 3, 4)
    frozen = np.frombuffer(base.tobytes())
    for array in (base, base[1], base[1, 1:], frozen, np.empty((0, 3)), np.empty(())):
        assert pointer_to(array).value == array.ctypes.data


def test_a_tolerance_does_not_outlive_its_call():
    nearly_singular = np.array([[1, 1 - 2**-24], [1 - 2**-24, 1]])
    for _ in range(2):
        assert not spdreg.is_spd(nearly_singular.astype(np.float32))
        assert spdreg.is_spd(nearly_singular)


def test_a_warning_does_not_outlive_its_call(rng):
    rows = rng.standard_normal((20, 3)) * [1, 1, 0]
    with pytest.warns(spdreg.DataWarning, match="constant"):
        spdreg.covariance(rows)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spdreg.covariance(rows[:, :2])


def test_calls_within_a_callback(rng):
    mats = random_spd(rng, 4, 6)

    def callback(iterate, _):
        spdreg.mean(mats[:2], x0=iterate)
        with pytest.raises(spdreg.NotPositiveDefiniteError):
            spdreg.logm(-iterate)

    x, info = spdreg.karcher_fp(mats, callback=callback, full_output=True)
    expected, plain = spdreg.karcher_fp(mats, full_output=True)
    np.testing.assert_array_equal(x, expected)
    assert (info.n_iter, info.residual) == (plain.n_iter, plain.residual)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.parametrize("count", [2, 4])
def test_several_signals_at_once_are_still_an_interrupt(count):
    code = """
        import os, signal, sys, threading
        import numpy as np
        import spdreg

        numbers = [signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP][: int(sys.argv[1])]
        sys.unraisablehook = lambda _: None

        def interrupt(_, frame):
            if frame.f_code.co_name == "_serve":
                raise KeyboardInterrupt

        def send():
            while not done.wait(0.005):
                for number in numbers:
                    os.kill(os.getpid(), number)

        for number in numbers:
            signal.signal(number, interrupt)
        lags, done = np.arange(2000), threading.Event()
        a = 0.999 ** abs(lags - lags[:, None])
        threading.Thread(target=send).start()
        try:
            spdreg.sqrt_cccp(a)
        except KeyboardInterrupt:
            print("interrupted")
        finally:
            done.set()
    """
    assert run_python(code, count) == "interrupted\n"
