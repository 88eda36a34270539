"""The default prior of the optlik functions and of shrink, on ordinary and on untidy samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spdreg
from spdreg import DataWarning

FITS = {
    "gauss": spdreg.optlik_gauss,
    "t": spdreg.optlik_t,
    "tyler": spdreg.optlik_tyler,
    "kotz": lambda x, **options: spdreg.optlik_kotz(x, kappa=0.5, b=1, **options),
}
HEAVY = ["t", "tyler", "kotz"]
each_family = pytest.mark.parametrize("family", FITS)


def market(n, d, correlation=0.4, seed=0):
    rng = np.random.default_rng(seed)
    own, common = rng.standard_normal((n, d)), rng.standard_normal((n, 1))
    return np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common


def complex_market(n, d):
    return (market(n, d, seed=1) + 1j * market(n, d, seed=2)) * np.exp(1j * np.arange(d))


def correlations(s):
    deviations = np.sqrt(s.diagonal().real)
    return s / np.outer(deviations, deviations)


def mean_correlation(s):
    return correlations(s)[np.triu_indices(len(s), 1)].mean()


def factor_of(s, count=np.inf):
    values, vectors = np.linalg.eigh(correlations(s))
    b = vectors[:, -1] * np.sqrt((values[-1] - values[:-1].mean()) * (1 - 1 / count))
    b *= np.sqrt(s.diagonal().real) / np.maximum(1, abs(b) / 0.9995)
    return np.outer(b, b.conj()) + np.diag(s.diagonal() - abs(b) ** 2)


def prior_of(family, x, **options):
    return FITS[family](x, beta=50, full_output=True, **options)[1].prior


@pytest.mark.parametrize("x", [market(30, 6), market(12, 40), complex_market(30, 5)])
def test_the_prior_is_the_factor_of_the_rows(x):
    x = x * np.geomspace(1e-3, 1e3, x.shape[1])
    s, n = np.cov(x.T, bias=True), len(x)
    assert_allclose(prior_of("gauss", x), factor_of(s, n - 1), rtol=1e-8)
    assert_allclose(prior_of("gauss", x, location=0), factor_of(x.T @ x.conj() / n, n), rtol=1e-8)
    assert_allclose(spdreg.shrink(s, radius=0), factor_of(s), rtol=1e-8)


def test_unequal_weights_count_as_fewer_rows():
    x, w = market(40, 5), 0.8 ** np.arange(40)
    expected = factor_of(np.cov(x.T, aweights=w, bias=True), w.sum() ** 2 / (w @ w) - 1)
    assert_allclose(prior_of("gauss", x, sample_weight=w), expected)


@each_family
@pytest.mark.parametrize(("n", "d", "correlation"), [(126, 40, 0.25), (30, 60, 0.5), (200, 3, 0.8)])
def test_a_common_factor_is_kept(family, n, d, correlation):
    x = market(n, d, correlation)
    found = mean_correlation(FITS[family](x, beta=10))
    assert found == pytest.approx(mean_correlation(np.cov(x.T)), rel=0.12)


@pytest.mark.parametrize("family", HEAVY)
@pytest.mark.parametrize("prior", ["factor", "constant_correlation"])
@pytest.mark.parametrize(("n", "d"), [(200, 10), (30, 40)])
@pytest.mark.parametrize("fault", ["row", "tick"])
def test_outliers_do_not_move_the_prior(family, prior, n, d, fault):
    clean = market(n, d)
    x = clean.copy()
    x[0, : d if fault == "row" else 1] = 1e4
    x[0, ::2] *= -1
    found, expected = (prior_of(family, rows, prior=prior) for rows in (x, clean))
    assert abs(correlations(found) - correlations(expected))[1:, 1:].max() < 0.15
    ratios = found.diagonal() / expected.diagonal()
    if family != "kotz":
        assert ratios[1:].max() < 2 * ratios[1:].min()
        assert ratios[0] < 2 * (1 + d / n) * np.median(ratios)  # a direction adds at most d/n
    elif fault == "tick":  # Kotz keeps the bad entry, but in its own column alone
        assert ratios[1:].max() < 3


@each_family
def test_a_sparse_column_keeps_its_variance_and_leaves_the_others(family):
    x = market(200, 6)
    found, without = FITS[family](np.c_[x, np.arange(200) == 5], beta=10), FITS[family](x, beta=10)
    assert found[6, 6] / found[0, 0] > 0.1 / 200
    assert_allclose(found.diagonal()[:6], without.diagonal(), rtol=0.35)


def test_a_huge_entry_costs_the_location_no_digits():
    x = market(200, 6)
    expected = spdreg.optlik_t(x, beta=10, nu=4)
    x[0, 0] = 1e12
    found, info = spdreg.optlik_t(x, beta=10, nu=4, full_output=True)
    assert info.converged
    assert spdreg.distance(found, expected, "thompson") < 0.15


def test_an_outlier_among_gaps_or_complex_rows_does_not_move_the_prior():
    gappy = market(200, 8)
    gappy[np.random.default_rng(0).random(gappy.shape) < 0.2] = np.nan
    for clean, options in (gappy, {"nan_policy": "omit"}), (complex_market(200, 8), {}):
        x = clean.copy()
        x[0] = 1e3 * (-1) ** np.arange(8)
        found, expected = (prior_of("t", rows, **options) for rows in (x, clean))
        assert abs(correlations(found) - correlations(expected)).max() < 0.05
        assert abs(correlations(found)[0, 1:]).mean() == pytest.approx(0.4, abs=0.1)


@each_family
@pytest.mark.parametrize(("n", "d"), [(60, 5), (20, 40)])
def test_the_estimate_follows_the_units_and_the_order(family, n, d):
    rng, x = np.random.default_rng(n), market(n, d)
    units, order = rng.choice([-1, 1], d) * 10 ** rng.uniform(-8, 8, d), rng.permutation(d)
    moved = FITS[family]((units * (rng.permutation(x) + 5))[:, order], beta=10)
    expected = FITS[family](x, beta=10)[np.ix_(order, order)]
    assert_allclose(
        moved / np.outer(units[order], units[order]), expected, atol=1e-6 * expected.max()
    )


@pytest.mark.parametrize("family", ["gauss", "t", "tyler"])
@pytest.mark.parametrize("beta", [0.1, 10])
def test_many_sorted_rows_give_the_truth_at_its_scale(family, beta):
    x = market(20_000, 6)
    found = FITS[family](x[x[:, 0].argsort()], beta=beta)
    assert_allclose(found, 0.4 + 0.6 * np.eye(6), atol=0.05)


@each_family
@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
def test_a_row_a_copy_or_a_tie_is_no_cliff(family):
    def largest_step(tables):
        fits = np.array([FITS[family](x, beta=10) for x in tables])
        return spdreg.distance(fits[:-1], fits[1:], "thompson").max()

    wide, tall = market(45, 40), market(100, 5)
    assert largest_step(wide[:n] for n in range(30, 45)) < 1
    assert largest_step(np.r_[tall, tall[[3] * k]] for k in range(12)) < 0.15
    ties = (
        np.where((np.arange(100) < k)[:, None] & np.eye(5, dtype=bool)[0], 0, tall)
        for k in range(44, 58)
    )
    assert largest_step(ties) < 0.3


@pytest.mark.parametrize("family", ["gauss", "t"])
def test_a_gap_is_no_cliff(family):
    x = market(100, 5)
    whole = FITS[family](x, beta=10)
    x[7, 2] = np.nan
    assert spdreg.distance(FITS[family](x, beta=10, nan_policy="omit"), whole, "thompson") < 0.05


@each_family
@pytest.mark.parametrize("prior", ["factor", "diagonal", "robust", "constant_correlation"])
def test_a_constant_column_is_set_aside(family, prior):
    x = market(50, 4)
    with pytest.warns(DataWarning, match="constant in column 1, so the variance there is set"):
        found = FITS[family](np.insert(x, 1, 0.3, axis=1), prior=prior, beta=1)
    others = np.ix_(*2 * [[0, 2, 3, 4]])
    assert_allclose(found[others], FITS[family](x, prior=prior, beta=1), rtol=1e-7)
    assert 0 < found[1, 1] == abs(found[1]).sum() < 1e-9


@pytest.mark.parametrize("family", ["gauss", "t"])
@pytest.mark.parametrize("location", ["mean", 2 - 1j])
def test_a_constant_complex_column_is_set_aside(family, location):
    x, options = complex_market(50, 3), {"beta": 1, "location": location, "full_output": True}
    with pytest.warns(DataWarning, match="constant in column 0"):
        found, info = FITS[family](np.insert(x, 0, 2 - 1j, axis=1), **options)
    expected, plain = FITS[family](x, **options)
    assert_allclose(found[1:, 1:], expected, rtol=1e-7)
    assert_allclose(info.location, np.r_[2 - 1j, plain.location])
    assert 0 < found[0, 0].real == abs(found[0]).sum() < 1e-9


@pytest.mark.parametrize("x", [market(50, 4), complex_market(50, 4)])
@pytest.mark.parametrize("tie", [{"beta": 1}, {"radius": 0.1}, {"beta": 1, "method": "linear"}])
def test_shrink_sets_a_flat_channel_aside(x, tie):
    s = np.cov(x.T)
    stack = np.stack([np.eye(5), np.pad(s, (1, 0))])
    with pytest.warns(DataWarning, match=r"S\[1\] has no variance in column 0,"):
        found = spdreg.shrink(stack, **tie)[1]
    assert_allclose(found[1:, 1:], spdreg.shrink(s, **tie))
    assert 0 < abs(found[0]).sum() < 1e-9
    with pytest.raises(spdreg.NotPositiveDefiniteError, match="has no variance"):
        spdreg.shrink(0 * s, **tie)


@pytest.mark.parametrize("family", ["gauss", "t", "tyler"])
@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
def test_chunks_agree_with_memory(family):
    da = pytest.importorskip("dask.array")
    from spdreg import distributed

    x, w = market(90, 5), np.random.default_rng(0).uniform(0, 3, 90)
    x[0], x[:, 2] = 50, 1
    x[0, 2] = 1
    chunked = getattr(distributed, f"optlik_{family}")
    found = chunked(da.from_array(x, (40, 5)), beta=3, sample_weight=w)
    assert_allclose(found, FITS[family](x, beta=3, sample_weight=w), rtol=1e-7)


def gradient_and_differences(s, change, **options):
    cotangent = np.random.default_rng(0).standard_normal(s.shape)
    _, pull = spdreg.vjp(spdreg.shrink, s, **options)
    (gradient,) = pull(cotangent)
    ahead, behind = (spdreg.shrink(s + h * change, **options) for h in (1e-7, -1e-7))
    return gradient, np.sum(cotangent * (ahead - behind)) / 2e-7


TWINS = market(40, 1) + [1e-2, 1e-2, 3e-2] * market(40, 3, 0, seed=1)  # some loadings are clipped


@pytest.mark.parametrize(
    "s",
    [np.cov(x.T) for x in (market(30, 6), market(30, 2), market(30, 4) * [1, -3, 10, 0.1], TWINS)]
    + [np.eye(1), np.diag([1.0, 3.0])],
)
@pytest.mark.parametrize("prior", ["factor", "constant_correlation"])
@pytest.mark.parametrize("tie", [{"beta": 3}, {"beta": 3, "method": "linear"}])
def test_the_gradient_through_the_prior(s, prior, tie):
    root, noise = np.linalg.cholesky(s), np.random.default_rng(1).standard_normal(s.shape)
    change = root @ (noise + noise.T) @ root.T
    gradient, slope = gradient_and_differences(s, change, prior=prior, **tie)
    assert np.sum(gradient * change) == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("s", [np.eye(4), np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])])
def test_the_gradient_where_no_factor_leads(s):
    gradient, _ = gradient_and_differences(s, 0 * s, beta=3)
    cotangent = np.random.default_rng(0).standard_normal(s.shape)
    assert abs(gradient).max() < 10
    assert np.sum(gradient * s) == pytest.approx(np.sum(cotangent * spdreg.shrink(s, beta=3)))


@pytest.mark.parametrize("prior", ["factor", "constant_correlation", "diagonal"])
@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
def test_the_gradient_around_a_flat_channel(prior):
    s, change = (np.pad(np.cov(market(30, 4, seed=seed).T), (1, 0)) for seed in (0, 1))
    gradient, slope = gradient_and_differences(s, change, prior=prior, beta=1)
    assert np.sum(gradient * change) == pytest.approx(slope, rel=1e-5)
    assert not gradient[0].any()
