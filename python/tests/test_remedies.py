"""Each remedy that a message names, followed on realistic input, gives a right answer."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose
from support import correlation, meg_covariances, random_spd, riemann_gap, symmetrised

import spdreg
from spdreg import estimators
from spdreg import model as m
from spdreg.estimators import SignalSubspace


def refusal(remedy, function, *arguments, **options):
    """Return the error of a call, which must name the remedy."""
    with pytest.raises(spdreg.SpdregError, match=remedy) as caught:
        function(*arguments, **options)
    return caught.value


def named_bound(error):
    return float(re.search(r"must exceed ([\d.e+-]*\d)", str(error))[1])


def covariances(trials):
    return trials @ trials.swapaxes(-1, -2) / trials.shape[-1]


def eeg_trials(rng, times=200):
    """Trials of eight correlated channels, in volts."""
    return 1e-5 * random_spd(rng, 8) @ rng.standard_normal((20, 8, times))


def test_repair_a_covariance_of_pairwise_complete_rows(rng):
    truth, units = 0.93 + 0.07 * np.eye(12), 10.0 ** rng.integers(-4, 5, 12)
    x = pd.DataFrame(rng.multivariate_normal(np.zeros(12), truth, 300) * units)
    cov = x.mask(rng.random(x.shape) < 0.3).cov().to_numpy()
    refusal("repair it with nearest_spd", spdreg.logm, cov)
    repaired = spdreg.nearest_spd(cov)
    assert np.isfinite(spdreg.logm(repaired)).all()
    assert_allclose(repaired.diagonal(), cov.diagonal(), rtol=1e-14)
    assert abs(correlation(repaired) - truth).max() < abs(correlation(cov) - truth).max()


def test_leave_bad_tensors_and_background_out(real_data):
    tensors = real_data("dti_small64")["tensors"].reshape(-1, 3, 3)
    tensors[:100] = 0
    good = spdreg.is_spd(tensors)
    for tensor in tensors[~good][99:]:
        error = refusal("leave it out, or give it a sample_weight of 0", spdreg.mean, [tensor])
        assert "drop that channel" not in str(error)
    found = spdreg.mean(tensors, "logeuclid", sample_weight=good)
    values, vectors = np.linalg.eigh(tensors[good])
    logs = (vectors * np.log(values)[:, None]) @ vectors.swapaxes(1, 2)
    assert riemann_gap(found, scipy.linalg.expm(logs.mean(0))) < 1e-10


def test_drop_a_flat_channel(rng):
    trials = eeg_trials(rng)
    want = spdreg.mean(covariances(np.delete(trials, 5, axis=1)))
    trials[:, 5] = 0
    covs = covariances(trials)
    flat = refusal("drop that channel", spdreg.mean, covs).column
    kept = np.delete(np.delete(covs, flat, 1), flat, 2)
    assert riemann_gap(spdreg.mean(kept), want) < 1e-9
    with pytest.warns(spdreg.DataWarning, match="negligible"):
        assert spdreg.is_spd(spdreg.shrink(covs, beta=5)).all()
    shrunk = spdreg.shrink(covs, "identity", 5)
    assert spdreg.is_spd(shrunk).all()
    assert 0.5 < np.trace(shrunk.sum(0)) / np.trace(covs.sum(0)) < 2


@pytest.mark.parametrize(
    ("metric", "dtype"), [("riemann", float), ("riemann", np.float32), ("wasserstein", float)]
)
def test_project_after_an_average_reference(rng, metric, dtype):
    trials = eeg_trials(rng)
    covs = covariances(trials - trials.mean(1, keepdims=True)).astype(dtype)
    refusal("project onto the signal subspace", spdreg.mean, covs, metric)
    subspace = SignalSubspace().fit(covs)
    found = subspace.inverse_transform([spdreg.mean(subspace.transform(covs), metric)])[0]
    basis = scipy.linalg.null_space(np.ones((1, 8)))
    want = spdreg.mean(covariances(basis.T @ trials), metric)
    assert riemann_gap(basis.T @ found @ basis, want) < 1e-4


def test_shrink_what_a_projection_cannot_mend(rng):
    trials = eeg_trials(rng, times=5)
    covs = covariances(trials - trials.mean(1, keepdims=True))
    for given in covs, SignalSubspace().fit_transform(covs):
        for function in spdreg.mean, spdreg.logm, spdreg.pairwise_distance:
            assert "project" not in str(refusal("shrink it", function, given))
    found = spdreg.mean(spdreg.shrink(given, beta=10))
    assert_allclose(np.log(found.diagonal() / given.mean(0).diagonal()), 0, atol=np.log(2))


def test_shrink_or_project_stored_meg_covariances(real_data):
    cov = meg_covariances(real_data)[0]
    error = refusal("shrink it, or .* SignalSubspace", spdreg.logm, cov)
    assert "nearest_spd" not in str(error)
    shrunk = spdreg.shrink(cov, beta=10)
    assert spdreg.is_spd(shrunk)
    assert_allclose(np.log(shrunk.diagonal() / cov.diagonal()), 0, atol=np.log(2))
    assert spdreg.is_spd(SignalSubspace().fit_transform([cov]))


def test_average_with_the_transpose(rng):
    a = random_spd(rng, 6, cond=1e3)
    inverse = np.linalg.inv(a.astype(np.float32)) * (1 + 1e-6 * rng.standard_normal((6, 6)))
    refusal("average it with its transpose", spdreg.logm, inverse)
    assert_allclose(spdreg.logm(symmetrised(inverse)), -spdreg.logm(a), atol=1e-2)


def test_scale_toward_one_or_ask_for_less(rng):
    a, b = random_spd(rng, 3, 2)
    refusal("scale it toward 1", spdreg.powm, 1e200 * a, 2)
    assert_allclose(spdreg.powm(a, 2), a @ a, atol=1e-13)
    refusal("the distance itself", spdreg.distance, 1e200 * a, 1e200 * b, "euclid", squared=True)
    found = spdreg.distance(1e200 * a, 1e200 * b, "euclid")
    assert found == pytest.approx(1e200 * np.linalg.norm(a - b))
    refusal("shorten the step", spdreg.exp_map, 1e4 * a, a)
    assert_allclose(spdreg.exp_map(10 * a, a), np.exp(10) * a, atol=1e-9)


def test_convert_what_is_no_plain_array(rng):
    a, b = random_spd(rng, 3, 4), random_spd(rng, 3, 5)
    sparse, masked = scipy.sparse.csr_array(a[0]), np.ma.masked_invalid(a)
    refusal(r"\.toarray\(\)", spdreg.logm, sparse)
    assert_allclose(spdreg.logm(sparse.toarray()), scipy.linalg.logm(a[0]), atol=1e-12)
    refusal("fill or drop", spdreg.mean, masked)
    assert_allclose(spdreg.mean(masked.filled(0), "euclid"), a.mean(0))
    refusal(r"A\[:, None\]", spdreg.distance, a, b)
    assert spdreg.distance(a[:, None], b)[3, 4] == pytest.approx(riemann_gap(a[3], b[4]))


def test_iterate_longer_or_take_the_direct_root(rng):
    mats = random_spd(rng, 5, 8, cond=1e3)
    with pytest.warns(spdreg.ConvergenceWarning, match="raise max_iter"):
        spdreg.karcher_fp(mats, max_iter=3)
    x = spdreg.karcher_fp(mats, max_iter=100)
    assert_allclose(np.linalg.inv((mats + x) / 2).mean(0) @ x, np.eye(5), atol=1e-8)
    units = np.array([1e-2, 1e-2, 1e-5, 1e-7, 1e-7])
    root = random_spd(rng, 5, cond=3) * np.outer(units, units)
    with pytest.warns(spdreg.ConvergenceWarning, match="sqrtm"):
        spdreg.sqrt_cccp(root @ root, accelerate=False)
    square = np.diag(units**4) + 0.1 * np.outer(units**2, units**2)
    found = spdreg.sqrtm(square)
    assert_allclose(found @ found, square, rtol=1e-10)


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, beta: spdreg.optlik_gauss(x, beta=beta),
        lambda x, beta: spdreg.optlik_gauss(x, beta=beta, metric="thompson", power=1),
        lambda x, beta: spdreg.optlik_t(x, beta=beta, nu=5, location="mean"),
        lambda x, beta: spdreg.optlik_kotz(x, beta=beta, kappa=0.7, location="mean"),
        lambda x, beta: spdreg.optlik_tyler(x, beta=beta, location="mean"),
        lambda x, beta: spdreg.shrink(np.cov(x.T), beta=beta),
    ],
    ids=["gauss", "thompson", "t", "kotz", "tyler", "shrink"],
)
def test_a_beta_above_the_named_bound_gives_an_estimate(rng, fit):
    x = 0.01 * (rng.standard_normal((12, 30)) + rng.standard_normal((12, 1)))
    least = named_bound(refusal("beta must exceed", fit, x, 0.5))
    assert spdreg.is_spd(fit(x, 1.1 * least))
    ratios = fit(x, 5 * least).diagonal() / x.var(0)
    assert ratios.max() < 5 * ratios.min()


def test_a_loading_or_a_shrinkage_gives_tylers_estimate(rng):
    x = rng.standard_t(3, (12, 30))
    least = named_bound(refusal("loading must exceed .* shrinkage", spdreg.tyler, x))
    for found in spdreg.tyler(x, loading=1.1 * least), spdreg.tyler(x, shrinkage=0.5):
        assert spdreg.is_spd(found)


def test_a_larger_beta_mends_samples_in_a_subspace(rng):
    x = rng.standard_normal((200, 5))
    x[20:, :2] = 0  # two assets that hardly trade
    refusal("raise .*beta|beta must exceed", spdreg.optlik_tyler, x, beta=0.01, location=0)
    assert spdreg.is_spd(spdreg.optlik_tyler(x, beta=10, location=0))


def test_a_smaller_radius_or_larger_beta_keeps_an_estimate_definite(rng):
    x = rng.standard_normal((4, 10))
    refusal("smaller radius", spdreg.optlik_gauss, x, radius=200, metric="riemann")
    found, info = spdreg.optlik_gauss(x, radius=2, metric="riemann", full_output=True)
    assert riemann_gap(found, info.prior) == pytest.approx(2)
    refusal("larger beta", spdreg.optlik_gauss, x, beta=1e-3, metric="riemann")
    assert spdreg.is_spd(spdreg.optlik_gauss(x, beta=1, metric="riemann"))


def test_samples_serve_where_a_covariance_cannot(rng):
    trials = eeg_trials(rng)
    refusal("use an optlik function", spdreg.shrink, covariances(trials), "robust", 5)
    found = spdreg.optlik_gauss(trials[0].T, "robust", 1e-6, location=0)
    assert riemann_gap(found, covariances(trials[0])) < 1e-4
    refusal("use Covariances", estimators.Shrinkage(beta="cv").fit, covariances(trials))
    found = estimators.Covariances(beta="cv").fit_transform(trials)
    assert riemann_gap(found.mean(0), covariances(trials).mean(0)) < 0.5


def test_logarithms_in_chunks_give_the_lognormal_fit(rng):
    array = pytest.importorskip("dask.array")
    x = np.exp(rng.standard_normal((60, 3)))
    found = spdreg.distributed.optlik_gauss(array.from_array(np.log(x), (20, 3)), beta=3)
    assert riemann_gap(found, spdreg.optlik_lognormal(x, beta=3)) < 1e-10


def test_a_regulariser_or_a_constraint_gives_a_model_a_minimum(rng):
    x, cov = m.Variable(6), np.cov(rng.standard_normal((6, 4)))
    likelihood = m.trace(m.inv(x), cov) + m.logdet(x)
    refusal("regulariser or .*constraint", m.Problem(likelihood).solve)
    found = m.Problem(likelihood + 4 * m.sdiv(x, np.eye(6))).solve().x
    assert riemann_gap(found, spdreg.shrink(cov, np.eye(6), 4)) < 1e-6
    found = m.Problem(likelihood, [m.between(x, 0.1, None)]).solve().x
    assert_allclose(np.linalg.eigvalsh(found), np.linalg.eigvalsh(cov).clip(0.1), rtol=1e-5)


def test_loosen_constraints_and_rewrite_expressions():
    x = m.Variable(3)
    size, spread = m.trace(x), m.trace(m.inv(x))
    refusal("loosen", m.Problem(size, [size <= 1, spread <= 1]).solve)
    assert m.Problem(size, [size <= 10, spread <= 1]).solve().objective == pytest.approx(9)
    with pytest.raises((TypeError, ValueError), match=r"exp\(log f \+ log g\)"):
        size * spread
    assert m.exp(m.log(size) + m.log(spread)).value(np.diag([1, 2, 4])) == pytest.approx(12.25)


def test_write_a_nonlinear_equality_as_two_inequalities():
    x = m.Variable(3)
    spread = m.trace(x) + m.trace(m.inv(x))
    with pytest.raises(spdreg.InputError, match="two inequalities"):
        m.Problem(m.trace(x), [spread == 7.5])
    found = m.Problem(m.trace(x), [spread <= 7.5, spread >= 7.5]).solve()
    assert_allclose(found.x, np.eye(3) / 2, atol=1e-5)


@pytest.fixture
def returns(rng):
    """Daily returns of five assets that share a market factor."""
    draws = rng.standard_normal((400, 5)) + rng.standard_normal((400, 1))
    return pd.DataFrame(0.01 * draws, columns=list("ABCDE"))


def near_the_sample(cov, returns):
    return riemann_gap(np.asarray(cov)[:5, :5], returns.cov().to_numpy()) < 0.3


def test_read_gaps_as_missing(rng, returns):
    gappy = returns.mask(rng.random(returns.shape) < 0.05)
    refusal('nan_policy="omit"', spdreg.optlik_gauss, gappy, beta=0.01)
    assert near_the_sample(spdreg.optlik_gauss(gappy, beta=0.01, nan_policy="omit"), returns)
    refusal('"blend" with nan_policy="omit"', spdreg.covariance, gappy, "lwf")
    assert near_the_sample(spdreg.covariance(gappy, "blend", nan_policy="omit"), returns)


def test_set_cash_and_dates_aside(returns):
    table = returns.assign(cash=1e-4, day=pd.date_range("2020", periods=400))
    table = table.drop(columns=refusal("drop that column", spdreg.covariance, table).column)
    with pytest.warns(spdreg.DataWarning, match="drop it"):
        spdreg.covariance(table, "lwf")
    for fit in (
        lambda: estimators.OptimisticCovariance(beta=0.01).fit(table).covariance_,
        lambda: spdreg.optlik_gauss(table, beta=0.01),
        lambda: spdreg.covariance(table, "blend").to_numpy(),
    ):
        with pytest.warns(spdreg.DataWarning, match="negligible"):
            cov = fit()
        assert near_the_sample(cov, returns)
        assert cov[-1, -1] < 1e-9 * cov[0, 0]


def test_drop_holidays(returns):
    padded = pd.concat([returns, 0 * returns[:200]])
    with pytest.warns(spdreg.DataWarning, match="drop them"):
        spdreg.optlik_gauss(padded, beta=0.01)
    assert near_the_sample(spdreg.optlik_gauss(padded[padded.any(axis=1)], beta=0.01), returns)


def test_give_nearest_correlation_correlations_and_room():
    c, fixed = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), np.ones((3, 3), bool)
    refusal("with nearest_spd, or divide it by its deviations", spdreg.nearest_correlation, 1e9 * c)
    assert_allclose(spdreg.nearest_correlation(correlation(1e9 * c))[0, 1], 0.5, atol=1e-6)
    refusal("fix fewer", spdreg.nearest_correlation, c, fixed=fixed)
    fixed[0, 2] = fixed[2, 0] = False
    refusal("lower min_eigenvalue", spdreg.nearest_correlation, c, fixed=fixed, min_eigenvalue=0.2)
    found = spdreg.nearest_correlation(c, fixed=fixed)
    assert found[0, 2] == pytest.approx(2 * 0.9**2 - 1, abs=1e-6)


def test_clamp_before_the_gradient_of_a_root():
    singular = np.diag([4.0, 0])
    with pytest.raises(spdreg.SpdregError, match="clamp_eigenvalues"):
        spdreg.vjp(spdreg.sqrtm, singular)[1](np.eye(2))
    pullback = spdreg.vjp(spdreg.sqrtm, spdreg.clamp_eigenvalues(singular, 0.01))[1]
    assert_allclose(pullback(np.eye(2))[0], np.diag([0.25, 5]))


def test_recentre_an_unseen_subject_by_its_own_mean(rng):
    known, unseen = covariances(eeg_trials(rng)), covariances(eeg_trials(rng))
    recenter = estimators.Recenter().fit(known, groups=[0] * 20)
    refusal("update=True", recenter.transform, unseen, groups=[1] * 20)
    found = recenter.set_params(update=True).transform(unseen, groups=[1] * 20)
    assert_allclose(spdreg.mean(found), np.eye(8), atol=1e-8)


def test_low_ranks_with_a_singular_wasserstein_mean_are_shrunk_and_not_projected(rng):
    x = rng.standard_normal((10, 8, 2))
    covs = x @ x.swapaxes(1, 2)
    with pytest.raises(spdreg.NoSolutionError, match="shrink them") as caught:
        spdreg.mean(covs, "wasserstein")
    assert "project" not in str(caught.value)
    shrunk = spdreg.shrink(covs, beta=10)
    centre = spdreg.mean(shrunk, "wasserstein")
    root = spdreg.sqrtm(centre)
    np.testing.assert_allclose(spdreg.sqrtm(root @ shrunk @ root).mean(0), centre, atol=1e-8)


def test_a_missing_channel_is_sent_to_the_mean_that_takes_it():
    covs = np.array([np.diag([1.0, 2]), np.diag([4.0, 8]), np.diag([2.0, 1])])
    covs[2, 1] = covs[2, :, 1] = np.nan
    with pytest.raises(spdreg.InputError, match='nan_policy="omit"'):
        spdreg.mean(covs)
    np.testing.assert_allclose(spdreg.mean(covs, nan_policy="omit"), np.diag([2, 4]), atol=1e-9)
    covs[2] = np.nan
    with pytest.raises(spdreg.InputError, match=r"remove or repair it$"):
        spdreg.mean(covs)


def test_a_complete_matrix_settles_blocks_that_contradict_each_other():
    covs = np.full((3, 3, 3), np.nan)
    for cov, pair, r in zip(covs, ([0, 1], [1, 2], [0, 2]), (0.9, 0.9, -0.9), strict=True):
        cov[np.ix_(pair, pair)] = [[1, r], [r, 1]]
    with pytest.raises(spdreg.NoSolutionError, match="add complete matrices"):
        spdreg.mean(covs, nan_policy="omit")
    centre, info = spdreg.mean([*covs, np.eye(3)], nan_policy="omit", full_output=True)
    assert info.converged
    assert spdreg.is_spd(centre)
    np.testing.assert_allclose(centre[[0, 1, 0], [1, 2, 2]] / centre[0, 1], [1, 1, -1])


@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
@pytest.mark.parametrize("beta", [0.01, 10])
def test_any_beta_mends_the_most_rows_at_the_location_that_student_t_can_bear(rng, beta):
    x = rng.standard_normal((100, 3))
    x[:40] = 0  # the share ν/(ν+d)
    with pytest.raises(spdreg.NoSolutionError, match=r"beta must exceed 0$"):
        spdreg.optlik_t(x, beta=0, nu=2, location=0)
    scatter, info = spdreg.optlik_t(x, beta=beta, nu=2, location=0, full_output=True)
    assert info.converged
    assert 0.3 < np.trace(info.prior) / 3 < 1
    assert np.trace(scatter) > 0.1 * min(beta, 1)


def test_another_prior_takes_columns_that_move_as_one(rng):
    x = rng.standard_normal((40, 1)) * [1, 2, 3]
    with pytest.raises(spdreg.NotPositiveDefiniteError, match="another prior"):
        spdreg.optlik_gauss(x, "constant_correlation", 10)
    for prior in "factor", "diagonal":
        variances = spdreg.optlik_gauss(x, prior, 10).diagonal()
        np.testing.assert_allclose(variances, x.var(0), rtol=0.1)


def test_a_nearer_prior_or_a_lower_kappa_avoids_an_overflow(rng):
    x = 1e60 * rng.standard_normal((30, 3))
    with pytest.raises(spdreg.InputError, match=r"prior nearer the data.*lower kappa"):
        spdreg.optlik_kotz(x, np.eye(3), radius=1, kappa=8)
    for prior, kappa in (1e120 * np.eye(3), 8), (np.eye(3), 1):
        scatter = spdreg.optlik_kotz(x, prior, radius=1, kappa=kappa, metric="riemann")
        assert spdreg.distance(scatter, prior) == pytest.approx(1)
