"""What the shared machinery promises, held against every public function."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import random_spd, run_python

import spdreg

METRICS = ["riemann", "logdet", "thompson", "logeuclid", "wasserstein", "euclid"]
METRICS += ["harmonic", "chol", "logchol", "kullback", "kullback_right", "kullback_sym"]
NO_MEAN = ("thompson", "kullback", "kullback_right")


def eye(x):
    return np.eye(np.shape(x)[-1])


def gradient(function, *args, **options):
    value, pullback = spdreg.vjp(function, *args, **options)
    return pullback(np.ones_like(value))[0]


# Each takes a stack of SPD matrices.
OF_MATRICES = {
    "sdiv": lambda m: spdreg.sdiv(m, eye(m)),
    "sqrt_cccp": spdreg.sqrt_cccp,
    "karcher_fp": spdreg.karcher_fp,
    **{f"distance-{k}": lambda m, k=k: spdreg.distance(eye(m), m, k) for k in METRICS},
    **{f"pairwise-{k}": lambda m, k=k: spdreg.pairwise_distance(m, metric=k) for k in METRICS},
    **{f"mean-{k}": lambda m, k=k: spdreg.mean(m, k) for k in METRICS if k not in NO_MEAN},
    "median": spdreg.median,
    "median-logeuclid": lambda m: spdreg.median(m, "logeuclid"),
    "power_mean": lambda m: spdreg.power_mean(m, 0.5),
    "mean-omit": lambda m: spdreg.mean(m, nan_policy="omit"),
    "field.smooth": lambda m: spdreg.field.smooth(m, 1),
    "field.resample": lambda m: spdreg.field.resample(m, [[0.5, 1.25]], metric="riemann"),
    "joint_diagonalize": spdreg.joint_diagonalize,
    "geodesic": lambda m: spdreg.geodesic(eye(m), m, 0.3),
    "transport": lambda m: spdreg.transport(eye(m), m, eye(m)),
    "exp_map": lambda m: spdreg.exp_map(eye(m), m),
    "log_map": lambda m: spdreg.log_map(m, eye(m)),
    "tangent_space": lambda m: spdreg.tangent_space(m, eye(m)),
    "sqrtm": spdreg.sqrtm,
    "invsqrtm": spdreg.invsqrtm,
    "logm": spdreg.logm,
    "expm": spdreg.expm,
    "powm": lambda m: spdreg.powm(m, 0.3),
    "clamp_eigenvalues": lambda m: spdreg.clamp_eigenvalues(m, 1),
    "vjp-logm": lambda m: gradient(spdreg.logm, m),
    "vjp-distance": lambda m: gradient(spdreg.distance, m, eye(m)),
    "vjp-shrink": lambda m: gradient(spdreg.shrink, m, beta=1),
    "nearest_spd": spdreg.nearest_spd,
    "nearest_spd-projected": lambda m: spdreg.nearest_spd(m, keep_diagonal=False),
    "nearest_correlation": spdreg.nearest_correlation,
    "shrink": lambda m: spdreg.shrink(m, beta=1),
    "shrink-ball": lambda m: spdreg.shrink(m, radius=0.1, metric="riemann"),
}
# Each takes positive samples.
OF_SAMPLES = {
    "optlik_gauss": lambda x: spdreg.optlik_gauss(x, beta=3),
    "optlik_kotz": lambda x: spdreg.optlik_kotz(x, beta=3, kappa=0.5),
    "optlik_t": lambda x: spdreg.optlik_t(x, beta=3),
    "optlik_tyler": lambda x: spdreg.optlik_tyler(x, "robust", beta=3),
    "optlik_lognormal": lambda x: spdreg.optlik_lognormal(x, beta=3),
    "optimistic_score": lambda x: spdreg.optimistic_score(x, [eye(x), 2 * eye(x)], beta=3),
    "tyler": lambda x: spdreg.tyler(x, shrinkage=0.1),
    "covariance": spdreg.covariance,
    "covariance-lwf": lambda x: spdreg.covariance(x, "lwf"),
}
FUNCTIONS = OF_MATRICES | OF_SAMPLES
each_function = pytest.mark.parametrize("name", FUNCTIONS)


def input_of(name, rng, d=5, count=9):
    """Valid input that float32 holds exactly."""
    if name == "nearest_correlation":
        return np.where(np.eye(d), 1, input_of("logm", rng, d, count))
    if name in OF_MATRICES:
        return np.rint(1024 * random_spd(rng, d, count)) / 1024
    return np.rint(1024 * rng.uniform(1, 3, (count * d, d))) / 1024


@each_function
def test_layout_does_not_change_the_answer(rng, name):
    clean = input_of(name, rng)
    expected = FUNCTIONS[name](clean.copy())
    clean.flags.writeable = False
    original = clean.copy()
    for given in (clean, clean.tolist(), np.asfortranarray(clean), clean.astype(">f4")):
        assert_array_equal(FUNCTIONS[name](given), expected)
    assert_array_equal(clean, original)
    assert np.isfinite(expected).all()


# A field leaves such a voxel out.
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if not name.startswith("field.")])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_value_is_located(rng, name, value):
    given = input_of(name, rng)
    given[7, ..., 2] = value
    with pytest.raises(spdreg.InputError, match="finite") as caught:
        FUNCTIONS[name](given)
    assert caught.value.index == 7


@each_function
def test_complex_and_masked_input_is_refused(rng, name):
    given = input_of(name, rng)
    if not name.startswith(("covariance", "field.", "optlik_gauss", "optlik_t", "tyler")):
        with pytest.raises(
            spdreg.InputError, match=r"is complex.*: \S+ takes only real|not Hermitian"
        ):
            FUNCTIONS[name](given + 1j)
    with pytest.raises(spdreg.InputError, match="masked"):
        FUNCTIONS[name](np.ma.masked_greater(given, 2))


@each_function
@pytest.mark.parametrize(("d", "count"), [(8, 300), (70, 6)])
def test_any_thread_count_gives_the_same_bits(rng, name, d, count):
    given = input_of(name, rng, d, count)
    spdreg.set_num_threads(1)
    expected = FUNCTIONS[name](given)
    spdreg.set_num_threads(5)
    assert_array_equal(FUNCTIONS[name](given), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_ctrl_c_ends_every_function_from_within():
    code = """
        import sys
        sys.path.append(sys.argv[1])
        import numpy as np
        from support import ctrl_c_within_the_library
        from test_every_function import FUNCTIONS, OF_MATRICES

        lags = np.arange(1500)
        mats = np.array([0.9, 0.8, 0.7])[:, None, None] ** (abs(lags - lags[:, None]) / 10)
        samples = np.random.default_rng(0).uniform(1, 3, (2000, 1500))

        with ctrl_c_within_the_library():
            for name, function in FUNCTIONS.items():
                try:
                    function(mats if name in OF_MATRICES else samples)
                    print(name, "ran to its end")
                except KeyboardInterrupt:
                    pass
    """
    assert run_python(code, Path(__file__).parent) == ""
