"""The public functions return what release 0.1.0 returned, up to rounding.

``stored/outputs_1.npz`` came from running this file as a script under that release.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import symmetrised

import spdreg
from spdreg import model as m
from spdreg.gauge import KyFan, Schatten, SortedL1

STORED = Path(__file__).parent / "stored" / "outputs_1.npz"
# (count, order): a lone matrix, a part of a group and several groups, on each route by order.
SHAPES = [(1, 1), (1, 3), (21, 2), (21, 3), (1, 8), (11, 8), (1, 24), (9, 24), (3, 70), (2, 170)]
SAMPLE_SHAPES = [(60, 4), (150, 20), (12, 20)]
DISTANCES = ["riemann", "logdet", "thompson", "logeuclid", "wasserstein", "euclid"]
GAUGES = {"Schatten 3": Schatten(3), "sum": KyFan(1) + Schatten(2), "sorted": SortedL1([2, 1])}
MAP_METRICS = ["riemann", "logeuclid", "wasserstein", "euclid"]
# A closed form errs by a multiple of ε times the condition number, which is below 100 here.
ROUNDING = 1e-12
# Two solves that each stop at a residual of 1e-10 differ by a multiple of that.
STOPPING = 1e-8
KEPT_ENTRIES = 12


def normal(seed, *shape):
    return np.random.RandomState(seed).standard_normal(shape)  # a stream that NumPy never changes


def wishart(seed, count, d):
    x = normal(seed, count, d, 3 * d + 3)
    return symmetrised(x @ x.swapaxes(1, 2) / x.shape[2])


def closed_forms(count, d):
    a, b = wishart(1, count, d), wishart(2, count, d)
    tangent = 0.1 * (a - b)
    for function in (spdreg.sqrtm, spdreg.invsqrtm, spdreg.logm, spdreg.expm):
        yield function.__name__, partial(function, a)
    yield "powm", partial(spdreg.powm, a, -0.7)
    yield "nearest_spd", partial(spdreg.nearest_spd, a - 0.2 * b, keep_diagonal=False)
    yield "is_spd", partial(spdreg.is_spd, a - 0.2 * b)
    yield "sdiv", partial(spdreg.sdiv, a, b)
    yield "shrink", partial(spdreg.shrink, a, b[0], 3)
    yield "shrink linear", partial(spdreg.shrink, a, "identity", 3, method="linear")
    yield "distance Schatten 3", partial(spdreg.distance, a, b, Schatten(3))
    for metric in DISTANCES:
        yield f"distance {metric}", partial(spdreg.distance, a, b, metric)
        yield f"pairwise {metric}", partial(spdreg.pairwise_distance, a, b, metric)
    for metric in MAP_METRICS:
        yield f"geodesic {metric}", partial(spdreg.geodesic, a, b, 0.3, metric)
        yield f"log_map {metric}", partial(spdreg.log_map, a, b, metric)
        yield f"exp_map {metric}", partial(spdreg.exp_map, tangent, b, metric)
        yield f"tangent_space {metric}", partial(spdreg.tangent_space, a, b[0], metric)
        vectors = 0.01 * normal(3, count, d * (d + 1) // 2)
        yield f"untangent_space {metric}", partial(spdreg.untangent_space, vectors, b[0], metric)
    yield "transport", partial(spdreg.transport, tangent, a, b)


def geometric_solves(count, d):
    a, weights = wishart(1, count, d), 1 + np.arange(count) / count
    yield "sqrt_cccp", partial(spdreg.sqrt_cccp, a)
    yield "karcher_fp", partial(spdreg.karcher_fp, a, weights)
    yield "shrink in a ball", partial(spdreg.shrink, a, "diagonal", radius=0.2, metric="riemann")
    for metric in DISTANCES:
        if metric != "thompson":
            yield f"mean {metric}", partial(spdreg.mean, a, metric, weights)
    if d >= 8 and count > 2:
        for metric in ("riemann", "logdet", "euclid"):
            yield f"median {metric}", partial(spdreg.median, a, metric, weights)


def estimates(n, d):
    x = normal(4, n, d) + 0.5 * normal(5, n, 1) + 1
    prior, weights = wishart(6, 1, d)[0], 1 + np.arange(n) / n
    for name in ("diagonal", "identity", "robust"):
        yield f"optlik_gauss {name}", partial(spdreg.optlik_gauss, x, name, 3)
    yield "optlik_gauss weights", partial(spdreg.optlik_gauss, x, prior, 3, sample_weight=weights)
    for name, metric in {"riemann": "riemann", "thompson": "thompson", **GAUGES}.items():
        yield f"penalty {name}", partial(spdreg.optlik_gauss, x, prior, 3, metric=metric)
        yield f"ball {name}", partial(spdreg.optlik_gauss, x, prior, radius=0.5, metric=metric)
    yield "optlik_t", partial(spdreg.optlik_t, x, prior, 5, nu=5)
    yield "optlik_t in a ball", partial(spdreg.optlik_t, x, prior, nu=5, radius=0.3, location=0)
    yield "optlik_kotz", partial(spdreg.optlik_kotz, x, prior, 5, a=1, kappa=0.5)
    yield "optlik_kotz light", partial(spdreg.optlik_kotz, x, prior, 5, kappa=2)
    yield "optlik_tyler", partial(spdreg.optlik_tyler, x, prior, 5)
    yield "optlik_lognormal", partial(spdreg.optlik_lognormal, np.exp(x), prior, 3)
    yield "optimistic_score", partial(spdreg.optimistic_score, x, [prior, 2 * prior], 3)
    yield "tyler loaded", partial(spdreg.tyler, x, loading=2)
    yield "tyler shrunk", partial(spdreg.tyler, x, shrinkage=0.5)


def models(d):
    s, p, q = wishart(7, 3, d)
    x = m.Variable(d)
    gauss = m.trace(m.inv(x), s) + m.logdet(x)
    problems = {
        "two priors": m.Problem(gauss + 2 * m.sdiv(x, p) + m.sdiv(x, q)),
        "distances": m.Problem(m.distance(x, p) ** 2 + 2 * m.distance(x, q) ** 2),
        "loading": m.Problem(m.trace(x, s) + m.diagonal_loading(x) + m.logdet_divergence(x, p)),
        "Student": m.Problem(m.likelihood(x, normal(8, 5 * d, d), "t", nu=4) + m.sdiv(x, p)),
        "ball": m.Problem(gauss, [m.sdiv(x, p) <= 0.05]),
        "interval": m.Problem(gauss, [m.between(x, 0.8 * p, 1.2 * p)]),
    }
    for name, problem in problems.items():
        yield f"model {name}", lambda problem=problem: problem.solve().x


def all_cases():
    cases = {}
    for calls, shapes, tolerance in [
        (closed_forms, SHAPES, ROUNDING),
        (geometric_solves, SHAPES, STOPPING),
        (estimates, SAMPLE_SHAPES, STOPPING),
        (models, [(3,), (12,)], STOPPING),
    ]:
        for shape in shapes:
            for name, call in calls(*shape):
                cases[f"{name} {'x'.join(map(str, shape))}"] = (call, tolerance)
    return cases


CASES = all_cases()


def digest(result):
    """The largest magnitude, a fixed random mixture of all entries, and a few single ones."""
    flat = np.ravel(result).astype(float)
    places = np.linspace(0, flat.size - 1, KEPT_ENTRIES).astype(int)
    return np.r_[abs(flat).max(), flat @ normal(9, flat.size) / flat.size**0.5, flat[places]]


@pytest.fixture(scope="module")
def released():
    with np.load(STORED) as archive:
        return dict(zip(archive["names"], archive["digests"], strict=True))


@pytest.mark.parametrize("name", CASES)
def test_result_is_the_released_one(released, name):
    call, tolerance = CASES[name]
    expected = released[name]
    np.testing.assert_allclose(digest(call()), expected, rtol=0, atol=tolerance * expected[0])


if __name__ == "__main__":
    digests = [digest(call()) for call, _ in CASES.values()]
    with STORED.open("xb") as file:
        np.savez_compressed(file, names=list(CASES), digests=digests)
