"""The iterative functions converge, and to the answer, in variances from 1e-24 to 1e12."""

import warnings
from functools import partial

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import random_spd, riemann_gap, symmetrised, without

import spdreg
import spdreg.distributed

UNITS = {
    "small": lambda rng, d: np.full(d, 1e-12),
    "large": lambda rng, d: np.full(d, 1e6),
    "eeg beside meg": lambda rng, d: np.where(np.arange(d) % 2, 1e-13, 1e-5),
    "each its own": lambda rng, d: 10 ** rng.permutation(np.linspace(-12, 6, d)),
}


@pytest.fixture(params=UNITS)
def scale(request, rng):
    units = UNITS[request.param](rng, 5)
    return np.outer(units, units)


@pytest.fixture
def mats(rng):
    return random_spd(rng, 5, 7, cond=30)


def solved(function, *arguments, **options):
    x, info = function(*arguments, **options, full_output=True)
    assert info.converged
    return x


FREE_OF_UNITS = {
    "mean": spdreg.mean,
    "mean-logdet": partial(spdreg.mean, metric="logdet"),
    "mean-omit": lambda m, **options: spdreg.mean(
        without(m, np.eye(7, 5, dtype=bool)), nan_policy="omit", **options
    ),
    "median": spdreg.median,
    "median-logdet": partial(spdreg.median, metric="logdet"),
    "power_mean": partial(spdreg.power_mean, p=0.3),
    "power_mean-negative": partial(spdreg.power_mean, p=-0.5),
    "karcher_fp": spdreg.karcher_fp,
}


@pytest.mark.parametrize("name", FREE_OF_UNITS)
def test_a_mean_follows_the_units(mats, scale, name):
    function = FREE_OF_UNITS[name]
    assert riemann_gap(solved(function, mats * scale) / scale, function(mats)) < 1e-8


@pytest.mark.parametrize("metric", ["riemann", "logdet"])
def test_a_field_follows_the_units(mats, scale, metric):
    found = spdreg.field.smooth(mats * scale, 1, metric=metric) / scale
    assert_allclose(found, spdreg.field.smooth(mats, 1, metric=metric), atol=1e-8)


def test_joint_diagonalisation_is_stationary(mats, scale):
    v = solved(spdreg.joint_diagonalize, mats * scale)
    sources = v @ (mats * scale) @ v.T
    assert_allclose(
        (sources / np.einsum("kii->ki", sources)[..., None]).mean(0), np.eye(5), atol=1e-8
    )


def fixed_point(metric, x, members, weights):
    """The map that leaves a weighted mean where it is, in mpmath."""

    def mean(terms):
        return sum((w * a for w, a in zip(weights, terms, strict=True)), 0 * x) / sum(weights)

    if metric == "euclid":
        return mean(members)
    if metric == "logeuclid":
        return exact.function(mean(exact.function(a, exact.mp.log) for a in members), exact.mp.exp)
    half = exact.root(x)
    factor = half**-1 * mean(exact.root(half * a * half) for a in members)
    return factor * factor.T


@pytest.mark.parametrize(
    ("function", "metric"),
    [("mean", "wasserstein"), *(("median", m) for m in ("wasserstein", "euclid", "logeuclid"))],
)
def test_a_mean_that_has_units_is_stationary_in_every_channel(mats, scale, function, metric):
    given = symmetrised(mats * scale)
    x = solved(getattr(spdreg, function), given, metric)
    distances = spdreg.distance(x, given, metric)
    if function == "median" and distances.min() < 1e-6 * np.median(distances):
        # One channel decides, so the median is at or beside the member in its middle.
        top = scale.diagonal().argmax()
        assert x[top, top] == pytest.approx(np.median(given[:, top, top]), rel=1e-6)
        return
    weights = 1 / distances if function == "median" else np.ones(len(given))
    with exact.mp.workdps(120):
        members = [exact.matrix(a) for a in given]
        image = exact.rounded(fixed_point(metric, exact.matrix(x), members, weights.tolist()))
    assert riemann_gap(image, x) < 1e-8


def test_a_root_that_is_called_converged_is_one(rng):
    verdicts = []
    for _ in range(30):
        units = 10 ** rng.uniform(-12, 6) * 10 ** rng.uniform(-5, 5, 5)
        a = random_spd(rng, 5) * np.outer(units, units)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", spdreg.ConvergenceWarning)
            x, info = spdreg.sqrt_cccp(a, full_output=True)
        verdicts.append(info.converged)
        assert not info.converged or riemann_gap(x, spdreg.sqrtm(a)) < 1e-5
    assert any(verdicts)


@pytest.mark.parametrize("least", [1e-4, 1e-7, 1e-11])
@pytest.mark.parametrize("tol", [1e-10, 1e-3])
def test_blocks_of_one_nearly_singular_matrix_give_it_back(rng, scale, least, tol):
    turn = np.linalg.qr(rng.standard_normal((5, 5)))[0]
    truth = symmetrised((turn * [least, 0.1, 1, 2, 3]) @ turn.T)
    gappy = without(truth * scale, np.eye(5, dtype=bool))
    x = solved(spdreg.mean, gappy, nan_policy="omit", tol=tol)
    assert riemann_gap(x / scale, truth) < 10 * tol + 1e-13 / least


def test_nearly_singular_blocks_beside_a_pair_that_no_matrix_has():
    truth, missing = np.eye(7), np.eye(7, dtype=bool)
    truth[:6, :6] -= (1 - 1e-8) / 6
    missing[1:, 6] = True
    with pytest.warns(spdreg.DataWarning, match="both channel"):
        x = solved(spdreg.mean, without(truth, missing)[:6], nan_policy="omit")
    assert riemann_gap(x, truth) < 1e-5


def test_blocks_of_a_singular_matrix_are_refused():
    with pytest.raises(spdreg.NoSolutionError, match="share a reference"):
        spdreg.mean(without(np.eye(6) - 1 / 6, np.eye(6, dtype=bool)), nan_policy="omit")


@pytest.mark.parametrize("weight", [1e-4, 1e-6, 1e-8])
def test_a_channel_that_only_light_matrices_have_is_solved_for(rng, weight):
    for _ in range(5):
        truth = random_spd(rng, 4, cond=1e3)
        gappy = without(truth, np.arange(4) == np.c_[[-1, 0, 0]])
        x = solved(spdreg.mean, gappy, sample_weight=[weight, 1, 1], nan_policy="omit")
        assert riemann_gap(x, truth) < 1e-8


def test_the_wasserstein_mean_of_chunks_follows_the_one_in_memory(mats, scale):
    chunks = pytest.importorskip("dask.array").from_array(mats * scale, (3, 5, 5))
    found = solved(spdreg.distributed.mean, chunks, "wasserstein")
    assert riemann_gap(found, spdreg.mean(mats * scale, "wasserstein")) < 1e-8
