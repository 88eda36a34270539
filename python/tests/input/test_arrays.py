"""Every kind of input gets the right answer, or an error that says what is wrong."""

import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support import random_spd, riemann_gap, symmetrised

import spdreg

# Each takes a stack of 6×6 matrices as the argument that its key names.
DEFINITE = {
    "A": lambda mats: spdreg.sdiv(mats, np.eye(6)),
    "B": lambda mats: spdreg.sdiv(np.eye(6), mats),
    "mats": spdreg.karcher_fp,
}
CALLS = [*DEFINITE.items(), ("A", spdreg.sqrt_cccp)]
each_call = pytest.mark.parametrize(
    ("name", "call"), CALLS, ids=["sdiv-A", "sdiv-B", "mean", "root"]
)
each_definite_call = pytest.mark.parametrize(("name", "call"), DEFINITE.items(), ids=list(DEFINITE))


@pytest.fixture
def mats(rng):
    return random_spd(rng, 6, 11)


def covariances(x):
    return symmetrised(np.swapaxes(x, -1, -2) @ x)


@each_definite_call
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_singular_matrices_are_refused_though_cholesky_takes_some(rng, mats, name, call, dtype):
    signals = rng.standard_normal((30, 100, 6)) @ mats[0]
    singular = covariances(signals - signals.mean(axis=2, keepdims=True)).astype(dtype)
    assert any(np.linalg.eigvalsh(singular.astype(float))[:, 0] > 0)
    mats = mats.astype(dtype)
    for mats[9] in singular:
        with pytest.raises(spdreg.NotPositiveDefiniteError, match=rf"{name}\[9\] has rank 5 of 6"):
            call(mats)


@each_definite_call
def test_first_flat_channel_is_named(mats, name, call):
    mats[[3, 8], 4, :] = mats[[3, 8], :, 4] = 0
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"\[3\].*channel 4") as caught:
        call(mats)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.argument, copy.index, str(copy)) == (name, 3, str(caught.value))
    assert isinstance(copy, ValueError)


@each_call
def test_indefinite_matrix(mats, name, call):
    mats[2, 0, 1] = mats[2, 1, 0] = 50
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=rf"{name}\[2\]"):
        call(mats)


@each_call
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("entry", [(0, 0), (5, 5), (1, 4), (4, 1)])
def test_non_finite_entry(mats, name, call, value, entry):
    mats[10][entry] = value
    with pytest.raises(spdreg.InputError, match=rf"{name}\[10\].*non-finite") as caught:
        call(mats)
    assert not isinstance(caught.value, spdreg.NotPositiveDefiniteError)


@each_call
@pytest.mark.parametrize("unit", [1e-140, 1.0, 1e140])
def test_asymmetry_is_refused_in_any_unit(mats, name, call, unit):
    mats[7, 2, 5] += 0.01
    with pytest.raises(spdreg.InputError, match=rf"{name}\[7\].*not symmetric"):
        call(mats * unit)


@each_call
def test_asymmetry_from_single_precision_is_accepted(mats, name, call):
    rounded = (1e9 * mats).astype(np.float32)
    rounded[:, 0, 1] = np.nextafter(rounded[:, 0, 1], np.float32(np.inf))
    assert_allclose(call(rounded), call(symmetrised(rounded.astype(float))), rtol=1e-9)


def test_index_is_in_the_users_own_axes(rng):
    a, b = random_spd(rng, 3, 2, 1, 4), random_spd(rng, 3, 5, 4)
    b[3, 1] = 0
    for first, second, words, index in [
        (a, b, r"B\[3, 1\] ", (3, 1)),
        (b, a, r"A\[3, 1\] ", (3, 1)),
        (a, np.broadcast_to(b, (2, 5, 4, 3, 3)), r"B\[0, 3, 1\] ", (0, 3, 1)),
        (a, b[3], r"B\[1\] ", 1),
        (a, b[3, 1], "B ", None),
    ]:
        with pytest.raises(spdreg.NotPositiveDefiniteError, match=f"^{words}") as caught:
            spdreg.sdiv(first, second)
        assert caught.value.index == index
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"^mats\[3, 1\] "):
        spdreg.karcher_fp(b)
    b[3, 1] = np.nan
    with pytest.raises(spdreg.InputError, match=r"^mats\[3, 1\] ") as caught:
        spdreg.karcher_fp(b)
    assert "13" not in str(caught.value)  # its place in the buffer


def memory_mapped(array, folder):
    np.save(folder / "mats.npy", array)
    return np.load(folder / "mats.npy", mmap_mode="r")


LAYOUTS = {
    "list": lambda a, _: a.tolist(),
    "frames": lambda a, _: [pd.DataFrame(m) for m in a],
    "nullable": lambda a, _: [pd.DataFrame(m).astype("Int64") for m in a],
    "int16": lambda a, _: a.astype(np.int16),
    "float32": lambda a, _: a.astype(np.float32),
    "longdouble": lambda a, _: a.astype(np.longdouble),
    "decimal": lambda a, _: np.vectorize(Decimal)(a),
    "big-endian": lambda a, _: a.astype(">f8"),
    "fortran": lambda a, _: np.asfortranarray(a),
    "strided": lambda a, _: np.repeat(a, 2, axis=2)[..., ::2],
    "reversed": lambda a, _: a[::-1].copy()[::-1],
    "read-only": lambda a, _: np.frombuffer(a.tobytes()).reshape(a.shape),
    "misaligned": lambda a, _: np.frombuffer(b"." + a.tobytes(), offset=1).reshape(a.shape),
    "memory-mapped": memory_mapped,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_change_the_answer(mats, tmp_path, layout):
    clean = np.rint(1000 * mats)
    original = clean.copy()
    given = LAYOUTS[layout](clean, tmp_path)
    for _, call in CALLS:
        assert_array_equal(call(given), call(clean))
    assert_array_equal(np.asarray(given, dtype=float), original)
    assert_array_equal(clean, original)


REFUSALS = {
    "complex": (lambda a: a + 1j * a, "not Hermitian"),
    "complex objects": (lambda a: (a + 1j).astype(object), "not Hermitian"),
    "masked": (lambda a: np.ma.masked_less(a, 0), "masked"),
    "list of masked": (lambda a: [a[0], list(np.ma.masked_less(a[1], 0))], "masked"),
    "sparse": (lambda a: scipy.sparse.csr_array(a[0]), "sparse"),
    "text": (lambda a: a.astype(str), "real numbers"),
    "dates": (lambda a: a.astype(int).astype("datetime64[s]"), "real numbers"),
    "none": (lambda a: None, "real numbers"),
    "ragged": (lambda a: [a[0], a[1, :5, :5]], "rectangular"),
    "vector": (lambda a: a[0, 0], r"shape \(6,\)"),
    "oblong": (lambda a: a[:, :5], r"shape \(11, 5, 6\)"),
    "order 0": (lambda a: a[:, :0, :0], "order 0"),
    "order too large": (lambda a: np.broadcast_to(1.0, (2, 40000, 40000)), "32768"),
}


@each_call
@pytest.mark.parametrize("kind", REFUSALS)
def test_refusal_names_its_cause(mats, name, call, kind):
    spoil, cause = REFUSALS[kind]
    with pytest.raises(spdreg.InputError, match=rf"^{name}\b.*{cause}"):
        call(spoil(mats))


def test_shapes_that_do_not_fit(mats):
    with pytest.raises(spdreg.InputError, match="B is 5x5; it must be 6x6"):
        spdreg.sdiv(mats, np.eye(5))
    with pytest.raises(spdreg.InputError, match="do not broadcast"):
        spdreg.sdiv(mats, mats[:3])
    with pytest.raises(spdreg.InputError, match="give a stack"):
        spdreg.karcher_fp(mats[0])
    with pytest.raises(spdreg.InputError, match="mats is empty"):
        spdreg.karcher_fp(mats[:0])


def test_smallest_inputs(mats):
    assert spdreg.sqrt_cccp(mats[:0]).shape == (0, 6, 6)
    assert spdreg.karcher_fp(mats[None][:0], np.ones(11)).shape == (0, 6, 6)
    assert riemann_gap(spdreg.karcher_fp(mats[:1]), mats[0]) < 1e-12
    assert spdreg.sdiv([[1]], [[4]]) == pytest.approx(np.log(5 / 4))
    assert_allclose(spdreg.sqrt_cccp([[9]]), [[3]])
    assert_allclose(spdreg.karcher_fp([[[1]], [[4]]]), [[2]])


def test_weights_act_as_repeats(mats):
    counts = np.array([2, 0, 1, 3, 0, 0, 1, 1, 1, 0, 4])
    expected = spdreg.karcher_fp(np.repeat(mats, counts, axis=0))
    for weights in (counts, pd.Series(counts), counts * 1e-300, counts * 4e307):
        assert riemann_gap(spdreg.karcher_fp(mats, weights), expected) < 1e-8


@pytest.mark.parametrize(
    "weights",
    [[0, 0, 0], [1, -1, 1], [1, np.nan, 1], [1, np.inf, 1], [1, 1], [], 1, [[1, 1, 1]] * 2],
)
def test_bad_weights(mats, weights):
    with pytest.raises(spdreg.InputError, match=r"^sample_weight"):
        spdreg.karcher_fp(mats[:3], weights)


def test_broadcasting_copies_no_stack(rng):
    a, b = random_spd(rng, 20, 2, 100)
    for pair in [(a[:, None], b), np.broadcast_arrays(a[:, None], b)]:
        tracemalloc.start()
        spdreg.sdiv(*pair)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < a.nbytes


def test_result_beyond_memory_is_refused():
    ones = np.broadcast_to(1.0, (10**7, 1, 1))
    with pytest.raises(MemoryError, match="GiB") as caught:
        spdreg.sdiv(ones[:, None], ones)
    assert isinstance(caught.value, spdreg.SpdregError)
