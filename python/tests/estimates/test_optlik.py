"""The optlik estimators against their optimality conditions, and under changes of input."""

import numpy as np
import pytest
from likelihoods import (
    FAMILIES,
    deviance,
    duality_gap,
    gradient_norm,
    optlik,
    squares,
    student_samples,
    weighted_scatter,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from support import random_spd, riemann_gap

import spdreg
from spdreg.gauge import KyFan, Schatten, SortedL1

each_family = pytest.mark.parametrize(("family", "parameters"), FAMILIES)
GAUGES = [
    Schatten(1),
    Schatten(1.3),
    Schatten(2),
    0.5 * Schatten(7),
    Schatten(np.inf),
    KyFan(2),
    KyFan(3).dual(),
    SortedL1([3, 2, 0.5]) + Schatten(2),
]


@pytest.fixture
def prior(rng):
    return random_spd(rng, 5)


@pytest.fixture
def x(rng):
    return student_samples(rng, 40, random_spd(rng, 5))


@each_family
@pytest.mark.parametrize(
    ("n", "beta"), [(40, 0), (40, 0.02), (40, 1), (40, 2), (40, 300), (3, 2.01)]
)
@pytest.mark.parametrize("accelerate", [True, False])
def test_gradient_vanishes(family, parameters, n, beta, accelerate, x, prior):
    options = {} if family == "gauss" else {"accelerate": accelerate, "max_iter": 5000}
    sigma, info = optlik(
        family, x[:n], prior, beta, location=0, full_output=True, **parameters, **options
    )
    assert_array_equal(sigma, sigma.T)
    assert gradient_norm(family, x[:n], sigma, prior, beta, **parameters) < 1e-9
    value = deviance(family, x[:n], sigma, **parameters) + beta * spdreg.sdiv(sigma, prior)
    assert info.converged
    assert info.objective == pytest.approx(value, abs=1e-9)
    assert np.all(np.diff(info.history.objective) < 1e-9)


@each_family
@pytest.mark.parametrize("gauge", GAUGES, ids=repr)
@pytest.mark.parametrize("n", [40, 3])
def test_gauge_penalties_and_balls_are_optimal(family, parameters, gauge, n, x, prior):
    ties = [{"radius": 0.4}, {"radius": 3.0}, {"beta": 2}, {"beta": 4, "power": 1.5}]
    ties.append({"beta": 0.3 if n == 40 else 1.2 * gauge.dual()(np.ones(5)), "power": 1})
    for tie in ties:
        sigma = optlik(family, x[:n], prior, metric=gauge, location=0, **tie, **parameters)
        scatter = weighted_scatter(family, x[:n], sigma, **parameters)
        assert duality_gap(scatter, sigma, prior, gauge, **tie) < 1e-6, tie


@each_family
@pytest.mark.parametrize(("n", "radius"), [(40, 0.3), (3, 0.3), (3, 2.0)])
def test_divergence_ball_is_a_penalty_on_its_sphere(family, parameters, n, radius, x, prior):
    sigma = optlik(family, x[:n], prior, radius=radius, location=0, **parameters)
    assert spdreg.sdiv(sigma, prior) == pytest.approx(radius**2, rel=1e-9)
    inverse = np.linalg.inv(sigma)
    force = weighted_scatter(family, x[:n], sigma, **parameters) @ inverse - np.eye(5)
    slope = sigma @ np.linalg.inv(sigma + prior) - np.eye(5) / 2
    beta = np.sum(force * slope) / np.sum(slope * slope)
    assert beta > 0
    assert gradient_norm(family, x[:n], sigma, prior, beta, **parameters) < 1e-8 * beta


def test_limits_are_exact(x, prior):
    cov = spdreg.optlik_gauss(x, prior, 0)
    assert_allclose(cov, np.cov(x.T, bias=True), rtol=1e-12)
    assert_array_equal(spdreg.optlik_gauss(x, prior, radius=50, metric="riemann"), cov)
    assert_array_equal(spdreg.optlik_gauss(x, prior, radius=0), prior)
    assert_array_equal(spdreg.optlik_gauss(x, prior, 1e4, metric="thompson", power=1), prior)
    assert riemann_gap(spdreg.optlik_kotz(x, prior, 3), spdreg.optlik_gauss(x, prior, 3)) < 1e-9
    assert (
        riemann_gap(spdreg.optlik_t(x, prior, 3, nu=1e14), spdreg.optlik_gauss(x, prior, 3)) < 1e-9
    )
    assert riemann_gap(spdreg.optlik_t(x, prior, 1e13), prior) < 1e-9
    assert_allclose(spdreg.optlik_lognormal(np.exp(x), prior, 3), spdreg.optlik_gauss(x, prior, 3))


def test_named_priors(x):
    x[:25, 1] = 0.5
    cov, deviations = np.cov(x.T, bias=True), x.std(axis=0)
    correlations = np.full((5, 5), np.corrcoef(x.T)[np.triu_indices(5, 1)].mean())
    np.fill_diagonal(correlations, 1)
    robust = 1.4826 * stats.median_abs_deviation(x)
    tied = 25 / len(x)  # so the median deviation is zero
    robust[1] = stats.gmean(abs(x[25:, 1] - 0.5)) * np.sqrt(tied * (1 - tied))
    for name, expected in {
        "diagonal": np.diag(deviations**2),
        "identity": np.trace(cov) / 5 * np.eye(5),
        "constant_correlation": correlations * np.outer(deviations, deviations),
        "robust": np.diag(robust**2),
    }.items():
        assert_allclose(spdreg.optlik_gauss(x, name, 1, full_output=True)[1].prior, expected)
        for family, parameters in FAMILIES[1], FAMILIES[4]:
            _, info = optlik(family, x, name, 1, location="mean", full_output=True, **parameters)
            shape = info.prior if name == "constant_correlation" else expected  # from directions
            best = optimize.minimize_scalar(
                lambda s, f=family, m=shape, p=parameters: deviance(
                    f, x - x.mean(axis=0), np.exp(s) * m, **p
                )
            )
            assert_allclose(info.prior, np.exp(best.x) * shape, rtol=1e-6)


def test_joint_location_and_nu_maximise_scipys_density(rng, prior):
    x = student_samples(rng, 400, prior, nu=5) + 1e6
    sigma, info = spdreg.optlik_t(x, beta=0, full_output=True)
    weights = 1 / (info.nu + squares(x - info.location, sigma))
    assert_allclose(weights @ x / weights.sum(), info.location, rtol=0, atol=1e-8)
    assert gradient_norm("t", x - info.location, sigma, prior, 0, nu=info.nu) < 1e-8
    best = optimize.minimize_scalar(
        lambda nu: -stats.multivariate_t(info.location, sigma, nu).logpdf(x).mean(),
        bounds=(2.1, 50),
    )
    assert info.nu == pytest.approx(best.x, rel=1e-4)
    assert info.objective == pytest.approx(2 * best.fun - 5 * np.log(np.pi))
    for samples, end in (
        (rng.uniform(size=(200, 5)), 1000),
        (student_samples(rng, 200, prior, 1), 2.1),
    ):
        assert spdreg.optlik_t(samples, beta=0.1, full_output=True)[1].nu == end


@each_family
@pytest.mark.parametrize("name", ["diagonal", "robust", "constant_correlation"])
@pytest.mark.parametrize("n", [40, 4])
def test_units_do_not_matter(family, parameters, name, n, x):
    x = x[:n] + 3
    plain = optlik(family, x, name, 4, **parameters)
    for units in np.full(5, 1e-150), np.full(5, 1e150), np.array([1e-150, 1e150, 1, 3e-13, 7e40]):
        scaled = optlik(family, x * units, name, 4, **parameters)
        assert riemann_gap(scaled / units / units[:, None], plain) < 1e-8


@each_family
@pytest.mark.parametrize(("n", "beta"), [(40, 1.5), (4, 5)])
def test_prior_in_other_units_for_each_channel(family, parameters, n, beta, x):
    x, prior = x[:n] * [1e-13, 1e-5, 1e-11, 1e-5, 1e-13], 1e-24 * np.eye(5)
    sigma = optlik(family, x, prior, beta, location=0, **parameters)
    units = np.sqrt(np.diag(sigma))
    outer = np.outer(units, units)
    assert gradient_norm(family, x / units, sigma / outer, prior / outer, beta, **parameters) < 1e-7


@each_family
@pytest.mark.parametrize("name", ["diagonal", "robust"])
def test_weights_act_as_repeats(family, parameters, name, x, rng):
    counts = rng.integers(0, 4, len(x))
    x[counts == 0] *= 1e200
    weighted = optlik(family, x, name, 1, sample_weight=counts * 1e300, **parameters)
    repeated = optlik(family, np.repeat(x, counts, axis=0), name, 1, **parameters)
    assert riemann_gap(weighted, repeated) < 1e-8


@each_family
def test_layouts_and_threads_do_not_matter(family, parameters, rng):
    x = np.rint(500 * rng.standard_normal((6000, 20)))
    x.flags.writeable = False
    expected = optlik(family, x, beta=1, **parameters)
    for view in np.asfortranarray(x), x.astype(np.int16), x.astype(">f4"):
        assert_array_equal(optlik(family, view, beta=1, **parameters), expected)
    try:
        for threads in 1, 3:
            spdreg.set_num_threads(threads)
            assert_array_equal(optlik(family, x, beta=1, **parameters), expected)
    finally:
        spdreg.set_num_threads(0)


@each_family
def test_one_channel_and_one_sample(family, parameters, x, prior):
    sigma = optlik(family, x[:1], prior, 9, location=0, **parameters)
    assert gradient_norm(family, x[:1], sigma, prior, 9, **parameters) < 1e-9
    parameters = {**parameters, "a": 0.3} if family == "kotz" else parameters
    sigma = optlik(family, x[:, :1], [[2]], 1, location=0, **parameters)
    assert gradient_norm(family, x[:, :1], sigma, [[2]], 1, **parameters) < 1e-9


@pytest.mark.parametrize("location", ["joint", "median"])
def test_gross_outliers_do_not_hide_the_rank(location, rng, prior):
    x = student_samples(rng, 200, prior)
    clean = spdreg.optlik_t(x, beta=0, nu=3, location=location)
    x[7] = 1e14
    assert riemann_gap(spdreg.optlik_t(x, "robust", 0, nu=3, location=location), clean) < 0.3


@pytest.mark.parametrize(
    ("family", "n", "options", "least"),
    [
        ("gauss", 3, {}, 2),
        ("t", 3, {"nu": 4}, 2),
        ("tyler", 2, {}, 3),
        ("kotz", 1, {"a": 0.5}, 6),
        ("gauss", 1, {"metric": "riemann", "power": 1}, 2),
        ("gauss", 2, {"metric": "thompson", "power": 1}, 3),
        ("tyler", 2, {"metric": "thompson", "power": 1}, 6),
        ("gauss", 2, {"metric": KyFan(2), "power": 1}, 1.5),
    ],
)
def test_the_beta_in_the_message_is_the_threshold(family, n, options, least, x, prior):
    with pytest.raises(spdreg.NoSolutionError, match=f"rank {n} of 5.*beta must exceed {least}$"):
        optlik(family, x[:n], prior, 0.999 * least, location=0, **options)
    assert (
        np.linalg.eigvalsh(optlik(family, x[:n], prior, 1.02 * least, location=0, **options))[0] > 0
    )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("family", ["gauss", "t", "kotz"])
def test_rank_is_numerical(family, dtype, rng):
    x = rng.standard_normal((300, 8)).astype(dtype)
    with pytest.raises(spdreg.NoSolutionError, match="rank 7 of 8"):
        optlik(family, x - x.mean(axis=1, keepdims=True), beta=1)


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("family", ["t", "tyler"])
def test_degenerate_iteration_has_no_solution(family, rotate, rng):
    x = rng.standard_normal((100, 4))
    x[:92, 2:] = 0
    x = x @ stats.ortho_group.rvs(4, random_state=1) if rotate else x
    options = {"location": 0, **({"nu": 2} if family == "t" else {})}
    with pytest.raises(spdreg.NoSolutionError, match="subspace"):
        optlik(family, x, beta=0.1, **options)
    assert np.linalg.eigvalsh(optlik(family, x, beta=5, **options))[0] > 0


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("gauss", {"beta": None}, "OptimisticCovariance"),
        ("gauss", {"radius": 1}, "exactly one"),
        ("gauss", {"beta": -1}, "beta is -1"),
        ("gauss", {"beta": None, "radius": np.nan}, "radius is NaN"),
        ("gauss", {"metric": "euclid"}, "euclid"),
        ("gauss", {"power": 1}, "logdet"),
        ("gauss", {"metric": "riemann", "power": 0}, "power is 0"),
        ("gauss", {"prior": "pooled"}, "pooled"),
        ("gauss", {"prior": np.ones((5, 5))}, "prior has rank 1 of 5"),
        ("gauss", {"location": [1, 2]}, "location has shape"),
        ("gauss", {"location": np.inf}, "location"),
        ("gauss", {"sample_weight": np.zeros(40)}, "zero throughout"),
        ("gauss", {"sample_weight": -np.ones(40)}, r"sample_weight\[0\]"),
        ("tyler", {"location": "joint"}, "only Student-t"),
        ("kotz", {"a": 3}, "at most d/2"),
        ("kotz", {"kappa": 0}, "kappa is 0"),
        ("t", {"nu": -2}, "nu is -2"),
        ("lognormal", {}, "above 0"),
    ],
)
def test_bad_options_are_named(family, options, message, x):
    with pytest.raises(spdreg.InputError, match=message):
        optlik(family, x, **{"beta": 1, **options})


def test_bad_samples_are_named(x):
    with pytest.raises(spdreg.InputError, match="complex"):
        spdreg.optlik_kotz(x + 1j, beta=1)
    with pytest.raises(spdreg.InputError, match="range of float64"):
        spdreg.optlik_gauss(x * 1e200, beta=1)
    x[:, 3] = 0.1
    assert spdreg.optlik_t(x, "identity", 5)[3, 3] > 0
    x[17, 2] = np.nan
    with pytest.raises(spdreg.InputError, match=r"X\[17\].*non-finite.*column 2"):
        spdreg.optlik_t(x, beta=1)


def test_iteration_options(x):
    seen = []
    sigma, info = spdreg.optlik_t(x, beta=1, callback=lambda m, _: seen.append(m), full_output=True)
    assert len(seen) == info.n_iter
    assert_allclose(seen[-1], sigma)
    with pytest.warns(spdreg.ConvergenceWarning):
        spdreg.optlik_t(x, beta=1, max_iter=2)
    fixed = {"beta": 1, "nu": 4, "location": 0, "full_output": True}
    assert spdreg.optlik_t(x, x0=spdreg.optlik_t(x, **fixed)[0], **fixed)[1].n_iter == 0
    assert spdreg.optlik_t(x, tol=0, **fixed)[1].status == "rounding_floor"


@each_family
def test_score_is_the_optimal_value_and_finds_the_class(family, parameters, rng):
    priors = np.array([random_spd(rng, 5) for _ in range(3)])
    x = student_samples(rng, 100, priors[1], nu=30)
    scores = spdreg.optimistic_score(x, priors, 3, family=family, **parameters)
    infos = [optlik(family, x, p, 3, location=0, full_output=True, **parameters)[1] for p in priors]
    assert_allclose(scores, [info.objective for info in infos])
    assert scores.argmin() == 1


@pytest.mark.parametrize("n", [40, 252])
def test_windows_of_stock_returns(n, real_data):
    returns = real_data("returns_ftse100_64")["returns"].astype(float)
    kotz = [("kotz", {"a": 20.0, "kappa": kappa}) for kappa in (0.5, 2.0)]
    for end in range(756, len(returns), 1300):
        x = returns[end - n : end]
        for family, parameters in [*FAMILIES[:3], *kotz]:
            sigma, info = optlik(family, x, beta=3, full_output=True, **parameters)
            assert (
                gradient_norm(family, x - info.location, sigma, info.prior, 3, **parameters) < 1e-8
            )


@pytest.mark.parametrize(("family", "parameters"), FAMILIES[1:])
@pytest.mark.parametrize("scale", [1e-26, 1e26, [1e26, 1e22, 1e10, 1, 1e-10]])
def test_a_start_in_other_units_reaches_the_same_estimate(rng, family, parameters, scale):
    samples = student_samples(rng, 60, random_spd(rng, 5))
    far = optlik(family, samples, beta=1, x0=np.eye(5) * scale, **parameters)
    assert riemann_gap(far, optlik(family, samples, beta=1, **parameters)) < 1e-8
