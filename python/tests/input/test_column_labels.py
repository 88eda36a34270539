"""Columns are read by their labels, in the frames of pandas, polars and Arrow."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from support import STORED, run_python

import spdreg
from spdreg import estimators as e
from spdreg import model as m
from spdreg._input.labels import labelled

pytestmark = pytest.mark.filterwarnings("error")

NAMES, SHUFFLE = ["oil", "gas", "tin", "tea"], [2, 0, 3, 1]
ROWS = np.random.default_rng(0).lognormal(size=(40, 4)) * [1, 2, 5, 10]
P, Q, R = (np.cov(ROWS[start::3].T) for start in range(3))
CLASSES, X = np.arange(40) % 2, m.Variable(4)

LIBRARIES = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "arrow": pa.table,
}


@pytest.fixture(params=LIBRARIES)
def table(request):
    """Build a frame of samples, with its columns in some order."""

    def build(values, order=range(4), names=NAMES):
        return LIBRARIES[request.param]({names[j]: values[:, j] for j in order})

    return build


@pytest.fixture
def matrix(table):
    """Build the frame of a matrix, with its rows and columns in some order."""

    def build(values, order=range(4), names=NAMES):
        frame = table(values[list(order)], order, names)
        if isinstance(frame, pd.DataFrame):
            frame.index = frame.columns
        return frame

    return build


# Each takes a first and a later matrix.
OF_MATRICES = {
    "sdiv": spdreg.sdiv,
    "distance": lambda a, b: spdreg.distance(B=b, A=a),
    "pairwise": lambda a, b: spdreg.pairwise_distance([a, b], [b]),
    "mean": lambda a, b: spdreg.mean([a, b]),
    "nested": lambda a, b: spdreg.karcher_fp([[a, a], (b, a)]),
    "median": lambda a, b: spdreg.median([a, b, b]),
    "x0": lambda a, b: spdreg.sqrt_cccp(a, x0=b, callback=lambda *_: True),
    "geodesic": lambda a, b: spdreg.geodesic(a, b, [0.2, 0.7]),
    "transport": lambda a, b: spdreg.transport(a, b, b),
    "exp_map": spdreg.exp_map,
    "log_map": spdreg.log_map,
    "tangent_space": spdreg.tangent_space,
    "logm": lambda a, b: spdreg.logm([a, b]),
    "shrink": lambda a, b: spdreg.shrink(a, b, 3),
    "model": lambda a, b: m.Problem(m.sdiv(X, a) + m.trace(X + b, b)).solve(x0=b).x,
    "model value": lambda a, b: pickle.loads(pickle.dumps(m.sdiv(X, a))).value(b),
    "model design": lambda a, b: m.least_squares(X, [a, b], [1, 2]).gradient(R),
    "MDM": lambda a, b: e.MDM().fit([a, b], [0, 1]).transform([b]),
    "TangentSpace": lambda a, b: e.TangentSpace().fit([a]).transform([b]),
    "SignalSubspace": lambda a, b: e.SignalSubspace().fit([a]).transform([b]),
    "Shrinkage": lambda a, b: e.Shrinkage(prior=b).fit_transform([a]),
    "SPDRegression": lambda a, b: e.SPDRegression(prior=b, beta=1).fit([a, b], [1, 2]).coef_,
}
# Each takes samples and a prior.
OF_SAMPLES = {
    "gauss": lambda x, p: spdreg.optlik_gauss(x, p, 3),
    "lognormal": lambda x, p: spdreg.optlik_lognormal(x, p, 3),
    "t": lambda x, p: spdreg.optlik_t(x, prior=p, beta=3),
    "kotz": lambda x, p: spdreg.optlik_kotz(x, p, 3),
    "tyler": lambda x, p: spdreg.optlik_tyler(x, p, 3),
    "x0": lambda x, p: spdreg.tyler(x, x0=p, callback=lambda *_: True),
    "score": lambda x, p: spdreg.optimistic_score(x, [p, p], 3),
    "model": lambda x, p: (m.likelihood(X, x) + m.distance(X, p)).gradient(R),
    "dask": lambda x, p: spdreg.distributed.optlik_gauss(x, p, 3),
    "OptimisticCovariance": lambda x, p: e.OptimisticCovariance(prior=p).fit(x).covariance_,
    "prior function": lambda x, p: e.OptimisticCovariance(prior=lambda _: p).fit(x).covariance_,
    "QDA": lambda x, p: e.QDA(prior=[p, p], beta=3).fit(x, CLASSES).predict_proba(x),
    "OptimisticQDA": lambda x, p: (
        e.OptimisticQDA(prior=p, radius=1, covariance_beta=3).fit(x, CLASSES).covariances_
    ),
}


@pytest.mark.parametrize("name", OF_MATRICES)
def test_a_later_matrix_is_aligned_to_the_first(matrix, name):
    function = OF_MATRICES[name]
    assert_array_equal(function(matrix(P), matrix(Q, SHUFFLE)), function(P, Q))
    with pytest.warns(spdreg.DataWarning, match="'w'.*'tea'.*by position"):
        result = function(matrix(P), matrix(Q, names="wxyz"))
    assert_array_equal(result, function(P, Q))
    with pytest.raises(spdreg.InputError, match=r"'rum' where .* has 'tea'") as caught:
        function(matrix(P), matrix(Q, SHUFFLE, [*NAMES[:3], "rum"]))
    assert caught.value.column == "rum"


@pytest.mark.parametrize("name", OF_SAMPLES)
def test_a_prior_is_aligned_to_the_samples(table, matrix, name):
    function = OF_SAMPLES[name]
    assert_allclose(function(table(ROWS), matrix(Q, SHUFFLE)), function(ROWS, Q), rtol=1e-12)


@pytest.mark.parametrize("name", OF_SAMPLES)
@pytest.mark.parametrize("library", LIBRARIES)
def test_dates_and_text_are_refused_by_name(library, name):
    days = np.arange(40).astype("datetime64[D]").astype("datetime64[ms]")
    for column in (days, days - days[0], [str(j) for j in range(40)]):
        frame = LIBRARIES[library]({"a": ROWS[:, 0], "when": column, "b": ROWS[:, 1]})
        with pytest.raises(spdreg.InputError, match="column 'when'") as caught:
            OF_SAMPLES[name](frame, np.eye(3))
        assert caught.value.column == "when"


def test_default_labels_are_positions():
    named, numbered = pd.DataFrame(Q, NAMES, NAMES), pd.DataFrame(P)
    assert spdreg.distance(numbered, named) == spdreg.distance(P, Q)
    assert spdreg.distance(named, pl.DataFrame(P)) == spdreg.distance(Q, P)
    assert spdreg.distance(numbered, numbered.iloc[SHUFFLE, SHUFFLE]) == 0
    mats = [numbered, named, named.iloc[SHUFFLE, SHUFFLE]]
    assert_array_equal(spdreg.mean(mats), spdreg.mean([P, Q, Q]))


def test_rows_follow_columns_and_repeated_labels_are_refused():
    frame = pd.DataFrame(P, NAMES, NAMES)
    assert_array_equal(spdreg.logm(frame.iloc[SHUFFLE]), spdreg.logm(P))
    twice = pd.DataFrame(P, list("aabc"), list("aabc"))
    assert spdreg.distance(twice, twice.copy()) == 0
    with pytest.raises(spdreg.InputError, match="'a' repeat"):
        spdreg.distance(twice, twice.iloc[::-1, ::-1])


def test_parameters_stay_as_the_user_gave_them():
    x = pd.DataFrame(ROWS, columns=NAMES)
    prior, location = x.cov().iloc[SHUFFLE, SHUFFLE], x.median().iloc[SHUFFLE]
    estimator = e.OptimisticCovariance(prior=prior, location=location, beta=3)
    assert estimator.fit(x) is estimator
    assert estimator.prior is prior
    assert_array_equal(estimator.location_, x.median())
    assert_array_equal(clone(estimator).fit(x).covariance_, estimator.covariance_)
    with pytest.raises(spdreg.InputError, match="feature names"):
        estimator.score(x.iloc[:, SHUFFLE])


def test_integer_labels_outlast_fit_and_a_pickle():
    x = pd.DataFrame(ROWS, columns=[10107, 14593, 11850, 12490])
    fit = pickle.loads(pickle.dumps(e.OptimisticCovariance(beta=3).fit(x)))
    assert fit.score(x.iloc[:, SHUFFLE]) == pytest.approx(fit.score(x), rel=1e-14)


def test_channels_of_trials_are_their_rows():
    trials = [pd.DataFrame(part.T, NAMES) for part in (ROWS[:20], ROWS[20:])]
    covariances = e.Covariances().fit(trials)
    assert_array_equal(
        covariances.transform([trials[1].iloc[SHUFFLE]]), covariances.transform(trials[1:])
    )


def test_a_model_aligns_bounds_and_congruences():
    prior = pd.DataFrame(P, NAMES, NAMES)
    limits = pd.Series(P.diagonal() / 2, NAMES).iloc[SHUFFLE]
    result = m.Problem(m.sdiv(X, prior), [m.diag(X) == limits]).solve()
    assert_allclose(result.x.diagonal(), P.diagonal() / 2, rtol=1e-6)

    books = pd.DataFrame(ROWS[:2], ["long", "short"], NAMES)
    risk = pd.DataFrame(Q[:2, :2], books.index, books.index)
    shuffled = m.trace(m.congruence(X, books.iloc[:, SHUFFLE]), risk.iloc[::-1, ::-1])
    plain = m.trace(m.congruence(X, ROWS[:2]), Q[:2, :2])
    assert (m.sdiv(X, prior) + shuffled).value(R) == (m.sdiv(X, P) + plain).value(R)

    mask = prior.iloc[SHUFFLE, SHUFFLE] > 1
    with pytest.raises(spdreg.InputError, match="reindex"):
        m.Problem(m.sdiv(X, prior), [m.entries(X, mask) == 0]).solve()


def test_messages_name_the_column(table):
    rows = ROWS.copy()
    rows[7, 2] = np.nan
    with pytest.raises(spdreg.InputError, match=r"X\[7\].*column 'tin'"):
        spdreg.optlik_gauss(table(rows), beta=3)
    nullable = pd.DataFrame(rows, columns=NAMES).convert_dtypes()
    with pytest.raises(spdreg.InputError, match=r"X\[7\].*column 'tin'"):
        spdreg.optlik_gauss(nullable, beta=3)


def test_a_warning_names_the_column_and_the_users_line():
    with pytest.warns(spdreg.DataWarning, match="'cash'") as caught:
        spdreg.covariance(pd.DataFrame(ROWS, columns=NAMES).assign(cash=1.0))
    assert (caught[0].message.column, caught[0].filename) == ("cash", __file__)


def test_no_public_call_is_left_out():
    without_matrices = {"get_num_threads", "set_num_threads", "show_config", "pyriemann_metric"}
    without_matrices |= {"patch_pyriemann", "unpatch_pyriemann", "vjp"}
    for name in set(spdreg.__all__) - without_matrices:
        public = getattr(spdreg, name)
        assert isinstance(public, type) or hasattr(public, "__wrapped__"), f"{name}: use @labelled"
    for name in e.__all__:
        public = getattr(e, name)
        assert not isinstance(public, type) or "_labels" in vars(public), (
            f"{name}: use @conventional"
        )


def test_a_new_function_returns_a_frame(matrix):
    @labelled(frame=True)
    def doubled(C):
        return 2 * np.asarray(C)

    result, expected = doubled(matrix(P, SHUFFLE)), matrix(2 * P, SHUFFLE)
    assert type(result) is type(expected)
    assert result.equals(expected)
    assert type(doubled(P)) is type(spdreg.sqrtm(matrix(P))) is np.ndarray


def test_no_frame_library_is_imported():
    code = """
        import sys, spdreg
        spdreg.mean([[[1.0]], [[2.0]]])
        print(*{"narwhals", "pandas", "polars", "pyarrow"} & set(sys.modules), end="")
    """
    assert run_python(code) == ""


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_stored_labels_flags_and_errors():
    stored = pickle.loads((STORED / "labels_2.pickle").read_bytes())
    backward = pd.DataFrame(stored["matrix"], stored["names"], stored["names"]).iloc[::-1, ::-1]
    assert_allclose(stored["space"].transform([backward]), 0, atol=1e-12)
    assert stored["expression"].value(backward) == pytest.approx(0, abs=1e-12)
    assert stored["result"].stationary_only
    assert stored["no_solution"].x.shape == (3, 3)
    assert (stored["bad_input"].argument, stored["bad_input"].column) == ("A", "tin")
