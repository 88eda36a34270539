"""Weights, targets, groups, masks and cotangents are aligned by their labels, or refused."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spdreg
from spdreg import estimators as e
from spdreg import model as m

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
DAYS, NAMES = pd.bdate_range("2024", periods=40), list("abc")
X = pd.DataFrame(RNG.standard_normal((40, 3)) * [1, 2, 5], DAYS, NAMES)
W, Y = pd.Series(RNG.random(40), DAYS), pd.Series(np.arange(40) // 20, DAYS)
SHUFFLE = RNG.permutation(40)

WEIGHTED = {
    "covariance": lambda x, w: np.asarray(spdreg.covariance(x, sample_weight=w)),
    "stack": lambda x, w: spdreg.covariance([x, x], "oas", sample_weight=w),
    "list": lambda x, w: spdreg.covariance([x], "oas", sample_weight=[w]),
    "optlik_t": lambda x, w: spdreg.optlik_t(x, beta=3, nu=4, sample_weight=w),
    "tyler": lambda x, w: spdreg.tyler(x, sample_weight=w),
    "BlendedCovariance": lambda x, w: e.BlendedCovariance().fit(x, None, w).covariance_,
    "QDA": lambda x, w: e.QDA(beta=3).fit(x, Y.to_numpy(), sample_weight=w).predict_proba(x),
    "score": lambda x, w: e.QDA(beta=3).fit(x, Y.to_numpy()).score(x, Y.to_numpy(), w),
}


@pytest.mark.parametrize("name", WEIGHTED)
def test_weights_follow_the_rows(name):
    call = WEIGHTED[name]
    expected = call(X.to_numpy(), W.to_numpy())
    numbered = X.reset_index(drop=True), W.reset_index(drop=True).iloc[SHUFFLE]
    for x, w in (X, W.iloc[SHUFFLE]), (pa.Table.from_pandas(X), W[::-1]), numbered:
        assert_allclose(call(x, w), expected, rtol=1e-9)
    assert_allclose(call(X, W.reset_index(drop=True)), expected, rtol=1e-9)
    with pytest.raises(spdreg.InputError, match=r"2024-02-26.*where X has.*2024-01-01"):
        call(X, W.shift(1, freq="B"))
    with pytest.raises(spdreg.InputError, match=r"lacks the labels.*2024-01-01"):
        call(X, W[1:])


def test_a_list_of_rows_has_no_row_labels():
    found = spdreg.covariance([row for _, row in X.iterrows()], sample_weight=W)
    assert_allclose(found, WEIGHTED["covariance"](X, W))


def test_other_dates_go_by_position_with_a_warning():
    with pytest.warns(spdreg.DataWarning, match="by position"):
        found = WEIGHTED["covariance"](X, W.shift(100, freq="B"))
    assert_array_equal(found, WEIGHTED["covariance"](X, W))


def test_repeated_dates_must_be_in_one_order():
    x, w = X.set_axis(DAYS[:20].repeat(2)), W.set_axis(DAYS[:20].repeat(2))
    assert_array_equal(WEIGHTED["covariance"](x, w), WEIGHTED["covariance"](X, W))
    with pytest.raises(spdreg.InputError, match="repeat"):
        WEIGHTED["covariance"](x, w[::-1])


def test_targets_and_groups_follow_the_rows():
    groups = pd.Series(np.arange(40) % 5, DAYS)
    expected = e.QDA().fit(X, Y.to_numpy(), groups=groups.to_numpy())
    found = e.QDA().fit(X, Y.iloc[SHUFFLE], groups=groups[::-1])
    assert_array_equal(found.predict_proba(X), expected.predict_proba(X))
    assert found.score(X, Y[::-1]) == expected.score(X, Y)
    losses = [m.least_squares(m.Variable(3), X, y).value(np.eye(3)) for y in (W, W[::-1])]
    assert losses[0] == losses[1]
    e.BlendedCovariance().fit(X, Y[1:])  # which ignores y


def test_a_shuffled_target_is_not_put_back_beside_rows_that_were_numbered_anew():
    x, y = X.iloc[SHUFFLE].reset_index(drop=True), Y.reset_index(drop=True).iloc[SHUFFLE]
    with pytest.raises(spdreg.InputError, match="to_numpy"):
        e.QDA(beta=3).fit(x, y)
    expected = e.QDA(beta=3).fit(x[:30], y[:30].to_numpy()).predict_proba(x)
    assert_array_equal(e.QDA(beta=3).fit(x[:30], y[:30]).predict_proba(x), expected)
    with pytest.warns(spdreg.DataWarning, match="by position"):  # as in a fold of a search
        e.QDA(beta=3).fit(x[10:], y[10:])


def test_class_priors_follow_their_classes():
    y = pd.Series(np.where(np.arange(40) < 10, "ill", "well"), DAYS)
    shares = y.value_counts(normalize=True)  # the commonest first
    assert_allclose(e.QDA(class_priors=shares).fit(X, y).class_priors_, [0.25, 0.75])
    with pytest.raises(spdreg.InputError, match="'sick' where y has 'ill'"):
        e.QDA(class_priors=shares.rename({"ill": "sick"})).fit(X, y)


def test_beside_a_stack_weights_follow_the_targets():
    mats = W.to_numpy()[:, None, None] * np.eye(2)
    expected = e.MDM().fit(mats, Y.to_numpy(), W.to_numpy()).covmeans_
    assert_array_equal(e.MDM().fit(mats, Y, W[::-1]).covmeans_, expected)


def test_a_mask_needs_labels_where_its_matrix_has_two_orders():
    c = pd.DataFrame([[1, 0.9, -0.9], [0.9, 1, 0.8], [-0.9, 0.8, 1]], NAMES, NAMES).iloc[::-1]
    assert spdreg.nearest_correlation(c, fixed=c > 0.85).loc["a", "b"] == 0.9
    for mask in c.to_numpy() > 0.85, pd.DataFrame(c.to_numpy() > 0.85):
        with pytest.raises(spdreg.InputError, match="give fixed as a frame"):
            spdreg.nearest_correlation(c, fixed=mask)


def test_a_matrix_with_an_odd_row_label_is_refused():
    with pytest.raises(spdreg.InputError, match="'c' where its index has 'z'"):
        spdreg.logm(X.cov().rename(index={"c": "z"}))


def test_a_cotangent_is_aligned():
    a, cotangent = X.cov(), pd.DataFrame(RNG.random((3, 3)), NAMES, NAMES)
    pullback = spdreg.vjp(spdreg.sqrtm, a)[1]
    expected = pullback(cotangent.to_numpy())
    assert_array_equal(pullback(cotangent.iloc[[1, 2, 0], ::-1]), expected)
    with pytest.raises(spdreg.InputError, match="'z'"):
        pullback(cotangent.rename(index={"c": "z"}, columns={"c": "z"}))
    with pytest.raises(spdreg.InputError, match="another order"):
        spdreg.vjp(spdreg.sdiv, a, pd.DataFrame(np.eye(3), NAMES, NAMES).iloc[::-1, ::-1])


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index([1.0, np.nan, 2.0]),
        pd.Index(["a", pd.NA, "b"], dtype="string"),
        pd.DatetimeIndex(["2020", None, "2021"]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", np.nan), ("b", 1)]),
    ],
    ids=["nan", "NA", "NaT", "tuple"],
)
def test_a_missing_label_equals_itself(labels):
    a = pd.DataFrame(X.cov().to_numpy(), labels, labels)
    assert spdreg.distance(a, a.iloc[[1, 2, 0], ::-1]) == 0
    space = pickle.loads(pickle.dumps(e.TangentSpace().fit([a])))
    assert_allclose(space.transform([a.iloc[::-1, ::-1]]), 0, atol=1e-12)


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.rename("day"), pd.Index(SHUFFLE), pd.MultiIndex.from_arrays([DAYS, SHUFFLE])],
    ids=["dates", "named", "numbers", "two levels"],
)
def test_the_stored_index_is_no_data(index):
    tables = [kind.from_pandas(X.set_axis(index)) for kind in (pa.Table, pa.RecordBatch)]
    tables += [] if index.name else [pl.from_arrow(tables[0])]
    expected = e.BlendedCovariance().fit(X)
    for table in tables:
        assert_allclose(np.asarray(spdreg.covariance(table)), expected.covariance_)
        fitted = e.BlendedCovariance().fit(table)
        assert list(fitted.feature_names_in_) == NAMES
        assert fitted.score(table) == pytest.approx(expected.score(X))


def test_the_stored_index_labels_the_rows_of_a_matrix():
    assert spdreg.distance(X.cov(), pa.Table.from_pandas(X.cov().iloc[[1, 2, 0], ::-1])) == 0


@pytest.mark.parametrize("dtype", [object, "Float64", "double[pyarrow]"])
def test_na_is_missing_in_functions_and_classes(dtype):
    gappy, nullable = X.copy(), X.astype(dtype)
    gappy.iloc[3, 1], nullable.iloc[3, 1] = np.nan, pd.NA
    expected = e.BlendedCovariance(nan_policy="omit").fit(gappy)
    for x in nullable, nullable.to_numpy():
        assert_allclose(spdreg.covariance(x, nan_policy="omit"), expected.covariance_)
        fitted = e.BlendedCovariance(nan_policy="omit").fit(x)
        assert fitted.score(x) == pytest.approx(expected.score(gappy))


def test_a_dask_frame_is_read_with_its_labels():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(X, 2)
    assert_allclose(spdreg.covariance(lazy).loc[NAMES, NAMES], spdreg.covariance(X))
    with pytest.raises(spdreg.InputError, match="column 'note'"):
        spdreg.covariance(lazy.assign(note=DAYS[0]))


def test_frames_in_an_array_of_objects_are_aligned():
    subjects = np.empty(2, object)
    subjects[0], subjects[1] = X, X.iloc[:, ::-1]
    for given in subjects, pd.Series(subjects):
        first, second = e.Connectivity("covariance").fit_transform(given)
        assert_allclose(first, second)
