"""The nearest correlation matrix, by its optimality conditions and against published values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import symmetrised

import spdreg


def invalid(rng, d, noise=1.0):
    """A correlation matrix with noise on the entries outside a random mask, and that mask."""
    valid = np.corrcoef(rng.standard_normal((d, 3 * d)) + rng.standard_normal(3 * d))
    fixed = np.triu(rng.random((d, d)) < 0.15)
    fixed |= fixed.T | np.eye(d, dtype=bool)
    return np.where(fixed, valid, valid + noise * symmetrised(rng.uniform(-1, 1, (d, d)))), fixed


def assert_optimal(x, c, kept, floor):
    """Off the kept entries, X − C must be semidefinite, and in the null space of X − floor·I."""
    values, vectors = np.linalg.eigh(x)
    assert_array_equal(np.diag(x), 1)
    assert_array_equal(x, x.T)
    assert values[0] >= floor
    null, free = vectors[:, values < floor + 1e-7], np.triu(~kept)
    rows, columns = np.triu_indices(null.shape[1])
    terms = null[:, None, rows] * null[None, :, columns]
    design = (terms + terms.swapaxes(0, 1))[free]
    solution = np.linalg.lstsq(design, (x - c)[free])[0]
    assert_allclose(design @ solution, (x - c)[free], atol=1e-7 * abs(c).max())
    multiplier = np.zeros((null.shape[1],) * 2)
    multiplier[rows, columns] = solution
    assert np.linalg.eigvalsh(multiplier + multiplier.T)[0] > -1e-6 * abs(c).max()


def test_highams_example():
    x = spdreg.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert_allclose(x[0], [1, 0.7607, 0.1573], atol=5e-5)


@pytest.mark.parametrize("d", [6, 25])
@pytest.mark.parametrize("noise", [1.5, 100])
@pytest.mark.parametrize("floor", [0, 1e-8, 0.05])
def test_the_result_is_optimal(rng, d, noise, floor):
    c, _ = invalid(rng, d, noise)
    x, info = spdreg.nearest_correlation(c, min_eigenvalue=floor, full_output=True)
    assert_optimal(x, c, np.eye(d, dtype=bool), floor)
    assert info.converged
    assert info.objective == pytest.approx(np.linalg.norm(x - c))


@pytest.mark.parametrize("floor", [0, 1e-8, 0.05])
def test_fixed_entries_are_kept(rng, floor):
    c, fixed = invalid(rng, 25)
    x = spdreg.nearest_correlation(c, fixed=np.triu(fixed), min_eigenvalue=floor)
    assert_array_equal(
        x[fixed & ~np.eye(25, dtype=bool)], symmetrised(c)[fixed & ~np.eye(25, dtype=bool)]
    )
    assert_optimal(x, c, fixed, floor)


def test_the_survey_matrix(real_data):
    data = real_data("invalid_correlation")
    for fixed, distance in (None, 0.055051), (data["fixed"], 0.063698):
        x = spdreg.nearest_correlation(data["C"], fixed=fixed)
        assert np.linalg.norm(x - data["C"]) == pytest.approx(distance, abs=1e-6)
        assert spdreg.is_spd(x)


def test_a_valid_matrix_is_unchanged(rng):
    c = symmetrised(invalid(rng, 8, 0)[0])
    np.fill_diagonal(c, 1)
    assert_array_equal(spdreg.nearest_correlation(c), c)


def test_a_diagonal_near_one_is_replaced(rng):
    c = invalid(rng, 8)[0]
    found = spdreg.nearest_correlation(c + np.diag(rng.uniform(-0.1, 0.1, 8)))
    assert_allclose(found, spdreg.nearest_correlation(c), atol=1e-9)


@pytest.mark.parametrize("tol", [1e-8, 1e-6, 1e-2, 10])
@pytest.mark.parametrize("floor", [1e-8, 0.05])
def test_a_loose_tolerance_still_gives_a_correlation_matrix(rng, tol, floor):
    for _ in range(10):
        c, mask = invalid(rng, 10, 1.5)
        for fixed in None, mask:
            options = {"fixed": fixed, "min_eigenvalue": floor, "tol": tol}
            x, info = spdreg.nearest_correlation(c, **options, full_output=True)
            assert info.converged
            assert np.linalg.eigvalsh(x)[0] > floor - 1e-13


def test_a_stack_is_its_matrices(rng):
    stack = np.array([invalid(rng, 7)[0] for _ in range(10)]).reshape(2, 5, 7, 7)
    assert_array_equal(
        spdreg.nearest_correlation(stack)[1, 3], spdreg.nearest_correlation(stack[1, 3])
    )


@pytest.mark.parametrize("excess", [0.4, 1e-3, 1e-6])
def test_impossible_fixed_entries_are_refused(rng, excess):
    c, _ = invalid(rng, 8)
    c[:3, :3] = np.where(np.eye(3), 1, -0.5 - excess)
    fixed = np.zeros((8, 8), bool)
    fixed[:3, :3] = True
    with pytest.raises(spdreg.NoSolutionError, match="fix fewer"):
        spdreg.nearest_correlation(c, fixed=fixed)
    fixed[0, 1] = fixed[1, 0] = False
    assert spdreg.is_spd(spdreg.nearest_correlation(c, fixed=fixed))


def test_an_impossible_cycle_is_refused():
    c = np.array([[1, 0.9, 0, -0.9], [0.9, 1, 0.9, 0], [0, 0.9, 1, 0.9], [-0.9, 0, 0.9, 1]])
    with pytest.raises(spdreg.NoSolutionError):
        spdreg.nearest_correlation(c, fixed=c != 0)


def test_an_unfinished_solve_is_still_a_correlation_matrix(rng):
    with pytest.warns(spdreg.ConvergenceWarning):
        x = spdreg.nearest_correlation(invalid(rng, 20, 3)[0], max_iter=1)
    assert spdreg.is_spd(x)
    assert_array_equal(np.diag(x), 1)


def test_no_tolerance_ends_at_the_rounding_floor(rng):
    info = spdreg.nearest_correlation(invalid(rng, 20)[0], tol=0, full_output=True)[1]
    assert info.status == "rounding_floor"
    assert info.residual < 1e-13


def test_labels_are_kept_and_aligned(rng):
    c, fixed = invalid(rng, 5, 2)
    frame, mask = (pd.DataFrame(a, list("abcde"), list("abcde")) for a in (c, fixed))
    got = spdreg.nearest_correlation(frame, fixed=mask.iloc[::-1, ::-1])
    assert list(got.index) == list(got.columns) == list("abcde")
    assert_array_equal(got, spdreg.nearest_correlation(c, fixed=fixed))


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("fixed", np.ones(3, bool)),
        ("fixed", np.full((3, 3), 0.5)),
        ("min_eigenvalue", 1),
        ("min_eigenvalue", -1e-3),
        ("min_eigenvalue", np.nan),
        ("C", np.triu(np.ones((3, 3)))),
        ("C", 1e9 * np.eye(3)),
        ("C", 1e-4 * (np.eye(3) + 1)),
        ("C", np.diag([1, 1.5, 1])),
        ("C", 0.5 * (1 - np.eye(3))),
        ("C", np.where(np.eye(3), 1, 1e9)),
    ],
)
def test_bad_arguments_are_named(argument, value):
    with pytest.raises(spdreg.InputError) as caught:
        spdreg.nearest_correlation(**{"C": np.ones((3, 3)), argument: value})
    assert caught.value.argument == argument


def test_a_fixed_correlation_of_one_is_not_passed_off_as_solved(rng):
    c, fixed = invalid(rng, 10, 2)[0], np.zeros((10, 10), bool)
    c[0, 1] = c[1, 0] = fixed[0, 1] = 1
    with pytest.raises(spdreg.NoSolutionError):
        spdreg.nearest_correlation(c, fixed=fixed)
    with pytest.warns(spdreg.ConvergenceWarning, match="no room"):
        x = spdreg.nearest_correlation(c, fixed=fixed, min_eigenvalue=0)
    assert_allclose(x[0], x[1], atol=1e-3)


def test_a_singular_matrix_is_valid_without_a_floor():
    assert_array_equal(spdreg.nearest_correlation(np.ones((4, 4)), min_eigenvalue=0), 1)
