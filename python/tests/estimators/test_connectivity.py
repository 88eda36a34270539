"""Connectivity, against nilearn's ConnectivityMeasure."""

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import OAS, EmpiricalCovariance

import spdreg
from spdreg.estimators import Connectivity

KINDS = ["tangent", "correlation", "partial correlation", "covariance", "precision"]
each_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def subjects(rng):
    mixing = np.eye(6) + 0.4 * rng.standard_normal((6, 6))
    return [rng.standard_normal((30 + 7 * i, 6)) @ mixing * np.arange(1, 7) + 9 for i in range(7)]


@each_kind
@pytest.mark.parametrize(("vectorize", "discard"), [(False, False), (True, False), (True, True)])
def test_values_are_nilearns(subjects, kind, vectorize, discard):
    options = {"kind": kind, "vectorize": vectorize, "discard_diagonal": discard}
    ours, theirs = Connectivity(**options), ConnectivityMeasure(**options)
    close = {"atol": 1e-5 if kind == "tangent" else 1e-11}  # nilearn's mean stops early
    assert_allclose(ours.fit_transform(subjects[:5]), theirs.fit_transform(subjects[:5]), **close)
    assert_allclose(ours.mean_, theirs.mean_, rtol=1e-4 if kind == "tangent" else 1e-10)
    out = ours.transform(subjects[5:])
    assert_allclose(out, theirs.transform(subjects[5:]), **close)
    diagonal = np.ones((2, 6)) if discard and "correlation" not in kind else None
    expected = theirs.inverse_transform(out, diagonal)
    assert_allclose(ours.inverse_transform(out, diagonal), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("estimator", "peer"), [("sample", EmpiricalCovariance()), ("oas", OAS()), (OAS(), OAS())]
)
def test_other_estimators(subjects, estimator, peer):
    expected = ConnectivityMeasure(peer, "correlation").fit_transform(subjects)
    assert_allclose(Connectivity("correlation", estimator).fit_transform(subjects), expected)


def test_real_series(real_data):
    windows = real_data("fmri_roi")["X"].reshape(5, 50, 31)
    expected = ConnectivityMeasure(kind="tangent").fit_transform(list(windows.astype(float)))
    assert_allclose(Connectivity().fit_transform(windows), expected, atol=1e-4)


def test_one_subject_can_be_transformed(subjects):
    model = Connectivity().fit(subjects)
    assert_allclose(model.transform(subjects[2]), model.transform(subjects)[2:3], atol=1e-12)


def test_regions_are_aligned_and_named(subjects):
    frames = [pd.DataFrame(x, columns=list("abcdef")) for x in subjects]
    frames[3] = frames[3].iloc[:, ::-1]
    model = Connectivity(vectorize=True, discard_diagonal=True)
    assert_array_equal(model.fit_transform(subjects), model.fit_transform(frames))
    assert list(model.get_feature_names_out()[:3]) == ["b~a", "c~a", "c~b"]


@each_kind
def test_nan_is_located(subjects, kind):
    subjects[4][3, 2] = np.nan
    with pytest.raises(spdreg.InputError, match=r"X\[4\] has a non-finite.*column 2"):
        Connectivity(kind).fit(subjects)


@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "covariance"])
def test_the_advice_for_an_empty_region_works(subjects, kind):
    subjects[4][:, 2] = 0.1
    with pytest.raises(spdreg.InputError, match=r'X\[4\].*"lwf"'):
        Connectivity(kind, "sample").fit(subjects)
    assert np.isfinite(Connectivity(kind, "lwf").fit_transform(subjects)).all()


def test_bad_arguments_are_named(subjects):
    with pytest.raises(spdreg.InputError, match="kind"):
        Connectivity("partial").fit(subjects)
    with pytest.raises(spdreg.InputError, match="those in fit had 6"):
        Connectivity().fit(subjects).transform([subjects[0][:, 1:]])
    model = Connectivity(vectorize=True, discard_diagonal=True)
    with pytest.raises(spdreg.InputError, match="diagonal"):
        model.inverse_transform(model.fit_transform(subjects))
