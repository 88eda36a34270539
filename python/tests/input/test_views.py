"""Views whose entries repeat give the answer of their copies, and are not expanded."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import spdreg
from spdreg import estimators as e
from spdreg._input.views import entrywise

SERIES = np.random.default_rng(0).integers(-50, 50, (2, 3, 40, 5))
TYPES = ["f8", "f4", "f2", ">f8", "i2", "u1", "?", "O", "c16", "c8", "g"]
CUTS = {
    "whole": np.s_[...],
    "one axis": np.s_[1, 2],
    "one window": np.s_[1, 2, 3, ::-1],
    "last first": np.s_[:, :, ::-1],
    "backward in time": np.s_[:, :, ::-1, ::-1],
    "all backward": np.s_[::-1, ::-1, ::-1, ::-1, ::-1],
    "channels backward": np.s_[..., ::-1],
    "hop and stride": np.s_[:, ::2, ::3, ::2, 1:4],
    "none": np.s_[:, :0, ::-1],
}


def windows(series, length=12):
    return sliding_window_view(series, length, axis=-2).swapaxes(-1, -2)


@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("order", "CF")
def test_any_view_gives_the_covariances_of_its_copy(dtype, order):
    series = SERIES + 1j * SERIES[..., ::-1, :] if dtype[0] == "c" else SERIES
    series = series > 0 if dtype == "?" else series
    stored = series.astype(dtype, order)
    for view in windows(stored), windows(stored.swapaxes(2, 3).copy().swapaxes(2, 3)):
        for cut in CUTS.values():
            copy = view[cut].astype(complex if dtype[0] == "c" else float, "C")
            assert_array_equal(spdreg.covariance(view[cut], "lwf"), spdreg.covariance(copy, "lwf"))


def test_options_follow_their_windows(rng):
    view = windows(SERIES.astype(float))[::-1, :, ::-9, ::-1]
    weights, centres = rng.random(view.shape[:-1]), rng.random((*view.shape[:-2], 5))
    found = spdreg.covariance(view, "sample", location=centres, sample_weight=weights)
    rows, shares = view - centres[..., None, :], weights / weights.sum(-1, keepdims=True)
    assert_allclose(found, np.einsum("...n,...ni,...nj->...ij", shares, rows, rows), atol=1e-10)
    assert_allclose(spdreg.covariance(view), spdreg.covariance(view.copy()), atol=1e-9)


def test_an_error_has_the_index_of_its_window():
    series = SERIES.astype(float)
    series[1, 2, 0, 3] = np.nan
    with pytest.raises(spdreg.InputError, match="column 3 of sample 0") as caught:
        spdreg.covariance(windows(series)[:, :, ::-1], "oas")
    assert caught.value.index == (1, 2, 28)


@pytest.mark.parametrize("cut", CUTS)
def test_an_entry_is_converted_once(cut):
    sizes, view = [], windows(SERIES)[CUTS[cut]]

    def doubled(entries):
        sizes.append(entries.size)
        return 2.0 * entries

    assert_array_equal(entrywise(view, doubled), 2 * view)
    assert sum(sizes) <= min(SERIES.size, view.size)


def test_fields_of_records_and_broadcast_tables():
    records = np.zeros(40, [("flag", "u1"), ("values", "f8", 5), ("note", "O")])
    records["values"] = SERIES[0, 0]
    for view in windows(records["values"]), np.broadcast_to(SERIES[0, 0], (3, 2, 40, 5)):
        assert_array_equal(spdreg.covariance(view, "oas"), spdreg.covariance(view.copy(), "oas"))


@pytest.mark.parametrize("kind", ["tangent", "correlation"])
def test_classes_take_windows(kind):
    view = windows(SERIES[0, 0].astype("i2"))[::-1]
    for model, x in (e.Connectivity(kind), view), (e.Covariances(), view.swapaxes(1, 2)):
        assert_allclose(model.fit_transform(x), model.fit_transform(x.astype(float)), atol=1e-9)


MANY = 1 << 36
MATS = np.broadcast_to(np.eye(3, dtype=int), (MANY, 3, 3))
ROWS = np.broadcast_to(np.arange(3), (MANY, 3))


@pytest.mark.parametrize(
    "call",
    [
        lambda: spdreg.mean(MATS),
        lambda: spdreg.logm(MATS),
        lambda: spdreg.distance(MATS, np.eye(3)),
        lambda: spdreg.shrink(MATS, beta=3),
        lambda: spdreg.vjp(spdreg.logm, MATS),
        lambda: spdreg.field.smooth(MATS, 1),
        lambda: spdreg.optlik_gauss(ROWS, beta=3),
        lambda: spdreg.covariance([ROWS, ROWS]),
        lambda: spdreg.covariance(np.broadcast_to(np.eye(3), (MANY, 2, 3, 3))),
        lambda: e.BlendedCovariance().fit(ROWS),
        lambda: e.TangentSpace().fit(MATS),
        lambda: e.Recenter().fit(MATS[:2]).transform(MATS),
        lambda: e.Shrinkage().fit(MATS),
        lambda: e.SignalSubspace().fit(MATS),
    ],
)
def test_a_view_that_must_be_expanded_meets_the_memory_check(call):
    with pytest.raises(spdreg.OutOfMemoryError):
        call()
