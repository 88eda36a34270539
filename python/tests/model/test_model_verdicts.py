"""What a model calls converged, infeasible or unbounded is so."""

import sys
import warnings

import numpy as np
import pytest
from support import random_spd, riemann_gap, run_python

import spdreg
from spdreg import model as m
from spdreg.gauge import KyFan, Schatten

D = 5
X, EYE = m.Variable(D), np.eye(D)
_RNG = np.random.default_rng(5)
S, P, Q = (random_spd(_RNG, D, cond=30) for _ in range(3))


@pytest.mark.parametrize(
    "bounds",
    [
        lambda x: [m.norm(x, Schatten(np.inf)) <= 3.85],
        lambda x: [m.norm(x, KyFan(1)) ** 2 + 1 <= 3.85**2 + 1],
        lambda x: [m.maximum(m.quad_form(x, [1, 0]), m.quad_form(x, [0, 1])) <= 3.85],
        lambda x: [m.between(m.inv(x), 1 / 3.85, None)],
        lambda x: [
            m.distance(x, np.diag([1.0, 4])) <= 5,
            m.distance(x, np.eye(2), "thompson") <= np.log(3.85),
        ],
    ],
)
def test_a_constraint_with_a_kink_holds(bounds):
    x = m.Variable(2)
    result = m.Problem(m.trace(m.inv(x), np.diag([1.0, 4])) + m.logdet(x), bounds(x)).solve()
    assert result.converged
    np.testing.assert_allclose(result.x, np.diag([1, 3.85]), atol=1e-8)


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_an_exponential_neither_underflows_nor_overflows_the_solver(unit):
    fit = m.trace(m.inv(X), unit * S) + m.logdet(X)
    assert riemann_gap(m.Problem(2 * m.exp(fit) + 1).solve(x0=unit * EYE).x / unit, S) < 1e-8


@pytest.mark.parametrize("wrap", [lambda f: m.exp(f) + m.exp(2 * f), lambda f: m.exp(f) ** 2])
def test_an_objective_that_underflows_is_not_called_converged(wrap):
    fit = m.trace(m.inv(X), 1e-80 * S) + m.logdet(X)
    with pytest.warns(spdreg.ConvergenceWarning, match="stalled") as caught:
        result = m.Problem(wrap(fit)).solve(x0=1e-80 * EYE)
    assert result.stalled
    assert "max_iter" not in str(caught[0].message)


def test_more_iterations_are_advised_where_they_help():
    with pytest.warns(spdreg.ConvergenceWarning, match="raise max_iter"):
        m.Problem(m.sdiv(X, P) + m.sdiv(X, Q)).solve(max_iter=1)


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
def test_a_constant_on_both_sides_changes_nothing(method):
    for bound in m.trace(X) + 1e6 <= 1e6 + 1, m.maximum(m.trace(X) + 1e6, 0) <= 1e6 + 1:
        result = m.Problem(m.trace(m.inv(X)), [bound]).solve(method)
        assert result.objective == pytest.approx(D * D, rel=1e-7)
        assert result.multipliers[0] == pytest.approx(D * D, rel=1e-5)


def test_certified_facts_hold_for_rounded_constants():
    x = m.Variable(50)
    c = (np.eye(50) - (1 + 1e-6) / 50).astype(np.float32)
    for f in m.trace(x, c), m.quad_form(m.hadamard(x, c), np.ones(50)):
        assert "non-negative" in str(m.Problem(f).certificate)
        assert f.value(np.eye(50) + 1e8) >= 0
    assert m.trace(x, c).value(np.eye(50)) == pytest.approx(np.trace(c), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_compact_set_always_holds_a_minimiser(seed):
    data = np.random.default_rng(seed).standard_normal((30, D))
    data[0] *= 1e4
    steep = m.likelihood(X, data, "kotz", kappa=8)
    bounds = [
        [m.distance(X, EYE, KyFan(2)) <= 1],
        [m.sdiv(m.inv(X), EYE) <= 0.1],
        [m.trace(X) <= 10, m.logdet(X) >= 0],
    ][seed % 3]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spdreg.ConvergenceWarning)
        result = m.Problem(
            steep if seed < 3 else m.logdet(X) * 1e3 - m.trace(X) ** 9, bounds
        ).solve()
    assert not result.converged or result.violation < 1e-7


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
@pytest.mark.parametrize(
    "bounds",
    [
        [m.diag(X) == 1, X[0, 1] >= 1.01],
        [X[0, 1] >= 1, X[1, 0] <= 0.5],
        [m.trace(X) == 1, m.between(X, 0.21, None)],
    ],
    ids=str,
)
def test_constraints_that_cannot_hold_are_reported(bounds, method):
    with pytest.raises(spdreg.NoSolutionError, match="cannot all hold"):
        m.Problem(m.squared_error(X, S), bounds).solve(method)


def test_unbounded_problems_with_linear_constraints_are_reported():
    for objective in -m.logdet(X), -m.trace(X), m.trace(X, np.ones((D, D))) - m.logdet(X):
        with pytest.raises(spdreg.NoSolutionError, match="unbounded"):
            m.Problem(objective, [X[0, 1] == 0]).solve()


@pytest.mark.parametrize("method", ["auto", "lbfgs"])
def test_a_start_that_is_a_maximum_is_left(method):
    result = m.Problem(-m.sdiv(X, P), [m.distance(X, P) <= 1]).solve(method)
    assert result.stationary_only
    assert riemann_gap(result.x, P) == pytest.approx(1, abs=1e-7)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_ctrl_c_ends_the_building_of_a_model():
    code = """
        import numpy as np
        from spdreg import model as m
        from support import ctrl_c_within_the_library

        X, P = m.Variable(1500), np.eye(1500) + 1
        builders = m.sdiv, m.trace, m.congruence, m.hadamard, lambda x, p: m.between(x, p, None)
        with ctrl_c_within_the_library():
            for build in builders:
                try:
                    build(X, P)
                    print(build, "ran to its end")
                except KeyboardInterrupt:
                    pass
    """
    assert run_python(code) == ""


def test_nested_inverses_cancel():
    y = X
    for _ in range(5001):
        y = m.inv(y)
    assert repr(y) == "inv(X)"
    with pytest.raises(spdreg.InputError, match="too deep"):  # noqa: PT012
        for _ in range(20):
            y = m.inv(2 * y)


@pytest.mark.parametrize("power", [2, 8])
def test_a_power_does_not_hide_the_minimum(power):
    variable, centre = m.Variable(3), np.diag([0.5, 2, 3])
    objective = 3 * m.sdiv(variable, centre) ** power + 1
    free = m.Problem(objective).solve(x0=np.eye(3))
    assert free.converged
    np.testing.assert_allclose(free.x, centre, atol=1e-8)
    bound = m.Problem(objective, [m.trace(variable) <= 1]).solve()
    assert bound.objective == pytest.approx(objective.value(bound.x))
    pull = bound.multipliers[0] * np.eye(3)
    np.testing.assert_allclose(objective.gradient(bound.x), -pull, atol=1e-7 * pull.max())


@pytest.mark.parametrize("unit", [1e-10, 1e10])
@pytest.mark.parametrize("radius", [0.1, 10])
def test_a_divergence_ball_holds_a_minimiser_in_any_units(unit, radius):
    variable, centre = m.Variable(2), unit * np.array([[2, 1], [1, 3]])
    ball = [m.logdet_divergence(variable, centre) <= radius]
    in_other_units = m.Problem(m.logdet(variable) + m.trace(variable), ball).solve()
    assert in_other_units.converged
    assert m.logdet_divergence(variable, centre).value(in_other_units.x) == pytest.approx(radius)
    reverse = m.trace(m.inv(variable), centre) + m.logdet(variable) - np.linalg.slogdet(centre)[1]
    for divergence in m.logdet_divergence(variable, centre), reverse - 2:
        for sign in 1, -1:
            result = m.Problem(sign * m.logdet(variable), [divergence <= radius]).solve()
            factor = result.x[0, 0] / centre[0, 0]
            assert result.converged
            assert sign * factor < sign
            assert divergence.value(result.x) == pytest.approx(radius)
            np.testing.assert_allclose(result.x, factor * centre, rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", "rcg"])
def test_a_stall_at_a_root_is_not_the_rounding_floor(method):
    """A group penalty of one entry is an l1 term, whose minimum the spectral solver knows."""
    fit = m.trace(X, S) - m.logdet(X)
    least = m.Problem(fit + m.l1(X, 0.5 * (1 - EYE))).solve().objective
    roots = m.sum((X[i, j] ** 2) ** 0.5 for i in range(D) for j in range(i))
    with pytest.warns(spdreg.ConvergenceWarning, match="stalled"):
        result = m.Problem(fit + roots).solve(method)
    assert (result.status, result.converged) == ("stalled", False)
    assert result.objective > least + 1e-8


def test_a_finite_infimum_at_a_singular_matrix_is_a_result():
    """The likelihood of a determinantal process that never drew two points together."""
    kernel, shares = m.Variable(3), np.array([0.3, 0.2, 0.1])
    singles = m.sum(share * m.log(kernel[i, i]) for i, share in enumerate(shares))
    result = m.Problem(m.logdet(kernel + np.eye(3)) - singles).solve(x0=np.eye(3) + 1)
    assert result.converged
    assert result.at_singular
    np.testing.assert_allclose(result.x.diagonal(), shares / 0.4, atol=1e-6)
    assert result.objective == pytest.approx(-shares @ np.log(shares) - 0.4 * np.log(0.4))


def test_the_root_of_a_singular_congruence(rng):
    rows = rng.standard_normal((2, D))
    values, vectors = np.linalg.eigh(rows.T @ rows)
    root = (vectors[:, -2:] * values[-2:] ** 0.5) @ vectors[:, -2:].T
    fidelity = m.smooth_schatten(m.congruence(X, root), 1, 0)
    values, vectors = np.linalg.eigh(rows @ S @ rows.T)
    assert fidelity.value(S) == pytest.approx(np.sqrt(values).sum(), rel=1e-12)
    expected = rows.T @ (vectors / values**0.5) @ vectors.T @ rows / 2
    np.testing.assert_allclose(fidelity.gradient(S), expected, atol=1e-10)
    bures = m.Problem(m.trace(X) - 2 * fidelity).solve()
    assert bures.at_singular
    np.testing.assert_allclose(bures.x, rows.T @ rows, atol=1e-6)


@pytest.mark.parametrize("radius", [0, 1e-9, 1e-5, 1e-2])
def test_a_small_l1_ball_agrees_with_its_penalty(radius):
    fit, size = m.trace(X, S) - m.logdet(X), m.l1(X, 1 - EYE)
    result = m.Problem(fit, [size <= radius]).solve()
    assert result.converged
    assert size.value(result.x) == pytest.approx(radius, abs=1e-9)
    penalised = m.Problem(fit + result.multipliers[0] * size).solve()
    np.testing.assert_allclose(result.x, penalised.x, atol=1e-7)


def test_narrow_constraints_are_not_called_unbounded():
    """They need a condition number of 10⁶, and the first steps toward it overshoot."""
    near, far = np.random.default_rng(2).standard_normal((2, 3, 4))
    w = m.Variable(4)
    bounds = [m.diag(m.congruence(w, near)) <= 1, m.diag(m.congruence(w, far)) >= 9]
    result = m.Problem(m.logdet_divergence(w, np.eye(4)), bounds).solve()
    assert result.converged
    assert result.violation < 1e-7
    above, below = result.multipliers
    precision = np.eye(4) + (near.T * above) @ near - (far.T * below) @ far
    assert riemann_gap(precision, np.linalg.inv(result.x)) < 1e-5


def test_a_root_of_the_whole_objective_has_no_kink():
    for objective in m.squared_error(X, P) ** 0.5, m.distance(X, P, "logdet"):
        result = m.Problem(objective).solve(x0=Q)
        assert result.converged
        assert riemann_gap(result.x, P) < 1e-7


@pytest.mark.parametrize("unit", [1, 1e-12])
@pytest.mark.parametrize("constraints", [[], [m.trace(m.inv(X)) >= 0]], ids=["free", "constrained"])
@pytest.mark.parametrize("share", [0.9, 1.1, 30])
def test_the_kink_of_the_logdet_distance_is_a_minimum_if_it_is_steep_enough(
    share, constraints, unit
):
    """Near P that distance is the Riemannian one over √8, which must outweigh the fit's slope."""
    slope = np.linalg.norm(1 - np.linalg.eigvals(np.linalg.solve(P, S)).real)
    fit = m.trace(m.inv(X), unit * S) + m.logdet(X)
    objective = fit + share * np.sqrt(8) * slope * m.distance(X, unit * P, "logdet")
    result = m.Problem(objective, constraints).solve()
    assert result.converged
    assert (riemann_gap(result.x / unit, P) < 1e-8) == (share > 1)
    assert result.objective == pytest.approx(objective.value(result.x), abs=1e-7)
