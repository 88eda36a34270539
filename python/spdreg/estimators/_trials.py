"""Transformers that give each trial of a recording a well-conditioned covariance."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, as_matrix, empty, real_view
from .._errors import InputError, NoSolutionError, bad_input, restated
from .._fit import Problem
from .._labels import Axes
from .._optlik_closed import shrink
from ..gauge import Gauge
from ._conventions import MatricesOut, conventional
from ._covariance import problem_of, search_grid
from ._geometric import _OnStacks, _stack
from ._library import covariance_of, estimate, named_priors, path_log_density, sample_covariances
from ._tuning import Fold, Level, folds

_DEFAULT_BETA = 10.0
_TRIALS_IN_SEARCH = 32


def _is_pooled(prior: object) -> bool:
    return isinstance(prior, str) and prior == "pooled"


def _own_prior(prior: Any, d: int) -> Any:
    """Return a name as it is, and a matrix as a plain array that the estimator owns."""
    return prior if isinstance(prior, str) else as_matrix(prior, "prior", d).data.copy()


def _as_x(error: InputError, trial: int | None = None) -> InputError:
    """Restate an error about covariances, or about one trial's samples, as one about X."""
    if error.argument not in ("S", "X"):
        return error
    return restated(error, argument="X", index=error.index if trial is None else trial)


@conventional(Axes.BOTH)
class Shrinkage(MatricesOut, _OnStacks):
    """Shrink each of a stack of covariances toward a prior, by `spdreg.shrink`.

    Parameters
    ----------
    prior : array_like of shape (d, d) or str, default "pooled"
        "pooled" is the arithmetic mean of the matrices in ``fit``, shrunk toward its diagonal
        if it is singular. Other names are as in `spdreg.shrink`.
    beta : float, default 10
        The weight of the penalty. Singular matrices need more than 2.
    radius : float, optional
        A ball in place of the penalty.
    metric, power, method
        As in `spdreg.shrink`.

    Attributes
    ----------
    prior_ : ndarray of shape (d, d), or str
        The prior, or the name that builds one from each matrix.
    beta_, radius_ : float or None
        The level in use.
    n_channels_ : int
    """

    def __init__(
        self,
        *,
        prior: ArrayLike | str = "pooled",
        beta: float | None = _DEFAULT_BETA,
        radius: float | None = None,
        metric: str | Gauge = "logdet",
        power: float = 2,
        method: str = "optimistic",
    ) -> None:
        self.prior, self.beta, self.radius = prior, beta, radius
        self.metric, self.power, self.method = metric, power, method

    def fit(self, X: ArrayLike, y: object = None) -> Shrinkage:
        """Learn the prior from X, of shape (k, d, d). y is ignored."""
        covs, level = _stack(X), Level.of(self.beta, self.radius, _DEFAULT_BETA)
        if level.searched:
            raise bad_input(
                "beta",
                'is "cv", which needs samples; use Covariances, or GridSearchCV on the pipeline',
            )
        d = covs.shape[-1]
        try:
            pooled = _is_pooled(self.prior)
            self.prior_ = named_priors(covs, "pooled")[0] if pooled else _own_prior(self.prior, d)
        except InputError as error:
            raise _as_x(error) from None
        self.n_channels_, (self.beta_, self.radius_) = d, level
        self.transform(covs[:0])  # refuses bad names now
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the shrunk matrices, of shape (k, d, d)."""
        check_is_fitted(self)
        return _shrunk(self, _stack(X, self.n_channels_))


def _shrunk(e: Any, covs: NDArray[Any]) -> Array:
    try:
        return shrink(
            covs,
            e.prior_,
            e.beta_,
            radius=e.radius_,
            metric=e.metric,
            power=e.power,
            method=e.method,
        )
    except InputError as error:
        raise _as_x(error) from None


@conventional(Axes.ROWS)
class Covariances(MatricesOut, _OnStacks):
    """Estimate one covariance for each trial, near a prior.

    Each is the ``covariance_`` that `OptimisticCovariance` finds for the trial's samples.

    Parameters
    ----------
    prior : array_like of shape (channels, channels) or str, default "pooled"
        "pooled" is the mean sample covariance of the trials in ``fit``. Other names are as
        in `spdreg.optlik_gauss`, and build a prior from each trial.
    beta : float or "cv", default 10
        The weight of the penalty. "cv" takes the best likelihood of held-out times, in up
        to 32 evenly spaced trials.
    family, radius, metric, power, method, nu, a, b, kappa, location, cv, random_state
        As in `OptimisticCovariance`.

    Attributes
    ----------
    prior_ : ndarray of shape (channels, channels), or str
        The prior, or the name that builds one from each trial.
    beta_, radius_ : float or None
        The level in use.
    cv_results_ : dict of ndarray, or None
        As in `OptimisticCovariance`.
    n_channels_ : int
    """

    def __init__(
        self,
        *,
        prior: ArrayLike | str = "pooled",
        beta: float | str | None = _DEFAULT_BETA,
        family: str = "gauss",
        radius: float | str | None = None,
        metric: str | Gauge = "logdet",
        power: float = 2,
        method: str = "optimistic",
        nu: float | None = None,
        a: float | None = None,
        b: float = 2.0,
        kappa: float = 1.0,
        location: ArrayLike | str | None = None,
        cv: Any = 5,
        random_state: Any = None,
    ) -> None:
        self.prior, self.beta, self.family, self.radius = prior, beta, family, radius
        self.metric, self.power, self.method = metric, power, method
        self.nu, self.a, self.b, self.kappa, self.location = nu, a, b, kappa, location
        self.cv, self.random_state = cv, random_state

    def fit(self, X: ArrayLike, y: object = None) -> Covariances:
        """Learn the prior from X, of shape (trials, channels, times). y is ignored."""
        trials, level = self._trials(X), Level.of(self.beta, self.radius, _DEFAULT_BETA)
        if not len(trials):
            raise bad_input("X", "is empty; give at least one trial")
        prior, results = self._learn_prior(trials), None
        if level.searched:
            level, results = self._search(trials, level)
        self.prior_, self.n_channels_, self.cv_results_ = prior, trials.shape[2], results
        self.beta_, self.radius_ = level
        with suppress(NoSolutionError):  # that is for transform to say, of the trials that it gets
            self.transform(trials[:1].swapaxes(1, 2))  # refuses bad parameters now
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the covariances, of shape (trials, channels, channels)."""
        check_is_fitted(self)
        trials, d = self._trials(X), self.n_channels_
        if trials.shape[2] != d:
            raise bad_input("X", f"has {trials.shape[2]} channels; those in fit had {d}")
        problem = self._problem(self.prior_, Level(self.beta_, self.radius_))
        if self.family == "gauss" and not isinstance(self.prior_, str):
            return _shrunk(self, self._sample_covariances(trials, problem.location))
        out = empty((len(trials), d, d))
        for i, samples in enumerate(trials):
            try:
                out[i], _ = covariance_of(
                    samples, None, problem.family, *estimate(problem, samples)
                )
            except InputError as error:
                raise _as_x(error, i) from None
        return out

    def _trials(self, X: ArrayLike) -> NDArray[Any]:
        """Return the trials as runs of samples, of shape (trials, times, channels)."""
        trials = real_view(X, "X")
        if trials.ndim != 3 or 0 in trials.shape[1:]:
            raise bad_input("X", f"has shape {trials.shape}; give (trials, channels, times)")
        if self.family == "lognormal" and not np.all(trials > 0):
            raise bad_input("X", "has a value that is not above 0, as the log-normal family needs")
        return trials.swapaxes(1, 2)

    def _problem(self, prior: Any, level: Level) -> Problem:
        return problem_of(self, prior, level)._replace(scale_prior=_is_pooled(self.prior))

    def _sample_covariances(self, trials: NDArray[Any], location: Any) -> Array:
        try:
            return sample_covariances(
                np.log(trials, dtype=float) if self.family == "lognormal" else trials, location
            )
        except InputError as error:
            raise _as_x(error, error.index[0] if isinstance(error.index, tuple) else None) from None

    def _learn_prior(self, trials: NDArray[Any]) -> Any:
        location = self._problem(None, Level(0, None)).location
        if not _is_pooled(self.prior):
            return _own_prior(self.prior, trials.shape[2])
        joint = isinstance(location, str) and location == "joint"
        return named_priors(
            self._sample_covariances(trials, "mean" if joint else location), "pooled"
        )[0]

    def _search(self, trials: NDArray[Any], level: Level) -> tuple[Level, Any]:
        grid, weights = search_grid(level, self.family), np.ones(trials.shape[1])
        chosen = trials[:: -(-len(trials) // _TRIALS_IN_SEARCH)]

        def score(fold: Fold) -> Array:
            train, test = fold
            problem = self._problem(self._learn_prior(trials[:, train]), level.at(0))
            paths = [path_log_density(problem, x[train], x[test], grid) for x in chosen]
            return np.asarray(np.mean(paths, axis=0))

        return level.search(grid, folds(self, trials[0], weights), weights, score)


# Pickles name the public module, so that private ones can move.
Covariances.__module__ = Shrinkage.__module__ = "spdreg.estimators"
