"""The options and the report that all iterative calls share."""

import gc
import pickle
import sys
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import random_spd

import spdreg


@pytest.fixture(params=["sqrt_cccp", "karcher_fp"])
def solver(request, rng):
    mats = random_spd(rng, 6, 5, cond=100)
    data = mats[0] if request.param == "sqrt_cccp" else mats
    return lambda **options: getattr(spdreg, request.param)(data, **options)


def test_report_agrees_with_what_the_callback_saw(solver):
    seen = []
    x, info = solver(callback=lambda *step: seen.append(step), full_output=True)
    assert (info.converged, info.status) == (True, "converged")
    assert [step.n_iter for _, step in seen] == list(range(1, info.n_iter + 1))
    assert info.history.tolist() == [step[1:] for _, step in seen]
    assert info.history.residual[-1] == info.residual <= 1e-10
    assert np.all(np.diff(info.history.seconds) >= 0)
    assert_array_equal(seen[-1][0], x)
    assert_array_equal(solver(), x)


def test_report_survives_pickling(solver):
    info = solver(full_output=True)[1]
    pickled = pickle.dumps(info)
    assert b"spdreg._" not in pickled
    copy = pickle.loads(pickled)
    assert (copy.method, copy.history.tolist()) == (info.method, info.history.tolist())


def test_running_out_of_iterations_warns_at_the_callers_line(solver):
    with pytest.warns(spdreg.ConvergenceWarning, match="2 iterations") as caught:
        info = solver(max_iter=2, full_output=True)[1]
    assert caught[0].filename == __file__
    assert (info.converged, info.status, info.n_iter) == (False, "max_iter", 2)


def test_rounding_floor_counts_as_converged(solver):
    info = solver(tol=0, max_iter=10**30, full_output=True)[1]
    assert (info.converged, info.status) == (True, "rounding_floor")
    assert info.residual < 1e-13


def test_warm_start(solver):
    assert solver(x0=solver(tol=1e-12), full_output=True)[1].n_iter <= 1


def test_only_true_stops_a_solve(solver):
    info = solver(callback=lambda _, step: step.n_iter == 3, full_output=True)[1]
    assert (info.converged, info.status, info.n_iter) == (False, "stopped", 3)
    assert solver(callback=lambda x, _: x, full_output=True)[1].converged


def test_callback_may_change_its_iterate_and_call_the_library(solver):
    def meddle(x, _):
        assert spdreg.sdiv(x, x) == 0
        x[:] = np.nan

    assert_array_equal(solver(callback=meddle), solver())


@pytest.mark.parametrize(
    "kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration, GeneratorExit]
)
def test_callbacks_exception_reaches_the_caller(solver, kind):
    calls = []

    def fail(*_):
        calls.append(1)
        raise kind("mine")

    with pytest.raises(kind, match="mine"):
        solver(callback=fail)
    assert calls == [1]
    assert solver(full_output=True)[1].converged


def test_failed_call_keeps_no_buffer_alive(rng):
    mats = random_spd(rng, 3, 4)
    alive = weakref.ref(mats)
    gc.disable()
    try:
        with pytest.raises(ZeroDivisionError):
            spdreg.karcher_fp(mats, callback=lambda *_: 1 / 0)
        del mats
        assert alive() is None
    finally:
        gc.enable()


def test_progress_bar(solver, capsys, monkeypatch):
    info = solver(progress=True, full_output=True)[1]
    assert f"{info.n_iter}it" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="'progress' extra"):
        solver(progress=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tol", -1.0),
        ("tol", np.nan),
        ("tol", "1e-3"),
        ("tol", None),
        ("tol", [1e-3, 1e-4]),
        ("max_iter", -1),
        ("max_iter", 2.5),
        ("max_iter", np.nan),
        ("callback", 3),
        ("x0", np.eye(5)),
        ("x0", -np.eye(6)),
        ("x0", np.full((6, 6), np.nan)),
    ],
)
def test_bad_option_is_named(solver, name, value):
    with pytest.raises(spdreg.InputError, match=f"^{name} ") as caught:
        solver(**{name: value})
    assert (caught.value.argument, caught.value.index) == (name, None)
