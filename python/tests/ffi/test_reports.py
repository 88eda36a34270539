"""What a call reports beside its result: errors and warnings as fields, and flags."""

import pickle

import numpy as np
import pytest

import spdreg
from spdreg import model as m
from spdreg._errors import column_field, finding, name_columns, restated


def test_an_error_keeps_its_fields_through_a_pickle():
    mats = np.tile(np.eye(3), (2, 4, 1, 1))
    mats[1, 2, 0, 2] = np.nan
    with pytest.raises(spdreg.InputError) as caught:
        spdreg.logm(mats)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.argument, error.index, error.column) == ("A", (1, 2), 2)
    assert str(error) == str(caught.value)
    assert str(error).startswith("A[1, 2] is not finite")
    outer = restated(error, argument="X", index=6)
    name_columns(outer, "xyz")
    assert str(outer).startswith("X[6] ")
    assert "in matrix 6," in str(outer)
    assert "column 'z'" in str(outer)
    assert outer.column == "z"


def test_a_label_stays_text():
    detail = f"has columns {column_field(0)} and {column_field(1)}"
    warning = finding(spdreg.DataWarning, "X", detail, labels=[column_field(1), r"\1"])
    assert str(warning) == r"X has columns '{column:1}' and '\\1'"


def test_no_solution_carries_the_last_iterate():
    X, seen = m.Variable(3), []
    with pytest.raises(spdreg.NoSolutionError) as caught:
        m.Problem(m.trace(X) + m.logdet(X)).solve(callback=lambda x, _: seen.append(x))
    x = pickle.loads(pickle.dumps(caught.value)).x
    assert np.linalg.slogdet(x)[1] < -10
    np.testing.assert_array_equal(x, seen[-1])


def test_flags():
    X = m.Variable(2)
    convex = m.trace(X) - m.logdet(X)
    assert not m.Problem(convex).solve().stationary_only
    result = m.Problem(convex - 0.1 * m.sdiv(X, np.eye(2))).solve()
    assert result.stationary_only
    # As release 0.1.0 stored it.
    flags = "stationary_only", "stalled", "at_singular", "at_infinite"
    old = {k: v for k, v in vars(result).items() if k not in flags}
    old["method"] += "; stationary point only"
    loaded = object.__new__(type(result))
    loaded.__setstate__(old)
    assert loaded.stationary_only
    assert not loaded.stalled
