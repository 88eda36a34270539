"""The sample covariance and its linear shrinkage, against scikit-learn, pyRiemann and NumPy."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.covariance import covariances
from sklearn.covariance import empirical_covariance, ledoit_wolf, oas

import spdreg

PEERS = {"sample": "scm", "lwf": "lwf", "oas": "oas", "schafer": "sch"}
linear = pytest.mark.parametrize("estimator", PEERS)
every = pytest.mark.parametrize("estimator", [*PEERS, "blend"])


def mixed(rng, *shape):
    d = shape[-1]
    return rng.standard_normal(shape) @ rng.standard_normal((d, d)) + rng.standard_normal(d)


def assert_close(got, expected, tolerance=1e-11):
    scales = np.sqrt(abs(np.diagonal(expected, axis1=-2, axis2=-1)))
    assert np.max(abs(got - expected) / scales[..., None] / scales[..., None, :]) < tolerance


@linear
@pytest.mark.parametrize(("n", "d"), [(2, 3), (30, 1), (9, 13), (100, 22), (3100, 23), (300, 150)])
def test_values_are_the_peers(rng, estimator, n, d):
    x = mixed(rng, 3, n, d)
    x[0] -= 0.999 * x[0].mean(axis=0)  # a small mean takes a shorter route
    x.flags.writeable = False
    got = spdreg.covariance(x, estimator)
    assert_close(got, covariances(x.swapaxes(1, 2), PEERS[estimator]))
    assert_array_equal(got, got.swapaxes(1, 2))


@pytest.mark.parametrize(
    ("estimator", "peer"),
    [
        ("sample", empirical_covariance),
        ("lwf", lambda x, **options: ledoit_wolf(x, **options)[0]),
        ("oas", lambda x, **options: oas(x, **options)[0]),
    ],
)
def test_a_given_location(rng, estimator, peer):
    x, centers = mixed(rng, 2, 40, 5), rng.standard_normal((2, 5))
    for location in 0, centers[0], centers, "median":
        center = np.median(x, axis=1) if isinstance(location, str) else location
        runs = x - np.broadcast_to(center, (2, 5))[:, None]
        expected = np.array([peer(run, assume_centered=True) for run in runs])
        assert_close(spdreg.covariance(x, estimator, location=location), expected)


@every
@pytest.mark.parametrize(("n", "d"), [(37, 3), (37, 11), (3300, 10)])
def test_every_layout_gives_the_same_bits(rng, estimator, n, d):
    single = mixed(rng, 2, 2, n, d).astype(np.float32)
    single[0] -= 0.999 * single[0].mean(axis=1, keepdims=True)
    expected = spdreg.covariance(single.astype(float), estimator)
    for x in single, single.astype(float):
        spaced = np.zeros((2, 2, 2 * n, 3 * d), x.dtype)
        spaced[..., ::2, 1::3] = x
        by_channel = x.swapaxes(2, 3).copy().swapaxes(2, 3)
        backward = x[..., ::-1, :].copy()[..., ::-1, :]
        for given in x, by_channel, spaced[..., ::2, 1::3], backward, np.asfortranarray(x):
            assert_array_equal(spdreg.covariance(given, estimator), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_trials_are_not_copied(rng, dtype):
    trials = rng.standard_normal((20, 4, 5000)).astype(dtype)
    tracemalloc.start()
    spdreg.covariance(trials[:, :, 100:].swapaxes(1, 2), "oas")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < trials.nbytes / 10


@pytest.mark.parametrize("n", [50, 9000])
def test_weights_are_numpys(rng, n):
    x, weights = mixed(rng, 2, n, 6), rng.exponential(size=(2, n))
    weights[:, : 2 * n // 3] = 0
    expected = [np.cov(x[i].T, aweights=weights[i], bias=True) for i in range(2)]
    assert_close(spdreg.covariance(x, "sample", sample_weight=weights), np.array(expected))


@every
@pytest.mark.parametrize("n", [50, 9000])
def test_a_row_of_weight_zero_is_left_out_unchecked(rng, estimator, n):
    x, kept = mixed(rng, n, 6), rng.random(n) < 0.8
    x[~kept] = np.nan
    got = spdreg.covariance(x, estimator, sample_weight=7.0 * kept)
    assert_close(got, spdreg.covariance(x[kept], estimator))


@every
@pytest.mark.parametrize("unit", [1e-140, 1e-13, 1e140])
def test_units_do_not_matter(rng, estimator, unit):
    x = mixed(rng, 30, 7)
    assert_close(spdreg.covariance(x * unit, estimator) / unit**2, spdreg.covariance(x, estimator))


@every
@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_a_result_beyond_float64_is_refused(rng, estimator, unit):
    with pytest.raises(spdreg.InputError, match="rescale"):
        spdreg.covariance(mixed(rng, 30, 7) * unit, estimator)


@pytest.mark.parametrize("n", [100, 20000])
def test_a_large_offset_cancels_no_digits(rng, n):
    x = np.rint(mixed(rng, n, 4) * 1024) / 1024
    assert_close(spdreg.covariance(x + 2.0**26, "sample"), np.cov(x.T, bias=True), 1e-8)


@linear
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_values_are_pyriemanns(rng, estimator, dtype):
    x = (mixed(rng, 3, 40, 5) + 1j * mixed(rng, 3, 40, 5)).astype(dtype)
    trials = x.swapaxes(1, 2).copy()
    expected = covariances(trials.astype(complex), PEERS[estimator])
    for given in x, trials.swapaxes(1, 2):
        got = spdreg.covariance(given, estimator)
        assert_close(got, expected)
        assert_array_equal(got, got.conj().swapaxes(1, 2))


def test_a_complex_location(rng):
    x = mixed(rng, 40, 3) + 1j * mixed(rng, 40, 3)
    assert_close(spdreg.covariance(x, "sample", location=x.mean(axis=0)), np.cov(x.T, bias=True))


@linear
def test_a_constant_column_is_named(rng, estimator):
    x = mixed(rng, 4, 30, 5)
    x[2, :, 3] = 0.1
    with pytest.warns(spdreg.DataWarning, match=r"X\[2\] is constant in column 3"):
        cov = spdreg.covariance(x, estimator)[2]
    assert_array_equal(np.delete(cov[3], 3), 0)
    if estimator == "schafer":
        assert_close(cov[:3, :3], spdreg.covariance(np.delete(x[2], 3, 1), estimator)[:3, :3])


@every
def test_a_single_row_warns(estimator):
    with pytest.warns(spdreg.DataWarning, match="single sample"):
        assert_allclose(spdreg.covariance([[1.0, 2.0]], estimator), 0, atol=1e-5)


@every
@pytest.mark.parametrize(
    ("shape", "index"), [((9, 3), 5), ((1, 9, 3), (0, 5)), ((2, 4, 9, 3), (1, 3))]
)
def test_nan_is_located(rng, estimator, shape, index):
    x = rng.standard_normal(shape)
    x.reshape(-1, 9, 3)[-1, 5, 2] = np.nan
    with pytest.raises(spdreg.InputError, match=r'column 2.*nan_policy="omit"') as caught:
        spdreg.covariance(x, estimator)
    assert caught.value.index == index


@pytest.mark.parametrize(
    ("argument", "options"),
    [
        ("estimator", {"estimator": "scm"}),
        ("estimator", {"estimator": None}),
        ("same_units", {"estimator": "oas", "same_units": True}),
        ("heavy_tails", {"estimator": "lwf", "heavy_tails": True}),
        ("nan_policy", {"nan_policy": "propagate"}),
        ("location", {"location": "joint"}),
        ("location", {"location": [0, 1]}),
        ("location", {"location": np.nan}),
        ("sample_weight", {"sample_weight": [1, 2]}),
        ("sample_weight", {"sample_weight": np.zeros(9)}),
        ("sample_weight", {"sample_weight": np.arange(9) - 1}),
        ("X", {"X": np.ones(3)}),
        ("X", {"X": np.ones((0, 3))}),
        ("X", {"X": np.ones((3, 0))}),
    ],
)
def test_bad_arguments_are_named(rng, argument, options):
    with pytest.raises(spdreg.InputError) as caught:
        spdreg.covariance(**{"X": rng.standard_normal((9, 3)), **options})
    assert caught.value.argument == argument


def test_no_runs_give_no_matrices():
    assert spdreg.covariance(np.empty((0, 9, 3))).shape == (0, 3, 3)
