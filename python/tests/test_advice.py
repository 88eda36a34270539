"""A message advises only options that the user's own call has."""

import inspect
import re
import warnings

import numpy as np
import pytest
from sklearn.base import clone

import spdreg
from spdreg import estimators as e

RNG = np.random.default_rng(0)
TRIALS = RNG.standard_normal((6, 4, 30))
ROWS, MATS, Y = TRIALS[0].T, TRIALS @ TRIALS.swapaxes(1, 2), np.arange(30) % 2


def spoiled(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def bad_rows(x):
    """Samples, or a stack of them, with each fault that has a remedy."""
    first = (0,) * (x.ndim - 2)
    yield spoiled(x, (*first, 3, 1), np.nan)
    yield spoiled(x, (*first, ..., 1), np.nan)
    yield spoiled(x, (*first, 3, 1), np.inf)
    yield spoiled(x, (*first, ..., 1), 0)
    yield spoiled(x, (..., 1), 0)
    yield spoiled(x, (..., 1), x[..., 0])
    yield x[..., np.arange(30) % 3, :]
    yield x[..., :2, :]
    yield x[..., :1, :]


def bad_matrices():
    gap = spoiled(spoiled(MATS, (1, 2), np.nan), (1, ..., 2), np.nan)
    yield from (gap, np.nan_to_num(gap), spoiled(MATS, 1, 0), spoiled(MATS, 1, -MATS[1]))
    yield spoiled(MATS, 1, 1)
    yield spoiled(MATS, (1, 0, 1), 1e3)
    yield MATS - 0.9 * np.linalg.eigvalsh(MATS)[:, 1, None, None] * np.eye(4)


def parameters(*functions):
    return {name for function in functions for name in inspect.signature(function).parameters}


CLASSES = [getattr(e, name) for name in e.__all__ if inspect.isclass(getattr(e, name))]
FUNCTIONS = [f for f in map(vars(spdreg).get, spdreg.__all__) if inspect.isfunction(f)]
# Names of parameters that are also words of a plain sentence count only as "name=".
PROSE = {"a", "b", "t", "rank", "fixed", "floor", "base", "kind", "step", "power", "metric"}
PROSE |= {"function", "options", "method", "estimator", "family", "prior", "order", "squared"}
OPTIONS = parameters(*CLASSES, *FUNCTIONS, spdreg.field.smooth) - PROSE


def advised(message):
    """Return the options that follow the cause, but for those inside a call of another function."""
    remedy = re.sub(r"\w+\([^)]*\)", "", message.partition(";")[2])
    named = set(re.findall(r"(\w+)=", remedy))
    named |= set(re.findall(r"(?:the|an|another) (estimator|prior|family)\b", remedy))
    return named | {
        word for word in re.findall(r"\w+", remedy) if word in OPTIONS and word.islower()
    }


def messages(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            function(*arguments, **options)
        except spdreg.SpdregError as error:
            return [error, *(warning.message for warning in caught)]
    return [warning.message for warning in caught]


def check(found, allowed):
    assert found
    for message in found:
        assert "{" not in str(message)
        assert advised(str(message)) <= allowed, message
        assert getattr(message, "argument", None) in {None, *allowed}, message


def test_the_check_finds_options():
    assert advised('X has NaN; raise max_iter, or take the estimator "a" with update=True') == {
        "max_iter",
        "estimator",
        "update",
    }


OF_ROWS = [
    (spdreg.covariance, {}),
    (spdreg.covariance, {"estimator": "lwf"}),
    (spdreg.tyler, {}),
    *(
        (getattr(spdreg, f"optlik_{name}"), {"beta": 0.5})
        for name in ("gauss", "t", "kotz", "tyler")
    ),
]
OF_MATRICES = [
    *((function, ()) for function in (spdreg.mean, spdreg.median, spdreg.karcher_fp)),
    *((function, ()) for function in (spdreg.logm, spdreg.sqrtm, spdreg.pairwise_distance)),
    *((function, (MATS[0],)) for function in (spdreg.distance, spdreg.sdiv, spdreg.tangent_space)),
    (spdreg.nearest_spd, ()),
    (spdreg.power_mean, (0.5,)),
    (spdreg.shrink, ("diagonal", 1)),
    (spdreg.field.smooth, (1,)),
]


@pytest.mark.parametrize(("function", "options"), OF_ROWS)
def test_functions_of_samples(function, options):
    found = [message for x in bad_rows(ROWS) for message in messages(function, x, **options)]
    check(found, parameters(function))


@pytest.mark.parametrize(("function", "more"), OF_MATRICES)
def test_functions_of_matrices(function, more):
    found = [message for x in bad_matrices() for message in messages(function, x, *more)]
    check(found, parameters(function))


def inputs_of(model):
    """Return good input for an estimator, and bad ones."""
    series = TRIALS.swapaxes(1, 2)
    if isinstance(model, e.Covariances):
        return TRIALS, [x.swapaxes(1, 2) for x in bad_rows(series)]
    if isinstance(model, e.Connectivity):
        return series, list(bad_rows(series))
    if isinstance(model, e.MahalanobisRegression):
        return series[:, :2], [x[:, 2:4] for x in bad_rows(series)]
    if model.__sklearn_tags__().input_tags.three_d_array or type(model) is e.SPDRegression:
        return MATS, list(bad_matrices())
    return ROWS, list(bad_rows(ROWS))


@pytest.mark.parametrize(
    "model",
    [
        *(kind() for kind in CLASSES if not issubclass(kind, e.SPDRegression)),
        e.SPDRegression(beta=1, n_starts=1),
        e.MahalanobisRegression(beta=1, n_starts=1),
        *(e.Covariances(name) for name in ("sample", "oas", "blend")),
        e.Covariances(beta=1),
        e.Covariances(family="t", nu=4),
        e.Connectivity("correlation", "sample"),
        e.Connectivity("precision", "sample"),
        e.QDA(beta=1),
    ],
    ids=repr,
)
def test_classes(model):
    good, bad = inputs_of(model)
    found = [message for x in bad for message in messages(clone(model).fit, x, Y[: len(x)])]
    if found:
        check(found, parameters(type(model), model.fit))
    fitted = clone(model).fit(good, Y[: len(good)])
    use = next(
        getattr(fitted, m) for m in ("transform", "predict", "mahalanobis") if hasattr(fitted, m)
    )
    check([message for x in bad for message in messages(use, x)], parameters(type(model), use))


def test_a_call_that_has_the_option_hears_of_it():
    gappy = next(bad_rows(ROWS))
    for call in (
        e.BlendedCovariance().fit,
        e.Connectivity(estimator=e.BlendedCovariance()).fit,
        e.Connectivity("correlation", e.BlendedCovariance()).fit,
    ):
        with pytest.raises(spdreg.InputError, match=r'column 1; .*, or take nan_policy="omit"'):
            call(gappy)
    following = e.Connectivity("correlation", e.BlendedCovariance(nan_policy="omit"))
    assert np.allclose(following.fit_transform(gappy), following.fit_transform(ROWS), atol=0.1)
    with pytest.raises(spdreg.InputError, match="sample_weight of 0"):
        spdreg.vjp(spdreg.mean, spoiled(MATS, 1, 0))


def test_a_call_within_the_users_function_is_the_users():
    def prior(rows):
        return spdreg.covariance(spoiled(rows, (0, 0), np.nan), "lwf")

    with pytest.raises(spdreg.InputError, match="nan_policy"):
        e.Covariances(prior=prior).fit(TRIALS)


def test_a_class_without_max_iter_is_not_told_to_raise_it(monkeypatch):
    with pytest.warns(spdreg.ConvergenceWarning, match="raise max_iter"):
        spdreg.mean(MATS, max_iter=1)
    hurried = inspect.unwrap(spdreg.mean)
    monkeypatch.setitem(hurried.__kwdefaults__, "max_iter", 1)
    with pytest.warns(spdreg.ConvergenceWarning, match="has not converged[^;]*$"):
        e.TangentSpace().fit(MATS)
