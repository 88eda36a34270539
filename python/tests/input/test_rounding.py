"""Input that is off by rounding is taken, and input that is truly bad is not."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import correlation, meg_covariances, random_spd, riemann_gap, symmetrised

import spdreg
from spdreg import model as m
from spdreg.estimators import MDM, Recenter, SignalSubspace, SPDRegression, TangentSpace


def with_spectrum(rng, values):
    q = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return symmetrised((q * values) @ q.T)


def referenced(rng, *shape, dtype=float, offset=0):
    """Covariances of average-referenced signals that were stored in a type."""
    x = rng.standard_normal(shape) + offset * rng.standard_normal((shape[-2], 1))
    x = (x - x.mean(-2, keepdims=True)).astype(dtype).astype(float)
    x -= x.mean(-1, keepdims=True)
    return x @ x.swapaxes(-1, -2)


def test_stored_meg_covariances(real_data):
    covs = meg_covariances(real_data)
    for subspace in SignalSubspace(), SignalSubspace(rank=362):
        projected = subspace.fit_transform(covs)
        assert subspace.rank_ == 362
        assert spdreg.distance(*projected) == pytest.approx(4.795909, abs=1e-6)
    root = spdreg.sqrtm(covs[0])
    assert abs((root @ root - covs[0]) / covs[0] * correlation(covs[0])).max() < 1e-5
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"rank 362 of 366.*rounding"):
        spdreg.logm(covs)


@pytest.mark.parametrize(("d", "cond"), [(128, 2e5), (256, 1e5)])
def test_large_float32_matrices_are_definite(rng, d, cond):
    a, b = (with_spectrum(rng, np.geomspace(1 / cond, 1, d)) for _ in range(2))
    found = spdreg.distance(a.astype(np.float32), b.astype(np.float32))
    assert found == pytest.approx(riemann_gap(a, b), rel=1e-4)


@pytest.mark.parametrize("d", [3, 20, 64, 256])
@pytest.mark.parametrize("common", [0, 30])
def test_singular_float32_matrices_are_refused(rng, d, common):
    x = rng.standard_normal((12, d, 4 * d))
    x += common * rng.standard_normal((d, 1)) * rng.standard_normal(4 * d)
    x = (x - x.mean(1, keepdims=True)).astype(np.float32)
    exact = x.astype(float) @ x.swapaxes(1, 2)
    assert not spdreg.is_spd(exact.astype(np.float32)).any()
    assert not spdreg.is_spd(x @ x.swapaxes(1, 2)).any()


@pytest.mark.parametrize(("d", "n"), [(50, 30), (300, 40)])
def test_a_singular_correlation_matrix_with_six_decimals(rng, d, n):
    exact = np.corrcoef(rng.standard_normal((d, n)))
    stored = exact.round(6)
    assert_allclose(spdreg.shrink(stored, beta=4), spdreg.shrink(exact, beta=4), atol=2e-5)
    assert spdreg.is_spd(spdreg.shrink(stored, beta=1e-7, method="linear"))
    root = spdreg.sqrtm(stored)
    assert_allclose(root @ root, exact, atol=2e-5)
    assert SignalSubspace().fit([stored]).rank_ == n - 1
    with pytest.raises(spdreg.NotPositiveDefiniteError, match="indefinite"):
        spdreg.shrink(exact - 1e-4 * np.eye(d), beta=4)


def test_a_rounded_constant_of_a_model_keeps_its_claims(rng):
    stored = np.corrcoef(rng.standard_normal((12, 5))).round(6)
    f = m.logdet(m.Variable(12) + stored)
    assert np.isfinite(f.value(1e-9 * np.eye(12)))


@pytest.mark.parametrize("offset", [0, 10, 300, 1e4])
def test_a_reference_that_went_through_a_float32_file_is_found(rng, offset):
    covs = referenced(rng, 30, 16, 400, dtype=np.float32, offset=offset)
    assert SignalSubspace().fit(covs).rank_ == 15
    assert SignalSubspace().fit(covs.astype(np.float32).astype(float)).rank_ == 15


def test_the_noise_of_a_reference_stays_out_of_small_channels(rng):
    x = rng.standard_normal((20, 12, 500))
    x[:, :6] -= x[:, :6].mean(1, keepdims=True)
    x = (x * np.repeat([1e-5, 1e-13], 6)[:, None]).astype(np.float32).astype(float)
    projected, dropped = SignalSubspace().fit_transform(x @ x.swapaxes(1, 2)), x[:2, 1:]
    want = riemann_gap(*dropped @ dropped.swapaxes(1, 2))
    assert spdreg.distance(*projected[:2]) == pytest.approx(want, rel=1e-6)


def test_only_a_wide_gap_ends_the_signal(rng):
    for values, rank in [
        (np.geomspace(1e-9, 1, 20), 20),
        (np.r_[1e-4, np.ones(9)], 10),
        (np.r_[1e-6, np.ones(9)], 9),
        (np.r_[0, 1e-12, 1e-6, np.ones(7)], 7),
        (np.r_[np.full(20, 1e-9), np.ones(4)], 4),
        (np.r_[1e-9, 1, 1], 2),
    ]:
        units = 10 ** rng.uniform(-6, 6, len(values))
        cov = with_spectrum(rng, values) * np.outer(units, units)
        assert SignalSubspace().fit([cov]).rank_ == rank


def test_the_signal_under_a_loud_hum_is_kept(rng):
    hum = 3e3 * np.sin(np.arange(500) + rng.uniform(0, 6, (8, 1)))
    for common in hum, hum[0]:
        x = rng.standard_normal((10, 8, 500)) + common
        assert SignalSubspace().fit(x @ x.swapaxes(1, 2)).rank_ == 8
        x -= x.mean(1, keepdims=True)
        assert SignalSubspace().fit(x @ x.swapaxes(1, 2)).rank_ == 7


def test_real_trials_lose_only_their_reference(rng, real_data):
    for name in "physionet_mi_s001", "ssvep_trials_s03":
        x = real_data(name)["X"][:20]
        d = x.shape[1]
        assert SignalSubspace().fit(spdreg.covariance(x.swapaxes(1, 2), "sample")).rank_ == d
        x = (x / x.std() + 300 * rng.standard_normal((d, 1))).astype(np.float32)
        x -= x.mean(1, keepdims=True)
        assert SignalSubspace().fit(spdreg.covariance(x.swapaxes(1, 2), "sample")).rank_ == d - 1


def test_rank_and_tol_choose_the_subspace(rng):
    covs = referenced(rng, 10, 8, 300, dtype=np.float16, offset=30)
    assert SignalSubspace().fit(covs).rank_ == 8
    for subspace in SignalSubspace(tol=1e-2), SignalSubspace(rank=7):
        assert_allclose(subspace.fit(covs).components_.sum(1), np.zeros(7), atol=1e-3)
    assert SignalSubspace(rank=8).fit(referenced(rng, 10, 8, 300, dtype=np.float16)).rank_ == 8
    strongest = SignalSubspace(rank=2).fit([np.diag([1, 9, 0, 4])]).components_
    assert_allclose(abs(strongest), np.eye(4)[[1, 3]], atol=1e-14)
    for name, value in ("rank", 0), ("rank", 4), ("rank", 5), ("tol", -1), ("tol", np.nan):
        with pytest.raises(spdreg.InputError, match=name):
            SignalSubspace(**{name: value}).fit([np.diag([1, 9, 0, 4])])


@pytest.mark.parametrize("unit", [1e-24, 1, 1e12])
def test_a_small_gradient_carries_the_rounding_of_its_base(rng, unit):
    base, other = unit * random_spd(rng, 5, 2)
    gradient = 1e-16 * unit * rng.standard_normal((5, 5))
    assert_allclose(spdreg.exp_map(gradient, base), base, rtol=0, atol=1e-14 * unit)
    carried = spdreg.transport(gradient, base, other)
    assert_allclose(carried, spdreg.transport(symmetrised(gradient), base, other))
    assert_allclose(spdreg.expm(gradient / unit), np.eye(5), atol=1e-14)
    with pytest.raises(spdreg.InputError, match="not symmetric"):
        spdreg.exp_map(1e8 * gradient, base)


def test_repair_keeps_variances_and_valid_matrices(rng):
    units = 10 ** rng.uniform(-10, 10, 6)
    valid = random_spd(rng, 6, 2, cond=1e9) * np.outer(units, units)
    indefinite = with_spectrum(rng, [-0.05, 0.5, 1, 1, 2, 3])
    mats = np.array([*valid, indefinite * np.outer(units, units)])
    repaired = spdreg.nearest_spd(mats, 1e-3)
    assert_array_equal(repaired[:2], symmetrised(valid))
    assert_array_equal(repaired[2].diagonal(), mats[2].diagonal())
    values, vectors = np.linalg.eigh(correlation(indefinite))
    floored = (vectors * values.clip(1e-3 * values[-1])) @ vectors.T
    assert_allclose(correlation(repaired[2]), correlation(floored), atol=1e-13)
    assert_array_equal(spdreg.nearest_spd(repaired), repaired)


def test_repair_projects_where_variances_cannot_be_kept_or_on_request(rng):
    valid, negative = random_spd(rng, 4, cond=1e9), with_spectrum(rng, [-9, -1, 1, 2])
    flat, overflowing = np.diag([1.0, 0, 2, 3]), 1e100 * (1 - np.eye(4)) + 1e-300 * np.eye(4)
    mats = np.array([valid, negative, flat, overflowing])
    values, vectors = np.linalg.eigh(mats)
    norms = abs(values).max(1, keepdims=True)
    want = (vectors * np.maximum(values / norms, 1e-6)[:, None]) @ vectors.swapaxes(1, 2)
    assert_allclose(
        spdreg.nearest_spd(mats, keep_diagonal=False) / norms[..., None], want, atol=1e-14
    )
    assert_allclose(spdreg.nearest_spd(mats)[1:] / norms[1:, None], want[1:], atol=1e-14)
    assert_array_equal(spdreg.nearest_spd(mats)[0], valid)


def test_is_spd_is_the_verdict_of_the_other_functions(rng):
    least = np.r_[-np.geomspace(1, 1e-18, 40), 0, np.geomspace(1e-18, 1, 40)]
    for d in 2, 3, 9:
        mats = np.array([with_spectrum(rng, np.r_[value, np.ones(d - 1)]) for value in least])
        mats *= 10 ** rng.uniform(-290, 290, (len(mats), 1, 1))
        mats[-3, 0, 1], mats[-5, 0, 0], mats[-7, 1, 0] = np.nan, np.inf, 0
        for mat, verdict in zip(mats, spdreg.is_spd(mats), strict=True):
            try:
                spdreg.sdiv(mat, mat)
            except spdreg.InputError:
                assert not verdict
            else:
                assert verdict


def in_chunks(mats, sample_weight, metric):
    array = pytest.importorskip("dask.array")
    return spdreg.distributed.mean(array.from_array(mats, (5, 3, 3)), metric, sample_weight)


def labels(mats):
    return mats[:, 0, 1] > 0


MEANS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]
WEIGHTED = {
    **{f"mean-{k}": partial(spdreg.mean, metric=k) for k in MEANS},
    **{f"median-{k}": partial(spdreg.median, metric=k) for k in MEANS},
    **{f"dask-{k}": partial(in_chunks, metric=k) for k in MEANS},
    "power_mean": partial(spdreg.power_mean, p=0.5),
    "missing": partial(spdreg.mean, nan_policy="omit"),
    "karcher_fp": spdreg.karcher_fp,
    "joint_diagonalize": spdreg.joint_diagonalize,
    "MDM": lambda mats, sample_weight: MDM().fit(mats, labels(mats), sample_weight).covmeans_,
    "Recenter": lambda mats, **weights: Recenter().fit(mats, **weights).transform([np.eye(3)]),
    "SPDRegression": lambda mats, **weights: (
        SPDRegression(beta=0.1).fit(mats, mats[:, 0, 0], **weights).coef_
    ),
    "TangentSpace": lambda mats, **weights: TangentSpace().fit(mats, **weights).reference_,
}


@pytest.mark.parametrize("name", WEIGHTED)
def test_a_matrix_of_weight_zero_is_left_out_unchecked(rng, name):
    mats, weights = random_spd(rng, 3, 20), rng.uniform(0.5, 1, 20)
    bad = [0, 5, 6, 7, 8, 9, 18]
    want = WEIGHTED[name](np.delete(mats, bad, 0), sample_weight=np.delete(weights, bad))
    mats[bad] *= np.array([0, -1, np.inf, np.nan, 1e300, 1, 1])[:, None, None]
    mats[9, 0, 1], mats[18], weights[bad] = 5, 1, 0
    assert_allclose(WEIGHTED[name](mats, sample_weight=weights), want, rtol=0, atol=1e-8)
    weights[6] = 1e-9
    with pytest.raises(spdreg.InputError, match="finite") as caught:
        WEIGHTED[name](mats, sample_weight=weights)
    assert caught.value.index == 6


@pytest.mark.parametrize(("d", "rank"), [(5, 3), (8, 7), (30, 5)])
def test_sqrt_cccp_converges_on_singular_float32(d, rank, rng):
    x = rng.standard_normal((4, d, rank))
    exact = x @ x.swapaxes(1, 2)
    roots, info = spdreg.sqrt_cccp(exact.astype(np.float32), full_output=True)
    assert info.converged
    np.testing.assert_allclose(roots @ roots, exact, atol=1e-6 * exact.max())


def test_a_wasserstein_mean_of_singular_float32_is_right_or_refused(rng):
    answers = 0
    for _ in range(20):
        basis, x = np.linalg.qr(rng.standard_normal((4, 3)))[0], rng.standard_normal((10, 3, 9))
        inner = x @ x.swapaxes(1, 2) / 9
        try:
            centre = spdreg.mean((basis @ inner @ basis.T).astype(np.float32), "wasserstein")
        except (spdreg.NotPositiveDefiniteError, spdreg.NoSolutionError):
            continue
        answers += 1
        expected = basis @ spdreg.mean(inner, "wasserstein") @ basis.T
        np.testing.assert_allclose(centre, expected, atol=1e-6)
    assert answers
