"""Building expressions: values, certificates, errors and pickles."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from support import random_spd

import spdreg
from spdreg import model as m
from spdreg.gauge import KyFan, Schatten

D = 3
X = m.Variable(D)
EYE = np.eye(D)


def logdet(a):
    return np.linalg.slogdet(a)[1]


def test_values_follow_the_formulas(rng):
    x, p, c = (random_spd(rng, D) for _ in range(3))
    a, data = rng.standard_normal((2, D)), rng.standard_normal((9, D))
    mats, y = rng.standard_normal((4, D, D)), rng.standard_normal(4)
    lam, u = np.linalg.eigvalsh(x), np.log(scipy.linalg.eigvalsh(x, p))
    q = np.einsum("ni,ni->n", data @ np.linalg.inv(x), data)
    for expression, expected in [
        (m.logdet(2 * m.congruence(X, a)), logdet(2 * a @ x @ a.T)),
        (m.trace(m.inv(p + m.hadamard(X, c)), c), np.trace(np.linalg.solve(x * c + p, c))),
        (1 - m.quad_form(X, a[0]) / 2, 1 - a[0] @ x @ a[0] / 2),
        (m.norm(X, KyFan(2)) ** 1.5, lam[1:].sum() ** 1.5),
        (m.smooth_schatten(X, 1, 0.2), np.sqrt(lam + 0.2).sum()),
        (m.diagonal_loading(X), np.sum(1 / lam + np.log(lam))),
        (m.distance(X, p, "logdet"), np.sqrt(np.log(np.cosh(u / 2)).sum())),
        (m.logdet_divergence(X, p), np.sum(np.exp(u) - u - 1)),
        (m.maximum(m.distance(X, p, Schatten(3)), -1), np.linalg.norm(u, 3)),
        (m.likelihood(X, np.exp(data), "lognormal"), q.mean() + logdet(x)),
        (m.likelihood(X, data, "t", nu=4), 7 * np.log1p(q / 4).mean() + logdet(x)),
        (m.likelihood(X, [*data, np.zeros(D)], "tyler"), D * np.log(q).mean() + logdet(x)),
        (m.likelihood(X, data, "kotz", a=1, kappa=2), np.mean(np.log(q) + q * q / 2) + logdet(x)),
        (m.least_squares(X, mats, y), np.sum((np.einsum("kij,ji", mats, x) - y) ** 2) / 2),
        (m.least_squares(X, a, y[:2]), np.sum((np.diag(a @ x @ a.T) - y[:2]) ** 2) / 2),
        (m.exp(m.log(m.trace(X)) * np.float64(2)), lam.sum() ** 2),
    ]:
        assert expression.value(x) == pytest.approx(expected, rel=1e-11), expression
        slope = (expression.value(x + 1e-6 * c) - expression.value(x - 1e-6 * c)) / 2e-6
        assert np.vdot(expression.gradient(x), c) == pytest.approx(slope, rel=1e-5), expression


def test_sdiv_is_accurate_near_its_anchor(rng):
    p = 1e100 * random_spd(rng, D)
    assert m.sdiv(X, p).value(p) == 0
    assert m.sdiv(X, p).value(p * (1 + 2.0**-26)) == pytest.approx(D * 2.0**-52 / 8, rel=1e-5)


GAUSS = m.trace(m.inv(X), EYE) + m.logdet(X)
SQUARES = m.least_squares(X, EYE, np.ones(D))


@pytest.mark.parametrize(
    ("objective", "constraints", "claims"),
    [
        (GAUSS + 2 * m.sdiv(X, EYE), [m.distance(X, EYE, "thompson") <= 1], "gdo"),
        (m.distance(X, EYE, "logdet") ** 2, [], "gdo"),
        (m.distance(X, EYE, "logdet"), [], ""),
        (m.distance(X, EYE) ** 3, [], "go"),
        (m.distance(X, EYE) ** 0.5, [], ""),
        (m.logdet(X) ** 2, [], "go"),
        (m.logdet(X + EYE) ** 2, [], ""),
        (m.log(m.trace(m.inv(X))), [], "gcdo"),
        (m.trace(m.inv(X + EYE)), [], "cdo"),
        (m.trace(X, np.diag([1, -1, 1])), [], "cdo"),
        (SQUARES + m.logdet_divergence(X, EYE), [m.between(X, 0.5, 2)], "cdo"),
        (SQUARES, [m.distance(X, EYE, Schatten(np.inf)) <= 1], "cdo"),
        (SQUARES, [m.distance(X, EYE) <= 1], "d"),
        (SQUARES + m.sdiv(X, EYE), [], "d"),
        (GAUSS, [m.sdiv(X, EYE) >= 1], "d"),
    ],
    ids=str,
)
def test_certificate(objective, constraints, claims):
    c = m.Problem(objective, constraints).certificate
    found = c.geodesically_convex, c.convex, c.dc, c.global_optimum
    assert found == tuple(letter in claims or None for letter in "gcdo")


def test_certificate_names_the_smallest_failure():
    text = str(m.Problem(GAUSS + 3 * m.exp(m.trace(m.inv(X + EYE)))).certificate)
    assert "\n    trace(inv(X + B)): a function of X + B stays g-convex only if it is incr" in text
    assert "\n    logdet(X): this atom is not known to be convex" in text
    assert "   `- trace(inv(X + B))  [convex, decreasing, non-negative]" in text


def test_own_function_is_declared_and_solved(rng):
    c = random_spd(rng, D)
    own = m.function(X, lambda x: np.vdot(c, x), lambda _: c, convex=True, increasing=True)
    problem = m.Problem(m.sum([own / 10] * 10) - m.logdet(X))
    assert problem.certificate.geodesically_convex
    assert problem.certificate.declared
    assert "declared, not proved" in str(problem.certificate)
    assert ": proved" not in str(problem.certificate)
    np.testing.assert_allclose(problem.solve().x, np.linalg.inv(c), atol=1e-8)
    assert m.Problem(m.function(X, np.trace, np.sign)).certificate.global_optimum is None
    with pytest.raises(ZeroDivisionError):
        m.Problem(m.function(X, lambda _: 1 / 0, np.sign)).solve()


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_own_function_in_any_units(rng, weight):
    p = random_spd(rng, D)
    own = m.function(X, lambda x: weight * np.sum((x - p) ** 2), lambda x: 2 * weight * (x - p))
    np.testing.assert_allclose(m.Problem(own).solve().x, p, atol=1e-8)
    np.testing.assert_allclose(m.Problem(own, [m.between(X, 0.01, 100)]).solve().x, p, atol=1e-7)


def test_ten_thousand_terms_solve_and_pickle(rng):
    vectors = rng.standard_normal((10_000, D))
    inverse = m.inv(X)
    total = sum(m.quad_form(inverse, v) for v in vectors) + len(vectors) * m.logdet(X)
    problem = pickle.loads(pickle.dumps(m.Problem(total)))
    assert len(str(problem.certificate)) < 3000
    np.testing.assert_allclose(problem.solve().x, vectors.T @ vectors / len(vectors), atol=1e-9)


def test_expressions_own_their_arrays_and_share_a_pickled_variable():
    p = np.eye(D)
    divergence = m.sdiv(X, p)
    p *= 2
    variable, copy, bound = pickle.loads(pickle.dumps((X, divergence, m.between(X, None, p))))
    assert (copy + m.trace(variable)).value(EYE) == D
    assert repr(m.Problem(copy, [bound])) == "Problem(sdiv(X, P), [between(X, lower, upper)])"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: m.sdiv(X, np.eye(2)), r"P has shape \(2, 2\)"),
        (lambda: m.sdiv(X, np.ones((D, D))), "P has rank 1 of 3"),
        (lambda: m.trace(X, np.full((D, D), np.nan)), "has a non-finite value, NaN"),
        (lambda: m.congruence(X, np.ones((D, 2))), "A has shape"),
        (lambda: m.logdet(m.congruence(X, np.ones((2, D)))), "singular"),
        (lambda: m.hadamard(X, -EYE), "M is indefinite"),
        (lambda: X + -EYE, "B is indefinite"),
        (lambda: -1 * X, "positive"),
        (lambda: m.logdet(EYE), "give a Variable"),
        (lambda: X + m.Variable(D + 1), "B has shape"),
        (lambda: m.trace(X) * np.inf, "finite"),
        (lambda: m.distance(X, EYE, "euclid"), "euclid"),
        (lambda: m.smooth_schatten(X, -1, 1), "p > 0"),
        (lambda: m.likelihood(X, EYE, "t"), "nu is missing"),
        (lambda: m.likelihood(X, EYE, nu=3), "not a parameter"),
        (lambda: m.least_squares(X, EYE, [1, 2]), "y has shape"),
        (lambda: m.between(X, 2, 1), "not below upper"),
        (lambda: m.log(m.logdet(X)).value(EYE / 2), "domain"),
        (lambda: m.Problem(X), "scalar expression"),
        (lambda: m.sdiv(X, EYE) <= -1, "never below 0"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(spdreg.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: m.trace(x) / 0, "divisor is 0"),
        (lambda x: x / 0, "divisor is 0"),
        (lambda x: x - np.eye(2), "cannot be subtracted"),
        (lambda x: (-2) ** m.trace(x), "base is -2"),
        (lambda x: m.sum(m.trace(x)), "terms is a"),
        (lambda x: m.Problem(m.trace(x), 3), "constraints is a"),
    ],
)
def test_misused_operators_are_refused(build, message):
    with pytest.raises(spdreg.InputError, match=message):
        build(m.Variable(2))


def test_a_number_to_an_expression():
    assert (2 ** m.trace(m.Variable(3))).value(np.eye(3)) == pytest.approx(8)
