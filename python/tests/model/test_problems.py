"""Equalities, sparsity, several variables and parameters, on problems with known answers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import random_spd, riemann_gap

import spdreg
from spdreg import model as m
from spdreg.gauge import Schatten

D = 5
X, Y = m.Variable(D), m.Variable(D)
EYE, inv = np.eye(D), np.linalg.inv
_RNG = np.random.default_rng(5)
S, P, Q = (random_spd(_RNG, D, cond=30) for _ in range(3))
OFF = 1 - EYE


def precision_fit(x, s):
    return m.trace(x, s) - m.logdet(x)


def invalid_correlation(rng, d):
    c = np.triu(rng.uniform(-1, 1, (d, d)), 1)
    return c + c.T + np.eye(d)


# Entries and sparsity.


def test_values_of_the_entrywise_atoms(rng):
    c, w, a = rng.standard_normal((D, D)), rng.random((D, D)), rng.standard_normal((9, D))
    mask = rng.random((D, D)) < 0.3
    assert m.l1(X, w).value(S) == pytest.approx(np.sum(w * abs(S)))
    assert m.l1(m.inv(X), 2).value(S) == pytest.approx(2 * abs(inv(S)).sum())
    assert m.squared_error(X, c, w).value(S) == pytest.approx(np.sum(w * (S - c) ** 2) / 2)
    assert (X[1, -1] + m.inv(X)[0, 2]).value(S) == pytest.approx(S[1, -1] + inv(S)[0, 2])
    np.testing.assert_array_equal(m.entries(X, mask).value(S), S[np.triu(mask | mask.T)])
    np.testing.assert_allclose(m.diag(m.congruence(X, a)).value(S), np.diag(a @ S @ a.T))


def test_weights_follow_the_labels_of_the_target(rng):
    c, w = (pd.DataFrame(a, list("abcde"), list("abcde")) for a in (P, rng.random((D, D))))
    assert m.squared_error(X, c, w.iloc[::-1, ::-1]).value(S) == m.squared_error(X, c, w).value(S)


def test_equality_leaves_hashing_and_truth_alone():
    f, g = m.trace(X), m.sdiv(X, P)
    assert [g, 3, None, np.nan, f].index(f) == 4
    assert {f: 1, g: 2}[g] == 2
    assert f != g
    assert not (f == g)  # noqa: SIM201
    assert m.diag(X) not in [f, 1, m.diag(X), [1, 2]]
    with pytest.raises(spdreg.InputError, match="not linear"):
        m.Problem(f, [g == 1])


@pytest.mark.parametrize(
    ("objective", "constraint", "geodesic", "convex"),
    [
        (precision_fit(X, S), m.diag(X) == 1, None, True),
        (precision_fit(X, S), m.diag(X) <= 1, True, True),
        (precision_fit(X, S), X[0, 1] <= 0, None, True),
        (m.sdiv(X, P), m.logdet(X) == 0, True, None),
        (m.sdiv(X, P), m.trace(X) == 1, None, None),
        (m.sdiv(X, Y) + m.distance(Y, P), m.distance(X, Y) <= 1, True, None),
        (m.trace(m.inv(X + Y)), m.diag(X) == m.diag(Y), None, True),
    ],
    ids=str,
)
def test_an_equality_is_certified_where_it_is_linear(objective, constraint, geodesic, convex):
    c = m.Problem(objective, [constraint]).certificate
    assert (c.geodesically_convex, c.convex) == (geodesic, convex)
    assert c.global_optimum == (geodesic or convex)


def test_an_entry_that_is_held_at_zero():
    a = S.copy()
    a[0, 1] = a[1, 0] = 0
    a += EYE * abs(S[0, 1])
    for anchor in a, S:
        two = m.Problem(m.sdiv(X, anchor), [X[0, 1] <= 0, X[0, 1] >= 0]).solve()
        one = m.Problem(m.sdiv(X, anchor), [X[0, 1] == 0]).solve()
        assert one.x[0, 1] == 0
        assert riemann_gap(two.x, one.x) < 1e-7
    assert riemann_gap(m.Problem(m.sdiv(X, a), [X[0, 1] == 0]).solve().x, a) < 1e-8


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize(
    "units", [1, 1e-40, np.geomspace(1e-9, 1e4, 12)], ids=["1", "tiny", "mixed"]
)
def test_graphical_lasso_meets_its_optimality_conditions(method, units):
    rng = np.random.default_rng(0)
    s = np.corrcoef(rng.standard_normal((12, 8)) + rng.standard_normal(8))  # singular
    x, scale, off = m.Variable(12), np.outer(units * np.ones(12), units), 1 - np.eye(12)
    problem = m.Problem(precision_fit(x, s * scale) + m.l1(x, 0.2 * off * scale))
    k = problem.solve(method).x * scale
    slope = inv(k) - s
    assert 20 < (k == 0).sum() < 120
    np.testing.assert_allclose(slope[k != 0], 0.2 * (np.sign(k) * off)[k != 0], atol=1e-7)
    assert abs(slope[k == 0]).max() < 0.2 + 1e-7


def test_a_lasso_in_the_inverse_is_the_same_problem():
    sparse = m.Problem(precision_fit(X, S) + m.l1(X, 0.3 * OFF)).solve().x
    result = m.Problem(m.trace(m.inv(X), S) + m.logdet(X) + m.l1(m.inv(X), 0.3 * OFF)).solve()
    assert result.method.startswith("spectral")
    assert not result.stationary_only
    np.testing.assert_allclose(inv(result.x), sparse, atol=1e-8)


def test_a_zero_pattern_of_order_200(rng):
    d = 200
    x, s = m.Variable(d), np.cov(rng.standard_normal((d, 2 * d)))
    zeros = abs(np.subtract.outer(range(d), range(d))) > 3
    result = m.Problem(precision_fit(x, s), [m.entries(x, zeros) == 0]).solve()
    assert not result.x[zeros].any()
    np.testing.assert_allclose(inv(result.x)[~zeros], s[~zeros], atol=1e-8)
    np.testing.assert_allclose(
        result.multipliers[0], 2 * (inv(result.x) - s)[np.triu(zeros)], atol=1e-8
    )


@pytest.mark.parametrize("own", [False, True])
def test_a_singular_optimum_is_solved(rng, own):
    d = 30
    x, c = m.Variable(d), invalid_correlation(rng, d)
    loss = m.squared_error(x, c)
    if own:
        loss = m.function(x, lambda a: np.sum((a - c) ** 2) / 2, lambda a: a - c, convex=True)
    result = m.Problem(loss, [m.diag(x) == 1]).solve()
    assert result.at_singular
    assert spdreg.is_spd(result.x)
    np.testing.assert_array_equal(result.x.diagonal(), 1)
    values, vectors = np.linalg.eigh(c - np.diag(result.multipliers[0]))
    np.testing.assert_allclose(result.x, (vectors * values.clip(0)) @ vectors.T, atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize("seed", range(5))
def test_a_channel_that_vanishes_leaves_the_others_alone(seed, method):
    c = np.random.default_rng(seed).standard_normal((D, D)) - np.diag([0, 0, 0, 3, 0])
    x = m.Problem(m.squared_error(X, c) + m.l1(X, 0.2 * OFF)).solve(method).x
    nearest, dual = np.zeros((D, D)), np.zeros((D, D))
    for _ in range(500):  # projected gradient ascent on the dual
        values, vectors = np.linalg.eigh((c + c.T) / 2 - dual)
        nearest = (vectors * values.clip(0)) @ vectors.T
        dual = np.clip(dual + nearest, -0.2 * OFF, 0.2 * OFF)
    np.testing.assert_allclose(x, nearest, atol=1e-6)


@pytest.mark.parametrize("ratio_form", [False, True])
def test_a_bound_on_the_condition_number(ratio_form):
    top, bottom = m.norm(X, Schatten(np.inf)), m.norm(m.inv(X), Schatten(np.inf))
    bound = top <= 4 / bottom if ratio_form else m.log(top) + m.log(bottom) <= np.log(4)
    problem = m.Problem(m.trace(m.inv(X), S) + m.logdet(X), [bound])
    fast, general = problem.solve("spectral"), problem.solve("lbfgs")
    assert problem.certificate.global_optimum
    assert np.linalg.cond(fast.x) == pytest.approx(4)
    assert riemann_gap(fast.x, general.x) < 1e-7
    assert fast.multipliers[0] == pytest.approx(general.multipliers[0], rel=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-40])
def test_minimum_volume_ellipsoid(rng, unit):
    points = unit * rng.standard_normal((300, D)) @ random_spd(rng, D, cond=1e3)
    result = m.Problem(-m.logdet(X), [m.diag(m.congruence(X, points)) <= 1]).solve()
    weights, reach = result.multipliers[0], np.einsum("ki,ij,kj->k", points, result.x, points)
    assert reach.max() < 1 + 1e-9
    assert reach[weights > 0].min() > 1 - 1e-9
    assert riemann_gap((points.T * weights) @ points, inv(result.x)) < 1e-7  # John's condition
    for bounds in (
        [m.quad_form(X, p) <= 1 for p in points],
        [m.maximum(*(m.quad_form(X, p) for p in points)) <= 1],
    ):
        other = m.Problem(-m.logdet(X), bounds).solve()
        assert riemann_gap(other.x, result.x) < 1e-7
        assert sum(other.multipliers) == pytest.approx(D)


@pytest.mark.parametrize("method", ["auto", "lbfgs", "spectral"])
def test_the_multiplier_of_an_interval_is_a_matrix(method):
    values = np.linalg.eigvalsh(S)
    result = m.Problem(m.squared_error(X, S), [m.between(X, values[1], values[3])]).solve(method)
    np.testing.assert_allclose(result.multipliers[0], S - result.x, atol=1e-7)
    np.testing.assert_allclose(
        np.linalg.eigvalsh(result.x), values.clip(*values[[1, 3]]), atol=1e-8
    )


# The paper's rules, and several variables.


def test_operator_scaling_is_certified_and_balanced(rng):
    maps = rng.standard_normal((3, D, D))
    problem = m.Problem(m.logdet(sum(m.congruence(X, a) for a in maps)) - m.logdet(X))
    x, turned = problem.solve().x, maps.swapaxes(1, 2)
    assert problem.certificate.geodesically_convex
    assert riemann_gap((turned @ inv((maps @ x @ turned).sum(0)) @ maps).sum(0), inv(x)) < 1e-8


def test_a_sum_of_singular_matrices_may_be_definite():
    top, bottom = np.diag([1.0, 1, 0, 0, 0]), np.diag([0.0, 0, 1, 1, 1])
    total = m.logdet(m.congruence(X, top) + m.congruence(Y, bottom))
    assert total.value({X: S, Y: P}) == pytest.approx(
        np.log(np.linalg.det(S[:2, :2]) * np.linalg.det(P[2:, 2:]))
    )
    with pytest.raises(spdreg.InputError, match="singular"):
        m.logdet(m.congruence(X, top) + m.congruence(Y, top))


def test_a_declared_outer_function():
    f = m.compose(m.sdiv(X, P), np.expm1, np.exp, convex=True, increasing=True) + m.sdiv(X, Q)
    problem = m.Problem(f)
    assert (problem.certificate.geodesically_convex, problem.certificate.declared) == (True, True)
    assert (
        riemann_gap(problem.solve().x, m.Problem(m.exp(m.sdiv(X, P)) + m.sdiv(X, Q)).solve().x)
        < 1e-8
    )
    assert (
        m.Problem(m.compose(m.sdiv(X, P), np.cos, np.sin, convex=True)).certificate.global_optimum
        is None
    )
    with pytest.raises(ZeroDivisionError):
        m.compose(m.trace(X), lambda _: 1 / 0, np.exp).value(S)


@pytest.mark.parametrize("metric", ["riemann", "logdet"])
def test_a_chain_of_variables_follows_the_geodesic(metric):
    links = [(X, P), (X, Y), (Y, Q)]
    problem = m.Problem(m.sum(m.distance(a, b, metric) ** 2 for a, b in links))
    seen = []
    result = problem.solve(callback=lambda x, _: seen.append(x))
    assert problem.certificate.global_optimum
    assert set(result.x) == set(seen[0]) == {X, Y}
    assert riemann_gap(result[X], spdreg.geodesic(P, Q, 1 / 3)) < 1e-8
    assert riemann_gap(result[Y], spdreg.geodesic(P, Q, 2 / 3)) < 1e-8
    assert problem.solve(x0=result.x).n_iter <= 1
    assert problem.objective.value(result.x) == pytest.approx(result.objective)
    assert abs(problem.objective.gradient(result.x)[Y]).max() < 1e-7


@pytest.mark.parametrize("metric", ["riemann", "thompson"])
def test_a_distance_between_variables_fuses_them(metric):
    fits = m.distance(X, P) ** 2 + m.distance(Y, Q) ** 2
    result = m.Problem(fits + 100 * m.distance(X, Y, metric)).solve()
    assert riemann_gap(result[X], spdreg.geodesic(P, Q, 0.5)) < 1e-7
    assert riemann_gap(result[X], result[Y]) < 1e-8


def test_atoms_of_a_kronecker_product_equal_those_of_the_matrix(rng):
    u, whole = m.Variable(2), m.Variable(2 * D)
    a, c, data = random_spd(rng, 2), random_spd(rng, 2 * D), rng.standard_normal((7, 2 * D))
    for atom in (
        m.logdet,
        m.trace,
        lambda y: m.trace(m.inv(2 * y), c),
        lambda y: m.quad_form(y, data),
        lambda y: m.sdiv(y, c) + y[1, 7],
        lambda y: m.likelihood(y, data),
        lambda y: m.likelihood(y, data, "tyler"),
    ):
        assert atom(m.kron(u, X)).value({u: a, X: S}) == pytest.approx(
            atom(whole).value(np.kron(a, S))
        )


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize("family", ["gauss", "t"])
def test_kronecker_likelihood_is_the_flip_flop_estimate(rng, family, method):
    u = m.Variable(3)
    data = 1e-6 * random_spd(rng, 3) @ rng.standard_normal((40, 3, D)) @ S
    fit = m.likelihood(m.kron(u, X), data, family, **({"nu": 4} if family == "t" else {}))
    result = m.Problem(fit).solve(method)
    rows, columns = inv(result[u]), inv(result[X])
    forms = np.einsum("nij,ik,nkl,jl->n", data, rows, data, columns)
    weighted = (
        data * np.sqrt((4 + 3 * D) / (4 + forms) if family == "t" else 1 + 0 * forms)[:, None, None]
    )
    assert not result.stationary_only
    assert np.linalg.det(result[u]) == pytest.approx(1)
    assert riemann_gap((weighted @ columns @ weighted.swapaxes(1, 2)).mean(0) / D, result[u]) < 1e-7
    assert riemann_gap((weighted.swapaxes(1, 2) @ rows @ weighted).mean(0) / 3, result[X]) < 1e-7


def test_the_scale_of_a_factor_is_kept_where_it_matters(rng):
    u, data = m.Variable(2), rng.standard_normal((30, 2, D))
    result = m.Problem(m.likelihood(m.kron(u, X), data) + m.sdiv(u, 9 * np.eye(2))).solve()
    assert np.linalg.det(result[u]) == pytest.approx(81, rel=0.05)


def test_a_large_kronecker_product_is_never_formed(rng):
    u, v = m.Variable(180), m.Variable(180)  # 8 GB, if it were
    data = rng.standard_normal((3, 180, 180))
    value = m.likelihood(m.kron(u, v), data).value({u: np.eye(180), v: np.eye(180)})
    assert value == pytest.approx(np.sum(data**2) / 3)


def test_many_divergences_are_one_batch_with_the_same_answers(rng):
    mats, weights = random_spd(rng, D, 20), rng.random(20)
    terms = [w * m.sdiv(X, a) for w, a in zip(weights, mats, strict=True)]
    total = 2 * (sum(terms) + 1) - m.logdet(X)
    expected = 2 * (weights @ spdreg.sdiv(S, mats) + 1) - np.linalg.slogdet(S)[1]
    assert total.value(S) == pytest.approx(expected, rel=1e-13)
    assert m.log(m.exp(total / 100)).value(S) == pytest.approx(expected / 100, rel=1e-12)
    np.testing.assert_allclose(
        m.sum(terms).gradient(S), sum(f.gradient(S) for f in terms), atol=1e-12
    )
    for method in "auto", "lbfgs":
        mean = m.Problem(m.sum(terms)).solve(method).x
        assert riemann_gap(mean, spdreg.mean(mats, "logdet", weights)) < 1e-8
    assert m.sum([m.sdiv(X, S)] * 4 + [m.sdiv(X, S) for _ in range(9)]).value(S) == 0


# Parameters and warm starts.


@pytest.mark.parametrize(
    "build",
    [
        lambda w: m.Problem(precision_fit(X, S) + m.l1(X, w)),
        lambda w: m.Problem(m.sdiv(X, S) / w + 2 * w * m.sdiv(X, P)),
        lambda w: m.Problem(m.sdiv(X, S), [m.distance(X, P, "thompson") <= w]),
        lambda w: m.Problem(precision_fit(X, S), [m.diag(X) <= w / 2, X[0, 1] == w / 10]),
        lambda w: m.Problem(precision_fit(X, S), [m.between(X, w, None), m.trace(X) >= 20 * w]),
    ],
)
def test_a_parameter_is_the_number_that_it_is_given(build):
    weight, result = m.Parameter(), None
    weight, problem = pickle.loads(pickle.dumps((weight, build(weight))))
    assert problem.certificate.global_optimum
    for value in 0.5, 0.4:
        result, plain = problem.solve(parameters={weight: value}, x0=result), build(value).solve()
        assert riemann_gap(result.x, plain.x) < 1e-7
        for ours, theirs in zip(result.multipliers, plain.multipliers, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        m.Problem(m.sdiv(X, S), [m.diag(X) == 1, X[0, 1] >= 0.5]),
        m.Problem(m.sdiv(X, S), [m.between(X, P / 2, P + Q), 2 * m.trace(X) <= np.trace(P) * 1.2]),
        m.Problem(precision_fit(X, S) + m.l1(X, 0.1), [m.diag(X) == 1]),
    ],
    ids=str,
)
def test_an_earlier_result_restores_the_multipliers(problem):
    result = problem.solve(tol=1e-11)
    assert (
        problem.solve(x0=result, tol=1e-8).n_iter <= 1 < problem.solve(x0=result.x, tol=1e-8).n_iter
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: X[0, D], "index is"),
        (lambda: X[0], "index is"),
        (lambda: m.diag(X) <= np.ones(D + 1), "bound has shape"),
        (lambda: m.Problem(0, [m.diag(X) == np.ones(D + 1)]), "right shape"),
        (lambda: m.diag(X) <= [1, 1, np.nan, 1, 1], r"bound\[2\] is NaN"),
        (lambda: m.diag(X) <= -1, "never below 0"),
        (lambda: m.entries(X, S), "boolean mask"),
        (lambda: m.l1(X, -1), "at least 0"),
        (lambda: m.squared_error(X, S, -EYE), "at least 0"),
        (lambda: m.kron(X, S), "Y is a ndarray"),
        (lambda: m.sdiv(X, m.Variable(2)), "P has order 2"),
        (lambda: m.sdiv(X, Y).value(S), "keyed by variable"),
        (lambda: m.sdiv(X, Y).value({X: S}), "lacks a Variable"),
        (lambda: m.Problem(m.Parameter() * m.sdiv(X, S)).solve(), "lacks a value"),
        (lambda: ((w := m.Parameter()) * m.trace(X)).value(S, {w: -1}), "at least 0"),
        (lambda: m.Problem(m.sdiv(X, S)).solve()[Y], "not a Variable of the problem"),
        (lambda: m.Problem(m.sdiv(X, S)).solve("spectral"), "eigenvalues"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(spdreg.InputError, match=message):
        build()


def test_threads_do_not_change_the_result(rng):
    x, u, s = m.Variable(90), m.Variable(20), np.cov(rng.standard_normal((90, 100)))
    problems = [
        m.Problem(precision_fit(x, s) + m.l1(x, 0.1)),
        m.Problem(m.likelihood(m.kron(u, x), rng.standard_normal((40, 20, 90)))),
    ]
    for problem in problems:
        results = [spdreg.set_num_threads(n) or problem.solve(tol=1e-4)[x] for n in (1, 3)]
        np.testing.assert_array_equal(*results)
