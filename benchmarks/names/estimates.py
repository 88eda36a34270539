"""The estimators, as functions and as classes, and their forms for Dask."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from nilearn.connectome import ConnectivityMeasure
from pyriemann import classification, estimation, preprocessing, tangentspace
from scipy.stats import multivariate_normal
from skfolio.moments import LedoitWolf as PortfolioLedoitWolf
from sklearn.covariance import LedoitWolf, ShrunkCovariance, ledoit_wolf, shrunk_covariance
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV
from statsmodels.robust.covariance import cov_tyler

import spdreg
from names.inputs import Case, Inputs
from spdreg import distributed
from spdreg import estimators as e


def _other_method(ours: Callable[[], Any], against: str, peer: Callable[[], Any]) -> Case:
    return Case(ours, against, peer, None)


def functions(data: Inputs) -> dict[str, Case]:
    x, covs = data.returns, data.covs
    growth, priors = 1 + x / 100, spdreg.covariance(np.array([x[:60], x[-60:]]))
    linear, centred = partial(ledoit_wolf, x), x - np.median(x, axis=0)
    robust = partial(cov_tyler, centred, maxiter=1000, eps=1e-10)
    families = {
        "covariance": (partial(spdreg.covariance, x), "`ledoit_wolf`", linear),
        "optlik_gauss": (partial(spdreg.optlik_gauss, x, beta=1), "`ledoit_wolf`", linear),
        "optlik_lognormal": (
            partial(spdreg.optlik_lognormal, growth, beta=1),
            "`ledoit_wolf`",
            lambda: ledoit_wolf(np.log(growth)),
        ),
        "optlik_t": (partial(spdreg.optlik_t, x, beta=1), "`cov_tyler`", robust),
        "optlik_tyler": (partial(spdreg.optlik_tyler, x, beta=1), "`cov_tyler`", robust),
        "optlik_kotz": (partial(spdreg.optlik_kotz, x, beta=1, kappa=0.7), "`cov_tyler`", robust),
        "tyler": (partial(spdreg.tyler, centred, location=0), "`cov_tyler`", robust),
        "shrink": (
            partial(spdreg.shrink, covs, beta=3),
            "`shrunk_covariance`",
            partial(shrunk_covariance, covs),
        ),
        "optimistic_score": (
            partial(spdreg.optimistic_score, x, priors, beta=3),
            "SciPy's `logpdf`",
            lambda: [multivariate_normal(x.mean(axis=0), p).logpdf(x).mean() for p in priors],
        ),
    }
    return {name: _other_method(*parts) for name, parts in families.items()}


def _job(estimator: Any, method: str, x: Any, y: Any = None) -> Callable[[], Any]:
    return lambda: getattr(estimator.fit(x, y), method)(x)


def classes(data: Inputs) -> dict[str, Case]:
    x, covs, labels = data.returns, data.covs, data.labels
    shrunk_qda = QuadraticDiscriminantAnalysis(solver="eigen", shrinkage="auto")
    search = GridSearchCV(ShrunkCovariance(), {"shrinkage": np.geomspace(1e-3, 1, 10)})
    same = {
        "MDM": (e.MDM(), classification.MDM(), "transform", covs, labels),
        "TangentSpace": (e.TangentSpace(), tangentspace.TangentSpace(), "transform", covs),
    }
    alike = {
        "BlendedCovariance": (e.BlendedCovariance(), LedoitWolf(), "score", x),
        "OptimisticCovariance": (e.OptimisticCovariance(), search, "score", x),
        "for_skfolio": (e.for_skfolio(e.BlendedCovariance()), PortfolioLedoitWolf(), "score", x),
        "QDA": (e.QDA(), shrunk_qda, "predict", data.table, data.classes),
        "OptimisticQDA": (e.OptimisticQDA(), shrunk_qda, "predict", data.table, data.classes),
        "Covariances": (e.Covariances(), estimation.Covariances("oas"), "transform", data.trials),
        "Shrinkage": (e.Shrinkage(), estimation.Shrinkage(), "transform", covs),
        "Recenter": (e.Recenter(), preprocessing.Whitening("riemann"), "transform", covs),
        "SignalSubspace": (e.SignalSubspace(), preprocessing.Whitening(), "transform", covs),
        "Connectivity": (
            e.Connectivity(),
            ConnectivityMeasure(kind="tangent"),
            "transform",
            data.trials[:40].swapaxes(1, 2),
        ),
    }
    cases = {}
    for name, (ours, peer, *job) in (same | alike).items():
        against = f"{type(peer).__module__.partition('.')[0]} `{type(peer).__name__}`"
        tolerance = 1e-6 if name in same else None
        cases[name] = Case(_job(ours, *job), against, _job(peer, *job), tolerance)

    small = covs[:, :8, :8]
    power, pairs = small[:, 0, 0] + small[:, 1, 2], np.stack([x[1:, :8], x[:-1, :8]], axis=1)
    gaps = pairs[:, 0] - pairs[:, 1]
    squares, products = abs(gaps).sum(axis=1) ** 2, gaps[:, None] * gaps[..., None]
    for estimator, given, features, y in (
        (e.SPDRegression(), small, small, power),
        (e.MahalanobisRegression(), pairs, products, squares),
    ):
        ridge = _job(RidgeCV(), "predict", features.reshape(len(y), -1), y)
        cases[type(estimator).__name__] = _other_method(
            _job(estimator, "predict", given, y), "sklearn `RidgeCV`", ridge
        )
    return {f"estimators.{name}": case for name, case in cases.items()}


def chunks(data: Inputs) -> dict[str, Case]:
    """Compare Dask's threads on four chunks with the same call in memory."""
    calls: dict[str, tuple[Any, dict[str, Any]]] = {
        "mean": (data.covs, {}),
        "pairwise_distance": (data.covs[:40], {}),
        "optlik_gauss": (data.returns, {"beta": 1}),
        "optlik_t": (data.returns, {"beta": 1, "nu": 5}),
        "optlik_tyler": (data.returns, {"beta": 1}),
        "optlik_kotz": (data.returns, {"beta": 1, "kappa": 0.7}),
    }

    def case(name: str, x: Any, options: dict[str, Any]) -> Case:
        lazy = da.from_array(x, (-(-len(x) // 4), *x.shape[1:]))
        ours, whole = (getattr(module, name) for module in (distributed, spdreg))
        return Case(
            lambda: np.asarray(ours(lazy, **options)), "in memory", partial(whole, x, **options)
        )

    return {f"distributed.{name}": case(name, *call) for name, call in calls.items()}
