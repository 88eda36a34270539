"""The blend, against a plain NumPy version and by its properties."""

import blend_reference as reference
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from support import random_spd, riemann_gap

import spdreg

SHAPES = [(40, 6), (23, 20), (21, 45), (300, 2)]


def market(rng, n, d):
    """Rows with one common factor, in mixed units."""
    rows = rng.standard_normal((n, d)) + rng.standard_normal((n, 1))
    return rows * rng.uniform(0.5, 2, d) + 0.1


def worst_ratio(a, b):
    """The largest factor by which two covariances differ on the variance of a combination."""
    return np.exp(spdreg.distance(a, b, "thompson"))


@pytest.mark.parametrize(("n", "d"), SHAPES)
def test_it_is_the_reference(rng, n, d):
    x, weights = market(rng, n, d), rng.uniform(0.5, 2, n)
    assert riemann_gap(spdreg.covariance(x), reference.blend(x)) < 1e-9
    got = spdreg.covariance(x, location=0, same_units=True, sample_weight=weights)
    assert riemann_gap(got, reference.blend(x, w=weights, location=0, same_units=True)) < 1e-9
    got = spdreg.covariance(x, sample_weight=weights)
    assert riemann_gap(got, reference.blend(x, w=weights)) < 1e-9


@pytest.mark.parametrize(("n", "d"), SHAPES[:3])
def test_heavy_tails_are_the_reference(rng, n, d):
    x = market(rng, n, d) * rng.uniform(0.5, 2, (n, 1))
    got = spdreg.covariance(x, heavy_tails=True)
    assert riemann_gap(got, reference.blend_with_heavy_tails(x)) < 1e-9


@pytest.mark.parametrize(("n", "d"), SHAPES)
@pytest.mark.parametrize("heavy_tails", [False, True])
def test_it_follows_units_and_order(rng, n, d, heavy_tails):
    x, units, order = market(rng, n, d), 10.0 ** rng.integers(-15, 15, d), rng.permutation(d)
    expected = spdreg.covariance(x, heavy_tails=heavy_tails) * np.outer(units, units)
    got = spdreg.covariance((x * units)[:, order], heavy_tails=heavy_tails)
    assert riemann_gap(got, expected[np.ix_(order, order)]) < 1e-9


@pytest.mark.parametrize(("n", "d"), [(500, 4), (252, 30), (40, 64)])
@pytest.mark.parametrize("tick", [40, 1e4, 1e12])
@pytest.mark.parametrize("options", [{}, {"heavy_tails": True}, {"same_units": True}])
def test_one_bad_tick_leaves_the_other_columns(rng, n, d, tick, options):
    x = market(rng, n, d)
    clean = spdreg.covariance(x, **options)[1:, 1:]
    x[n // 3, 0] = tick * x[:, 0].std()
    got = spdreg.covariance(x, **options)[1:, 1:]
    assert np.linalg.norm(got - clean) < 0.12 * np.linalg.norm(clean)


@pytest.mark.parametrize("value", [0, 1e-4, 1e9])
def test_a_constant_column_has_no_risk(rng, value):
    x = 0.01 * market(rng, 30, 8)
    with pytest.warns(spdreg.DataWarning, match="constant in column 2"):
        got = spdreg.covariance(np.insert(x, 2, value, axis=1))
    others = np.delete(np.delete(got, 2, 0), 2, 1)
    assert riemann_gap(others, spdreg.covariance(x)) < 1e-10
    assert 0 < got[2, 2] < 1e-9 * others.diagonal().min()
    assert_array_equal(np.delete(got[2], 2), 0)


def test_a_column_that_seldom_moves(rng):
    x = market(rng, 100, 8)
    expected = spdreg.covariance(x[:, 1:])
    x[:, 0] = 0.3
    x[45:50, 0] += rng.standard_normal(5)
    got = spdreg.covariance(x)
    assert np.linalg.norm(got[1:, 1:] - expected) < 0.1 * np.linalg.norm(expected)
    assert 1 < got[0, 0] / x[:, 0].var() < 1.4  # with the margin for five entries


@pytest.mark.parametrize("n", [2, 3, 4, 5, 7])
@pytest.mark.parametrize("d", [1, 2, 30])
def test_a_handful_of_rows_keeps_the_scale(rng, n, d):
    x = rng.standard_normal((20, n, d))
    got = spdreg.covariance(x)
    ratios = np.mean(np.diagonal(got, axis1=1, axis2=2) / x.var(axis=1, ddof=1), axis=1)
    assert spdreg.is_spd(got).all()
    assert np.all((ratios > 0.65) & (ratios < 1.51))


def test_dependent_columns_give_a_definite_matrix(rng):
    x = market(rng, 200, 6)
    assert spdreg.is_spd(spdreg.covariance(x - x.mean(axis=1, keepdims=True)))
    assert spdreg.is_spd(spdreg.covariance(np.outer(x[:, 0], np.arange(1, 7))))


def test_complex_rows_give_a_hermitian_estimate(rng):
    mixing = rng.standard_normal((4, 4)) + 1j * rng.standard_normal((4, 4))
    z = (rng.standard_normal((5000, 4)) + 1j * rng.standard_normal((5000, 4))) @ mixing
    got, expected = spdreg.covariance(z), np.cov(z.T)
    assert_array_equal(got, got.conj().T)
    assert np.linalg.norm(got - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize("order", ["drawn", "sorted"])
@pytest.mark.parametrize("kind", ["crisis", "shift", "skewed", "twins", "answers", "groups"])
def test_many_rows_in_any_order_give_the_sample_covariance(rng, kind, order):
    n, d = 1500, 10
    x = market(rng, n, d)
    if kind == "crisis":
        x[-200:] *= 6
    elif kind == "shift":
        x[1200:, 3] += 20
    elif kind == "skewed":
        x = np.exp(x / 2)
    elif kind == "twins":
        x[:, 1] = 2 * x[:, 0] + 1e-3 * rng.standard_normal(n)
    elif kind == "answers":
        x = np.sign(x[:, :3])
    else:
        x[:, :3] = np.eye(4)[rng.integers(0, 4, n), :3]
    x = x[np.lexsort(x.T[::-1])] if order == "sorted" else x
    assert worst_ratio(spdreg.covariance(x), np.cov(x.T)) < 1.1


@pytest.mark.parametrize(("n", "d"), [(90, 120), (120, 12), (250, 60)])
def test_a_crisis_keeps_the_variances_and_the_markets_risk(rng, n, d):
    x = market(rng, n, d)
    x[-40:] *= 5
    got = spdreg.covariance(x)
    # Restoring the factor's variance adds a share of order 1/N, and about 20 rows count here.
    assert 0.95 < np.median(got.diagonal() / x.var(axis=0, ddof=1)) < 1.15
    assert np.sqrt(got.sum()) == pytest.approx(x.sum(axis=1).std(ddof=1), rel=0.1)


@pytest.mark.parametrize("options", [{}, {"heavy_tails": True}, {"same_units": True}])
def test_no_row_is_a_cliff(rng, options):
    x = market(rng, 400, 12)  # passes n = d and n = 30d
    sizes = [*range(10, 40), *range(350, 370)]
    logs = [np.linalg.slogdet(spdreg.covariance(x[:n], **options))[1] / 12 for n in sizes]
    assert abs(np.diff(logs)[np.diff(sizes) == 1]).max() < 0.25


def test_copies_tell_nothing_new(rng):
    x = market(rng, 20, 30)
    steps = [spdreg.covariance(np.vstack([x, x[:k]])) for k in range(21)]
    assert max(map(worst_ratio, steps, steps[1:])) < 1.7
    assert worst_ratio(steps[-1], steps[0]) < 1.15


def test_slow_signals_count_as_fewer_rows(rng):
    truth = np.eye(15) + 1
    slow = lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.standard_normal((400, 15)), axis=0)
    x = slow[200:] @ np.linalg.cholesky(truth).T
    assert riemann_gap(spdreg.covariance(x), truth) < 0.7 * riemann_gap(np.cov(x.T), truth)


def test_rows_of_negligible_weight_change_nothing(rng):
    x = market(rng, 500, 20)
    weights = np.where(np.arange(500) < 440, 1e-200, 1)
    got = spdreg.covariance(x, sample_weight=weights)
    assert riemann_gap(got, spdreg.covariance(x[440:])) < 1e-10


# Missing entries.


def with_gaps(rng, x, share=0.2):
    return np.where(rng.random(x.shape) < share, np.nan, x)


def omit(x, **options):
    return spdreg.covariance(x, nan_policy="omit", **options)


@pytest.mark.parametrize(("n", "d"), [(200, 10), (60, 40), (30, 50)])
@pytest.mark.parametrize("options", [{}, {"heavy_tails": True}, {"location": 0, "same_units": 1}])
def test_one_gap_barely_moves_the_answer(rng, n, d, options):
    x = market(rng, n, d)
    complete = spdreg.covariance(x, **options)
    assert_array_equal(omit(x, **options), complete)
    x[7, 3] = np.nan
    assert np.linalg.norm(omit(x, **options) - complete) < 0.03 * np.linalg.norm(complete)


def test_gaps_that_depend_on_other_columns_cause_no_bias(rng):
    truth = random_spd(rng, 5, cond=50)
    x = rng.standard_normal((8000, 5)) @ np.linalg.cholesky(truth).T + 3
    x[x[:, 0] > 3, 1] = np.nan  # the observed entries have another mean and variance
    x[:4000, 2] = np.nan
    x[:, 3:] = with_gaps(rng, x[:, 3:])
    assert riemann_gap(omit(x), truth) < 0.2


def test_a_late_listing_keeps_its_tie_to_the_market(rng):
    x = market(rng, 250, 40)
    complete = spdreg.covariance(x)
    x[:200, :10] = np.nan
    assert omit(x)[:10, 10:].mean() == pytest.approx(complete[:10, 10:].mean(), rel=0.2)


def test_gaps_follow_units_and_order(rng):
    x, units = with_gaps(rng, market(rng, 40, 12)), 10.0 ** rng.integers(-15, 15, 12)
    assert (
        riemann_gap(omit((x * units)[:, ::-1])[::-1, ::-1], omit(x) * np.outer(units, units)) < 1e-8
    )


def test_an_empty_row_is_dropped(rng):
    x = with_gaps(rng, market(rng, 40, 6))
    assert riemann_gap(omit(np.insert(x, 5, np.nan, axis=0)), omit(x)) < 1e-10


def test_gaps_give_the_same_bits_on_any_threads(rng):
    x = with_gaps(rng, market(rng, 300, 70))
    spdreg.set_num_threads(1)
    expected = omit(x)
    spdreg.set_num_threads(5)
    assert_array_equal(omit(x), expected)


def test_any_pattern_of_gaps_gives_a_definite_matrix_of_the_right_scale(rng):
    for _ in range(40):
        n, d = rng.integers(4, 30), rng.integers(1, 12)
        x = market(rng, n, d)
        holed = with_gaps(rng, x, rng.uniform(0.1, 0.8))
        for j in range(d):
            kept = rng.permutation(n)[:3]
            holed[kept, j] = x[kept, j]
        got = omit(holed, heavy_tails=rng.random() < 0.3)
        assert spdreg.is_spd(got)
        assert 0.4 < np.median(got.diagonal() / np.nanvar(holed, axis=0, ddof=1)) < 4


@pytest.mark.parametrize("observed", [0, 1])
@pytest.mark.parametrize("options", [{}, {"location": 0}, {"location": "median"}])
def test_a_column_without_two_entries_is_unknown(rng, observed, options):
    frame = pd.DataFrame(market(rng, 30, 3), columns=["a", "new", "c"])
    frame.iloc[observed:, 1] = frame.iloc[0, [0, 2]] = np.nan
    with pytest.warns(spdreg.DataWarning, match="fewer than two entries in column 'new'"):
        got = omit(frame, **options)
    assert got["new"].isna().all()
    assert got.loc["new"].isna().all()
    assert_allclose(got.loc[["a", "c"], ["a", "c"]], omit(frame[["a", "c"]], **options), 1e-12)


def test_columns_that_share_no_row_are_named(rng):
    frame = pd.DataFrame(market(rng, 100, 3), columns=["old", "both", "new"])
    frame.loc[50:, "old"] = frame.loc[:49, "new"] = np.nan
    with pytest.warns(spdreg.DataWarning, match=r"never observed together \('old' and 'new'\)"):
        assert spdreg.is_spd(omit(frame))


def test_no_gap_is_a_cliff(rng):
    x = market(rng, 80, 8)
    steps = [omit(x)]
    for place in rng.choice(x.size, 25, replace=False):
        x.flat[place] = np.nan
        steps.append(omit(x))
    assert max(map(worst_ratio, steps, steps[1:])) < 1.2


def test_a_long_table_with_a_short_column_gives_the_likelihoods_maximum(rng):
    """With one late column, that is its regression on the others, where it is observed."""
    x = rng.standard_normal((20_000, 4)) @ np.linalg.cholesky(random_spd(rng, 4, cond=300)).T
    x[:18_000, 3] = np.nan
    late, expected = np.cov(x[18_000:].T), np.cov(x[:, :3].T)
    slopes = np.linalg.solve(late[:3, :3], late[:3, 3])
    extend = np.vstack([np.eye(3), slopes])
    expected = extend @ expected @ extend.T
    expected[3, 3] += late[3, 3] - late[3, :3] @ slopes
    assert worst_ratio(omit(x), expected) < 1.02


def test_a_complex_nan_lacks_both_parts(rng):
    z = market(rng, 60, 3) + 1j * market(rng, 60, 3)
    half, whole = z.copy(), z.copy()
    half[:20, 0], whole[:20, 0] = np.nan, complex(np.nan, np.nan)
    assert_array_equal(omit(half), omit(whole))


def test_infinity_is_no_gap(rng):
    x = with_gaps(rng, market(rng, 30, 3))
    x[4, 1] = np.inf
    with pytest.raises(spdreg.InputError, match=r"X\[4\] has a non-finite"):
        omit(x)


def test_real_prices_with_late_listings(real_data):
    data = real_data("prices_with_gaps")
    returns = pd.DataFrame(data["prices"], columns=data["tickers"]).pct_change().iloc[-2500:]
    got = omit(returns)
    assert list(got.index) == list(got.columns) == list(data["tickers"])
    # Stocks that were listed after 2008 are given the variance that they would have had with it.
    ratios, late = np.diag(got) / returns.var(), returns.iloc[0].isna()
    assert_allclose(ratios[~late], 1, atol=0.15)
    assert ratios[late].between(1, 1.8).all()
    old = returns.loc[:, ~late]
    assert got.loc[~late, ~late].sum().sum() == pytest.approx(old.sum(axis=1).var(), rel=0.15)


@pytest.mark.parametrize(("n", "d"), [(12, 20), (24, 20), (10, 8)])
def test_rows_that_are_carried_forward_or_resampled_count_once(rng, n, d):
    x = market(rng, n, d)
    expected = spdreg.covariance(x)
    assert worst_ratio(spdreg.covariance(np.repeat(x, 60, axis=0)), expected) < 1.3
    assert worst_ratio(spdreg.covariance(x[rng.integers(0, n, 2000)]), expected) < 2


@pytest.mark.parametrize("levels", [2, 3, 12])
def test_copies_among_categories_are_observations(rng, levels):
    x = np.eye(levels)[rng.integers(0, levels, 5000)]
    assert_allclose(spdreg.covariance(x), np.cov(x.T), rtol=0.01)
