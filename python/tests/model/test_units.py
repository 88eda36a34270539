"""A model's verdict is the same in any units, and from any start."""

import numpy as np
import pytest
import random_models
import unit_models
from support import random_spd
from unit_models import ALL, EYE, MODELS, OFF, D, Unknown

import spdreg
from spdreg import model as m


def draw_units(rng, count=3):
    return 10 ** rng.uniform(-24, 12, count)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(MODELS)))
def test_each_variable_may_have_its_own_units(seed, name):
    rng = np.random.default_rng(seed)
    problem, plain = unit_models.build(name, seed, [1, 1, 1])
    expected = problem.solve()
    for units, channels, weight in [
        ([1e-24, 1e12, 1e-24], None, 1),
        ([1e12, 1e-24, 1], None, 10 ** rng.uniform(-20, 20)),
        (draw_units(rng), 10 ** rng.uniform(-6, 3, D), 1),
    ]:
        other, scaled = unit_models.build(name, seed, units, channels, weight)
        result = other.solve()
        assert result.converged
        assert (result.at_singular, result.at_infinite) == (expected.at_singular, False)
        x = {a.x: result[b.x] / b.units for a, b in zip(plain, scaled, strict=True)}
        assert problem.objective.value(x) == pytest.approx(expected.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_random_models_solve_in_any_units(seed):
    """Even seeds draw one variable. Odd ones draw two, which then share a solve."""

    def solved(units):
        rng, objective, bounds, parts = np.random.default_rng(seed), [], [], []
        for unit in units:
            d = rng.integers(2, 5)
            X = m.Variable(d)
            if seed % 4 < 3:
                terms = random_models.convex_terms(rng, X, None, unit)
            else:
                terms = random_models.curved_terms(rng, X, unit)
            inside = random_spd(rng, d, cond=10)
            constraints = random_models.convex_constraints(rng, X, None, inside, unit)
            objective += [t.ours for t in terms]
            bounds += [c.ours for c in constraints]
            parts.append((X, unit, terms, constraints))
        result, total = m.Problem(m.sum(objective), bounds).solve(), 0
        assert result.converged
        for X, unit, terms, constraints in parts:
            assert random_models.violation(constraints, result[X] / unit) < 1e-6
            total += sum(t.plain(result[X] / unit) for t in terms)
        return total

    units = draw_units(np.random.default_rng([seed, 1]), 1 + seed % 2)
    assert solved(units) == pytest.approx(solved(units**0), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(MODELS)))
def test_a_remote_start_changes_no_verdict(seed, name):
    rng = np.random.default_rng(seed)
    problem, unknowns = unit_models.build(name, seed, draw_units(rng))
    least, v = problem.solve().objective, rng.standard_normal(D)
    for start in 1e-14 * EYE, np.outer(v, v) + 1e-13 * EYE, 1e12 * EYE:
        result = problem.solve(x0={u.x: start * u.units for u in unknowns})
        assert result.converged
        assert result.objective == pytest.approx(least, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-24, 1, 1e12])
@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize("kind", ["plain", "inverse", "bounded", "squares"])
def test_a_warm_sweep_passes_through_zero(kind, method, unit):
    """Water-filling and soft thresholds, whose rank falls to zero and grows again."""
    levels, turn = (
        np.array([0.5, 1, 2, 4]),
        np.linalg.qr(random_spd(np.random.default_rng(0), D))[0],
    )
    X, price, result = m.Variable(D), m.Parameter(), None
    Z, noise = m.inv(X) if kind == "inverse" else X, unit * (turn * levels) @ turn.T
    fit = m.squared_error(Z, noise) / unit**2 if kind == "squares" else -m.logdet(Z + noise)
    bounds = [m.trace(X) <= 1e3 * unit] if kind == "bounded" else []
    problem = m.Problem(fit + price * m.trace(Z) / unit, bounds)
    for value in 0.1, 0.7, 5, 1.5, 5, 0.1:
        if kind == "inverse" and value > 0.1:  # its zero is infinite, which x0 can only approach
            result = 1e14 / unit * EYE
            continue
        result = problem.solve(method, parameters={price: value}, x0=result)
        powers = (levels - value if kind == "squares" else 1 / value - levels).clip(0)
        z = np.linalg.inv(result.x) if kind == "inverse" else result.x
        assert result.converged
        assert result.at_singular == (powers.min() == 0)
        np.testing.assert_allclose(z / unit, (turn * powers) @ turn.T, atol=1e-6)


@pytest.mark.parametrize("units", [(1, 1), (1e-24, 1e12), (1e12, 1e-24)], ids=str)
def test_a_problem_without_a_solution_is_refused_in_any_units(units):
    X, Y = (Unknown(unit, np.ones(D)) for unit in units)
    fits = X.precision_fit(EYE) + Y.precision_fit(EYE)
    unstable = m.entries(X.mapped(2 * EYE) + Y.like(X) + X.units * EYE, ALL)
    for bounds in (
        [X.trace() + Y.trace() <= 1, Y.trace() >= 1.01],
        [m.diag(X.x) == X.unit, m.diag(Y.like(X)) == m.diag(X.x), Y.x[0, 1] >= 1.01 * Y.unit],
        [m.entries(X.x, ALL) == unstable],
    ):
        with pytest.raises(spdreg.NoSolutionError, match="cannot all hold"):
            m.Problem(fits, bounds).solve()
    for objective in (
        X.precision_fit(EYE) - m.logdet(Y.x),
        X.precision_fit(EYE) + Y.l1(OFF) - Y.trace(),
    ):
        with pytest.raises(spdreg.NoSolutionError, match="unbounded"):
            m.Problem(objective).solve()


def test_models_of_two_variables_agree_with_cvxpy(rng):
    cp = pytest.importorskip("cvxpy")
    X, Y = Unknown(1e-24, np.ones(D)), Unknown(1e12, np.ones(D))
    x, y = cp.Variable((D, D), PSD=True), cp.Variable((D, D), PSD=True)
    s, a, total = random_spd(rng, D, cond=30) + 1, unit_models.stable(rng), X.x + Y.like(X)
    for ours, bounds, theirs, their_bounds in [
        (  # the latent-variable graphical lasso
            X.precision_fit(s) + X.l1(0.2 * OFF, total) + 0.1 * Y.trace(),
            [],
            cp.trace(s @ x)
            - cp.log_det(x)
            + D * np.log(1e24)
            + cp.sum(cp.multiply(0.2 * OFF, cp.abs(x + y)))
            + 0.1 * cp.trace(y),
            [],
        ),
        (  # minimum-trace factor analysis
            X.trace(),
            [m.entries(total, ALL) == unit_models.upper(s * X.units), Y.l1(OFF) <= 0],
            cp.trace(x),
            [x + y == s, cp.multiply(OFF, y) == 0],
        ),
        (  # a Lyapunov inequality
            X.trace(),
            [m.entries(X.x, ALL) == m.entries(X.mapped(a) + Y.like(X) + s * X.units, ALL)],
            cp.trace(x),
            [x - a @ x @ a.T >> s],
        ),
        (  # a cover in the Loewner order
            X.trace(s) + Y.l1(ALL * 0.5),
            [m.between(total, s * X.units, None)],
            cp.trace(s @ x) + 0.5 * cp.sum(cp.abs(y)),
            [x + y >> s],
        ),
    ]:
        result = m.Problem(ours, bounds).solve()
        best = cp.Problem(cp.Minimize(theirs), their_bounds).solve("CLARABEL")
        assert result.converged
        assert result.objective == pytest.approx(best, rel=1e-6)
