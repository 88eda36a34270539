"""What a model's solvers call converged is checked from outside, on seeded random problems."""

import warnings

import numpy as np
import pytest
import random_models as models
import scipy.optimize
from support import random_spd

import spdreg
from spdreg import model as m


def problem_of(terms, constraints):
    return m.Problem(m.sum(t.ours for t in terms), [c.ours for c in constraints])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(30))
def test_convex_models_agree_with_cvxpy(seed):
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    d = rng.integers(2, 7)
    X, x = m.Variable(d), cp.Variable((d, d), PSD=True)
    terms = models.convex_terms(rng, X, cp)
    constraints = models.convex_constraints(rng, X, cp, random_spd(rng, d, cond=10))
    objective = cp.Minimize(sum(t.theirs(x) for t in terms))
    best = cp.Problem(objective, [b for c in constraints for b in c.theirs(x)]).solve("CLARABEL")
    problem = problem_of(terms, constraints)
    assert problem.certificate.convex
    result = problem.solve()
    assert result.converged
    assert spdreg.is_spd(result.x)
    assert result.objective == pytest.approx(sum(t.plain(result.x) for t in terms), rel=1e-9)
    assert result.objective == pytest.approx(best, rel=2e-6, abs=2e-6)
    assert models.violation(constraints, result.x) < 1e-7
    assert result.violation == pytest.approx(models.violation(constraints, result.x), abs=1e-10)
    # The multipliers are right if no matrix makes their Lagrangian lower than the optimum.
    lagrangian = models.lagrangian(terms, constraints, result.multipliers)
    for _ in range(20):
        other = result.x + 1e-4 * (random_spd(rng, d) - result.x * rng.uniform(0, 5))
        assert lagrangian(other) > lagrangian(result.x) - 1e-7


@pytest.mark.parametrize("seed", range(18))
def test_a_barely_broken_constraint_is_enforced(seed):
    rng = np.random.default_rng(seed)
    X = m.Variable(rng.integers(2, 5))
    terms = models.curved_terms(rng, X)
    ours, plain = models.measures(rng, X)[seed % 9]
    free = problem_of(terms, []).solve().x
    spare = plain(free) - 1e3 * (seed % 9 == 8)
    limit = plain(free) - spare * 10 ** rng.uniform(-7, -1)
    constraints = [models.part(ours <= limit, lambda x: plain(x) - limit, sense="<=")]
    if seed % 2:  # which leaves the work to the general method
        constraints.append(models.part(m.trace(X) <= 1e3, lambda x: np.trace(x) - 1e3, sense="<="))
    solved = 0
    for method in ("auto", "lbfgs", "cccp", "pgd", "fw"):
        try:
            with warnings.catch_warnings():
                if method == "fw":  # which is slow in a wide ball, and then says so
                    warnings.simplefilter("ignore", spdreg.ConvergenceWarning)
                result = problem_of(terms, constraints).solve(method)
        except spdreg.InputError as error:
            if error.argument == "method":
                continue
            raise
        if method == "fw" and not result.converged:
            continue
        solved += 1
        assert result.converged, method
        assert abs(plain(result.x) - limit) < 1e-8 * max(spare, 1), method
        assert result.multipliers[0] > 0, method
        lagrangian = models.lagrangian(terms, constraints, result.multipliers)
        for _ in range(10):  # at a kink too, no way leads down
            factor = np.linalg.cholesky(result.x) @ (
                np.eye(len(free)) + 1e-4 * rng.standard_normal(free.shape)
            )
            assert lagrangian(factor @ factor.T) > lagrangian(result.x) - 1e-10, method
    assert solved >= 2


@pytest.mark.parametrize("seed", range(10))
def test_curved_objectives_under_linear_constraints_agree_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    d = rng.integers(2, 5)
    X, inside = m.Variable(d), random_spd(rng, d, cond=10)
    terms, constraints = (
        models.curved_terms(rng, X),
        models.convex_constraints(rng, X, None, inside),
    )
    result = problem_of(terms, constraints).solve()
    assert result.converged
    assert models.violation(constraints, result.x) < 1e-8
    lower = np.tril_indices(d)

    def matrix(v):
        factor = np.zeros((d, d))
        factor[lower] = v
        return factor @ factor.T

    polished = scipy.optimize.minimize(
        lambda v: sum(t.plain(matrix(v)) for t in terms),
        np.linalg.cholesky(result.x)[lower],
        method="SLSQP",
        constraints=[
            {"type": "eq" if c.sense == "==" else "ineq", "fun": lambda v, c=c: -c.plain(matrix(v))}
            for c in constraints
        ],
        options={"ftol": 1e-12, "maxiter": 20},
    )
    if models.violation(constraints, matrix(polished.x)) < 1e-8:
        assert polished.fun > result.objective - 1e-6
    if not any("norm" in repr(c.ours) for c in constraints):
        lagrangian = models.lagrangian(terms, constraints, result.multipliers)
        assert abs(models.slope(lagrangian, result.x)).max() < 1e-6


@pytest.mark.parametrize("method", ["auto", "cccp", "lbfgs", "rgd", "rcg"])
@pytest.mark.parametrize("seed", range(3))
def test_near_copies_and_rounded_input(method, seed):
    rng = np.random.default_rng(seed)
    X, mats = m.Variable(3), random_spd(rng, 3, 5)
    mats[1] = np.char.mod("%.12g", mats[0]).astype(float)
    mats = mats.astype([np.float32, float][seed % 2])
    exact = mats.astype(float)
    smooth = m.Problem(m.sum(m.sdiv(X, a) for a in mats)).solve(method)
    assert abs(models.slope(lambda x: sum(models.sdiv(x, a) for a in exact), smooth.x)).max() < 1e-7
    if method in ("auto", "lbfgs"):
        median = m.Problem(m.sum(m.distance(X, a) for a in mats)).solve(method).x
        total = lambda x: sum(np.linalg.norm(models.logs(x, a)) for a in exact)  # noqa: E731
        for a in [*exact, *random_spd(rng, 3, 10)]:
            assert total(median + 1e-5 * (a - median)) > total(median) - 1e-10
