"""Random models, each part written three times: for spdreg, in NumPy, and for cvxpy if convex.

The variable of spdreg is ``unit`` times that of the other two.
"""

from types import SimpleNamespace

import numpy as np
import scipy.linalg
from support import random_spd

from spdreg import model as m
from spdreg.gauge import KyFan, Schatten

inv = np.linalg.inv


def logdet(a):
    return np.linalg.slogdet(a)[1]


def logs(a, b):
    return np.log(scipy.linalg.eigvalsh(a, b))


def sdiv(a, b):
    return np.log(np.cosh(logs(a, b) / 2)).sum()


def part(ours, plain, theirs=None, sense=None):
    """A term, or the constraint that ``plain`` is at most zero, or equal to it."""
    return SimpleNamespace(ours=ours, plain=plain, theirs=theirs, sense=sense)


def convex_terms(rng, X, cp, unit=1):
    d = X.shape[0]
    s, c = random_spd(rng, d, cond=30), rng.standard_normal((d, d))
    w, weight = rng.uniform(0, 2, (d, d)) * (rng.random((d, d)) < 0.8), 10 ** rng.uniform(-2, 0)
    v, y = rng.standard_normal((3 * d, d)), rng.uniform(0, 5, 3 * d)
    bases = [
        part(
            m.trace(X, s / unit) - m.logdet(X),
            lambda x: np.vdot(s, x) - logdet(x),
            lambda x: cp.trace(s @ x) - cp.log_det(x),
        ),
        part(
            m.squared_error(X, unit * c) / unit**2,
            lambda x: np.sum((x - c) ** 2) / 2,
            lambda x: cp.sum_squares(x - c) / 2,
        ),
        part(
            m.squared_error(X, unit * c, (w + np.eye(d)) / unit**2),
            lambda x: np.sum((w + np.eye(d)) * (x - c) ** 2) / 2,
            lambda x: cp.sum(cp.multiply(w + np.eye(d), cp.square(x - c))) / 2,
        ),
        part(m.trace(X, s / unit), lambda x: np.vdot(s, x), lambda x: cp.trace(s @ x)),
        part(
            m.least_squares(X, v / unit**0.5, y),
            lambda x: np.sum((np.diag(v @ x @ v.T) - y) ** 2) / 2,
            lambda x: cp.sum_squares(cp.diag(v @ x @ v.T) - y) / 2,
        ),
    ]
    extras = [
        part(
            m.maximum(0, 1 - m.quad_form(X, v[0]) / unit)
            + m.maximum(X[0, 1], X[1, 1] - 0.5 * unit) / unit,
            lambda x: max(0, 1 - v[0] @ x @ v[0]) + max(x[0, 1], x[1, 1] - 0.5),
            lambda x: cp.pos(1 - v[0] @ x @ v[0]) + cp.maximum(x[0, 1], x[1, 1] - 0.5),
        ),
        part(
            m.l1(X, weight * w / unit),
            lambda x: weight * np.sum(w * abs(x)),
            lambda x: weight * cp.sum(cp.multiply(w, cp.abs(x))),
        ),
        part(
            weight * unit * m.trace(m.inv(X)),
            lambda x: weight * np.trace(inv(x)),
            lambda x: weight * cp.tr_inv(x),
        ),
        part(
            weight / unit * m.norm(X, KyFan(1)),
            lambda x: weight * np.linalg.eigvalsh(x)[-1],
            lambda x: weight * cp.lambda_max(x),
        ),
    ]
    return [bases[rng.integers(5)], *(e for e in extras if rng.random() < 0.3)]


def convex_constraints(rng, X, cp, inside, unit=1):
    """Constraints that the matrix ``inside`` meets, strictly but for the equalities."""
    d, eye = len(inside), np.eye(len(inside))
    mask = np.triu(rng.random((d, d)) < 0.4, 1)
    c, v = rng.standard_normal((d, d)), rng.standard_normal((5, d))
    low, high = np.linalg.eigvalsh(inside)[[0, -1]] * [0.9, 1.1]
    reach, level = 1.05 * np.diag(v @ inside @ v.T), np.vdot(c, inside)
    floor = inside[mask] - 0.01
    both = [
        (
            m.diag(X) == unit * np.diag(inside),
            lambda x: x[range(d), range(d)] - np.diag(inside),
            "==",
        ),
        (m.entries(X, mask) == unit * inside[mask], lambda x: x[mask] - inside[mask], "=="),
        (m.entries(X, mask.T) >= unit * floor, lambda x: floor - x[mask], "<="),
        (m.trace(X, c) == unit * level, lambda x: c.ravel() @ x.flatten("C") - level, "=="),
        (
            2 * X[0, 1] + unit <= unit * (2 * inside[0, 1] + 1.1),
            lambda x: 2 * (x - inside)[0, 1] - 0.1,
            "<=",
        ),
        (
            m.quad_form(X, v[0]) >= unit * reach[0] / 1.1,
            lambda x: reach[0] / 1.1 - v[0] @ x @ v[0],
            "<=",
        ),
        (
            m.diag(m.congruence(X, v)) <= unit * reach,
            lambda x: (v @ x @ v.T)[range(5), range(5)] - reach,
            "<=",
        ),
    ]
    options = [
        part(
            ours,
            f,
            (lambda x, f=f: [f(x) == 0]) if sense == "==" else lambda x, f=f: [f(x) <= 0],
            sense,
        )
        for ours, f, sense in both
        if mask.any() or np.size(f(inside))
    ]
    options += [
        part(
            m.between(X, unit * low, unit * high),
            lambda x: max(low - np.linalg.eigvalsh(x)[0], np.linalg.eigvalsh(x)[-1] - high),
            lambda x: [x >> low * eye, x << high * eye],
            "between",
        ),
        part(
            m.between(X, None, 1.2 * unit * inside),
            lambda x: np.linalg.eigvalsh(x - 1.2 * inside)[-1],
            lambda x: [x << 1.2 * inside],
            "between",
        ),
        part(
            m.log(m.norm(X, KyFan(1))) + m.log(m.norm(m.inv(X), KyFan(1))) <= np.log(high / low),
            lambda x: np.log(np.linalg.cond(x) * low / high),
            lambda x: [cp.lambda_max(x) <= high / low * cp.lambda_min(x)],
            "<=",
        ),
    ]
    return [options[i] for i in rng.permutation(len(options))[: rng.integers(1, 4)]]


def curved_terms(rng, X, unit=1):
    """A smooth g-convex objective with a minimiser."""
    d = X.shape[0]
    s, p = random_spd(rng, d, cond=30), random_spd(rng, d, cond=30)
    near = s + 1e-12 * p
    return [
        [
            part(
                m.trace(m.inv(X), unit * s) + m.logdet(X), lambda x: np.vdot(s, inv(x)) + logdet(x)
            ),
            part(m.distance(X, unit * s) ** 2, lambda x: np.sum(logs(x, s) ** 2)),
            part(
                m.sdiv(X, unit * s) + m.sdiv(X, unit * near), lambda x: sdiv(x, s) + sdiv(x, near)
            ),
        ][rng.integers(3)],
        part(0.3 * m.sdiv(X, unit * p), lambda x: 0.3 * sdiv(x, p)),
    ]


def measures(rng, X):
    """G-convex functions to be bounded, most of them with kinks."""
    d = X.shape[0]
    p, v = random_spd(rng, d, cond=10), rng.standard_normal((3, d))
    rounded = p.astype(np.float32)
    return [
        (m.norm(X, Schatten(np.inf)), lambda x: np.linalg.eigvalsh(x)[-1]),
        (m.norm(m.inv(X), KyFan(2)), lambda x: np.linalg.eigvalsh(inv(x))[-2:].sum()),
        (m.maximum(*(m.quad_form(X, u) for u in v)), lambda x: np.diag(v @ x @ v.T).max()),
        (m.distance(X, p, "thompson"), lambda x: abs(logs(x, p)).max()),
        (m.distance(X, rounded, Schatten(1)), lambda x: abs(logs(x, rounded.astype(float))).sum()),
        (m.distance(X, p) ** 2, lambda x: np.sum(logs(x, p) ** 2)),
        (m.sdiv(X, p), lambda x: sdiv(x, p)),
        (m.exp(m.trace(X) / d), lambda x: np.exp(np.trace(x) / d)),
        (3 * m.trace(m.inv(X)) + 1e3, lambda x: 3 * np.trace(inv(x)) + 1e3),
    ]


def slope(f, x, step=1e-6):
    """The Riemannian gradient of f, whitened, by central differences."""
    d, factor = len(x), np.linalg.cholesky(x)
    out = np.zeros((d, d))
    for i, j in zip(*np.triu_indices(d), strict=True):
        way = np.outer(factor[:, i], factor[:, j])
        way = step * (way + way.T) / 2
        out[i, j] = out[j, i] = (f(x + way) - f(x - way)) / (2 * step)
    return out


def lagrangian(terms, constraints, multipliers):
    def value(x):
        return sum(t.plain(x) for t in terms) + sum(
            np.vdot(y, x if c.sense == "between" else c.plain(x))
            for c, y in zip(constraints, multipliers, strict=True)
        )

    return value


def violation(constraints, x):
    gaps = [abs(c.plain(x)) if c.sense == "==" else c.plain(x) for c in constraints]
    return max(np.max(gap, initial=0) for gap in gaps)
