"""The estimators on samples that hold less than they seem: scale, constant columns, existence."""

import numpy as np
import pandas as pd
import pytest
from likelihoods import (
    FAMILIES,
    duality_gap,
    gradient_norm,
    optlik,
    student_samples,
    weighted_scatter,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, StratifiedKFold
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import QDA, OptimisticCovariance, OptimisticQDA
from spdreg.gauge import KyFan, Schatten

strict = pytest.mark.filterwarnings("error::spdreg.DataWarning")
unwarned = pytest.mark.filterwarnings("ignore::spdreg.DataWarning")


def variance_ratio(fit, x):
    return np.median(fit.covariance_.diagonal() / np.var(x, axis=0))


@pytest.mark.parametrize("shape", [(10, 30), (31, 32), (50, 200), (400, 8)])
@pytest.mark.parametrize(
    "options",
    [
        {"family": "t", "beta": 3},
        {"family": "t", "beta": 3, "nu": 3},
        {"family": "t", "beta": 3, "nu": 1, "prior": "robust"},
        {"family": "tyler", "beta": 20},
        {"family": "kotz", "beta": 3, "kappa": 0.5},
        {"family": "kotz", "beta": 20, "a": 1},
    ],
    ids=str,
)
@strict
def test_gaussian_rows_keep_their_scale(shape, options, rng):
    x = rng.standard_normal(shape) * np.geomspace(1e-3, 1e3, shape[1])
    assert 1 / 1.4 < variance_ratio(OptimisticCovariance(**options).fit(x), x) < 1.4


def test_few_gaussian_rows_show_no_heavy_tails(rng):
    assert spdreg.optlik_t(rng.standard_normal((40, 64)), beta=3, full_output=True)[1].nu > 50
    heavy = student_samples(rng, 60, np.eye(90), nu=4)
    assert 2.5 < spdreg.optlik_t(heavy, beta=3, full_output=True)[1].nu < 7


def test_student_rows_keep_their_covariance(rng):
    scatter = random_spd(rng, 4)
    fit = OptimisticCovariance(family="t", beta=0).fit(student_samples(rng, 8000, scatter, nu=3.5))
    assert riemann_gap(fit.covariance_, scatter * 3.5 / 1.5) < 0.3


@pytest.mark.parametrize(("share", "stretch"), [(0.1, 4), (0.25, 6), (0.05, 1e6)])
def test_the_robust_fit_flags_outliers(share, stretch, rng):
    x, bad = rng.standard_normal((600, 12)), rng.random(600) < share
    x[bad] *= stretch
    flagged = OptimisticCovariance(family="t", prior="robust").fit(x).mahalanobis(
        x
    ) > stats.chi2.ppf(0.975, 12)
    assert flagged[bad].mean() > 0.95
    assert flagged[~bad].mean() < 0.05


@pytest.mark.parametrize("share", [0.05, 0.3])
@pytest.mark.parametrize("nu", [None, 4])
def test_carried_prices_warn_and_keep_the_scale(share, nu, rng):
    x = student_samples(rng, 1500, random_spd(rng, 20), nu=8)
    x[rng.random(1500) < share] = 0
    with pytest.warns(spdreg.DataWarning, match="one row repeated"):
        fit = OptimisticCovariance(family="t", nu=nu).fit(x)
    assert 1 / 1.4 < variance_ratio(fit, x) < 1.4


@pytest.mark.parametrize("family", ["gauss", "t", "tyler", "kotz", "lognormal"])
@pytest.mark.parametrize(
    "prior", ["diagonal", "robust", "identity", "factor", "matrix", "function"]
)
def test_a_constant_column_takes_no_part(family, prior, rng):
    x = np.exp(0.1 * rng.standard_normal((40, 4)))
    frame = pd.DataFrame(x, columns=list("abcd"))
    frame.insert(2, "cash", np.where(np.arange(40) % 2, 0.1 + 0.2, 0.3))  # equal but for rounding

    def fit(rows):
        own = {"matrix": np.eye(rows.shape[1]) / 100, "function": lambda r: np.cov(r.T)}
        return OptimisticCovariance(family=family, prior=own.get(prior, prior)).fit(rows)

    with pytest.warns(spdreg.DataWarning, match="constant in column 'cash'") as caught:
        padded = fit(frame)
    plain, kept = fit(x), [0, 1, 3, 4]
    assert len(caught) == 1
    assert_array_equal(padded.columns_, kept)
    assert_allclose(padded.covariance_[np.ix_(kept, kept)], plain.covariance_, rtol=1e-7)
    assert 0 < np.abs(padded.covariance_[2]).sum() < 1e-9 * plain.covariance_.diagonal().min()
    assert_allclose(padded.score_samples(frame.assign(cash=5.0)), plain.score_samples(x), rtol=1e-7)
    assert_allclose(padded.mahalanobis(frame.assign(cash=5.0)), plain.mahalanobis(x), rtol=1e-7)


@unwarned
def test_no_choice_depends_on_the_units_beside_a_constant_column(rng):
    x = rng.standard_normal((30, 5)) @ random_spd(rng, 5)
    x[:, 0], x[3:, 1] = 1e-4, 0  # the second is constant in one fold
    units = np.array([1, 1e-6, 1e9, 1, 1e3])
    plain, scaled = OptimisticCovariance().fit(x), OptimisticCovariance().fit(x * units)
    assert scaled.beta_ == plain.beta_
    assert_allclose((scaled.covariance_ / units / units[:, None])[1:], plain.covariance_[1:])
    assert max(plain.covariance_[0, 0], scaled.covariance_[0, 0]) <= 1.01e-6 * 1e-4**2


def test_a_function_solves_its_own_problem_and_warns(rng):
    x = np.c_[rng.standard_normal((30, 3)), np.ones(30)]
    with pytest.warns(spdreg.DataWarning, match="column 3.*from the prior alone"):
        assert spdreg.optlik_gauss(x, np.eye(4), 6)[3, 3] == pytest.approx(0.5)
    with pytest.warns(spdreg.DataWarning, match="from the prior alone"):
        bounded = OptimisticCovariance(prior=np.eye(4), radius=1, metric="riemann").fit(x)
    assert spdreg.distance(bounded.covariance_, np.eye(4)) < 1 + 1e-9


@strict
def test_a_single_row_warns_unless_the_location_is_known(rng):
    row = 5 + rng.standard_normal((1, 3))
    with pytest.warns(spdreg.DataWarning, match="single row"):
        fit = OptimisticCovariance(family="t").fit(row)
    assert spdreg.is_spd(fit.covariance_)
    assert fit.covariance_.max() < 1e-4
    OptimisticCovariance(assume_centered=True, beta=5).fit(row)
    with pytest.warns(spdreg.DataWarning, match="single row of class b"):
        QDA().fit(rng.standard_normal((9, 2)), list("aaaaaaaab"))


def test_qda_ignores_a_column_that_varies_by_rounding(rng):
    x, y = rng.standard_normal((40, 3)), np.arange(40) % 2
    padded = np.c_[x, np.where(y, 0.1 + 0.2, 0.3)]
    assert_allclose(QDA().fit(padded, y).predict_proba(padded), QDA().fit(x, y).predict_proba(x))


def test_rows_of_weight_zero_go_unchecked(rng):
    x, weights = np.exp(rng.standard_normal((30, 3))), np.arange(30) > 1
    x[0], x[1] = np.nan, -1
    for fit in spdreg.optlik_t, spdreg.optlik_lognormal:
        assert_allclose(fit(x, beta=1, sample_weight=weights), fit(x[2:], beta=1))
    tuned = OptimisticCovariance().fit(x, sample_weight=weights)
    assert_allclose(tuned.covariance_, OptimisticCovariance().fit(x[2:]).covariance_)


@unwarned
@pytest.mark.parametrize("tol", [1e-10, 1e-5])
@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize(
    ("fit", "d", "k", "limit"),
    [
        (spdreg.tyler, 6, 1, 20),
        (spdreg.tyler, 6, 3, 60),
        (spdreg.tyler, 40, 39, 117),
        (lambda x, **o: spdreg.tyler(x, loading=0.5, **o), 6, 2, 60),
        (lambda x, **o: spdreg.optlik_tyler(x, np.eye(6), 1, **o), 6, 2, 60),
        (lambda x, **o: spdreg.optlik_t(x, beta=0, nu=2, **o), 6, 2, 60),
    ],
)
def test_the_edge_of_existence_has_no_estimate(fit, d, k, limit, rotate, tol, rng):
    turn = stats.ortho_group.rvs(d, random_state=1) if rotate else np.eye(d)
    x = rng.standard_normal((120, d))
    x[: limit - 1, k:] = 0
    assert spdreg.is_spd(fit(x @ turn, location=0, tol=tol))
    x[:limit, k:] = 0
    for accelerate in True, False:
        with pytest.raises(spdreg.NoSolutionError):
            fit(x @ turn, location=0, tol=tol, accelerate=accelerate)


def test_a_slow_solve_beside_the_edge_is_not_refused(rng):
    x = rng.standard_normal((1000, 2))
    x[:499, 1] = 0
    with pytest.warns(spdreg.ConvergenceWarning):
        spdreg.tyler(x @ rng.standard_normal((2, 2)), location=0, accelerate=False)


@pytest.mark.filterwarnings("ignore::spdreg.ConvergenceWarning")
@pytest.mark.parametrize("metric", ["riemann", "logdet", KyFan(2), Schatten(1)], ids=str)
@pytest.mark.parametrize("kappa", [3, 8])
def test_a_ball_holds_a_solution_however_steep_the_likelihood(metric, kappa, rng):
    for n in 3, 30:
        x, prior = rng.standard_normal((n, 4)), random_spd(rng, 4, cond=1e4)
        x[0] *= 1e4
        sigma = spdreg.optlik_kotz(x, prior, radius=0.7, metric=metric, kappa=kappa, location=0)
        assert spdreg.distance(sigma, prior, metric) == pytest.approx(0.7)


def untidy(rng, kind):
    """Return heavy-tailed rows of length 5 with repeats, near copies or rounded entries."""
    x = student_samples(
        rng, rng.choice([4, 12, 60]), random_spd(rng, 5, cond=10 ** rng.uniform(0, 4))
    )
    copies = x[rng.integers(0, rng.choice([1, len(x)]), rng.integers(1, len(x)))]
    if kind == "repeats":
        return np.r_[x, copies]
    if kind == "near copies":
        return np.r_[
            x, copies * (1 + 10 ** rng.uniform(-15, -7) * rng.standard_normal(copies.shape))
        ]
    return x.round(1) if kind == "decimals" else np.r_[x, copies].astype(np.float32)


@unwarned
@pytest.mark.filterwarnings("ignore::spdreg.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["repeats", "near copies", "decimals", "float32"])
@pytest.mark.parametrize(("family", "parameters"), FAMILIES)
def test_converged_estimates_are_optimal(family, parameters, kind, rng):
    checked = 0
    for _ in range(30):
        x, prior = untidy(rng, kind), random_spd(rng, 5)
        gauge = [None, None, Schatten(2), Schatten(np.inf), Schatten(1)][rng.integers(5)]
        tie = {"beta": rng.choice([0.3, 1, 2.5, 20])}
        if gauge is not None and rng.random() < 0.5:
            tie = {"radius": rng.choice([0.5, 2])}
        try:
            sigma, info = optlik(
                family, x, prior, metric=gauge or "logdet", full_output=True, **tie, **parameters
            )
        except spdreg.NoSolutionError:
            assert gauge is None
            continue
        centred = x - info.location
        if info.n_dropped:
            centred = centred[centred.any(axis=1)]
        if gauge is None:
            gap = gradient_norm(family, centred, sigma, prior, tie["beta"], **parameters)
        else:
            scatter = weighted_scatter(family, centred, sigma, **parameters)
            force = 1 + np.trace(np.linalg.solve(sigma, scatter))
            gap = duality_gap(scatter, sigma, prior, gauge, **tie) / force
        # The oracle itself loses this much to the condition number.
        assert not info.converged or gap < 1e-8 + 1e-14 * np.linalg.cond(sigma)
        checked += info.converged
    assert checked >= 15


@unwarned
@pytest.mark.filterwarnings("ignore::spdreg.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["repeats", "near copies", "decimals", "float32"])
def test_converged_shapes_are_fixed_points_of_a_problem_that_has_one(kind, rng):
    checked = 0
    for _ in range(40):
        x = untidy(rng, kind)
        x = x[x.any(axis=1)]
        try:
            shape, info = spdreg.tyler(x, location=0, full_output=True)
        except spdreg.NoSolutionError:
            continue
        if info.converged:
            checked += 1
            gap = gradient_norm("tyler", x.astype(float), shape, shape, 0)
            assert gap < 1e-8 + 1e-14 * np.linalg.cond(shape)
            assert 5 * np.unique(x, axis=0, return_counts=True)[1].max() < len(x)
    assert checked >= 10


@pytest.mark.parametrize("model", [OptimisticCovariance, QDA, OptimisticQDA])
def test_splitters_get_labels_and_groups(model, rng):
    x, y, groups = rng.standard_normal((48, 3)), np.arange(48) % 2, np.arange(48) // 3 % 4

    def scores(cv, **keywords):
        return model(cv=cv).fit(x, y, **keywords).cv_results_["mean_test_score"]

    for splitter in GroupKFold(2), StratifiedKFold(3), LeaveOneGroupOut():
        own = groups if "Group" in type(splitter).__name__ else None
        assert_array_equal(scores(splitter, groups=own), scores(list(splitter.split(x, y, own))))
    assert_allclose(scores(5, groups=groups.astype(str)), scores(LeaveOneGroupOut(), groups=groups))
    for bad, argument in (None, "cv"), (groups[1:], "groups"):
        with pytest.raises(spdreg.InputError) as caught:
            scores(GroupKFold(2), groups=bad)
        assert caught.value.argument == argument


@pytest.mark.parametrize("family", ["t", "tyler"])
def test_a_search_retreats_from_levels_without_an_estimate(family, rng):
    x = rng.standard_normal((120, 30)) @ random_spd(rng, 30, cond=1e4)  # which favours a small beta
    x[1:, 0] = 0  # a stock that was halted after the first day
    fit = OptimisticCovariance(family=family, cv=[(np.arange(100), np.arange(100, 120))]).fit(x)
    assert spdreg.is_spd(fit.covariance_)
    assert fit.beta_ == fit.cv_results_["beta"][fit.cv_results_["mean_test_score"].argmax()]
    assert fit.cv_results_["mean_test_score"][-1] == -np.inf
    with pytest.raises(spdreg.NoSolutionError):
        OptimisticCovariance(family=family, beta=0.3).fit(x)
