"""The model's solvers against closed forms, peers and each other."""

import functools

import numpy as np
import pytest
import scipy.linalg
from support import random_spd, riemann_gap

import spdreg
from spdreg import model as m
from spdreg.gauge import KyFan, Schatten

D = 4
X = m.Variable(D)
EYE = np.eye(D)
_RNG = np.random.default_rng(11)
S, P, Q = (random_spd(_RNG, D, cond=30) for _ in range(3))
DATA = _RNG.standard_t(4, (40, D)) @ np.linalg.cholesky(S).T
MATS = _RNG.standard_normal((7, D, D))
Y = np.einsum("kij,ij", MATS, S)
GAUSS = m.trace(m.inv(X), S) + m.logdet(X)


def from_pencil(rule):
    values, vectors = scipy.linalg.eigh(S, P)
    return P @ (vectors * rule(values)) @ vectors.T @ P


@pytest.mark.parametrize(
    ("objective", "constraints", "methods"),
    [
        (GAUSS + 2 * m.sdiv(X, P) + m.sdiv(X, Q), [], "cccp lbfgs rgd rcg"),
        (m.trace(X, S) + m.diagonal_loading(X) + m.sdiv(X, P), [], "cccp rcg"),
        (m.likelihood(X, DATA, "kotz", a=1, kappa=3) + m.sdiv(X, P), [], "cccp rcg"),
        (GAUSS + m.distance(X, P) ** 2, [], "cccp rgd"),
        (GAUSS + m.distance(X, P, "thompson"), [], "cccp lbfgs"),
        (GAUSS + m.distance(X, P, KyFan(2)) ** 1.5, [], "lbfgs"),
        (m.distance(X, S) + m.distance(X, P) + m.distance(X, Q), [], "rcg"),
        (GAUSS, [m.distance(X, P) <= 1], "pgd cccp lbfgs"),
        (GAUSS, [m.distance(X, P, "logdet") <= 0.3], "pgd cccp lbfgs"),
        (GAUSS, [m.sdiv(X, P) <= 100], "cccp"),
        (GAUSS + m.sdiv(X, Q), [m.distance(X, P, "thompson") <= 0.5], "cccp fw lbfgs"),
        (GAUSS, [m.between(X, P / 2, P + Q)], "fw"),
    ],
    ids=str,
)
def test_methods_agree(objective, constraints, methods):
    problem = m.Problem(objective, constraints)
    auto = problem.solve()
    for method in methods.split():
        result = problem.solve(method)
        assert result.method.startswith(method)
        assert riemann_gap(result.x, auto.x) < 1e-7
        assert result.objective == pytest.approx(objective.value(result.x), abs=1e-11)
        if not constraints or method in ("pgd", "fw"):
            assert np.diff(result.history.objective).max(initial=0) < 1e-11


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
def test_kinks_are_solved_exactly(method):
    penalised = m.Problem(GAUSS + 0.4 * m.distance(X, P, Schatten(1))).solve(method)
    assert riemann_gap(penalised.x, from_pencil(lambda s: np.clip(1, s / 1.4, s / 0.6))) < 1e-8
    ball = m.Problem(GAUSS, [m.distance(X, P, "thompson") <= np.log(2)]).solve(method)
    assert riemann_gap(ball.x, from_pencil(lambda s: np.clip(s, 0.5, 2))) < 1e-8
    assert riemann_gap(m.Problem(GAUSS + 500 * m.distance(X, P)).solve(method).x, P) < 1e-9
    assert riemann_gap(m.Problem(GAUSS, [m.sdiv(X, P) <= 0]).solve(method).x, P) < 1e-9


def test_means_and_square_root_equal_the_dedicated_functions():
    mats = np.array([S, P, Q] * 3)
    for objective, expected in [
        (m.sum(m.sdiv(X, a) for a in mats), spdreg.karcher_fp(mats)),
        (m.sum(m.distance(X, a) ** 2 for a in mats), spdreg.mean(mats)),
        (m.sum(m.distance(X, a) for a in mats), spdreg.median(mats)),
        (m.logdet(X + S) + m.logdet(X + EYE) - m.logdet(X), spdreg.sqrt_cccp(S)),
    ]:
        assert riemann_gap(m.Problem(objective).solve().x, expected) < 1e-7


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("gauss", {}),
        ("lognormal", {}),
        ("t", {"nu": 4}),
        ("tyler", {}),
        ("kotz", {"a": 1, "kappa": 0.5}),
        ("kotz", {"a": 1.5, "b": 3, "kappa": 2}),
    ],
)
@pytest.mark.parametrize(
    ("metric", "power"), [("logdet", 2), ("riemann", 2), ("thompson", 1), (KyFan(2), 1.5)], ids=str
)
def test_likelihoods_equal_the_dedicated_estimators(family, parameters, metric, power):
    data = np.exp(DATA) if family == "lognormal" else DATA
    fit, far = m.likelihood(X, data, family, **parameters), m.distance(X, P, metric)
    for problem, strength in [
        (m.Problem(fit + 0.7 * far**power), {"beta": 0.7, "power": power}),
        (m.Problem(fit, [far <= 0.3]), {"radius": 0.3}),
    ]:
        estimator = getattr(spdreg, f"optlik_{family}")
        expected = estimator(data, P, metric=metric, location=0, **strength, **parameters)
        assert riemann_gap(problem.solve().x, expected) < 1e-7


def test_loaded_tyler_equals_the_dedicated_estimator():
    problem = m.Problem(m.likelihood(X, DATA, "tyler") + 0.3 * m.diagonal_loading(X))
    expected = spdreg.tyler(DATA, loading=0.3, normalize=None, location=0)
    assert riemann_gap(problem.solve().x, expected) < 1e-7


def test_hilbert_square_root_needs_no_logdet_of_it():
    hilbert, x = scipy.linalg.hilbert(30), m.Variable(30)
    problem = m.Problem(m.logdet(x + hilbert) + m.logdet(x + np.eye(30)) - m.logdet(x))
    with pytest.warns(spdreg.ConvergenceWarning):
        root = problem.solve("cccp", x0=3 * np.eye(30), accelerate=False, max_iter=50).x
    expected = 3 * np.eye(30)
    for _ in range(50):
        expected = np.linalg.inv(sum(np.linalg.inv(expected + b) for b in (hilbert, np.eye(30))))
    np.testing.assert_allclose(root, expected, atol=1e-10)


def test_convex_models_agree_with_cvxpy():
    cp = pytest.importorskip("cvxpy")
    w = cp.Variable((D, D), PSD=True)
    loss = cp.sum_squares(MATS.reshape(len(Y), -1) @ cp.vec(w, order="C") - Y) / 2
    squares = m.least_squares(X, MATS, Y)
    for ours, constraints, theirs, bounds in [
        (squares + m.trace(X, P) - m.logdet(X), [], loss + cp.trace(P @ w) - cp.log_det(w), []),
        (squares + 5 * m.trace(X), [], loss + 5 * cp.trace(w), []),
        (squares + 3 * m.norm(X, KyFan(2)), [], loss + 3 * cp.lambda_sum_largest(w, 2), []),
        (squares, [m.between(X, P / 2, P + Q)], loss, [w >> P / 2, w << P + Q]),
        (m.trace(X, S), [m.trace(X) >= 1], cp.trace(S @ w), [cp.trace(w) >= 1]),
        (
            m.maximum(m.trace(X, S), m.trace(m.inv(X)), m.trace(X, P)),
            [],
            cp.maximum(cp.trace(S @ w), cp.tr_inv(w), cp.trace(P @ w)),
            [],
        ),
    ]:
        problem = m.Problem(ours, constraints)
        assert problem.certificate.convex
        result, best = problem.solve(), cp.Problem(cp.Minimize(theirs), bounds).solve("CLARABEL")
        assert result.objective == pytest.approx(best, rel=1e-6)
        assert spdreg.is_spd(result.x)


def test_smooth_model_agrees_with_pymanopt():
    pymanopt = pytest.importorskip("pymanopt")
    manifold = pymanopt.manifolds.SymmetricPositiveDefinite(D)
    wrap, inv = pymanopt.function.numpy(manifold), np.linalg.inv
    peer = pymanopt.Problem(
        manifold,
        wrap(lambda x: np.vdot(S, x) ** 2 + np.log(np.vdot(P, inv(x))) + np.trace(inv(x))),
        euclidean_gradient=wrap(
            lambda x: 2 * np.vdot(S, x) * S - inv(x) @ (P / np.vdot(P, inv(x)) + EYE) @ inv(x)
        ),
    )
    theirs = pymanopt.optimizers.ConjugateGradient(verbosity=0).run(peer, initial_point=EYE).point
    ours = m.Problem(m.trace(X, S) ** 2 + m.log(m.trace(m.inv(X), P)) + m.trace(m.inv(X))).solve()
    assert riemann_gap(ours.x, theirs) < 1e-5


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize("units", [1e-75, 1e75, np.array([1e-13, 1e-5, 1, 1e9])], ids=str)
@pytest.mark.parametrize("weight", [1e-30, 1, 1e30])
def test_units_do_not_matter(method, units, weight):
    def solution(scale, factor):
        s, p = S * scale, P * scale
        smooth = m.trace(m.inv(X), s) + m.logdet(X) + m.sdiv(X, p)
        problems = [
            m.Problem(factor * smooth),
            m.Problem(factor * (smooth + m.distance(X, p, "thompson"))),
            m.Problem(factor * smooth, [m.between(X, p / 2, 2 * p)]),
        ]
        return np.array([problem.solve(method).x for problem in problems]) / scale

    scale = np.outer(units * np.ones(D), units)
    np.testing.assert_allclose(solution(scale, weight), solution(1, 1), atol=1e-7)


@pytest.mark.parametrize("unit", [1e-100, 1e-12, 1e7, 1e12, 1e100])
@pytest.mark.parametrize("pull", [0.1, 5, 15])
def test_a_penalty_without_units_does_not_set_those_of_least_squares(unit, pull):
    plain, scaled = (
        m.Problem(m.least_squares(X, MATS, Y * u) + pull * u * m.trace(X)).solve().x / u
        for u in (1, unit)
    )
    np.testing.assert_allclose(scaled, plain, atol=1e-5)


def test_badly_conditioned_data(rng):
    s = random_spd(rng, D, cond=1e10)
    for method in ("auto", "rcg"):
        result = m.Problem(m.trace(m.inv(X), s) + m.logdet(X)).solve(method, x0=EYE)
        assert riemann_gap(result.x, s) < 1e-4


def test_a_start_far_outside_the_constraints():
    problem = m.Problem(
        m.trace(X) ** 2 + GAUSS, [m.sdiv(X, P) <= 0.02, m.between(X, None, 1.01 * P)]
    )
    assert riemann_gap(problem.solve(x0=1e6 * Q).x, problem.solve().x) < 1e-6


@pytest.mark.parametrize("method", ["auto", "rgd", "rcg"])
def test_a_collapsed_direction_grows_back(method):
    problem = m.Problem(m.least_squares(X, EYE, np.ones(D)) + m.trace(X) / 2)
    result = problem.solve(method, x0=np.diag([1, 1, 1, 1e-40]))
    np.testing.assert_allclose(result.x.diagonal(), 0.5, atol=1e-8)


def test_inner_steps_are_the_papers_algorithm():
    beta, size, inv = 2.0, 0.002, np.linalg.inv
    expected = EYE
    for _ in range(3):
        tangent = inv(expected) + beta * inv(expected + P)
        for _ in range(5):
            y = inv(expected)
            expected = expected - size * (tangent - y @ S @ y - beta / 2 * y)
    problem = m.Problem(GAUSS + beta * m.sdiv(X, P))
    with pytest.warns(spdreg.ConvergenceWarning):
        x = problem.solve(
            "cccp", x0=EYE, inner_steps=5, step_size=size, accelerate=False, max_iter=3
        ).x
    np.testing.assert_allclose(x, expected, atol=1e-12)
    rash = problem.solve("cccp", inner_steps=20, step_size=50.0, tol=1e-7)
    assert riemann_gap(rash.x, problem.solve().x) < 1e-5


def test_plain_frank_wolfe_stays_feasible_and_descends():
    problem = m.Problem(GAUSS, [m.distance(X, P, "thompson") <= 1])
    radii = []
    result = problem.solve(
        "fw",
        accelerate=False,
        tol=0.02,
        callback=lambda x, _: radii.append(spdreg.distance(x, P, "thompson")),
    )
    assert len(radii) == result.n_iter
    assert max(radii) < 1 + 1e-10
    assert result.objective == pytest.approx(problem.solve().objective, abs=0.02)


def test_without_a_certificate_the_result_says_so():
    w = m.Variable(1)
    problem = m.Problem(m.least_squares(w, [[[1]]], [3]) + 2 * m.sdiv(w, [[0.01]]))
    for start, minimum in (0.005, 0.0107), (5, 2.62):
        result = problem.solve(x0=[[start]])
        assert result.x.item() == pytest.approx(minimum, rel=5e-3)
        assert result.stationary_only


@pytest.mark.parametrize("method", ["auto", "cccp", "rcg"])
@pytest.mark.parametrize(
    "objective",
    [m.logdet(X), -m.trace(X), m.trace(m.inv(X)), m.likelihood(X, DATA[:2]) + m.sdiv(X, P)],
    ids=str,
)
def test_unbounded_problems_are_reported(objective, method):
    with pytest.raises(spdreg.NoSolutionError, match="unbounded"):
        m.Problem(objective).solve(method)


@pytest.mark.parametrize("method", ["auto", "cccp", "lbfgs"])
@pytest.mark.parametrize("tol", [1e-10, 1e-5])
@pytest.mark.parametrize("rank", [0, 1, 3])
def test_an_infimum_that_is_not_attained_is_told_from_a_remote_minimiser(rank, tol, method):
    scatter = DATA[:rank].T @ DATA[:rank]
    fit = m.trace(m.inv(X), scatter) + m.logdet(X)
    with pytest.raises(spdreg.NoSolutionError, match="no minimiser"):
        m.Problem(fit + 2 * m.sdiv(X, P)).solve(method, tol=tol)
    result = m.Problem(fit + 2.001 * m.sdiv(X, P)).solve(method, tol=tol)
    assert scipy.linalg.eigvalsh(result.x, P)[0] == pytest.approx(0.001 / 4.001, rel=0.05)


@pytest.mark.parametrize(
    ("objective", "constraints", "singular"),
    [
        (m.least_squares(X, EYE, np.ones(D)) + 2 * m.trace(X), [], True),
        (m.least_squares(X, EYE, np.ones(D)) + 2 * m.trace(X) - 1e-7 * m.logdet(X), [], False),
        (m.trace(X, S), [m.trace(X) >= 1], True),
        (m.trace(X, S), [m.between(X, None, P)], True),
        (m.trace(X, S), [m.between(X, 1e-9, None)], False),
    ],
    ids=str,
)
def test_a_singular_infimum_is_named(objective, constraints, singular):
    assert m.Problem(objective, constraints).solve().at_singular == singular


def test_a_remote_member_of_a_line_of_minimisers_is_accepted():
    x = m.Problem(m.likelihood(X, DATA, "tyler")).solve(x0=1e9 * EYE).x
    assert riemann_gap(D * x / np.trace(x), spdreg.tyler(DATA, location=0)) < 1e-7


@pytest.mark.parametrize(
    ("objective", "constraints", "start"),
    [
        (GAUSS + m.sdiv(X, P), [], "cccp in inv(X), closed form"),
        (GAUSS + m.sdiv(X, P) + m.trace(X) ** 2, [], "lbfgs"),
        (m.least_squares(X, MATS, Y) + m.sdiv(X, P), [], "lbfgs"),
        (GAUSS + m.sdiv(X, P) ** 2, [], "lbfgs"),
        (GAUSS + m.distance(X, P), [], "geodesic prox"),
        (GAUSS, [m.between(X, P / 2, P + Q)], "fw"),
    ],
    ids=str,
)
def test_the_planner_takes_the_cheapest_method_and_descends(objective, constraints, start):
    result = m.Problem(objective, constraints).solve()
    assert result.method.startswith(start)
    assert np.diff(result.history.objective).max() < 1e-11 * max(1, abs(result.objective))


@pytest.mark.parametrize("method", ["cccp", "lbfgs", "rgd", "rcg"])
@pytest.mark.parametrize("weight", [1e-3, 1, 1e3])
def test_the_residual_is_the_norm_of_the_riemannian_gradient(method, weight):
    for fit in GAUSS + m.sdiv(X, P), m.least_squares(X, MATS, Y) / 1e3:
        objective = weight * (fit + m.sdiv(X, Q))
        with pytest.warns(spdreg.ConvergenceWarning):
            result = m.Problem(objective).solve(method, x0=EYE, max_iter=2)
        factor = np.linalg.cholesky(result.x)
        norm = np.linalg.norm(factor.T @ objective.gradient(result.x) @ factor)
        assert (result.n_iter, result.residual) == (2, pytest.approx(norm))


def test_bundled_steps_are_reported_and_can_be_turned_off():
    hilbert, x = scipy.linalg.hilbert(12), m.Variable(12)
    problem = m.Problem(m.logdet(x + hilbert) + m.logdet(x + np.eye(12)) - m.logdet(x))
    with pytest.warns(spdreg.ConvergenceWarning):
        bundled, single = (
            problem.solve("lbfgs", x0=np.eye(12), max_iter=205, accelerate=flag)
            for flag in (True, False)
        )
    assert (bundled.method, single.method) == ("lbfgs, 20 steps an iteration after 200", "lbfgs")
    assert bundled.residual < single.residual  # rounding hides the difference of the objectives


def test_deep_expressions_keep_their_accuracy_and_finish():
    plain = wrapped = GAUSS + m.sdiv(X, P)
    for _ in range(90):
        wrapped = m.log(m.exp(wrapped))
    assert riemann_gap(m.Problem(wrapped).solve().x, m.Problem(plain).solve().x) < 1e-8
    terms = [m.trace(X) + k for k in range(500)]
    assert functools.reduce(m.maximum, terms).value(EYE) == D + 499
    nested = m.trace(X)
    for _ in range(80):
        nested = m.maximum(nested + 1, 0)
    np.testing.assert_array_equal(nested.gradient(P), EYE)


def test_a_gradient_that_is_not_finite_or_wrong_is_blamed():
    with pytest.raises(spdreg.InputError, match="gradient is not finite"):
        m.Problem(GAUSS + m.function(X, np.trace, lambda x: np.nan * x)).solve()
    with pytest.warns(spdreg.ConvergenceWarning, match="gradient fits its value"):
        m.Problem(GAUSS + m.function(X, np.trace, lambda _: -5 * EYE)).solve()


def test_a_feasible_point_is_found():
    x = m.Problem(0, [m.trace(X) <= 0.3, m.logdet(X) >= -12]).solve().x
    assert np.trace(x) <= 0.3 + 1e-9
    assert np.linalg.slogdet(x)[1] >= -12 - 1e-9


def test_disjoint_balls_are_reported():
    with pytest.raises(spdreg.NoSolutionError, match="cannot all hold"):
        m.Problem(GAUSS, [m.distance(X, P) <= 0.1, m.distance(X, 2 * P) <= 0.1]).solve()


@pytest.mark.parametrize(
    ("objective", "constraints", "method", "reason"),
    [
        (m.distance(X, P) ** 3, [], "cccp", "needs a convex split"),
        (GAUSS, [m.between(X, 1, 2)], "cccp", "one ball"),
        (GAUSS, [m.sdiv(X, P) <= 1], "fw", "Thompson ball"),
        (GAUSS, [m.sdiv(X, P) <= 1], "rgd", "no constraints"),
        (GAUSS, [], "pgd", "a ball"),
        (GAUSS + m.norm(X, KyFan(1)), [], "rcg", "kinks"),
        (GAUSS, [], "newton", "newton"),
    ],
)
def test_unsuited_methods_are_refused(objective, constraints, method, reason):
    with pytest.raises(spdreg.InputError, match=reason):
        m.Problem(objective, constraints).solve(method)


def test_threads_do_not_change_the_result(rng):
    x = m.Variable(40)
    problem = m.Problem(m.sum(m.sdiv(x, random_spd(rng, 40)) for _ in range(30)))
    before = spdreg.get_num_threads()
    try:
        results = [spdreg.set_num_threads(n) or problem.solve().x for n in (1, 3)]
    finally:
        spdreg.set_num_threads(before)
    np.testing.assert_array_equal(*results)
