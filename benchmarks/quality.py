"""Out-of-sample quality of the estimators on real data, beside peers and linear controls.

Usage: SPDREG_DATA=folder python benchmarks/quality.py [portfolio] [qda] [eeg]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import threadpoolctl
from harness import Array, eeg_covariances, real_data
from pyriemann.estimation import Shrinkage as IdentityShrinkage
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from spdreg.estimators import QDA, OptimisticCovariance, OptimisticQDA, Shrinkage, TangentSpace

WINDOWS = [("ftse100_64", 40), ("ftse100_64", 126), ("ftse100_64", 252), ("sp500_20", 63)]
POSTER_SETS = (
    "australian banknote climate fourclass german haberman heart housing mammographic pima"
)


def table(
    title: str,
    columns: Iterable[str],
    estimators: dict[str, Any],
    cells: Callable[[Any], Iterable[str]],
) -> None:
    """Print a Markdown table with one estimator a row."""
    header = [title, *columns]
    print("\n| " + " | ".join(header) + " |\n|---|" + "--:|" * (len(header) - 1))
    for name, estimator in estimators.items():
        print("| " + " | ".join([name, *cells(estimator)]) + " |", flush=True)


def volatility(estimator: Any, returns: Array, n: int) -> float:
    """Return the annualised volatility, in %, of minimum-variance portfolios held for 21 days."""
    held = []
    for today in range(756, len(returns) - 20, 21):
        covariance = estimator.fit(returns[today - n : today]).covariance_
        weights = np.linalg.solve(covariance, np.ones(len(covariance)))
        held.append(returns[today : today + 21] @ weights / weights.sum())
    return float(100 * np.sqrt(252) * np.std(held))


def portfolio() -> None:
    """Compare covariance estimators by the risk of the portfolios that they choose."""
    archives = {name: real_data(f"returns_{name}") for name in dict(WINDOWS)}
    if None in archives.values():
        return
    returns = {name: archive["returns"].astype(float) for name, archive in archives.items()}
    estimators = {
        "`OptimisticCovariance()`": OptimisticCovariance(),
        'control: `method="linear"`': OptimisticCovariance(method="linear"),
        '`family="t"`': OptimisticCovariance(family="t"),
        "scikit-learn `LedoitWolf`": LedoitWolf(),
    }
    table(
        "Volatility, %",
        [f"{name}, n={n}" for name, n in WINDOWS],
        estimators,
        lambda e: [f"{volatility(e, returns[name], n):.2f}" for name, n in WINDOWS],
    )


def accuracies(estimator: Any, x: Array, y: Any, train_size: float, repeats: int) -> Array:
    """Return the accuracy on each stratified split, or NaN where the fit raises."""
    scores = np.full(repeats, np.nan)
    for i in range(repeats):
        x_train, x_test, y_train, y_test = train_test_split(
            x, y, train_size=train_size, stratify=y, random_state=1000 + i
        )
        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            model = make_pipeline(StandardScaler(), clone(estimator)).fit(x_train, y_train)
            scores[i] = model.score(x_test, y_test)
    return scores


def qda() -> None:
    """Compare classifiers by their mean accuracy over thirteen tables."""
    if (archive := real_data("uci14")) is None:
        return
    names = sorted({key[:-2] for key in archive} - {"diabetic"})  # that one repeats pima
    poster = np.isin(names, POSTER_SETS.split())

    def summary(scores: Array) -> str:
        failures = np.isnan(scores).sum()
        return (
            f"{failures} of {scores.size} fits raise" if failures else f"{100 * scores.mean():.1f}"
        )

    def cells(estimator: Any) -> list[str]:
        most, few = (
            np.array(
                [accuracies(estimator, archive[f"{n}_X"], archive[f"{n}_y"], *split) for n in names]
            )
            for split in ((0.75, 10), (50, 20))
        )
        return [summary(most), summary(few), summary(most[poster])]

    estimators = {
        "`QDA()`": QDA(),
        'control: `method="linear"`': QDA(method="linear"),
        "`OptimisticQDA()`": OptimisticQDA(),
        "scikit-learn QDA": QuadraticDiscriminantAnalysis(),
        "scikit-learn QDA, Ledoit-Wolf": QuadraticDiscriminantAnalysis(
            solver="eigen", shrinkage="auto"
        ),
        "scikit-learn LDA, Ledoit-Wolf": LinearDiscriminantAnalysis(
            solver="lsqr", shrinkage="auto"
        ),
    }
    table("Accuracy, %", ["13 sets, 75%", "13 sets, 50 rows", "10 sets, 75%"], estimators, cells)


def eeg() -> None:
    """Compare shrinkage before a tangent-space classifier, across each subject's two recordings."""
    if (covs := eeg_covariances()) is None:
        return
    archive = real_data("ssvep_covs")
    y, subjects, recordings = archive["y"], archive["subject"], archive["recording"]

    def cells(first: Any) -> list[str]:
        model, scores = make_pipeline(first, TangentSpace(), LogisticRegression(max_iter=1000)), []
        for subject in np.unique(subjects):
            one, other = ((subjects == subject) & (recordings == r) for r in (0, 1))
            for train, test in (one, other), (other, one):
                scores.append(model.fit(covs[train], y[train]).score(covs[test], y[test]))
        return [f"{100 * np.mean(scores):.1f}"]

    estimators = {
        "`Shrinkage(beta=30)`": Shrinkage(beta=30),
        'control: `method="linear"`': Shrinkage(beta=30, method="linear"),
        "`Shrinkage()`, β=10": Shrinkage(),
        "pyRiemann `Shrinkage()`": IdentityShrinkage(),
        "no shrinkage": "passthrough",
    }
    table("EEG accuracy, %", ["24 splits"], estimators, cells)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (portfolio, qda, eeg)}
    with threadpoolctl.threadpool_limits(1):
        for job_name in sys.argv[1:] or jobs:
            jobs[job_name]()
