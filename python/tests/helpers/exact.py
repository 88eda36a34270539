"""Distances and matrix functions in mpmath, as references for the geometry."""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 90


def matrix(a):
    return mp.matrix(np.asarray(a, float).tolist())


def rounded(m):
    return np.array(m.tolist(), float)


def function(m, f):
    values, vectors = mp.eigsy((m + m.T) / 2)
    return vectors * mp.diag([f(value) for value in values]) * vectors.T


def root(m):
    return function(m, lambda value: mp.sqrt(max(value, 0)))


def whitened(m, base):
    inverse_root = function(base, lambda value: 1 / mp.sqrt(value))
    return inverse_root * m * inverse_root


def distance(a, b, metric):
    a, b = matrix(a), matrix(b)
    if metric == "euclid":
        return float(mp.mnorm(a - b, "f"))
    if metric == "harmonic":
        return float(mp.mnorm(a**-1 - b**-1, "f"))
    if metric in ("chol", "logchol"):
        factors = [mp.cholesky(m, tol=0) for m in (a, b)]
        for factor in factors if metric == "logchol" else ():
            for i in range(factor.rows):
                factor[i, i] = mp.log(factor[i, i])
        return float(mp.mnorm(factors[0] - factors[1], "f"))
    if metric == "logeuclid":
        return float(mp.mnorm(function(a, mp.log) - function(b, mp.log), "f"))
    if metric == "wasserstein":
        half = root(a)
        gap = a + b - 2 * root(half * b * half)
        return float(mp.sqrt(sum(gap[i, i] for i in range(gap.rows))))
    pencil = whitened(b, a)
    logs = [mp.log(value) for value in mp.eigsy((pencil + pencil.T) / 2, eigvals_only=True)]
    if metric.startswith("kullback"):
        signs = {"kullback": [-1], "kullback_right": [1], "kullback_sym": [-1, 1]}[metric]
        return float(sum(mp.expm1(sign * u) - sign * u for u in logs for sign in signs) / 2)
    if metric == "logdet":
        return float(mp.sqrt(sum(mp.log(mp.cosh(u / 2)) for u in logs)))
    return float(mp.norm(logs, {"riemann": 2, "thompson": mp.inf}[metric]))


def karcher_gradient(x, mats):
    logs = (function(whitened(matrix(a), matrix(x)), mp.log) for a in mats)
    return float(mp.mnorm(sum(logs, mp.zeros(len(x))) / len(mats), "f"))
