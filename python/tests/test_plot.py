"""What spdreg.plot draws, read back from the axes."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from matplotlib import pyplot, rc_context
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from support import random_spd, run_python

import spdreg
from spdreg import model as m
from spdreg import plot

pyplot.switch_backend("agg")


@pytest.fixture
def ax():
    return Figure(figsize=(3, 2), dpi=40).subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def outlines_of(ax):
    return np.array([path.vertices for shapes in ax.collections for path in shapes.get_paths()])


def points_of(ax):
    return np.concatenate([dots.get_offsets() for dots in ax.collections])


def report(mats, **options):
    return spdreg.karcher_fp(mats, full_output=True, **options)[1]


DRAW = {
    "convergence": lambda mats, name, **k: plot.convergence({name: report(mats)}, **k),
    "path": lambda mats, name, **k: plot.path(mats[0], label=name, **k),
    "ellipses": lambda mats, name, **k: plot.ellipses(mats, labels=name, **k),
    "embedding": lambda mats, name, **k: plot.embedding(mats, [name] * len(mats), **k),
}


@pytest.mark.parametrize("kind", DRAW)
def test_makes_a_figure_only_without_axes(rng, ax, kind):
    mats, before = random_spd(rng, 3, 5), pyplot.get_fignums()
    assert DRAW[kind](mats, "a", ax=ax) is ax
    assert pyplot.get_fignums() == before
    made = DRAW[kind](mats, "a")
    assert made.has_data()
    assert pyplot.get_fignums() == [*before, made.figure.number]
    pyplot.close(made.figure)


@pytest.mark.parametrize("kind", DRAW)
def test_labels_stay_text(rng, ax, kind):
    names, mats = ["$5 to $\\nonsense{", "_hidden", "a^b & 100%"], random_spd(rng, 3, 5)
    ax.plot([1, 2], [1, 2], label="$x^2$")
    for name in names:
        DRAW[kind](mats, name, ax=ax)
    assert legend_of(ax) == ["$x^2$", *names]
    assert [text.get_parse_math() for text in ax.get_legend().get_texts()] == [1, 0, 0, 0]
    ax.figure.savefig(io.BytesIO())
    ax.legend()  # the user's own legend must not choke on the dollars either
    ax.figure.savefig(io.BytesIO())
    with rc_context({"text.usetex": True}):
        DRAW[kind](mats, "last", ax=ax)
    assert not ax.get_legend().get_texts()[-1].get_usetex()


def test_convergence_draws_each_history(rng, ax):
    mats = random_spd(rng, 4, 6)
    infos = [report(mats), report(mats, accelerate=False)]
    plot.convergence(infos, ax=ax)
    assert legend_of(ax) == [info.method for info in infos]
    assert ax.get_yscale() == "log"
    for line, info in zip(ax.lines, infos, strict=True):
        assert_array_equal(line.get_xdata(), np.arange(1, info.n_iter + 1))
        assert_array_equal(line.get_ydata(), info.history.residual)


def test_convergence_takes_a_model_result(rng, ax):
    X, (A, B) = m.Variable(3), random_spd(rng, 3, 2)
    result = m.Problem(m.sdiv(X, A) + 2 * m.sdiv(X, B)).solve()
    plot.convergence(result, x="seconds", y="objective", ax=ax)
    expected = np.column_stack([result.history.seconds, result.history.objective])
    assert_array_equal(ax.lines[0].get_xydata(), expected)


@pytest.mark.filterwarnings("error")
def test_convergence_of_a_closed_form_is_a_point(rng, ax):
    _, info = spdreg.optlik_gauss(rng.standard_normal((9, 3)), beta=1, full_output=True)
    plot.convergence(info, ax=ax).figure.savefig(io.BytesIO())
    assert_array_equal(ax.lines[0].get_ydata(), [info.residual])


def test_path_follows_the_quadratic_formula(rng, ax):
    S, betas = random_spd(rng, 4), np.array([0, 0.5, 30])
    plot.path(S, np.eye(4), betas[::-1], ax=ax)
    for line, s in zip(ax.lines, scipy.linalg.eigvalsh(S)[::-1], strict=True):
        roots = [np.roots([1 + beta / 2, 1 - s - beta / 2, -s]).max() for beta in betas]
        assert_allclose(line.get_xydata(), np.column_stack([betas, roots]))
    assert len({line.get_color() for line in ax.lines}) == 1


def test_path_keeps_channels_in_small_units(rng, ax):
    S, units = random_spd(rng, 6), 10.0 ** np.array([-40, 30, -5, -60, 10, -5])
    plot.path(S * np.outer(units, units), beta=[1], ax=ax)
    expected = np.linalg.slogdet(spdreg.shrink(S, beta=1))[1] + 2 * np.log(units).sum()
    assert np.log([line.get_ydata() for line in ax.lines]).sum() == pytest.approx(expected)


@pytest.mark.parametrize(("options", "least"), [({}, 2), ({"metric": "thompson", "power": 1}, 3)])
def test_path_of_a_singular_matrix_starts_where_it_exists(rng, ax, options, least):
    rows = rng.standard_normal((2, 5))
    plot.path(rows.T @ rows, ax=ax, **options)
    assert least < ax.lines[0].get_xdata()[0] < 1.2 * least
    assert min(line.get_ydata().min() for line in ax.lines) > 0


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-13, 1, 1e-5], [1e70, 1e70, 1e70]])
def test_ellipses_are_level_sets(rng, ax, units):
    mats, centers = random_spd(rng, 3, 4), rng.standard_normal((4, 3))
    plot.ellipses(mats * np.outer(units, units), centers * units, n_std=2, dims=(2, 0), ax=ax)
    offsets = outlines_of(ax) / np.take(units, [2, 0]) - centers[:, None, [2, 0]]
    precisions = np.linalg.inv(mats[:, [[2], [0]], [2, 0]])
    assert_allclose(np.einsum("kpi,kij,kpj->kp", offsets, precisions, offsets), 4)
    low, high = ax.get_xlim()
    assert low <= outlines_of(ax)[..., 0].min() < outlines_of(ax)[..., 0].max() <= high


def test_field_of_ellipses_fills_its_grid(rng, ax):
    values = rng.random((2, 3))
    plot.ellipses(1e-9 * random_spd(rng, 3, 2, 3), values=values, ax=ax)
    cells = np.array([(j, i) for i in range(2) for j in range(3)])
    assert np.abs(outlines_of(ax) - cells[:, None]).max() == pytest.approx(0.48)
    assert_array_equal(ax.collections[0].get_array(), values.ravel())


def test_equal_labels_share_an_entry(rng, ax):
    labels = pd.Series([7, 3, 7, 3, 7], index=range(10, 15))
    plot.ellipses(random_spd(rng, 2, 5), labels=labels, ax=ax)
    assert legend_of(ax) == ["7", "3"]
    assert [len(shapes.get_paths()) for shapes in ax.collections] == [3, 2]
    assert len({tuple(shapes.get_edgecolor()[0]) for shapes in ax.collections}) == 2


@pytest.mark.parametrize("count", [2, 3, 20, 700])
def test_embedding_is_exact_on_a_flat(rng, ax, count):
    logs, mixing = rng.standard_normal((count, 2)), rng.standard_normal((2, 2))
    plot.embedding((mixing * np.exp(logs)[:, None]) @ mixing.T, ax=ax)
    assert_allclose(pdist(points_of(ax)), pdist(logs), atol=1e-7)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_embedding_follows_the_metric_in_any_units(rng, ax, unit):
    diagonals = rng.uniform(1, 2, (6, 2))
    plot.embedding(unit * diagonals[:, None] * np.eye(2), metric="euclid", ax=ax)
    assert_allclose(pdist(points_of(ax) / unit), pdist(diagonals))


@pytest.mark.parametrize("count", [1, 4])
def test_equal_matrices_embed_at_the_origin(ax, count):
    plot.embedding([np.eye(3)] * count, ax=ax)
    assert_array_equal(points_of(ax), np.zeros((count, 2)))


GOOD = np.array([np.eye(2), 2 * np.eye(2)])
BAD = np.array([np.eye(2), [[1, 2], [2, 1]]])


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda: plot.convergence(np.eye(2)), "info .* full_output"),
        (lambda: plot.convergence([]), "info"),
        (lambda: plot.convergence(report(GOOD), x="time"), "x is 'time'"),
        (lambda: plot.convergence(report(GOOD), y="error"), "y is 'error'"),
        (lambda: plot.path(GOOD), "S has shape"),
        (lambda: plot.path(GOOD[0], beta=1), "beta has shape"),
        (lambda: plot.path(GOOD[0], ax=[None]), "ax is a list"),
        (lambda: plot.path(np.ones((2, 2)), beta=[0, 1], method="linear"), "beta of 0"),
        (lambda: plot.ellipses(BAD), r"mats\[1\]"),
        (lambda: plot.ellipses(GOOD[:0]), "mats is empty"),
        (lambda: plot.ellipses(GOOD, dims=(1, -1)), "dims"),
        (lambda: plot.ellipses(np.eye(1)), "dims"),
        (lambda: plot.ellipses(GOOD, np.zeros((3, 2))), "centers has shape"),
        (lambda: plot.ellipses(GOOD, [0, np.nan]), "centers"),
        (lambda: plot.ellipses(GOOD, n_std=0), "n_std"),
        (lambda: plot.ellipses(GOOD, values=[1]), "values"),
        (lambda: plot.embedding(BAD), r"mats\[1\]"),
        (lambda: plot.embedding(np.repeat(BAD, [600, 1], axis=0)), r"mats\[600\]"),
        (lambda: plot.embedding(GOOD[0]), "mats has shape"),
        (lambda: plot.embedding(GOOD, ["one"]), "labels has 1"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure(draw, words):
    before = pyplot.get_fignums()
    with pytest.raises(spdreg.InputError, match=words):
        draw()
    assert pyplot.get_fignums() == before


def test_names_the_extra_without_matplotlib():
    code = """
        import sys, spdreg
        sys.modules["matplotlib"] = None
        try:
            spdreg.plot
        except ImportError as error:
            print(error)
    """
    assert "'plot' extra" in run_python(code)
