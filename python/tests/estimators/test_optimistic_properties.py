"""What OptimisticCovariance owes its users with no option but the family."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.covariance import LedoitWolf
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import OptimisticCovariance

pytestmark = pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
each_family = pytest.mark.parametrize("family", ["gauss", "lognormal", "t", "tyler", "kotz"])
with_gaps = pytest.mark.parametrize("family", ["gauss", "lognormal", "t"])


def fitted(family, x, **options):
    """Fit x, or for the log-normal family the rows whose logarithms it is."""
    own = {"kappa": 0.7} if family == "kotz" else {}
    model = OptimisticCovariance(family=family, **own, **options)
    return model.fit(np.exp(x) if family == "lognormal" else x)


def market(rng, n, d):
    return rng.standard_normal((n, d)) + 0.6 * rng.standard_normal((n, 1))


def forecast(covariance, x):
    """Return an equal-weight portfolio's volatility under a covariance, over that in x."""
    return np.sqrt(covariance.mean()) / x.mean(axis=1).std(ddof=1)


def largest_change(a, b):
    deviations = np.sqrt(a.diagonal())
    return np.abs((a - b) / deviations / deviations[:, None]).max()


@each_family
@pytest.mark.parametrize("shape", [(60, 6), (20, 40)])
def test_it_follows_the_units_and_the_order_of_the_columns(family, shape, rng):
    x, order = market(rng, *shape), rng.permutation(shape[1])
    units = np.geomspace(*((0.01, 10) if family == "lognormal" else (1e-9, 1e7)), shape[1])
    plain, moved = fitted(family, x), fitted(family, ((x + 3) * units)[:, order])
    expected = (plain.covariance_ * np.outer(units, units))[np.ix_(order, order)]
    assert moved.beta_ == plain.beta_
    assert largest_change(expected, moved.covariance_) < 1e-6


@each_family
@pytest.mark.parametrize("shape", [(25, 50), (40, 39), (126, 30), (300, 3)])
def test_it_keeps_the_variances_and_the_common_factor(family, shape, rng):
    x = market(rng, *shape)
    covariance = fitted(family, x).covariance_
    assert np.median(covariance.diagonal() / x.var(axis=0, ddof=1)) == pytest.approx(1, abs=0.15)
    assert 0.88 < forecast(covariance, x) < 1.08


@each_family
@pytest.mark.parametrize("order", ["random", "sorted"])
def test_it_tends_to_the_truth(family, order, rng):
    truth = random_spd(rng, 4, cond=100)
    truth /= np.trace(truth)
    x = rng.multivariate_normal(np.zeros(4), truth, 12_000)
    for n in 300, 12_000:
        rows = x[:n] if order == "random" else x[np.argsort(x[:n, 0])]
        assert riemann_gap(fitted(family, rows).covariance_, truth) < 10 / np.sqrt(n)


@each_family
def test_one_more_row_is_no_cliff(family, rng):
    x = market(rng, 42, 20)
    estimates = [fitted(family, x[:n]).covariance_ for n in range(18, 43)]
    samples = [np.cov(x[:n].T) for n in range(18, 43)]
    for k in range(1, len(samples)):
        moved = largest_change(samples[k], samples[k - 1])
        assert largest_change(estimates[k], estimates[k - 1]) < moved + 0.2
    scales = [np.mean(e.diagonal() / s.diagonal()) for e, s in zip(estimates, samples, strict=True)]
    assert np.abs(np.diff(scales)).max() < 0.12


@each_family
@pytest.mark.parametrize("copied", ["zeros", "one row", "each row"])
def test_one_more_copy_is_no_cliff(family, copied, rng):
    x = market(rng, 80, 8)
    copies = {"zeros": 0 * x, "one row": x[[5] * 80], "each row": x}[copied]
    estimates = [fitted(family, np.r_[x, copies[:count]]).covariance_ for count in range(12)]
    assert max(map(largest_change, estimates, estimates[1:])) < 0.15


@with_gaps
def test_one_more_gap_is_no_cliff(family, rng):
    x, estimates = market(rng, 60, 5), []
    for i in range(8):
        estimates.append(fitted(family, x, nan_policy="omit").covariance_)
        x[7 * i, i % 2] = np.nan
    assert max(map(largest_change, estimates, estimates[1:])) < 0.15


@each_family
def test_one_bad_tick_leaves_the_other_columns(family, rng):
    x = 0.01 * market(rng, 126, 20)
    x[50, 0] = 9
    assert 0.9 < forecast(fitted(family, x).covariance_[1:, 1:], x[:, 1:]) < 1.1


@pytest.mark.parametrize("family", ["t", "tyler"])
@pytest.mark.parametrize("shape", [(200, 10), (40, 60)])
def test_a_burst_of_outliers_leaves_the_correlations_and_the_scale(family, shape, rng):
    n, d = shape
    x = rng.multivariate_normal(np.zeros(d), 0.2 * np.eye(d) + 0.8, n)
    clean = np.cov(x[n // 10 :].T)
    x[: n // 10] = 30 * rng.standard_normal((n // 10, d))
    covariance = fitted(family, x).covariance_
    assert covariance.mean() == pytest.approx(clean.mean(), rel=0.25)
    assert covariance.trace() == pytest.approx(clean.trace(), rel=0.25)


@pytest.mark.parametrize("kind", ["slow", "copied"])
def test_rows_that_leak_between_folds_do_not_undo_the_prior(kind, rng):
    x = market(rng, 1500, 30)
    if kind == "slow":
        x = lfilter([1], [1, -0.9], x, axis=0)[100:]
    rows = x[:80] if kind == "slow" else x[rng.integers(0, 25, 80)]
    model = OptimisticCovariance().fit(rows)
    assert model.beta_ > 4
    assert model.score(x[200:]) > LedoitWolf().fit(rows).score(x[200:])


@pytest.mark.parametrize("shape", [(50, 6), (15, 40)])
@pytest.mark.parametrize("location", ["mean", 0])
def test_the_gaussian_prior_is_the_blend(shape, location, rng):
    x, weights = market(rng, *shape), rng.uniform(1, 2, shape[0])
    options = {"location": location, "sample_weight": weights}
    sigma, info = spdreg.optlik_gauss(x, "blend", 5, full_output=True, **options)
    assert_allclose(info.prior, spdreg.covariance(x, **options), atol=1e-12)
    assert_allclose(sigma, spdreg.optlik_gauss(x, info.prior, 5, **options), atol=1e-9)


def test_the_blend_prior_takes_complex_rows_and_gaps(rng):
    x = market(rng, 40, 5)
    z = x + 1j * np.roll(x, 1, axis=1)
    prior = spdreg.optlik_gauss(z, "blend", 5, full_output=True)[1].prior
    assert_allclose(prior, spdreg.covariance(z), atol=1e-12)
    x[:15, 0] = np.nan
    prior = spdreg.optlik_gauss(x, "blend", 5, nan_policy="omit", full_output=True)[1].prior
    assert_allclose(prior, spdreg.covariance(x, nan_policy="omit"), atol=1e-12)


def test_the_blend_prior_needs_rows_in_memory(rng):
    import dask.array as da

    from spdreg import distributed

    x = market(rng, 40, 5)
    with pytest.raises(spdreg.InputError, match=r'prior is "blend".*"factor"'):
        spdreg.shrink(np.cov(x.T), "blend", 5)
    with pytest.raises(spdreg.InputError, match=r'prior is "blend".*"factor"'):
        distributed.optlik_gauss(da.from_array(x, (20, 5)), "blend", 5)


@with_gaps
@pytest.mark.parametrize("prior", ["blend", "factor", "matrix"])
@pytest.mark.parametrize("entries", [0, 1])
def test_a_column_without_two_entries_is_unknown(entries, prior, family, rng):
    x, known = np.exp(market(rng, 40, 5)), [0, 1, 3, 4]
    x[entries:, 2], x[:, 4] = np.nan, 2

    def fit(rows):
        own = np.eye(rows.shape[1]) if prior == "matrix" else prior
        return OptimisticCovariance(family=family, prior=own, nan_policy="omit").fit(rows)

    frame = pd.DataFrame(x, columns=list("abcde"))
    with pytest.warns(spdreg.DataWarning) as caught:
        whole = fit(frame)
    said = " ".join(str(warning.message) for warning in caught)
    assert "fewer than two entries in column 'c'" in said
    assert "constant in column 'e'" in said
    rest = fit(x[:, known])
    assert_array_equal(whole.columns_, [0, 1, 3])
    for name in "covariance_", "precision_":
        matrix = getattr(whole, name)
        assert np.isnan([matrix[2], matrix[:, 2]]).all()
        assert_allclose(matrix[np.ix_(known, known)], getattr(rest, name))
    assert_allclose(whole.score_samples(frame.assign(c=1.0)), rest.score_samples(x[:, known]))
    assert_allclose(whole.mahalanobis(frame), rest.mahalanobis(x[:, known]))


def test_a_table_of_gaps_alone_is_unknown():
    with pytest.warns(spdreg.DataWarning, match="fewer than two entries"):
        model = OptimisticCovariance(family="t", nan_policy="omit").fit(np.full((6, 2), np.nan))
    assert np.isnan([model.covariance_, model.precision_]).all()


def test_columns_that_were_never_observed_together_are_named(rng):
    frame = pd.DataFrame(market(rng, 60, 3), columns=list("abc"))
    frame.loc[:29, "a"] = frame.loc[30:, "b"] = np.nan
    with pytest.warns(spdreg.DataWarning, match=r"never observed together.*'a' and 'b'"):
        OptimisticCovariance(nan_policy="omit").fit(frame)
    with pytest.warns(spdreg.DataWarning, match="never observed together"):
        spdreg.optlik_t(frame, beta=1, nan_policy="omit")


@pytest.mark.parametrize("kind", ["dropouts", "near twins"])
def test_gaps_do_not_keep_it_from_the_truth(rng, kind):
    x = rng.standard_normal((3000, 3)) @ np.array([[1, 1, 0.5], [0, 0.02, 0.2], [0, 0, 1]])
    missing = (
        rng.random(x.shape) < 0.4 if kind == "near twins" else np.outer(x[:, 0] < 0, [0, 0, 1])
    )
    model = OptimisticCovariance(nan_policy="omit").fit(np.where(missing, np.nan, x))
    assert spdreg.distance(model.covariance_, np.cov(x.T), "thompson") < np.log(1.25)
    assert abs(model.location_ - x.mean(axis=0)).max() < 0.1


@pytest.mark.parametrize("family", ["t", "tyler"])
def test_one_more_zero_in_a_sparse_column_is_no_cliff(rng, family):
    x = rng.standard_normal((120, 6)) + rng.standard_normal((120, 1))
    variances = []
    for zeros in range(100, 111):
        x[:zeros, 0] = 0
        variances.append(OptimisticCovariance(family=family).fit(x).covariance_[0, 0])
    assert abs(np.diff(np.log(variances))).max() < np.log(2)
