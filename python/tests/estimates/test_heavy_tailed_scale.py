"""The scale of a Student-t, Tyler or Kotz fit: outliers, repeated rows, and no cliffs."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import STORED

import spdreg
from spdreg import distributed
from spdreg._estimates.fit import Fit
from spdreg._ffi.call import call
from spdreg._input.arrays import as_matrix, as_samples
from spdreg.estimators import OptimisticCovariance

pytestmark = pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
FAMILIES = [
    {"family": "t"},
    {"family": "t", "nu": 3},
    {"family": "tyler"},
    {"family": "kotz", "kappa": 0.5},
]


def variance(x, **options):
    return np.median(OptimisticCovariance(**options).fit(x).covariance_.diagonal())


def padded(x, row=0):
    """Add two copies of a row after each five."""
    whole = np.zeros((len(x) // 5 * 7, x.shape[1])) + row
    whole[np.arange(len(whole)) % 7 < 5] = x
    return whole


@pytest.mark.parametrize("options", FAMILIES, ids=str)
def test_the_variances_follow_the_count_of_rows_smoothly(options, rng):
    x = rng.standard_normal((24, 10))
    model = OptimisticCovariance(beta=8, **options)
    ratios = [
        np.mean(model.fit(x[:n]).covariance_.diagonal() / x[:n].var(axis=0)) for n in range(8, 25)
    ]
    assert_allclose(ratios, 1, atol=0.1)


@pytest.mark.parametrize("options", FAMILIES[:3], ids=str)
def test_rows_of_zeros_among_outliers_lower_the_variances_by_their_share(options, rng):
    x = rng.standard_normal((300, 10))
    x[:15] *= 30
    for zeros in 1, 5, 6, 12, 13, 14, 60, 150, 220:
        x[-zeros:] = 0
        assert variance(x, beta=1, **options) == pytest.approx(x[15:].var(), rel=0.15)


def test_two_regimes_of_even_size_have_no_tipping_row(rng):
    x = rng.standard_normal((400, 6))
    found = [
        variance(np.r_[30 * x[:loud], x[loud:]], family="t", beta=3) for loud in range(120, 240, 2)
    ]
    assert found[0] < 2 < 300 < found[-1]
    assert np.abs(np.diff(np.log(found))).max() < np.log(2.5)


@pytest.mark.parametrize("d", [2, 10, 40])
@pytest.mark.parametrize("family", ["t", "tyler"])
def test_the_robust_prior_resists_a_fifth_of_wide_rows(family, d, rng):
    x = rng.standard_normal((600, d))
    x[:120] *= 5
    assert 0.85 < variance(x, family=family, prior="robust") < 1.5


@pytest.mark.parametrize("options", FAMILIES, ids=str)
def test_student_rows_keep_their_variance(options, rng):
    x = rng.standard_normal((6000, 8)) / np.sqrt(rng.chisquare(5, (6000, 1)) / 3)
    assert variance(x, beta=0.1, **options) == pytest.approx(1, rel=0.1)


def test_rare_dummies_leave_the_other_variances(rng):
    x = np.c_[rng.standard_normal((300, 3)), rng.random((300, 10)) < 0.03]
    fitted = OptimisticCovariance(family="t").fit(x).covariance_.diagonal()
    assert_allclose(fitted[:3], x[:, :3].var(axis=0), rtol=0.3)


@pytest.mark.parametrize("options", FAMILIES, ids=str)
def test_weights_count_as_copies(options, rng):
    x, counts = rng.standard_normal((40, 5)), rng.integers(0, 4, 40)
    x[:4] *= 12
    counts[7] = 30
    model = OptimisticCovariance(prior="diagonal", beta=2, **options)
    weighted = model.fit(x, sample_weight=counts).covariance_
    assert_allclose(model.fit(np.repeat(x, counts, axis=0)).covariance_, weighted, rtol=1e-6)


@pytest.mark.parametrize("row", [0, 0.7])
@pytest.mark.parametrize("nu", [None, 4])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_repeated_row_does_not_collapse_the_scatter(gaps, nu, row, rng):
    x = rng.standard_normal((150, 20)) + 0.6 * rng.standard_normal((150, 1))
    whole = padded(x, row)
    if gaps:  # a late listing
        x[:60, 0] = whole[:84, 0] = np.nan
    ours, plain = (spdreg.optlik_t(z, beta=1, nu=nu, nan_policy="omit") for z in (whole, x))
    assert np.trace(ours) == pytest.approx(np.trace(plain), rel=0.25)


def test_chunks_limit_their_rows_of_zeros_alike(rng):
    x = padded(rng.standard_normal((100, 12)))
    options = {"beta": 1, "nu": 4}
    chunked = distributed.optlik_t(da.from_array(x, (80, 12)), **options)
    assert spdreg.distance(chunked, spdreg.optlik_t(x, **options)) < 1e-6


def test_the_factor_of_complex_rows(rng):
    z = 3 * (rng.standard_normal((500, 4)) + 1j * rng.standard_normal((500, 4))) + 1j
    z[:20] *= 100
    shape, info = spdreg.tyler(z, full_output=True)
    rows, scatter = as_samples(z.conj(), "X", or_complex=True), as_matrix(shape, "S", 4, True)
    factor, law = np.empty(1), (info.location.conj().view(float), scatter, "tyler", None)
    call("covariance_factor", 4, 500, rows, *law, Fit(), factor)
    assert_allclose(factor * shape.diagonal().real, 18, rtol=0.15)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_stored_covariances_keep_the_factor_of_their_release():
    fits = pickle.loads((STORED / "trial_scales_2.pickle").read_bytes())
    assert {model.family for model, *_ in fits} == {"gauss", "t", "tyler", "kotz"}
    for model, trials, expected in fits:
        assert_allclose(model.transform(trials), expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("family", ["t", "tyler"])
@pytest.mark.parametrize("counts", [(150, 150), (300, 170), (120, 110, 100), (60,) * 7])
@pytest.mark.parametrize("d", [5, 30])
def test_several_repeated_rows_leave_the_shape_of_the_others(family, counts, d):
    rng = np.random.default_rng(d)
    x = rng.normal(size=(600, d))
    padded = np.vstack([x, np.repeat(0.5 * rng.normal(size=(len(counts), d)), counts, axis=0)])
    fitted = OptimisticCovariance(family=family).fit(padded).covariance_
    assert np.linalg.cond(fitted) < 3
    assert 0.7 < np.trace(fitted) / padded.var(axis=0).sum() < 1.4


def test_counts_as_weights_are_limited_as_the_copies_are():
    x, counts = np.random.default_rng(1).normal(size=(200, 6)), np.ones(200, int)
    counts[:3] = 90, 80, 30
    copied = spdreg.optlik_t(np.repeat(x, counts, axis=0), "identity", 1.0, location="joint")
    weighed = spdreg.optlik_t(x, "identity", 1.0, location="joint", sample_weight=counts)
    assert_allclose(weighed, copied, atol=1e-8)


def test_a_complex_tyler_fit_without_a_penalty_has_tylers_shape():
    rng = np.random.default_rng(2)
    z = rng.normal(size=(80, 3)) + 1j * rng.normal(size=(80, 3))
    scatter = spdreg.optlik_tyler(z, np.eye(3), 0.0)
    assert_allclose(3 * scatter / np.trace(scatter), spdreg.tyler(z), atol=1e-8)
