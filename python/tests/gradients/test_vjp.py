"""Gradients, against differences of formulas that mpmath evaluates with 90 digits."""

import sys
from functools import partial

import exact
import numpy as np
import pytest
import scipy.linalg
from exact import mp
from numpy.testing import assert_allclose, assert_array_equal
from support import random_spd, run_python, symmetrised

import spdreg

METRICS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]


def apply(f, a):
    return exact.function(a, f)


def trace(a):
    return sum(a[i, i] for i in range(a.rows))


def whitened(f, a, b):
    return apply(f, exact.whitened(b, a))


def geometric(a, b, t):
    root = apply(mp.sqrt, a)
    return root * whitened(lambda x: x**t, a, b) * root


def transport(a, b):
    return geometric(a**-1, b, 0.5)


def exact_distance(metric, a, b):
    if metric == "logdet":
        return mp.sqrt(mp.log(mp.det((a + b) / 2) / mp.sqrt(mp.det(a) * mp.det(b))))
    if metric == "wasserstein":
        return mp.sqrt(trace(a + b - 2 * transport(a, b) * a))
    if metric == "riemann":
        return mp.mnorm(whitened(mp.log, a, b), "f")
    return mp.mnorm(a - b if metric == "euclid" else apply(mp.log, a) - apply(mp.log, b), "f")


def exact_geodesic(metric, a, b, t=mp.mpf(0.3)):  # noqa: B008
    if metric == "logeuclid":
        return apply(mp.exp, (1 - t) * apply(mp.log, a) + t * apply(mp.log, b))
    if metric == "wasserstein":
        step = (1 - t) * mp.eye(a.rows) + t * transport(a, b)
        return step * a * step
    return (1 - t) * a + t * b if metric == "euclid" else geometric(a, b, t)


def exact_tangent(metric, x, base):
    if metric in ("riemann", "logdet"):
        vector = whitened(mp.log, base, x)
    else:  # the geodesic's velocity
        h = mp.mpf(10) ** -22
        vector = (exact_geodesic(metric, base, x, h) - exact_geodesic(metric, base, x, -h)) / (
            2 * h
        )
    upper = zip(*np.triu_indices(x.rows), strict=True)
    return mp.matrix([vector[int(i), int(j)] * (1 if i == j else mp.sqrt(2)) for i, j in upper])


def exact_shrink(s, prior):
    def estimate(x):  # the root of x/y = 1 + (y - 1)/(y + 1), for beta = 2
        return (x + mp.sqrt(x * x + 8 * x)) / 4

    root = apply(mp.sqrt, prior)
    return root * whitened(estimate, prior, s) * root


def of_two(function, **options):
    """The mean of two matrices, which lies on their geodesic, and its pullback."""

    def differentiate(a, b):
        value, pullback = spdreg.vjp(function, np.array([a, b]), tol=1e-13, **options)
        return value, lambda cotangent: pullback(cotangent)[0]

    return differentiate


def ours(function, **options):
    return partial(spdreg.vjp, function, **options)


# Our differentiation, the exact function, and the number of its matrices.
CASES = {
    "sqrtm": (ours(spdreg.sqrtm), partial(apply, mp.sqrt), 1),
    "invsqrtm": (ours(spdreg.invsqrtm), partial(apply, lambda x: x**-0.5), 1),
    "logm": (ours(spdreg.logm), partial(apply, mp.log), 1),
    "powm": (ours(spdreg.powm, p=-1.3), partial(apply, lambda x: x**-1.3), 1),
    "sdiv": (ours(spdreg.sdiv), lambda a, b: exact_distance("logdet", a, b) ** 2, 2),
    "shrink": (ours(spdreg.shrink, beta=2), exact_shrink, 2),
    "karcher_fp": (of_two(spdreg.karcher_fp), partial(geometric, t=0.5), 2),
}
for metric in METRICS:
    distance, geodesic, tangent = (
        partial(formula, metric) for formula in (exact_distance, exact_geodesic, exact_tangent)
    )
    CASES[f"distance-{metric}"] = ours(spdreg.distance, metric=metric), distance, 2
    if metric != "logdet":
        CASES[f"geodesic-{metric}"] = ours(spdreg.geodesic, t=0.3, metric=metric), geodesic, 2
        CASES[f"tangent-{metric}"] = ours(spdreg.tangent_space, metric=metric), tangent, 2
        weighted = of_two(spdreg.mean, metric=metric, sample_weight=[0.7, 0.3])
        CASES[f"mean-{metric}"] = weighted, geodesic, 2


def with_spectrum(rng, values):
    q = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return symmetrised(q * values @ q.T)


def two_with(*values):
    return lambda rng: (with_spectrum(rng, values), 1.7 * with_spectrum(rng, values))


def in_units(*units):
    return lambda rng: random_spd(rng, 3, 2) * np.outer(units, units)


# Two matrices, and the relative error that their rounding explains.
INPUTS = {
    "plain": (lambda rng: random_spd(rng, 3, 2), 1e-11),
    "identities": (lambda _: (np.eye(3), 2 * np.eye(3)), 1e-11),
    "repeated": (two_with(1, 1, 3), 1e-11),
    "gaps of 1e-12": (two_with(1, 1 + 1e-12, 1 + 2e-12), 1e-11),
    "gaps of 1e-3": (two_with(1, 1.001, 1.1), 1e-11),
    "condition 1e8": (two_with(1e-4, 1, 1e4), 1e-6),
    "tiny units": (in_units(1e-50, 1e-50, 1e-50), 1e-10),
    "huge units": (in_units(1e50, 1e50, 1e50), 1e-10),
    "mixed units": (in_units(1, 1e-6, 1e3), 1e-8),
}


def inner(cotangent, value):
    entries = list(value) if hasattr(value, "rows") else [value]
    return sum(mp.mpf(c) * x for c, x in zip(np.ravel(cotangent), entries, strict=True))


def check(rng, differentiate, formula, mats, tolerance):
    """Compare slopes along a direction that each matrix whitens to the size of 1."""
    value, pullback = differentiate(*mats)
    cotangent = rng.standard_normal(np.shape(value))
    gradients, h = pullback(cotangent), mp.mpf(10) ** -25
    for place, a in enumerate(mats):
        gradient, factor = gradients[place], np.linalg.cholesky(a)
        assert_array_equal(gradient, gradient.T)
        direction = symmetrised(factor @ symmetrised(rng.standard_normal(a.shape)) @ factor.T)

        def loss(step, place=place, direction=direction):
            moved = [mp.matrix(m.tolist()) for m in mats]
            moved[place] += step * mp.matrix(direction.tolist())
            return inner(cotangent, formula(*moved))

        slope = float((loss(h) - loss(-h)) / (2 * h))
        size = np.linalg.norm(factor.T @ gradient @ factor)
        assert abs((gradient * direction).sum() - slope) <= tolerance * size + 1e-60 * (size == 0)


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("name", CASES)
def test_against_mpmath(rng, name, kind):
    (differentiate, formula, count), (make, tolerance) = CASES[name], INPUTS[kind]
    check(rng, differentiate, formula, make(rng)[:count], tolerance)


@pytest.mark.parametrize("kind", ["plain", "identities", "repeated", "gaps of 1e-12"])
def test_exponential_and_floor_against_mpmath(rng, kind):
    mats, tolerance = INPUTS[kind][0](rng)[:1], INPUTS[kind][1]
    check(rng, ours(spdreg.expm), partial(apply, mp.exp), mats, tolerance)
    for floor in (0.01, 1.5):
        formula = partial(apply, partial(max, floor))
        check(rng, ours(spdreg.clamp_eigenvalues, floor=floor), formula, mats, tolerance)


@pytest.mark.parametrize("metric", METRICS)
def test_distance_of_nearly_equal_and_of_equal_matrices(rng, metric):
    a, change = random_spd(rng, 3, 2)
    check(rng, *CASES[f"distance-{metric}"][:2], (a, a + 1e-12 * change), 1e-9)
    for squared in (False, True):
        gradients = spdreg.vjp(spdreg.distance, a, a, metric, squared)[1](1.0)
        assert not np.any(gradients[:2])
        assert gradients[2:] == (None, None)


def check_by_differences(rng, function, *args, **options):
    value, pullback = spdreg.vjp(function, *args, **options)
    assert_allclose(value, function(*args, **options), rtol=1e-12, atol=1e-13)
    cotangent = rng.standard_normal(np.shape(value))
    for place, gradient in enumerate(pullback(cotangent)):
        if np.ndim(args[place]) < 2:
            assert gradient is None
            continue
        assert gradient.shape == args[place].shape
        step = 1e-5 * symmetrised(rng.standard_normal(gradient.shape))
        ends = [
            function(*args[:place], args[place] + sign * step, *args[place + 1 :], **options)
            for sign in (1, -1)
        ]
        gap = (cotangent * (ends[0] - ends[1])).sum() / 2 - (gradient * step).sum()
        assert abs(gap) <= 1e-5 * (1e-5 * np.linalg.norm(gradient)) + 1e-11


SHAPES = [((), (9,)), ((11,), (11,)), ((2, 1, 3), (4, 1)), ((1, 3), (2, 1)), ((0,), ())]


@pytest.mark.parametrize(("first", "second"), SHAPES)
@pytest.mark.parametrize("metric", METRICS)
def test_pairs_broadcast(rng, metric, first, second):
    a, b = random_spd(rng, 4, *first), random_spd(rng, 4, *second)
    check_by_differences(rng, spdreg.distance, a, b, metric, True)
    check_by_differences(rng, spdreg.tangent_space, a, b, metric)
    check_by_differences(rng, spdreg.geodesic, a, b, -0.1 if metric == "riemann" else 0.6, metric)
    positions = rng.uniform(size=(2, *np.broadcast_shapes(first, second)))
    check_by_differences(rng, spdreg.geodesic, a, b, t=positions, metric=metric)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("d", [1, 5, 70])
def test_sets(rng, metric, d):
    mats, weights = random_spd(rng, d, 2, 9 if d < 70 else 3), rng.uniform(size=9 if d < 70 else 3)
    check_by_differences(rng, spdreg.mean, mats, metric, weights, tol=1e-13)
    check_by_differences(rng, spdreg.pairwise_distance, mats, metric=metric)
    check_by_differences(rng, spdreg.pairwise_distance, mats, random_spd(rng, d, 2), metric)


@pytest.mark.parametrize(("d", "count"), [(1, 3), (2, 9), (20, 17), (64, 9), (170, 1)])
def test_matrix_functions_of_each_size(rng, d, count):
    mats = random_spd(rng, d, count)
    for function in (spdreg.sqrtm, spdreg.logm, spdreg.expm):
        check_by_differences(rng, function, mats)
    check_by_differences(rng, spdreg.powm, mats, 0.3)
    mats[0] += 10 * np.eye(d)
    check_by_differences(rng, spdreg.clamp_eigenvalues, mats - np.eye(d), 0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"beta": 3},
        {"beta": 0},
        {"beta": [[0.5], [4]]},
        {"beta": 1, "method": "linear"},
        {"beta": 0.4, "metric": "riemann"},
        {"beta": 0.4, "metric": "riemann", "power": 1},
        {"beta": 50, "metric": "riemann", "power": 1},
        {"beta": 0.4, "metric": "riemann", "power": 3},
        {"radius": [[0.0], [0.2], [50]]},
        {"radius": 0.3, "metric": "riemann"},
    ],
    ids=str,
)
def test_shrink(rng, options):
    covs = random_spd(rng, 4, 3)
    named = ["diagonal", "identity", "constant_correlation"]
    for prior in (*named, random_spd(rng, 4), random_spd(rng, 4, 3)):
        check_by_differences(rng, spdreg.shrink, covs, prior, **options)


def test_shrink_of_a_singular_covariance(rng):
    rows, step = rng.standard_normal((2, 2, 4))
    cotangent, h = rng.standard_normal((4, 4)), 1e-6
    gradient = spdreg.vjp(spdreg.shrink, rows.T @ rows, beta=5)[1](cotangent)[0]
    up, down = (spdreg.shrink(x.T @ x, beta=5) for x in (rows + h * step, rows - h * step))
    assert_allclose(
        (2 * rows @ gradient * step).sum(), (cotangent * (up - down)).sum() / 2 / h, 1e-6
    )


def test_a_matrix_of_weight_zero_may_hold_anything(rng):
    mats, cotangent = random_spd(rng, 3, 4), rng.standard_normal((3, 3))
    expected = spdreg.vjp(spdreg.mean, mats[1:])[1](cotangent)[0]
    mats[0] = np.nan
    (_, info), pullback = spdreg.vjp(
        spdreg.mean, mats, sample_weight=[0, 1, 1, 1], full_output=True
    )
    assert info.converged
    assert_allclose(pullback(cotangent)[0], [np.zeros((3, 3)), *expected], atol=1e-9)


def test_a_pullback_keeps_its_own_input_and_gives_each_repeat_its_gradient(rng):
    a, b = random_spd(rng, 3, 2)
    single = spdreg.vjp(spdreg.sdiv, a, b)[1](1.0)
    _, pullback = spdreg.vjp(spdreg.sdiv, np.broadcast_to(a, (2, 3, 3)), b)
    b[:] = np.nan
    assert_allclose(pullback([1, 2])[0], [single[0], 2 * single[0]])
    assert_allclose(pullback([1, 2])[1], 3 * single[1])


@pytest.mark.parametrize("metric", METRICS)
def test_any_thread_count_gives_the_same_bits(rng, metric):
    mats = random_spd(rng, 12, 70)

    def gradients(threads):
        spdreg.set_num_threads(threads)
        for function, *args in ((spdreg.mean, mats), (spdreg.tangent_space, mats, mats[0])):
            value, pullback = spdreg.vjp(function, *args, metric=metric)
            yield [gradient.tobytes() for gradient in pullback(value)]

    assert list(gradients(1)) == list(gradients(5))


def test_refusals(rng):
    mats, eye = random_spd(rng, 3, 2, 2), np.eye(3)
    for words, function, *args in [
        ("function is median", spdreg.median, mats),
        ("function is inv", np.linalg.inv, mats),
        ('"thompson", for which distance has no gradient', spdreg.distance, mats, eye, "thompson"),
        ("complex", spdreg.logm, mats + 0j),
        ("floor is NaN", spdreg.clamp_eigenvalues, mats, np.nan),
        (r"A\[0, 0\] is indefinite", spdreg.logm, -mats),
    ]:
        with pytest.raises(spdreg.InputError, match=words):
            spdreg.vjp(function, *args)
    with pytest.raises(spdreg.InputError, match="for which shrink has no gradient"):
        spdreg.vjp(spdreg.shrink, mats, beta=1, metric="thompson")
    for function, *args in [(spdreg.logm, mats), (spdreg.sdiv, eye, mats), (spdreg.mean, mats)]:
        value, pullback = spdreg.vjp(function, *args)
        with pytest.raises(spdreg.InputError, match="cotangent has shape"):
            pullback(value[0])
        value[1] = np.inf
        with pytest.raises(spdreg.InputError, match=r"cotangent\[1(, 0)?\] is not finite"):
            pullback(value)
    mats[1, 0] = np.diag([1.0, 1, 0])
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"A\[1, 0\] is singular"):
        spdreg.vjp(spdreg.sqrtm, mats)[1](mats)
    with pytest.raises(spdreg.InputError, match="overflows"):
        spdreg.vjp(spdreg.invsqrtm, 1e-300 * eye)[1](eye)


def test_clamp_eigenvalues(rng):
    mats = symmetrised(rng.standard_normal((11, 5, 5)))
    mats[3] = random_spd(rng, 5) * np.outer(*[np.geomspace(1, 1e-12, 5)] * 2)
    for found, a in zip(spdreg.clamp_eigenvalues(mats, 0.2), mats, strict=True):
        values, vectors = scipy.linalg.eigh(a)
        assert_allclose(found, vectors * np.maximum(values, 0.2) @ vectors.T, atol=1e-13)
    assert_array_equal(spdreg.clamp_eigenvalues(mats, 1e-30)[3], mats[3])
    assert_array_equal(spdreg.clamp_eigenvalues(np.zeros((2, 2)), 3), 3 * np.eye(2))
    assert_allclose(spdreg.clamp_eigenvalues([[0, 2j], [-2j, 0]], 0), [[1, 1j], [-1j, 1]])


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_ctrl_c_ends_a_pullback_from_within():
    code = """
        import numpy as np
        import spdreg
        from support import ctrl_c_within_the_library

        mats = np.eye(10) * np.arange(1.0, 1001)[:, None, None]
        value, pullback = spdreg.vjp(spdreg.pairwise_distance, mats, metric="logdet")
        with ctrl_c_within_the_library():
            try:
                pullback(value)
            except KeyboardInterrupt:
                print("ended")
    """
    assert run_python(code) == "ended\n"
