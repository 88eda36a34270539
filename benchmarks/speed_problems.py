"""Speed of models with constraints, sparsity or several variables, model building included.

Each peer runs at its own default accuracy. Our tolerance is the loosest at which our result is
at least as near the solution as the peer's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import cvxpy as cp
import numpy as np
import pymanopt
from harness import Array, Row, real_data
from sklearn.covariance import graphical_lasso

from spdreg import model as m
from spdreg.gauge import Schatten

TOLERANCES = [10.0**-k for k in range(2, 13)]
Ours = Callable[[float], Array]


def _row(work: str, against: str, ours: Ours, peer: Callable[[], Array], target: float) -> Row:
    exact = ours(TOLERANCES[-1])

    def error(x: Array) -> float:
        return float(np.linalg.norm(x - exact) / np.linalg.norm(exact))

    allowed = error(peer())
    tol = next(tol for tol in TOLERANCES if error(ours(tol)) <= allowed)
    return Row(work, against, lambda: ours(tol), peer, target, tolerance=1e-2)


def _cvxpy(
    work: str,
    ours: Ours,
    build: Callable[[], tuple[cp.Problem, cp.Variable]],
    solver: str,
    target: float = 5,
) -> Row:
    """Compare with the faster of SCS and Clarabel on this problem."""

    def peer() -> Array:
        problem, x = build()
        problem.solve(solver)
        return np.asarray(x.value)

    return _row(f"model: {work}", f"cvxpy, {solver}", ours, peer, target)


def _covariance(seed: int, d: int, samples: int) -> Array:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((samples, d)) + 0.5 * rng.standard_normal((samples, 1))
    return x.T @ x / samples


def _lasso(s: Array, weight: float | m.Parameter) -> m.Problem:
    x = m.Variable(len(s))
    return m.Problem(m.trace(x, s) - m.logdet(x) + weight * m.l1(x, 1 - np.eye(len(s))))


def _sparse_rows() -> Iterator[Row]:
    archive = real_data("returns_ftse100_64")
    if archive is None:
        return
    s = np.corrcoef(archive["returns"].T)
    yield _row(
        "model: graphical lasso, FTSE correlations, d=64",
        "scikit-learn",
        lambda tol: _lasso(s, 0.1).solve(tol=tol).x,
        lambda: graphical_lasso(s, 0.1)[1],
        2,
    )

    def sweep(tol: float, *, warm: bool) -> Array:
        weight, result, path = m.Parameter(), None, []
        problem = _lasso(s, weight)
        for value in np.geomspace(0.3, 0.03, 12):
            result = problem.solve(parameters={weight: value}, x0=result if warm else None, tol=tol)
            path.append(result.x)
        return np.array(path)

    for tol in 1e-10, 1e-3:
        yield Row(
            f"model: a sweep of 12 weights of that lasso, warm, tol={tol:g}",
            "the same sweep, cold",
            partial(sweep, tol, warm=True),
            partial(sweep, tol, warm=False),
            2,
            tolerance=100 * tol,
        )


def _selection(d: int = 30) -> Row:
    s, zeros = _covariance(1, d, 2 * d), np.triu(np.random.default_rng(1).random((d, d)) < 0.7, 1)

    def ours(tol: float) -> Array:
        x = m.Variable(d)
        return m.Problem(m.trace(x, s) - m.logdet(x), [m.entries(x, zeros) == 0]).solve(tol=tol).x

    def build() -> tuple[cp.Problem, cp.Variable]:
        x = cp.Variable((d, d), symmetric=True)
        objective = cp.Minimize(cp.sum(cp.multiply(s, x)) - cp.log_det(x))
        return cp.Problem(objective, [x[np.nonzero(zeros)] == 0]), x

    return _cvxpy(f"covariance selection with known zeros, d={d}", ours, build, "SCS")


def _nearest_correlation(d: int = 30) -> Row:
    c = np.triu(np.random.default_rng(2).uniform(-1, 1, (d, d)), 1)
    c = c + c.T + np.eye(d)

    def ours(tol: float) -> Array:
        x = m.Variable(d)
        return m.Problem(m.squared_error(x, c), [m.diag(x) == 1]).solve(tol=tol).x

    def build() -> tuple[cp.Problem, cp.Variable]:
        x = cp.Variable((d, d), PSD=True)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - c)), [cp.diag(x) == 1]), x

    return _cvxpy(f"nearest correlation, d={d}", ours, build, "SCS")


def _condition_bound(d: int = 30, bound: float = 10) -> Row:
    s, largest = _covariance(3, d, 2 * d), Schatten(np.inf)

    def ours(tol: float) -> Array:
        x = m.Variable(d)
        spread = m.log(m.norm(x, largest)) + m.log(m.norm(m.inv(x), largest))
        return m.Problem(m.trace(x, s) - m.logdet(x), [spread <= np.log(bound)]).solve(tol=tol).x

    def build() -> tuple[cp.Problem, cp.Variable]:
        x, least = cp.Variable((d, d), symmetric=True), cp.Variable()
        objective = cp.Minimize(cp.sum(cp.multiply(s, x)) - cp.log_det(x))
        return cp.Problem(objective, [x >> least * np.eye(d), x << bound * least * np.eye(d)]), x

    return _cvxpy(f"a bound on the condition number, d={d}", ours, build, "SCS")


def _ellipsoid(d: int = 10) -> Row:
    rng = np.random.default_rng(4)
    points = rng.standard_normal((1000, d)) @ (np.eye(d) + 0.3 * rng.standard_normal((d, d)))

    def ours(tol: float) -> Array:
        x = m.Variable(d)
        return m.Problem(-m.logdet(x), [m.diag(m.congruence(x, points)) <= 1]).solve(tol=tol).x

    def build() -> tuple[cp.Problem, cp.Variable]:
        x = cp.Variable((d, d), symmetric=True)
        inside = cp.sum(cp.multiply(points @ x, points), axis=1) <= 1
        return cp.Problem(cp.Maximize(cp.log_det(x)), [inside]), x

    return _cvxpy(f"minimum-volume ellipsoid, 1,000 points, d={d}", ours, build, "CLARABEL", 1.5)


def _metric_learning(d: int = 20) -> Row:
    rng = np.random.default_rng(5)
    pairs = rng.standard_normal((1000, d))
    truth = np.einsum("ki,ij,kj->k", pairs, _covariance(6, d, d), pairs)
    order = np.argsort(truth)
    near, far = pairs[order[:300:3]], pairs[order[-300::3]]
    upper, lower = truth[order[300]], truth[order[-300]]

    def ours(tol: float) -> Array:
        x = m.Variable(d)
        bounds = [m.quad_form(x, v) <= upper for v in near]
        bounds += [m.quad_form(x, v) >= lower for v in far]
        return m.Problem(m.logdet_divergence(x, np.eye(d)), bounds).solve(tol=tol).x

    def build() -> tuple[cp.Problem, cp.Variable]:
        x = cp.Variable((d, d), symmetric=True)
        close, apart = (cp.sum(cp.multiply(v @ x, v), axis=1) for v in (near, far))
        objective = cp.Minimize(cp.trace(x) - cp.log_det(x))
        return cp.Problem(objective, [close <= upper, apart >= lower]), x

    return _cvxpy(f"metric learning, 200 linear constraints, d={d}", ours, build, "SCS", 1.5)


def _kronecker(n: int = 100, p: int = 20, q: int = 30) -> Row:
    left, right = (np.linalg.cholesky(_covariance(d, d, 2 * d)) for d in (p, q))
    data = left @ np.random.default_rng(7).standard_normal((n, p, q)) @ right.T

    def ours(tol: float) -> Array:
        u, v = m.Variable(p), m.Variable(q)
        result = m.Problem(m.likelihood(m.kron(u, v), data)).solve(tol=tol)
        return np.concatenate([result[u].ravel(), result[v].ravel()])

    def peer() -> Array:
        u, v, turned = np.eye(p), np.eye(q), data.swapaxes(1, 2)
        while True:
            last, u = u, (data @ np.linalg.inv(v) @ turned).sum(0) / (n * q)
            u /= np.exp(np.linalg.slogdet(u)[1] / p)
            v = (turned @ np.linalg.inv(u) @ data).sum(0) / (n * p)
            if np.linalg.norm(u - last) < 1e-8 * np.linalg.norm(u):
                return np.concatenate([u.ravel(), v.ravel()])

    work = f"model: Kronecker likelihood, {n} samples of {p}×{q}"
    return _row(work, "flip-flop iteration in NumPy", ours, peer, 3)


def _operator_scaling(d: int = 15) -> Row:
    maps = np.random.default_rng(8).standard_normal((4, d, d))
    turned = maps.swapaxes(1, 2)

    def unit(x: Array) -> Array:
        return np.asarray(x / np.trace(x))

    def ours(tol: float) -> Array:
        x = m.Variable(d)
        image = sum(m.congruence(x, a) for a in maps)
        return unit(m.Problem(m.logdet(image) - m.logdet(x)).solve(tol=tol).x)

    def cost(x: Array) -> float:
        return float(np.linalg.slogdet((maps @ x @ turned).sum(0))[1] - np.linalg.slogdet(x)[1])

    def gradient(x: Array) -> Array:
        return (turned @ np.linalg.inv((maps @ x @ turned).sum(0)) @ maps).sum(0) - np.linalg.inv(x)

    def peer() -> Array:
        manifold = pymanopt.manifolds.SymmetricPositiveDefinite(d)
        wrap = pymanopt.function.numpy(manifold)
        problem = pymanopt.Problem(manifold, wrap(cost), euclidean_gradient=wrap(gradient))
        optimizer = pymanopt.optimizers.ConjugateGradient(verbosity=0)
        return unit(optimizer.run(problem, initial_point=np.eye(d)).point)

    return _row(f"model: operator scaling, d={d}", "pymanopt conjugate gradient", ours, peer, 5)


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    yield from _sparse_rows()
    for build in (
        _selection,
        _nearest_correlation,
        _condition_bound,
        _ellipsoid,
        _metric_learning,
        _kronecker,
        _operator_scaling,
    ):
        yield build()
