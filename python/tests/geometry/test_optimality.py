"""A geometric solver that says "converged" has the answer, by a condition computed here."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose
from support import function, random_spd, riemann_gap, symmetrised

import spdreg

MEANS = MEDIANS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]


def pulls(x, mats, metric):
    """Minus the gradients of half the squared distances, in an orthonormal frame, and those."""
    root, whiten = function(np.sqrt, x), function(lambda v: v**-0.5, x)
    if metric == "logdet":
        seen = whiten @ mats @ whiten
        logs = np.log(np.linalg.eigvalsh(seen))
        distances = np.sqrt(np.log1p(2 * np.sinh(logs / 4) ** 2).sum(-1))
        return function(lambda v: (v - 1) / (v + 1) / 4, seen), distances
    vectors = {
        "riemann": lambda: function(np.log, whiten @ mats @ whiten),
        "euclid": lambda: mats - x,
        "logeuclid": lambda: function(np.log, mats) - function(np.log, x),
        "wasserstein": lambda: whiten @ function(np.sqrt, root @ mats @ root) - root,
    }[metric]()
    return vectors, norm(vectors, axis=(1, 2))


def median_excess(x, mats, weights, metric):
    """The least subgradient, if the members within some radius up to 1e-7 count as lying at x."""
    vectors, distances = pulls(x, mats, metric)
    slope, excesses = 8**-0.5 if metric == "logdet" else 1, []
    for radius in (1e-14, 1e-12, 1e-10, 1e-8, 1e-7):
        far = distances > radius
        force = norm(np.tensordot(weights[far] / distances[far], vectors[far], 1))
        excesses.append(force - slope * weights[~far].sum())
    # Inside a cluster that holds most of the weight, the error is at most of its size.
    order = np.argsort(distances)
    majority = order[np.searchsorted(weights[order].cumsum(), 0.6 * weights.sum())]
    reach = min(1e3 * distances[majority], 1)
    return reach * min(excesses) / weights.sum()


def clustered(rng, d, k):
    """Matrices of which several are copies of a few, to anything from 3 to 16 digits."""
    mats = random_spd(rng, d, k, cond=10 ** rng.uniform(0, 2))
    for i in rng.integers(k, size=rng.integers(1, k)):
        noise = symmetrised(rng.standard_normal((d, d)))
        mats[i] = mats[rng.integers(2)] + 10 ** rng.uniform(-16, -3) * noise
    return mats


def rounded(rng, mats):
    digits = rng.integers(5, 13)
    return np.char.mod(f"%.{digits}g", mats).astype(float)


def quietly(solver, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        x, info = solver(*arguments, full_output=True, **options)
    assert info.converged or caught
    return x, info


@pytest.mark.parametrize("metric", MEDIANS)
@pytest.mark.parametrize("accelerate", [True, False])
def test_median_among_near_copies(rng, metric, accelerate):
    converged = 0
    for trial in range(80):
        d, k = rng.integers(1, 5), rng.integers(3, 10)
        mats, weights = clustered(rng, d, k), rng.uniform(0.5, 1, k) if trial % 2 else np.ones(k)
        if trial % 4 == 0:
            mats[1] = rounded(rng, mats[0])
        start = mats[0] if trial % 3 == 0 else None
        x, info = quietly(spdreg.median, mats, metric, weights, x0=start, accelerate=accelerate)
        converged += info.converged
        assert not info.converged or median_excess(x, mats, weights, metric) < 1e-5, trial
    assert converged >= (80 if accelerate else 60)


@pytest.mark.parametrize("metric", ["riemann", "euclid"])
@pytest.mark.parametrize("gap", [1e-15, 1e-12, 1e-9, 1e-6, 1e-3])
def test_median_of_numbers_leaves_a_chain_of_near_copies(metric, gap):
    values = np.array([1, 1 + gap, 1 + 30 * gap, 1e-3, 5e-4, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6])
    for start in None, [[1.0]]:
        assert spdreg.median(values[:, None, None], metric, x0=start).item() == 1.1


@pytest.mark.parametrize("metric", MEANS)
def test_mean_of_near_copies_and_rounded_input(rng, metric):
    for trial in range(30):
        d, k = rng.integers(1, 6), rng.integers(2, 10)
        mats, weights = clustered(rng, d, k), rng.uniform(0.1, 1, k)
        mats = [mats, rounded(rng, mats), mats.astype(np.float32)][trial % 3]
        start = 1e3 * random_spd(rng, d) if trial % 2 else None
        x = spdreg.mean(mats, metric, weights, x0=start)
        vectors = pulls(x, mats.astype(float), metric)[0]
        assert norm(np.average(vectors, 0, weights)) < 1e-9


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e12, 1e24, 1e100])
@pytest.mark.parametrize("accelerate", [True, False])
def test_logdet_mean_of_a_distant_pair_from_any_start(rng, scale, accelerate):
    a, b = random_spd(rng, 4, 2)
    midpoint = a @ scipy.linalg.sqrtm(inv(a) @ b)
    for start in None, np.eye(4), 100 * random_spd(rng, 4):
        pair = [a / scale, b * scale]
        x, info = quietly(spdreg.karcher_fp, pair, x0=start, accelerate=accelerate)
        assert info.converged or not accelerate
        assert not info.converged or riemann_gap(x, midpoint) < 1e-6


@pytest.mark.parametrize("scale", [1e2, 1e3, 1e4, 1e6, 1e10])
def test_logdet_mean_that_is_flat_along_one_direction(rng, scale):
    # The mean of diagonal matrices is that of each entry, which a root finder gives exactly.
    variances = rng.uniform(0.5, 2, (4, 6))
    variances[:, 0] *= np.repeat([scale**2, scale**-2], 2)
    large, small = variances[:2, 0], variances[2:, 0]

    def slope(log_x):
        x = np.exp(log_x)
        return (x / (x + large)).sum() - (small / (x + small)).sum()

    want = np.exp(scipy.optimize.brentq(slope, -5, 5))
    for start in None, 50 * np.eye(6):
        x, info = quietly(spdreg.karcher_fp, variances[:, None] * np.eye(6), x0=start)
        assert info.converged or scale > 1e4
        assert not info.converged or x[0, 0] == pytest.approx(want, rel=1e-5)


def test_a_hidden_logdet_mean_names_a_metric_that_works(rng):
    units = np.repeat([[1e10, 1, 1], [1e-10, 1, 1]], 2, axis=0)
    mats = random_spd(rng, 3, 4) * units[:, None] * units[..., None]
    hidden = pytest.warns(spdreg.DataWarning, match='metric "riemann"')
    with pytest.warns(spdreg.ConvergenceWarning, match="riemann"), hidden:
        spdreg.karcher_fp(mats)
    logdet = np.linalg.slogdet(spdreg.mean(mats, "riemann"))[1]
    assert logdet == pytest.approx(np.linalg.slogdet(mats)[1].mean(), abs=1e-8)


@pytest.mark.parametrize("accelerate", [True, False])
def test_square_root_is_right_in_every_channel_and_direction(rng, accelerate):
    converged = 0
    for trial in range(40):
        d = rng.integers(2, 7)
        root = random_spd(rng, d, cond=10 ** rng.uniform(0, 5))
        if trial % 2:
            units = 10 ** rng.uniform(-4 if trial % 4 == 1 else -1, 0, d)
            root = random_spd(rng, d, cond=3) * np.outer(units, units)
        x, info = quietly(spdreg.sqrt_cccp, symmetrised(root @ root), accelerate=accelerate)
        converged += info.converged
        assert not info.converged or riemann_gap(x, root) < 1e-5, trial
    assert converged >= (30 if accelerate else 5)


def test_square_root_of_small_channels_beside_a_flat_one():
    variances = np.array([1e-10, 1e-22, 1e-26, 0])
    x, info = quietly(spdreg.sqrt_cccp, np.diag(variances))
    assert not info.converged or np.allclose(x.diagonal()[:3] ** 2 / variances[:3], 1, 1e-5)
    assert_allclose(spdreg.sqrtm(np.diag(variances)).diagonal(), np.sqrt(variances), rtol=1e-14)
