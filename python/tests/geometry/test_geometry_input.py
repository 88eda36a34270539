"""Every function of the geometry treats bad input, dtypes, threads and Ctrl-C alike."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import random_spd, run_python

import spdreg

WITH_MAPS = ("riemann", "logdet", "logeuclid", "wasserstein", "euclid", "logchol")


def _against_identity(function, metric):
    return lambda mats: function(mats, np.eye(np.shape(mats)[-1]), metric=metric)


def _calls(metric):
    calls = {
        "distance": _against_identity(spdreg.distance, metric),
        "pairwise": partial(spdreg.pairwise_distance, metric=metric),
    }
    if metric not in ("thompson", "kullback", "kullback_right"):
        calls["mean"] = partial(spdreg.mean, metric=metric)
    if metric in (*WITH_MAPS, "chol"):
        calls["geodesic"] = _against_identity(partial(spdreg.geodesic, t=0.4), metric)
    if metric in WITH_MAPS:
        calls["log_map"] = _against_identity(spdreg.log_map, metric)
        calls["tangent_space"] = _against_identity(spdreg.tangent_space, metric)
    if metric in ("riemann", "logdet", "euclid"):
        calls["median"] = partial(spdreg.median, metric=metric)
        calls["transport"] = lambda mats: spdreg.transport(mats[0], mats[0], mats, metric)
    return {f"{name}-{metric}": call for name, call in calls.items()}


DEFINITE = {"invsqrtm": spdreg.invsqrtm, "logm": spdreg.logm, "powm": partial(spdreg.powm, p=0.3)}
for _metric in ("riemann", "logdet", "thompson", "logeuclid", "euclid"):
    DEFINITE |= _calls(_metric)
for _metric in ("harmonic", "chol", "logchol", "kullback", "kullback_right", "kullback_sym"):
    DEFINITE |= _calls(_metric)
ALL = DEFINITE | _calls("wasserstein") | {"sqrtm": spdreg.sqrtm, "nearest_spd": spdreg.nearest_spd}


@pytest.mark.parametrize("name", DEFINITE)
def test_the_first_singular_matrix_is_named(rng, name):
    mats, centring = random_spd(rng, 6, 20), np.eye(6) - 1 / 6
    mats[11:] = centring @ mats[11:] @ centring
    mats[13, 0, 0] = np.nan
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"\[11\] has rank 5 of 6") as caught:
        DEFINITE[name](mats)
    assert caught.value.index == 11
    mats[9, 4] = mats[9, :, 4] = 0
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"\[9\].*channel 4"):
        DEFINITE[name](mats)
    phases = np.exp(1j * np.arange(6))
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"\[9\].*5 of 6, as channel 4"):
        DEFINITE[name](mats * np.outer(phases, phases.conj()))


@pytest.mark.parametrize("name", ALL)
def test_bad_numbers_are_refused(rng, name):
    good = 1e-30 * random_spd(rng, 4, 12)
    for value, match in [(np.nan, "in matrix 10"), (np.inf, "in matrix 10"), (1e-29, "symmetric")]:
        mats = good.copy()
        mats[10, 1, 2] = value
        with pytest.raises(spdreg.InputError, match=match):
            ALL[name](mats)
    for mats, match in [(good * 1j + good, "not Hermitian"), (np.ma.array(good), "masked")]:
        with pytest.raises(spdreg.InputError, match=match):
            ALL[name](mats)


@pytest.mark.parametrize("name", ALL)
def test_any_layout_and_thread_count_gives_the_same_bits(rng, name):
    factors = rng.integers(-5, 5, (70, 9, 20))
    whole = factors @ factors.swapaxes(1, 2)
    clean = whole.astype(float)
    clean.flags.writeable = False
    spdreg.set_num_threads(1)
    want = ALL[name](clean)
    spdreg.set_num_threads(3)
    for mats in (whole, whole.tolist(), clean.astype(">f8"), np.asfortranarray(clean)):
        assert_array_equal(ALL[name](mats), want)
    assert_allclose(ALL[name](clean.astype(np.float32)), want, rtol=1e-12)


@pytest.mark.parametrize("centre", [spdreg.karcher_fp, spdreg.mean, spdreg.median])
def test_a_bad_weight_is_located_in_its_own_axes(rng, centre):
    mats = random_spd(rng, 2, 2, 3, 4)
    for index, shape in [((1, 2, 3), (2, 3, 4)), ((2, 1), (3, 4)), ((1, 0, 2), (2, 1, 4)), (3, 4)]:
        weights = np.ones(shape)
        weights[index] = -1
        with pytest.raises(spdreg.InputError, match="is -1") as caught:
            centre(mats, sample_weight=weights)
        assert (caught.value.argument, caught.value.index) == ("sample_weight", index)
    weights = np.ones((3, 4))
    weights[0] = 0
    with pytest.raises(spdreg.InputError, match=r"\[0, 0\] starts a set of 4 zeros"):
        centre(mats, sample_weight=weights)


def test_nested_stacks_and_features_are_located_in_their_own_axes(rng):
    mats, features = random_spd(rng, 2, 3, 4), np.zeros((3, 4, 3))
    base = mats[0, 0].copy()
    mats[2, 1, 0, 0] = features[2, 1, 0] = np.nan
    for call in (
        partial(spdreg.pairwise_distance, mats),
        partial(spdreg.pairwise_distance, mats[0], mats),
        partial(spdreg.untangent_space, features, base),
    ):
        with pytest.raises(spdreg.InputError, match=r"\[2, 1\] is not finite") as caught:
            call()
        assert caught.value.index == (2, 1)


def test_ctrl_c_ends_long_calls():
    script = """
        import os, signal, threading, time
        import numpy as np, spdreg
        rng = np.random.default_rng(0)
        def gram(*shape):
            g = rng.standard_normal(shape)
            return g @ g.swapaxes(-1, -2)
        many, large = gram(3000, 24, 48), gram(2, 2000, 2000)
        for work in (
            lambda: spdreg.pairwise_distance(many),
            lambda: spdreg.pairwise_distance(many, metric="wasserstein"),
            lambda: spdreg.mean(large),
            lambda: spdreg.median(large[[0, 1, 0, 1]]),
            lambda: spdreg.tangent_space(large, large[0]),
            lambda: spdreg.logm(large),
        ):
            timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
            timer.start()
            try:
                work()
                print("finished")
                time.sleep(1)
            except KeyboardInterrupt:
                print(spdreg.distance([[1]], [[1]]))
    """
    assert run_python(script).split() == ["0.0"] * 6
