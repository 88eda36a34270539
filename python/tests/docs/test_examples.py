"""Every example runs and shows what the manual says, and so does the reproduction."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image, pyplot
from support import ROOT

import spdreg

pyplot.switch_backend("agg")
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


def tour(solves, A, **_):
    for result in solves.values():
        np.testing.assert_allclose(result.x @ result.x, A, atol=1e-6)


def eeg_pyriemann(accuracy, **_):
    assert accuracy["spdreg"][0] > max(accuracy["OAS"][0], accuracy["sample covariance"][0])


def portfolio(risk, **_):
    assert np.less([risk["spdreg, blend"], risk["spdreg, Student-t"]], risk["Ledoit-Wolf"]).all()


def qda_few_rows(accuracy, tasks, **_):
    for task in tasks:
        ours, theirs = accuracy[task, "spdreg's QDA"], accuracy[task, "LDA with Ledoit-Wolf"]
        assert np.greater(ours, np.subtract(theirs, 0.03)).all()


def robust_scatter(errors, **_):
    assert max(errors["Student-t"], errors["Tyler"]) < errors["Gaussian"] / 3


def tensor_field(errors, mask, **_):
    assert len(errors["Simulated"]) < len(errors["Riemannian mean"]) == mask.sum()
    for name in "Log-Euclidean mean", "Riemannian mean":
        assert errors[name].mean() < 0.8 * errors["Arithmetic mean"].mean()


def custom_regulariser(problems, results, samples, **_):
    """The minimiser clips the eigenvalues s where the pull ∑(s/x - 1) on each end is ±β."""
    s = np.linalg.eigvalsh(samples.T @ samples / len(samples))
    assert problems["β = 4"].certificate.global_optimum
    pulls = s / np.linalg.eigvalsh(results["β = 4"].x) - 1
    np.testing.assert_allclose([pulls.clip(0).sum(), pulls.clip(max=0).sum()], [4, -4], rtol=1e-6)


def sparse_graph(correlations, precision, weights, best, **_):
    """The fitted correlations miss the sample's by the weight on an edge, and by less off it."""
    miss, edges = abs(np.linalg.inv(precision) - correlations), np.triu(precision, 1) != 0
    assert 30 <= edges.sum() < 155
    np.testing.assert_allclose([miss[edges].min(), miss.max()], weights[best], rtol=1e-7)


def channels_by_time(problem, losses, **_):
    assert problem.certificate.global_optimum
    assert losses["Kronecker"] < losses["Ledoit-Wolf"] - 100


def metric_learning(scores, **_):
    assert scores["trace, for low rank"] > 0.98


def kernel_learning(scores, **_):
    assert scores["After 100 pairs"] > scores["RBF kernel"] + 0.05


# Each takes its script's variables.
CHECKS = {
    check.__name__: check
    for check in (
        tour,
        eeg_pyriemann,
        portfolio,
        qda_few_rows,
        robust_scatter,
        tensor_field,
        custom_regulariser,
        sparse_graph,
        channels_by_time,
        metric_learning,
        kernel_learning,
    )
}


@pytest.fixture
def run_script(monkeypatch, tmp_path):
    """A function that runs a script in a new process, and returns what it printed."""
    monkeypatch.setenv("PYTHONPATH", str(Path(spdreg.__file__).parents[1]))
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.delenv("SPDREG_DATA", raising=False)

    def run(*command):
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, capture_output=True, timeout=300, check=False
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return done.stdout

    return run


def shows_something(path):
    return image.imread(path)[..., :3].std() > 0.05


@pytest.mark.parametrize("name", CHECKS)
def test_example_draws_its_result(name, monkeypatch, tmp_path):
    script = str(ROOT / f"examples/{name}.py")
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path / "new")])
    variables = runpy.run_path(script, run_name="__main__")
    pyplot.close("all")
    CHECKS[name](**variables)
    assert shows_something(tmp_path / f"new/{name}.png")


def test_demo(capsys):
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    assert "karcher_fp and sdiv" in capsys.readouterr().out


@pytest.mark.parametrize(
    "script", [s for s in SCRIPTS if s.stem not in [*CHECKS, "demo"]], ids=lambda s: s.stem
)
def test_other_example_runs(script, run_script, tmp_path):
    assert run_script(script, tmp_path)
    assert shows_something(tmp_path / f"{script.stem}.png")


def test_every_example_is_in_the_manual():
    page = (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    assert [script.name for script in SCRIPTS if script.name not in page] == []


def test_quick_reproduction(run_script, tmp_path):
    run_script(ROOT / "benchmarks/reproduce/run.py", "--quick", "--output", tmp_path)
    lines = (tmp_path / "results.md").read_text(encoding="utf-8").splitlines()
    verdicts = {line.split(" | ")[0][2:]: line.split()[-2] for line in lines if line[:1] == "|"}
    # Those that depend on neither the clock nor the size.
    expected = {
        "Table 2, for β = 1, 2 and 10": "yes",
        "Algorithms 2-4 reach the global optimum": "yes",
        "A penalty can stand for a ball": "yes",
        "There RGD and RCG fail, at 129.8 and 126.3": "no",
        "The fixed point is the Karcher mean": "no",
    }
    assert {claim: verdicts[claim] for claim in expected} == expected
    pictures = list(tmp_path.glob("*.png"))
    assert len(pictures) == 7
    assert all(map(shows_something, pictures))
