"""Groups and classes of any type, and the running means that are kept for them."""

import datetime

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from support import random_spd

import spdreg
from spdreg.estimators import MDM, QDA, OptimisticCovariance, Recenter, TangentSpace

RNG = np.random.default_rng(0)
CODES = np.arange(30) % 3
MATS = random_spd(RNG, 3, 30, cond=3) * 10.0 ** CODES[:, None, None]
ROWS = RNG.standard_normal((30, 2)) + 9 * CODES[:, None]
DAYS = np.array(["2020-01-01", "2020-01-02", "2021-06-01"], "M8[D]")[CODES]

LABELS = {
    "days": DAYS,
    "nanoseconds": DAYS + np.timedelta64(1, "ns"),
    "durations": CODES.astype("m8[ns]"),
    "dates": DAYS.tolist(),
    "zoned": pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"),
    "periods": pd.PeriodIndex(DAYS, freq="D"),
    "tuples": [("s", code) for code in CODES],
    "two levels": pd.MultiIndex.from_arrays([DAYS, CODES]),
    "mixed": [[1, "1", ("pilot", 2)][code] for code in CODES],
    "objects": CODES.astype(object),
    "categories": pd.Series(np.array(["a", "b", "c"])[CODES], dtype="category"),
}


@pytest.fixture(params=LABELS)
def labels(request):
    return LABELS[request.param]


def test_groups_of_any_type(labels):
    model, expected = Recenter(), Recenter().fit_transform(MATS, groups=CODES)
    assert_array_equal(model.fit_transform(MATS, groups=labels), expected)
    assert_array_equal(model.transform(MATS[:3], groups=model.groups_), expected[:3])
    assert len(model.partial_fit(MATS[:2], groups=labels[:2]).means_) == 3
    searches = [OptimisticCovariance(cv=3).fit(ROWS, groups=g) for g in (labels, CODES)]
    assert searches[0].beta_ == searches[1].beta_


@pytest.mark.parametrize(("model", "x"), [(MDM(), MATS), (QDA(beta=3), ROWS)], ids=["MDM", "QDA"])
def test_classes_of_any_type(labels, model, x):
    assert list(model.fit(x, labels).predict(x)) == list(model.classes_[CODES])
    assert all(a == b for a, b in zip(model.classes_, list(labels)[:3], strict=True))
    assert model.score(x, labels) == 1
    assert model.score(x[::-1], labels, CODES + 1) == pytest.approx(1 / 3)


def test_classes_of_any_type_arrive_in_turn(labels):
    model = MDM().partial_fit(MATS[:1], labels[:1], classes=labels[:3])
    assert_array_equal(model.predict_proba(MATS[1:2]), [[1, 0, 0]])
    assert model.partial_fit(MATS[1:], labels[1:]).score(MATS, labels) == 1
    assert len(model.classes_) == 3


def test_numbers_among_text_match_the_text_that_numpy_made_of_them():
    mixed = [[1, "a", "b"][code] for code in CODES]
    assert MDM().fit(MATS, np.array(mixed)).score(MATS, mixed) == 1
    assert (
        len(Recenter().fit(MATS, groups=np.array(mixed)).partial_fit(MATS, groups=mixed).means_)
        == 3
    )


def test_one_day_is_one_group_in_any_type():
    model = Recenter().fit(MATS, groups=DAYS)
    expected = model.transform(MATS, groups=DAYS)
    assert_array_equal(model.groups_, DAYS[:3].astype("M8[ns]"))
    for same in DAYS.astype("M8[ns]"), DAYS.tolist(), list(pd.DatetimeIndex(DAYS)):
        assert_array_equal(model.transform(MATS, groups=same), expected)


@pytest.mark.parametrize(
    "bad",
    [
        ["a", "b", None],
        ["a", "b", np.nan],
        pd.Series(["a", "b", None], dtype="string"),
        pd.Series([1, 2, None], dtype="Int64"),
        np.array(["2020", "2021", "NaT"], "M8[ns]"),
        [datetime.date(2020, 1, 1), "b", pd.NaT],
        [("a", 1), ("a", 2), ("a", np.nan)],
    ],
)
def test_a_missing_label_is_refused_by_its_place(bad):
    with pytest.raises(spdreg.InputError, match=r"groups\[2\] is a missing label"):
        Recenter().fit(MATS[:3], groups=bad)
    with pytest.raises(spdreg.InputError, match=r"y\[2\] is a missing label"):
        MDM().fit(MATS[:3], bad)


def test_what_is_no_label_is_refused():
    for bad in [{1}, {2}], [[1], [1, 2]], [[1, 2], [1, 2]]:
        with pytest.raises(spdreg.InputError, match="groups"):
            Recenter().fit(MATS[:2], groups=bad)
    for model, x in (MDM(), MATS), (QDA(), ROWS):
        with pytest.raises(spdreg.InputError, match="continuous"):
            model.fit(x, ROWS[:, 0].astype(object))


def test_groups_are_never_pooled_in_silence():
    model = Recenter().fit(MATS, groups=CODES)
    with pytest.raises(spdreg.InputError, match="groups is missing"):
        model.transform(MATS)
    with pytest.warns(spdreg.DataWarning, match="on one mean"):
        model.set_params(update=True).transform(MATS)


@pytest.mark.filterwarnings("error")
def test_routing_brings_the_groups_unasked():
    y = np.arange(30) % 2
    mats = MATS * np.where(y[:, None, None], np.outer([5, 1, 1], [5, 1, 1]), 1)
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(Recenter(update=True), MDM())
        scores = cross_val_score(model, mats, y, cv=GroupKFold(3), params={"groups": CODES})
        assert_array_equal(scores, 1)
        assert len(model.fit(mats, y, groups=CODES)[0].means_) == 3


@pytest.mark.parametrize(
    ("kind", "mean"), [(MDM, "covmeans_"), (Recenter, "means_"), (TangentSpace, "reference_")]
)
def test_running_means_take_any_weights(kind, mean):
    model = kind("euclid").partial_fit(np.nan * MATS[:1], [0], sample_weight=[0])
    assert not hasattr(model, mean)
    for part in MATS[:2], MATS[2:4], MATS[4:6]:
        model.partial_fit(part, [0, 0], sample_weight=[1.5e308] * 2)
        model.partial_fit(np.nan * part, [0, 1], sample_weight=[0, 0])
    assert_allclose(np.squeeze(getattr(model, mean)), MATS[:6].mean(axis=0))
    for weights in [0], [-1], [np.inf]:
        with pytest.raises(spdreg.InputError, match="sample_weight"):
            kind().fit(MATS[:1], [0], sample_weight=weights)
