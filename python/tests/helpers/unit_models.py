"""Models that can be written in any units: each variable in its own, and each channel too."""

import numpy as np
from support import random_spd

from spdreg import model as m
from spdreg.gauge import KyFan, Schatten

D = 4
EYE, OFF, ALL = np.eye(D), 1 - np.eye(D), np.ones((D, D), bool)
MODELS = {}


class Unknown:
    """A variable that equals a plain one times ``units``, entry by entry."""

    def __init__(self, unit, channels):
        self.x, self.unit, self.roots = m.Variable(len(channels)), unit, unit**0.5 * channels
        self.units = np.outer(self.roots, self.roots)

    def trace(self, c=EYE):
        return m.trace(self.x, c / self.units)

    def precision_fit(self, s):
        return self.trace(s) - m.logdet(self.x)

    def gauss(self, s):
        return m.trace(m.inv(self.x), s * self.units) + m.logdet(self.x)

    def l1(self, weights, of=None):
        return m.l1(self.x if of is None else of, weights / self.units)

    def error(self, c, of=None):
        return m.squared_error(self.x if of is None else of, c * self.units, self.units**-2)

    def sdiv(self, p):
        return m.sdiv(self.x, p * self.units)

    def plain(self, a=EYE):
        """A·X·Aᵀ for the plain variable."""
        return m.congruence(self.x, a / self.roots)

    def mapped(self, a):
        """A·X·Aᵀ in the units of X."""
        return m.congruence(self.x, self.roots[:, None] * a / self.roots)

    def like(self, other):
        """X in the units of another."""
        return other.unit / self.unit * self.x


def model(build):
    """Register a function of a generator and some unknowns, which returns a problem's parts."""
    MODELS[build.__name__] = build
    return build


def spd(rng):
    return random_spd(rng, D, cond=30)


def symmetric(rng):
    c = rng.standard_normal((D, D))
    return (c + c.T) / 2


def stable(rng):
    a = rng.standard_normal((D, D))
    return 0.8 * a / abs(np.linalg.eigvals(a)).max()


def upper(a):
    return a[np.triu_indices(len(a))]


@model
def graphical_lasso(rng, K):
    return K.precision_fit(spd(rng)) + K.l1(0.2 * OFF), []


@model
def lasso_in_the_inverse(rng, X):
    return X.gauss(spd(rng)) + m.l1(m.inv(X.x), 0.2 * OFF * X.units), []


@model
def lasso_as_a_bound(rng, K):
    return K.precision_fit(spd(rng)), [K.l1(OFF) <= 10 ** rng.uniform(-7, -1)]


@model
def sparse_covariance(rng, X):
    return X.error(symmetric(rng)) + X.l1(0.2 * OFF), []


@model
def known_zeros(rng, K):
    return K.precision_fit(spd(rng)), [m.entries(K.x, np.eye(D, k=2) > 0) == 0]


@model
def total_positivity(rng, K):
    return K.precision_fit(spd(rng)), [m.entries(K.x, OFF > 0) <= 0]


@model
def nearest_correlation(rng, X):
    bounds = [m.diag(X.x) == X.roots**2, X.x[0, 1] >= 0.8 * X.units[0, 1]]
    return X.error(symmetric(rng) * OFF), bounds


@model
def nearest_by_an_own_function(rng, X):
    c = symmetric(rng)
    loss = m.function(
        X.x,
        lambda x: np.sum((x / X.units - c) ** 2) / 2,
        lambda x: (x / X.units - c) / X.units,
        convex=True,
    )
    return loss, [m.diag(X.x) == X.roots**2]


@model
def correlations_near_a_prior(rng, X):
    return X.sdiv(spd(rng)), [m.diag(X.x) == X.roots**2]


@model
def maximum_cut(rng, X):
    return X.trace(symmetric(rng)), [m.diag(X.x) == X.roots**2]


@model
def sparse_components(rng, X):
    return X.l1(0.3 * ALL) - X.trace(spd(rng)), [
        X.trace() == 1,
        m.between(X.x, None, EYE * X.units),
    ]


@model
def least_ellipsoid(rng, X):
    return -m.logdet(X.x), [m.diag(X.plain(rng.standard_normal((30, D)))) <= 1]


@model
def least_trace_of_a_volume(rng, X):
    return X.trace(spd(rng)), [m.logdet(X.x) >= 2 * np.log(X.roots).sum()]


@model
def water_filling(rng, X):
    return -m.logdet(X.plain(rng.standard_normal((3, D))) + np.eye(3)), [X.trace() <= 2]


@model
def priced_water_filling(rng, X):
    return X.trace() - m.logdet(X.x + spd(rng) * X.units), []


@model
def loose_bounds(rng, X):
    bounds = [m.between(X.x, 1e-12 * EYE * X.units, None), X.trace() <= 1e12]
    return X.error(spd(rng)) + 0.1 * m.trace(m.inv(X.plain())), bounds


@model
def bures_barycentre(rng, X):
    roots = rng.standard_normal((3, D, D)) * [1, 1, 1, 0]
    return 3 * X.trace() - 2 * m.sum(m.smooth_schatten(X.plain(r.T), 1, 0) for r in roots), []


@model
def interval(rng, X):
    p = spd(rng) * X.units
    return X.gauss(spd(rng)) + X.sdiv(spd(rng)), [m.between(X.x, p / 2, 2 * p)]


@model
def thompson_ball(rng, X):
    ball = m.distance(X.x, spd(rng) * X.units, "thompson") <= 0.5
    return X.gauss(spd(rng)), [ball, X.trace() <= 100]


@model
def condition_bound(rng, X):
    y, top = X.plain(), Schatten(np.inf)
    return X.gauss(spd(rng)), [m.log(m.norm(y, top)) + m.log(m.norm(m.inv(y), top)) <= 1]


@model
def tyler_with_a_trace(rng, X):
    return m.likelihood(X.x, rng.standard_normal((30, D)) * X.roots * 1e5, "tyler"), [
        X.trace() == D
    ]


@model
def loaded_tyler(rng, X):
    rows = rng.standard_normal((30, D)) * X.roots * 1e5
    return m.likelihood(X.x, rows, "tyler") + 0.3 * X.gauss(EYE), []


@model
def low_rank_regression(rng, W):
    v = rng.standard_normal((8, D))
    return m.least_squares(W.x, v / W.roots, v[:, 0] ** 2) + 0.1 * W.trace(), []


@model
def square_root_regression(rng, W):
    v = rng.standard_normal((30, D))
    y = v[:, 0] ** 2 + rng.standard_normal(30)
    return m.least_squares(W.x, v / W.roots, y) ** 0.5 + 0.1 * W.trace(), []


@model
def metric_with_hinges(rng, W):
    near, far = rng.standard_normal((2, 5, D)) / W.roots
    hinges = [
        m.maximum(0, 1 + m.quad_form(W.x, a) - m.quad_form(W.x, b))
        for a, b in zip(near, far, strict=True)
    ]
    return m.sum(hinges) + 0.1 * W.error(0 * EYE), []


@model
def largest_of_three(rng, X):
    return m.maximum(X.trace(spd(rng)), m.trace(m.inv(X.plain())), m.norm(X.plain(), KyFan(2))), []


@model
def latent_lasso(rng, K, L):
    s = spd(rng) + 1
    return K.precision_fit(s) + K.l1(0.2 * OFF, K.x + L.like(K)) + 0.1 * L.trace(), []


@model
def robust_components(rng, L, N):
    return L.error(spd(rng) + 3, L.x + N.like(L)) + 0.2 * L.trace() + N.l1(
        0.3 * OFF + 0.1 * EYE
    ), []


@model
def minimum_trace_factors(rng, L, N):
    sums = m.entries(L.x + N.like(L), ALL) == upper((spd(rng) + 1) * L.units)
    return L.trace(), [sums, m.entries(N.x, OFF > 0) == 0]


@model
def lyapunov_equation(rng, X, Z):
    right = X.mapped(stable(rng)) + Z.like(X) + spd(rng) * X.units
    return X.trace(), [m.entries(X.x, ALL) == m.entries(right, ALL)]


@model
def invariant_ellipsoid(rng, X, Z):
    right = X.mapped(stable(rng)) + Z.like(X) + 1e-9 * EYE * X.units
    return -m.logdet(X.x), [m.entries(X.x, ALL) == m.entries(right, ALL), X.trace() <= 1]


@model
def shared_power(rng, X, Y):
    h, g = rng.standard_normal((2, 3, D))
    return -m.logdet(X.plain(h) + Y.plain(g) + np.eye(3)), [X.trace() + Y.trace() <= 3]


@model
def shared_variances(rng, X, Y):
    return X.precision_fit(spd(rng)) + Y.precision_fit(spd(rng)), [m.diag(X.x) == m.diag(Y.like(X))]


@model
def ordered_traces(rng, X, Y):
    return X.error(spd(rng) + EYE) + Y.error(symmetric(rng)), [X.trace() <= Y.trace()]


@model
def separate_fits(rng, X, Y):
    return X.precision_fit(spd(rng)) + Y.error(symmetric(rng)) + Y.l1(0.1 * OFF), []


@model
def two_divergence_balls(rng, X, Y):
    balls = [m.logdet_divergence(v.x, spd(rng) * v.units) <= 0.5 for v in (X, Y)]
    return m.trace(m.inv(X.plain() + Y.plain())), balls


@model
def chain(rng, X, Y, Z):
    links = m.distance(X.x, Y.like(X)) ** 2 + m.sdiv(Y.x, Z.like(Y))
    return X.sdiv(spd(rng)) + links + Z.gauss(spd(rng)), []


@model
def fused_by_a_distance(rng, X, Y):
    return X.gauss(spd(rng)) + Y.gauss(spd(rng)) + m.distance(X.x, Y.like(X), "thompson"), []


@model
def ball_around_a_prior(rng, X):
    return X.gauss(spd(rng)), [X.sdiv(spd(rng)) <= 0.1]


@model
def loaded_lasso(rng, K):
    floor = m.between(K.x, 1e-6 * K.roots.min() ** 2, None)
    return K.precision_fit(spd(rng)) + K.l1(0.2 * OFF), [floor]


@model
def capped_nearest_matrix(rng, X):
    return X.error(symmetric(rng)), [m.between(X.x, None, 100 * X.roots.max() ** 2)]


@model
def metric_from_pairs(rng, W):
    near, far = rng.standard_normal((2, 3, D)) / W.roots
    bounds = [m.quad_form(W.x, v) <= 1 for v in near] + [m.quad_form(W.x, v) >= 9 for v in far]
    return m.logdet_divergence(W.x, EYE * W.units), bounds


@model
def operator_scaling(rng, X):
    image = sum(X.mapped(a) for a in rng.standard_normal((3, D, D)))
    return m.logdet(image) - m.logdet(X.x), []


def trials(rng, U, V):
    return rng.standard_normal((20, D, D)).cumsum(axis=2) * np.outer(U.roots, V.roots)


@model
def kronecker_with_a_trace(rng, U, V):
    return m.likelihood(m.kron(U.x, V.x), trials(rng, U, V)), [U.trace() == D]


@model
def kronecker_with_priors(rng, U, V):
    fit = m.likelihood(m.kron(U.x, V.x), trials(rng, U, V), "t", nu=4)
    return fit + U.sdiv(EYE) + V.sdiv(spd(rng)), []


@model
def kronecker_tyler(rng, U, V):
    fit = m.likelihood(m.kron(U.x, V.x), 1e4 * trials(rng, U, V), "tyler")
    return fit, [U.trace() == D, m.logdet(V.x) == 2 * np.log(V.roots).sum()]


@model
def sparse_kronecker(rng, U, V):
    rows = rng.standard_normal((10, D * D)) / np.kron(U.roots, V.roots)
    both = m.kron(U.x, V.x)
    return m.quad_form(both, rows) / 10 - m.logdet(both) + U.l1(0.3 * ALL) + V.l1(0.3 * ALL), []


def build(name, seed, units, channels=None, weight=1):
    """Return the problem, and its unknowns."""
    count = MODELS[name].__code__.co_argcount - 1
    unknowns = [Unknown(u, np.ones(D) if channels is None else channels) for u in units[:count]]
    objective, constraints = MODELS[name](np.random.default_rng(seed), *unknowns)
    return m.Problem(weight * objective, constraints), unknowns
