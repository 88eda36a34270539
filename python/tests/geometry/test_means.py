"""Means and medians, against optimality conditions, pyRiemann and their invariances."""

import exact
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.mean import gmean
from support import random_spd, riemann_gap, symmetrised

import spdreg

MEANS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]
MEANS += ["harmonic", "chol", "logchol", "kullback_sym"]
MEDIANS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]
CENTRES = [(spdreg.mean, m) for m in MEANS] + [(spdreg.median, m) for m in MEDIANS]
each_centre = pytest.mark.parametrize(("centre", "metric"), CENTRES)


@pytest.mark.parametrize("metric", MEANS)
@pytest.mark.parametrize(("d", "k"), [(1, 4), (3, 30), (10, 9), (161, 2)])
def test_mean_agrees_with_pyriemann(rng, metric, d, k):
    mats, weights = random_spd(rng, d, k, cond=5), rng.uniform(0.2, 1, k)
    got, info = spdreg.mean(mats, metric, weights, full_output=True)
    options = {"tol": 1e-9} if metric in ("logdet", "wasserstein") else {}
    assert riemann_gap(got, gmean(mats, metric=metric, sample_weight=weights, **options)) < 1e-6
    assert_array_equal(got, got.T)
    assert info.status == "converged"
    squares = spdreg.distance(got, mats, metric, squared=metric != "kullback_sym")
    assert_allclose(info.objective, np.average(squares, weights=weights), rtol=1e-9)


@pytest.mark.parametrize("cond", [1e4, 1e6, 1e8, 1e10])
@pytest.mark.parametrize(("d", "k"), [(2, 3), (6, 5), (4, 2)])
def test_karcher_mean_of_a_widely_spread_set(rng, cond, d, k):
    mats = random_spd(rng, d, k, cond=cond)
    got, info = spdreg.mean(mats, full_output=True)
    assert info.converged
    assert info.n_iter < 100
    assert exact.karcher_gradient(got, mats) < max(2e-10, 2e-16 * cond)


@each_centre
def test_plain_iteration_and_another_start_agree(rng, centre, metric):
    mats = random_spd(rng, 4, 12, cond=50)
    want = centre(mats, metric)
    plain, info = centre(mats, metric, accelerate=False, full_output=True)
    assert riemann_gap(plain, want) < 1e-8
    assert np.all(np.diff(info.history.objective) < 1e-12)
    for start in (mats[3], 1e6 * np.eye(4)):
        assert riemann_gap(centre(mats, metric, x0=start), want) < 1e-8


@each_centre
def test_one_matrix_comes_back_exactly(rng, centre, metric):
    mats = random_spd(rng, 5, 10, cond=1e6)
    assert_array_equal(centre(mats[:1], metric), mats[0])
    assert_array_equal(centre(mats, metric, 0.3 * np.eye(10)[8]), mats[8])
    assert_array_equal(spdreg.karcher_fp(mats, np.eye(10)[4]), mats[4])
    assert_allclose(centre(mats[[2, 2, 2]], metric), mats[2], rtol=1e-9)


@each_centre
def test_weights_batches_and_units(rng, centre, metric):
    mats, counts = random_spd(rng, 3, 2, 5, 9), rng.integers(0, 3, (2, 5, 9))
    counts[..., :4] = 1
    got = centre(mats, metric, counts)
    for index in np.ndindex(2, 5):
        assert riemann_gap(got[index], centre(mats[index].repeat(counts[index], 0), metric)) < 1e-7
    for unit in (1e-300, 1e-150, 1e150, 1e290):
        scaled = centre(unit * mats[0, 0], metric, counts[0, 0])
        assert riemann_gap(scaled / unit, got[0, 0]) < 1e-8


@pytest.mark.parametrize("centre", [spdreg.mean, spdreg.median])
@pytest.mark.parametrize("metric", ["riemann", "logdet"])
def test_invariance_to_inversion_and_channel_units(rng, centre, metric):
    mats, units = random_spd(rng, 6, 9, cond=30), 10 ** rng.uniform(-150, 150, 6)
    want, scale = centre(mats, metric), np.outer(units, units)
    assert riemann_gap(centre(mats * scale, metric) / scale, want) < 1e-8
    assert riemann_gap(np.linalg.inv(centre(np.linalg.inv(mats), metric)), want) < 1e-8


@pytest.mark.parametrize("metric", ["logeuclid", "wasserstein"])
def test_means_of_channels_in_different_units(rng, metric):
    units = np.array([1e-12, 1e-4, 1e-9, 1e-4])
    a, b = symmetrised(random_spd(rng, 4, 2) * np.outer(units, units))
    x, y = exact.matrix(a), exact.matrix(b)
    if metric == "logeuclid":
        logs = exact.function(x, exact.mp.log) + exact.function(y, exact.mp.log)
        want = exact.function(logs / 2, exact.mp.exp)
    else:
        half = exact.root(x)
        cross = half * exact.root(half * y * half) * half**-1
        want = (x + y + cross + cross.T) / 4
    assert riemann_gap(spdreg.mean([a, b], metric), exact.rounded(want)) < 1e-6
    assert riemann_gap(spdreg.geodesic(a, b, 0.5, metric), exact.rounded(want)) < 1e-6


def test_wasserstein_mean_of_singular_matrices(rng):
    factors = rng.standard_normal((12, 5, 3))
    mats = factors @ factors.swapaxes(1, 2)
    got = spdreg.mean(mats, "wasserstein")
    half = scipy.linalg.sqrtm(got)
    u, s, _ = np.linalg.svd(half @ factors, full_matrices=False)
    assert_allclose(((u * s[:, None]) @ u.swapaxes(1, 2)).mean(axis=0), got, atol=1e-8)
    with pytest.raises(spdreg.NotPositiveDefiniteError, match="rank 3 of 5"):
        spdreg.mean([mats[0], 2 * mats[0]], "wasserstein")


@pytest.mark.parametrize("metric", MEDIANS)
@pytest.mark.parametrize(("d", "k", "cond"), [(1, 21, 9), (2, 3, 9), (3, 40, 9), (5, 7, 1e5)])
def test_no_nearby_point_or_member_beats_the_median(rng, metric, d, k, cond):
    mats, weights = random_spd(rng, d, k, cond=cond), rng.uniform(0.5, 1, k)
    got, info = spdreg.median(mats, metric, weights, full_output=True)
    factor = np.linalg.cholesky(got)
    nudges = 1e-5 * factor @ symmetrised(rng.standard_normal((40, d, d))) @ factor.T
    rivals = np.concatenate([[got], got + nudges, got - nudges, mats])
    costs = spdreg.pairwise_distance(rivals, mats, metric) @ weights / weights.sum()
    assert costs[0] <= costs.min() * (1 + 1e-12)
    assert_allclose(info.objective, costs[0], rtol=1e-9)


@pytest.mark.parametrize("metric", MEDIANS)
def test_median_on_a_member(rng, metric):
    a = random_spd(rng, 3)
    line = np.array([c * a for c in (0.5, 0.8, 1, 3, 1e4)])
    assert_array_equal(spdreg.median(line, metric), a)
    assert_array_equal(spdreg.median(line, metric, x0=1.1 * a), a)
    copies = np.concatenate([random_spd(rng, 3, 5), [a] * 6])
    assert_array_equal(spdreg.median(copies, metric), a)


@pytest.mark.parametrize("metric", MEDIANS)
def test_median_resists_a_huge_outlier(rng, metric):
    mats = random_spd(rng, 3, 15, cond=3)
    spoiled = np.concatenate([mats, 1e100 * mats[:1]])
    assert riemann_gap(spdreg.median(spoiled, metric), spdreg.median(mats, metric)) < 0.3


def test_refusals_and_the_iteration_limit(rng):
    mats = random_spd(rng, 3, 6)
    for metric, name in [("thompson", "thompson"), (spdreg.gauge.KyFan(2), "KyFan")]:
        with pytest.raises(spdreg.InputError, match=f"{name}.* no mean"):
            spdreg.mean(mats, metric)
    with pytest.raises(spdreg.InputError, match=r"thompson.* no median"):
        spdreg.median(mats, "thompson")
    for centre, metric in CENTRES:
        for weights in (np.zeros(6), -np.ones(6), np.ones(5)):
            with pytest.raises(spdreg.InputError, match="sample_weight"):
                centre(mats, metric, weights)
        with pytest.raises(spdreg.InputError, match="empty"):
            centre(mats[:0], metric)
    with pytest.warns(spdreg.ConvergenceWarning, match="mean has not converged"):
        spdreg.mean(mats, max_iter=1)


@each_centre
def test_eeg(eeg, centre, metric):
    info = centre(eeg["covs"][::8], metric, full_output=True)[1]
    assert info.converged
    assert info.n_iter < 60


@pytest.mark.parametrize("cond", [10, 1e6])
@pytest.mark.parametrize("s", [1e3, 1e6, 1e12, 1e100])
def test_logdet_mean_of_two_distant_matrices_is_their_midpoint(rng, s, cond):
    a, b = random_spd(rng, 5, 2, cond=cond)
    assert riemann_gap(spdreg.karcher_fp([a / s, b * s]), spdreg.geodesic(a, b, 0.5)) < 1e-8


def test_logdet_mean_is_exact_where_one_direction_is_flat(rng):
    a, b = random_spd(rng, 30, 2, cond=1.5)
    units = np.outer(*[np.r_[1e9, 1e-9, np.ones(28)]] * 2)
    a, b = a * units, b / units
    assert riemann_gap(spdreg.karcher_fp([a, b]), spdreg.mean([a, b])) < 1e-8


@pytest.mark.parametrize("s", [1e6, 1e9, 1e12, 1e100])
def test_logdet_mean_of_two_distant_halves(rng, s):
    small, large = random_spd(rng, 4, 2, 3)
    # As s grows, the gradient's leading term says X·∑large⁻¹·X = ∑small.
    limit = spdreg.geodesic(small.sum(0), np.linalg.inv(np.linalg.inv(large).sum(0)), 0.5)
    assert riemann_gap(spdreg.karcher_fp([*small / s, *large * s]), limit) < 10 / s + 1e-10


def test_logdet_mean_crosses_a_plateau_from_a_given_start(rng):
    a, b = random_spd(rng, 5, 2)
    got, info = spdreg.karcher_fp([a / 1e6, b * 1e6], x0=np.eye(5), full_output=True)
    assert riemann_gap(got, spdreg.geodesic(a, b, 0.5)) < 1e-6
    assert info.n_iter < 200


@pytest.mark.parametrize(
    ("centre", "metric", "cond"),
    [(spdreg.median, "euclid", 1.2), (spdreg.median, "logdet", 1e9), (spdreg.mean, "logdet", 1e9)],
)
def test_sets_of_mixed_scales_converge(rng, centre, metric, cond):
    sets = random_spd(rng, 4, 300, 6, cond=cond) * 10 ** rng.uniform(-8, 8, (300, 6, 1, 1))
    got, info = centre(sets, metric, full_output=True)
    assert info.converged
    power = 2 if centre is spdreg.mean else 1
    cost = (spdreg.distance(got[:, None], sets, metric) ** power).sum(1)
    for member in sets.swapaxes(0, 1):
        moved = spdreg.geodesic(got, member, 1e-3, metric)
        other = (spdreg.distance(moved[:, None], sets, metric) ** power).sum(1)
        assert (other > cost * (1 - 1e-8)).all()


def test_median_of_two_favours_neither(rng):
    a, b = random_spd(rng, 4, 2)
    assert riemann_gap(spdreg.median([a, b]), spdreg.geodesic(a, b, 0.5)) < 1e-10


@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize(("d", "k", "cond"), [(2, 2, 1e4), (2, 3, 30), (5, 3, 1e3), (12, 40, 10)])
def test_karcher_residual_bounds_the_true_one(rng, tol, d, k, cond):
    for mats in random_spd(rng, d, 20, k, cond=cond):
        weights = rng.dirichlet(np.ones(k))
        got, info = spdreg.mean(mats, "riemann", weights, tol=tol, full_output=True)
        gradient = weights @ spdreg.tangent_space(mats, got)
        assert np.linalg.norm(gradient) <= info.residual + 1e-11 <= tol + 1e-11
        assert_allclose(info.objective, weights @ spdreg.distance(mats, got) ** 2, rtol=tol)


@pytest.mark.parametrize(("d", "k"), [(1, 3), (3, 27), (8, 5)])
def test_many_small_sets_get_the_means_that_each_has_alone(rng, d, k):
    sets, weights = random_spd(rng, d, 21, k, cond=4), rng.uniform(0, 1, (21, k))
    sets[5] = random_spd(rng, d, k, cond=1e6)  # too slow for gradient steps
    weights[7] = np.eye(k)[1]
    sets[9, 0], weights[9, 0] = np.nan, 0
    got, info = spdreg.mean(sets, "riemann", weights, full_output=True)
    alone = [
        spdreg.mean(s, "riemann", w, full_output=True) for s, w in zip(sets, weights, strict=True)
    ]
    assert spdreg.distance(got, [x for x, _ in alone]).max() < 1e-9
    assert_allclose(info.objective, sum(report.objective for _, report in alone), rtol=1e-9)
    assert info.converged
    assert len(info.history.residual) == info.n_iter
    assert_array_equal(got[7], sets[7, 1])
    weights[9, 0] = 1
    with pytest.raises(spdreg.InputError, match=r"mats\[9, 0\] is not finite"):
        spdreg.mean(sets, "riemann", weights)
