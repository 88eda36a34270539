"""Out-of-sample quality of the estimators on real data, beside peers and linear controls.

Usage: SPDREG_DATA=folder python benchmarks/quality.py [portfolio] [windows] [gaps] [listings]
       [simulated] [likelihood] [qda] [eeg] [trials] [transfer]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import threadpoolctl
from harness import Array, eeg_covariances, real_data
from pyriemann.estimation import Shrinkage as IdentityShrinkage
from pyriemann.preprocessing import Whitening
from pyriemann.tangentspace import TangentSpace as PeerTangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.datasets import load_digits, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, StandardScaler

from spdreg import DataWarning
from spdreg.estimators import (
    MDM,
    QDA,
    BlendedCovariance,
    Covariances,
    OptimisticCovariance,
    OptimisticQDA,
    Recenter,
    Shrinkage,
    TangentSpace,
)

WINDOWS = [("ftse100_64", 40), ("ftse100_64", 126), ("ftse100_64", 252), ("sp500_20", 63)]
OTHER_WINDOWS = [("ftse100_64", 63), ("ftse100_64", 504), ("sp500_20", 21), ("sp500_20", 252)]
HOLDING_DAYS = 21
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


def least_variance(covariance: Array) -> Array:
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()


def risk(
    estimator: Any, returns: Array, n: int, hide: Callable[[Array], Array] = np.asarray
) -> str:
    """Return the volatility of minimum-variance portfolios, and in brackets the forecast of risk.

    The first is annualised, in %. The second is the mean ratio of an equal-weight portfolio's
    volatility under the estimate to its volatility in the same rows, before any were hidden.
    """
    held, forecasts = [], []
    for today in range(756, len(returns) - HOLDING_DAYS + 1, HOLDING_DAYS):
        past = returns[today - n : today]
        covariance = estimator.fit(hide(past)).covariance_
        held.append(returns[today : today + HOLDING_DAYS] @ least_variance(covariance))
        forecasts.append(np.sqrt(covariance.mean()) / past.mean(axis=1).std(ddof=1))
    return f"{100 * np.sqrt(252) * np.std(held):.2f} ({np.mean(forecasts):.2f})"


def risk_table(cases: list[tuple[str, int]], estimators: dict[str, Any]) -> None:
    archives = {name: real_data(f"returns_{name}") for name in dict(cases)}
    if None in archives.values():
        return
    returns = {name: archive["returns"].astype(float) for name, archive in archives.items()}
    table(
        "Volatility, % (forecast)",
        [f"{name}, n={n}" for name, n in cases],
        estimators,
        lambda e: [risk(e, returns[name], n) for name, n in cases],
    )


def main_estimators() -> dict[str, Any]:
    return {
        "`BlendedCovariance()`": BlendedCovariance(),
        "with `location=0, same_units=True`": BlendedCovariance(location=0, same_units=True),
        '`OptimisticCovariance(prior="factor")`': OptimisticCovariance(prior="factor"),
        "`OptimisticCovariance()`": OptimisticCovariance(),
        "scikit-learn `LedoitWolf`": LedoitWolf(store_precision=False),
    }


def portfolio() -> None:
    """Compare covariance estimators by the risk of the portfolios that they choose."""
    more = {
        "`BlendedCovariance(heavy_tails=True)`": BlendedCovariance(heavy_tails=True),
        'control: `method="linear"`': OptimisticCovariance(method="linear"),
        '`family="t"`': OptimisticCovariance(family="t"),
    }
    risk_table(WINDOWS, main_estimators() | more)


def windows() -> None:
    """Repeat that on windows that played no part in the design of the blend."""
    risk_table(OTHER_WINDOWS, main_estimators())


class FilledLedoitWolf(LedoitWolf):
    """Ledoit-Wolf, with each column's mean in its gaps."""

    def fit(self, X: Array, y: object = None) -> Any:
        return super().fit(np.where(np.isnan(X), np.nanmean(X, axis=0), X))


def scattered_gaps(past: Array, rng: np.random.Generator) -> Array:
    """Hide a fifth of the entries."""
    return np.where(rng.random(past.shape) < 0.2, np.nan, past)


def late_listings(past: Array, rng: np.random.Generator) -> Array:
    """Hide the first 50% to 90% of the rows of a quarter of the stocks."""
    n, d = past.shape
    starts = np.where(rng.permutation(d) < d // 4, n * rng.uniform(0.5, 0.9, d), 0).astype(int)
    return np.where(np.arange(n)[:, None] < starts, np.nan, past)


def gaps() -> None:
    """Compare estimators on the FTSE with entries hidden. All get the same masks."""
    if (archive := real_data("returns_ftse100_64")) is None:
        return
    returns = archive["returns"].astype(float)
    cases = [(hide, n) for hide in (scattered_gaps, late_listings) for n in (40, 126, 252)]
    estimators = {
        "`BlendedCovariance`": BlendedCovariance(nan_policy="omit"),
        "`LedoitWolf`, gaps filled with the mean": FilledLedoitWolf(store_precision=False),
    }
    table(
        "Volatility, % (forecast)",
        [f"{hide.__name__}, n={n}" for hide, n in cases],
        estimators,
        lambda e: [
            risk(e, returns, n, partial(hide, rng=np.random.default_rng(n))) for hide, n in cases
        ],
    )


def listings() -> None:
    """Repeat the shorter windows with late listings for the tuned likelihood, which is slower."""
    if (archive := real_data("returns_ftse100_64")) is None:
        return
    returns, lengths = archive["returns"].astype(float), (40, 126)
    table(
        "Volatility, % (forecast)",
        [f"late_listings, n={n}" for n in lengths],
        {"`OptimisticCovariance`": OptimisticCovariance(nan_policy="omit")},
        lambda e: [
            risk(e, returns, n, partial(late_listings, rng=np.random.default_rng(n)))
            for n in lengths
        ],
    )


def factor_market(rng: np.random.Generator, d: int, sectors: int) -> Array:
    """Return the daily covariance of stocks with a market, sectors and risks of their own."""
    loadings = [0.01 * rng.normal(1, 0.3, d)]
    loadings += [
        0.006 * rng.normal(1, 0.3, d) * (np.arange(d) % sectors == k) for k in range(sectors)
    ]
    return np.transpose(loadings) @ loadings + np.diag((0.015 * rng.lognormal(0, 0.3, d)) ** 2)


def simulated() -> None:
    """Compare the true risk with 500 simulated stocks, over five draws of 252 rows."""
    cases = {"one factor": (0, np.inf), "ten sectors": (10, np.inf), "sectors, ν=5": (10, 5)}

    def true_risk(estimator: Any, sectors: int, nu: float, seed: int) -> float:
        rng = np.random.default_rng(seed)
        truth = factor_market(rng, 500, sectors)
        returns = rng.standard_normal((252, 500)) @ np.linalg.cholesky(truth).T
        if nu < np.inf:
            returns *= np.sqrt((nu - 2) / rng.chisquare(nu, (252, 1)))
        weights = least_variance(truth if estimator is None else estimator.fit(returns).covariance_)
        return float(100 * np.sqrt(252 * weights @ truth @ weights))

    table(
        "True volatility, %",
        cases,
        main_estimators() | {"the true covariance": None},
        lambda e: [
            f"{np.mean([true_risk(e, *case, seed) for seed in range(5)]):.2f}"
            for case in cases.values()
        ],
    )


def likelihood() -> None:
    """Compare the mean held-out log likelihood, on the columns that vary in the training rows."""
    if (archive := real_data("fmri_roi")) is None:
        return
    rng, series = np.random.default_rng(0), archive["X"].astype(float)

    def shuffled(x: Array) -> list[Array]:
        return [rng.permutation(x) for _ in range(10)]

    cases = {
        "wine, n=20": (shuffled(load_wine().data), 20),
        "fMRI, n=100": ([np.roll(series, 25 * k, axis=0) for k in range(10)], 100),
        "digits, n=40": (shuffled(load_digits().data), 40),
        "digits, n=200": (shuffled(load_digits().data), 200),
    }

    def score(estimator: Any, x: Array, n: int) -> float:
        x = x[:, np.ptp(x[:n], axis=0) > 0]
        return float(estimator.fit(x[:n]).score(x[n:]))

    estimators = {
        "`BlendedCovariance()`": BlendedCovariance(),
        "`BlendedCovariance(same_units=True)`": BlendedCovariance(same_units=True),
        "`OptimisticCovariance()`": OptimisticCovariance(),
        '`OptimisticCovariance(prior="identity")`': OptimisticCovariance(prior="identity"),
        "scikit-learn `LedoitWolf`": LedoitWolf(),
    }
    table(
        "Log likelihood",
        cases,
        estimators,
        lambda e: [
            f"{np.mean([score(e, x, n) for x in splits]):.1f}" for splits, n in cases.values()
        ],
    )


def split_scores(estimator: Any, x: Array, y: Any, train_size: float, repeats: int) -> Array:
    """Return the accuracy and the log loss on each stratified split, or NaN where a fit raises."""
    scores = np.full((repeats, 2), np.nan)
    for i in range(repeats):
        x_train, x_test, y_train, y_test = train_test_split(
            x, y, train_size=train_size, stratify=y, random_state=1000 + i
        )
        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            model = make_pipeline(StandardScaler(), clone(estimator)).fit(x_train, y_train)
            scores[i] = model.score(x_test, y_test), log_loss(y_test, model.predict_proba(x_test))
    return scores


def qda() -> None:
    """Compare classifiers by their mean accuracy and log loss over thirteen tables."""
    if (archive := real_data("uci14")) is None:
        return
    names = sorted({key[:-2] for key in archive} - {"diabetic"})  # that one repeats pima
    poster = np.isin(names, POSTER_SETS.split())

    def summary(scores: Array, form: str) -> str:
        failures = np.isnan(scores).sum()
        return f"{failures} of {scores.size} fits raise" if failures else f"{scores.mean():{form}}"

    def cells(estimator: Any) -> list[str]:
        tables = [(archive[f"{name}_X"], archive[f"{name}_y"]) for name in names]
        most, few = (
            np.array([split_scores(estimator, x, y, *split) for x, y in tables])
            for split in ((0.75, 10), (50, 20))
        )
        accuracies = [summary(100 * part[..., 0], ".1f") for part in (most, few, most[poster])]
        return [*accuracies, summary(few[..., 1], ".2f")]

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
    columns = ["13 sets, 75%", "13 sets, 50 rows", "10 sets, 75%", "Log loss, 50 rows"]
    table("Classifier", columns, estimators, cells)


def eeg_accuracy(covs: Array, *steps: Any) -> str:
    """Return the mean accuracy in %, from one recording of a subject to the other."""
    archive = real_data("ssvep_covs")
    y, subjects, recordings = archive["y"], archive["subject"], archive["recording"]
    model, scores = make_pipeline(*steps), []
    for subject in np.unique(subjects):
        one, other = ((subjects == subject) & (recordings == r) for r in (0, 1))
        for train, test in (one, other), (other, one):
            scores.append(model.fit(covs[train], y[train]).score(covs[test], y[test]))
    return f"{100 * np.mean(scores):.1f}"


def transfer() -> None:
    """Compare recentring with and without the test recording's own, unlabelled, trials."""
    if (covs := eeg_covariances()) is None:
        return
    centroid, logistic = (Normalizer(), NearestCentroid()), LogisticRegression(max_iter=1000)

    def ours(shrinkage: float) -> Callable[[bool], Any]:
        return lambda update: (
            Recenter(shrinkage=shrinkage, update=update),
            TangentSpace(tsupdate=update),
            *centroid,
        )

    pipelines = {f"`Recenter(shrinkage={s})`": ours(s) for s in (0.9, 0.7, 0.5, 0)} | {
        "`Recenter(shrinkage=0.9)`, `MDM`": lambda update: (
            Recenter(shrinkage=0.9, update=update),
            MDM(),
        ),
        "pyRiemann `Shrinkage`, `TangentSpace`, logistic": lambda update: (
            IdentityShrinkage(),
            PeerTangentSpace(tsupdate=update),
            logistic,
        ),
        "pyRiemann `Whitening`, `Shrinkage(0.7)`, the same": lambda update: (
            Whitening("riemann"),
            IdentityShrinkage(0.7),
            PeerTangentSpace(tsupdate=update),
            logistic,
        ),
    }
    table(
        "EEG accuracy, %",
        ["each trial alone", "with updates"],
        pipelines,
        lambda steps: [eeg_accuracy(covs, *steps(update)) for update in (False, True)],
    )


def eeg() -> None:
    """Compare shrinkage before a tangent-space classifier, across each subject's two recordings."""
    if (covs := eeg_covariances()) is None:
        return

    def cells(first: Any) -> list[str]:
        return [eeg_accuracy(covs, first, TangentSpace(), LogisticRegression(max_iter=1000))]

    estimators = {
        "`Shrinkage(beta=30)`": Shrinkage(beta=30),
        'control: `method="linear"`': Shrinkage(beta=30, method="linear"),
        "`Shrinkage()`, β=10": Shrinkage(),
        "pyRiemann `Shrinkage()`": IdentityShrinkage(),
        "no shrinkage": "passthrough",
    }
    table("EEG accuracy, %", ["24 splits"], estimators, cells)


def motor_imagery() -> tuple[Array, Array, list[tuple[Array, Array]]]:
    """Return trials, labels and splits: two tasks of two classes, with each session held out."""
    archive = real_data("physionet_mi_s001")
    y, sessions = archive["y"], archive["session"]
    splits = [
        ((y // 2 == task) & (sessions != held), (y // 2 == task) & (sessions == held))
        for task in (0, 1)
        for held in np.unique(sessions)
    ]
    return archive["X"].astype(float), y, splits


def flicker() -> tuple[Array, Array, list[tuple[Array, Array]]]:
    """Return SSVEP trials in three narrow bands, labels, and splits between the two recordings."""
    archive = real_data("ssvep_trials_s03")
    rate, first = float(archive["sfreq"]), archive["recording"] == 0
    bands = [butter(4, [f - 0.5, f + 0.5], "band", fs=rate, output="sos") for f in (13, 17, 21)]
    x = np.concatenate([sosfiltfilt(band, archive["X"].astype(float)) for band in bands], axis=1)
    return x[..., int(2 * rate) :], archive["y"], [(first, ~first), (~first, first)]


def trials() -> None:
    """Compare the covariances of trials, as they are and with one training trial times 100."""
    if None in (real_data("physionet_mi_s001"), real_data("ssvep_trials_s03")):
        return
    sets = {"motor imagery": motor_imagery(), "SSVEP": flicker()}

    def accuracy(steps: list[Any], x: Array, y: Array, splits: Any, gain: float) -> str:
        scores = []
        for train, test in splits:
            training = x[train]
            training[0] *= gain
            scores.append(make_pipeline(*steps).fit(training, y[train]).score(x[test], y[test]))
        return f"{100 * np.mean(scores):.1f}"

    logistic = TangentSpace(), LogisticRegression(max_iter=1000)
    pipelines = {
        "`Covariances()`": [Covariances(), *logistic],
        '`Covariances("oas")`': [Covariances("oas"), *logistic],
        "`Covariances(beta=10)`": [Covariances(beta=10), *logistic],
        "`Covariances()`, `MDM`": [Covariances(), MDM()],
        '`Covariances("oas")`, `MDM`': [Covariances("oas"), MDM()],
    }
    table(
        "EEG accuracy, %",
        [name + state for name in sets for state in ("", ", one loud")],
        pipelines,
        lambda steps: [accuracy(steps, *data, gain) for data in sets.values() for gain in (1, 100)],
    )


if __name__ == "__main__":
    jobs = {
        job.__name__: job
        for job in (
            portfolio,
            windows,
            gaps,
            listings,
            simulated,
            likelihood,
            qda,
            eeg,
            trials,
            transfer,
        )
    }
    warnings.simplefilter("ignore", DataWarning)  # some windows have a stock that does not trade
    with threadpoolctl.threadpool_limits(1):
        for job_name in sys.argv[1:] or jobs:
            jobs[job_name]()
