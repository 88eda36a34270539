"""Transformers that give each trial of a recording a well-conditioned covariance."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._errors import (
    DataWarning,
    InputError,
    NoSolutionError,
    bad_input,
    column_field,
    finding,
    restated,
)
from .._estimates.fit import Problem
from .._estimates.optlik_closed import shrink
from .._input.arrays import Array, as_matrix, empty
from .._input.labels import Axes
from .._input.views import entrywise
from .._migrations import released_covariance_factor, released_problem
from .._warnings import muted, warn
from ..gauge import Gauge
from ._conventions import MatricesOut, conventional
from ._covariance import problem_of, search_grid
from ._library import covariance_factor, estimate, named_priors, path_log_density
from ._lists import Runs, as_runs, covariances_of, first_warning, in_run
from ._stacks import OnStacks, as_stack
from ._tuning import Fold, Level, folds, prior_from

_DEFAULT_BETA = 10.0
_TRIALS_IN_SEARCH = 32
_FROM_SAMPLES = ("robust", "factor")  # the priors that need more than a trial's covariance
_TIME_FOLDS = 5  # where cv splits groups of trials


def _is_pooled(prior: object) -> bool:
    return isinstance(prior, str) and prior == "pooled"


def _own_prior(prior: Any, d: int) -> Any:
    """Return a name as it is, and a matrix as a plain array that the estimator owns."""
    return prior if isinstance(prior, str) else as_matrix(prior, "prior", d).data.copy()


def _as_x(error: InputError) -> InputError:
    """Restate an error about covariances as one about X."""
    return restated(error, argument="X") if error.argument == "S" else error


@conventional(Axes.BOTH)
class Shrinkage(MatricesOut, OnStacks):
    """Shrink each of a stack of covariances toward a prior, by `spdreg.shrink`.

    Parameters
    ----------
    prior : array_like of shape (d, d), str or callable, default "pooled"
        "pooled" is a mean of the matrices in ``fit`` that gives loud ones less weight, shrunk
        toward its diagonal if it is singular. Other names are as in `spdreg.shrink`. A function
        gets the matrices in ``fit``, and returns one.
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
        prior: ArrayLike | str | Callable[[NDArray[Any]], ArrayLike] = "pooled",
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
        covs, level = as_stack(X), Level.of(self.beta, self.radius, _DEFAULT_BETA)
        if level.searched:
            raise bad_input(
                "beta",
                'is "cv", which needs samples; use Covariances, or GridSearchCV on the pipeline',
            )
        d = covs.shape[-1]
        try:
            prior = prior_from(self.prior, covs) if callable(self.prior) else self.prior
            pooled = _is_pooled(prior)
            self.prior_ = named_priors(covs, "pooled")[0] if pooled else _own_prior(prior, d)
        except InputError as error:
            raise _as_x(error) from None
        self.n_channels_, (self.beta_, self.radius_) = d, level
        self.transform(covs[:0])  # refuses bad names now
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the shrunk matrices, of shape (k, d, d)."""
        check_is_fitted(self)
        return _shrunk(as_stack(X, self.n_channels_), self, self)


def _shrunk(covs: NDArray[Any], fitted: Any, options: Any) -> Array:
    """Return `shrink` with a fitted prior and level. What it finds in covs is said of X."""
    penalty = {name: getattr(options, name) for name in ("metric", "power", "method")}
    with muted(DataWarning) as held:
        try:
            shrunk = shrink(covs, fitted.prior_, fitted.beta_, radius=fitted.radius_, **penalty)
        except InputError as error:
            raise _as_x(error) from None
    for warning in cast("list[DataWarning]", held):
        warn(restated(warning, argument="X"))
    return shrunk


def _sample_weights(paths: list[Array], d: int) -> Array:
    """Weigh the held-out samples of trials, given their log densities at each level of a search.

    A loud trial loses so much at the prior's end that it would choose the level for all. So a
    trial's weight falls with the square of that loss, beyond d and four times the median one.
    """
    means = np.array([path.mean(axis=1) for path in paths])
    losses = np.array([np.ptp(row[: row.argmax() + 1].clip(-1e100)) for row in means])
    limit = max(4 * np.median(losses), d)
    return np.repeat((limit / np.maximum(losses, limit)) ** 2, [path.shape[1] for path in paths])


class _Penalised(NamedTuple):
    """The parameters of the penalised estimate in `Covariances`, with what None stands for."""

    prior: Any = "pooled"
    beta: Any = _DEFAULT_BETA
    family: str = "gauss"
    radius: Any = None
    metric: str | Gauge = "logdet"
    power: float = 2
    method: str = "optimistic"
    nu: float | None = None
    a: float | None = None
    b: float = 2.0
    kappa: float = 1.0
    location: Any = None
    cv: Any = None
    random_state: Any = None


@conventional(Axes.ROWS)
class Covariances(MatricesOut, OnStacks):
    """Estimate one covariance for each trial.

    By default each is the blend of `spdreg.covariance`, from that trial alone. Any parameter
    but ``estimator`` and ``location`` chooses the penalised estimate instead: the ``covariance_``
    that `OptimisticCovariance` finds near a prior.

    X has the shape (trials, channels, times), or is a list of (channels, times) arrays
    whose lengths may differ.

    Parameters
    ----------
    estimator : {"blend", "sample", "cov", "lwf", "oas", "schafer", "scm", "sch"}, optional
        An estimator of `spdreg.covariance`; the last two are pyRiemann's names for "sample" and
        "schafer". It takes complex trials too, learns nothing in ``fit``, and of the parameters
        below uses only ``location``.
    prior : array_like of shape (channels, channels), str or callable, optional
        Unless given, "pooled": a mean covariance of the trials in ``fit``, which gives loud ones
        less weight. Other names are as in `spdreg.optlik_gauss`, and build a prior from each
        trial. A function gets the samples of all trials in ``fit`` as rows, in each fold anew,
        and returns a matrix.
    beta : float or "cv", optional
        The weight of the penalty; unless given, 10. "cv" takes the best likelihood of held-out
        times, in up to 32 evenly spaced trials.
    family, radius, metric, power, method, nu, a, b, kappa, location, cv, random_state
        As in `OptimisticCovariance`. None stands for the default there.

    Attributes
    ----------
    prior_ : ndarray of shape (channels, channels), or str
        The prior, or the name that builds one from each trial; None without a penalty.
    beta_, radius_ : float or None
        The level in use.
    cv_results_ : dict of ndarray, or None
        As in `OptimisticCovariance`.
    n_channels_ : int
    """

    # The values for an estimator that was pickled without these.
    estimator: str | None = None
    _measures_scale = False

    def __init__(
        self,
        estimator: str | None = None,
        *,
        prior: ArrayLike | str | Callable[[NDArray[Any]], ArrayLike] | None = None,
        beta: float | str | None = None,
        family: str | None = None,
        radius: float | str | None = None,
        metric: str | Gauge | None = None,
        power: float | None = None,
        method: str | None = None,
        nu: float | None = None,
        a: float | None = None,
        b: float | None = None,
        kappa: float | None = None,
        location: ArrayLike | str | None = None,
        cv: Any = None,
        random_state: Any = None,
    ) -> None:
        self.prior, self.beta, self.family, self.radius = prior, beta, family, radius
        self.metric, self.power, self.method = metric, power, method
        self.nu, self.a, self.b, self.kappa, self.location = nu, a, b, kappa, location
        self.estimator, self.cv, self.random_state = estimator, cv, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._is_penalised()
        return tags

    def _given(self) -> dict[str, Any]:
        """Return the parameters of the penalised estimate that are not None."""
        values = {name: getattr(self, name) for name in _Penalised._fields}
        return {name: value for name, value in values.items() if value is not None}

    def _is_penalised(self) -> bool:
        return self.estimator is None and bool(self._given().keys() - {"location"})

    def _options(self) -> _Penalised:
        return _Penalised(**self._given())

    def fit(self, X: ArrayLike, y: object = None, groups: ArrayLike | None = None) -> Covariances:
        """Learn the prior from the trials X, if the estimate has one.

        ``groups`` labels the trials, by subject or recording. ``cv`` then splits the trials, and
        a search scores the held-out ones under the prior of the others. y goes to that splitter.
        """
        trials = self._trials(X)
        if not len(trials):
            raise bad_input("X", "is empty; give at least one trial")
        prior, level, results = None, Level(None, None), None
        if self._is_penalised():
            level = Level.of(self._options().beta, self.radius, _DEFAULT_BETA)
            prior = self._learn_prior(trials)
        if level.searched:
            level, results = self._search(trials, level, y, groups)
        self.prior_, self.n_channels_, self.cv_results_ = prior, trials[0].shape[1], results
        self.beta_, self.radius_ = level
        self._measures_scale = True
        # This refuses bad parameters now. What concerns a trial is for transform to say.
        with suppress(NoSolutionError), muted(DataWarning):
            self._estimate(trials[:1])
        return self

    def transform(self, X: ArrayLike) -> NDArray[Any]:
        """Return the covariances, of shape (trials, channels, channels)."""
        check_is_fitted(self)
        trials = self._trials(X)
        d = trials.shape[2] if isinstance(trials, np.ndarray) else trials[0].shape[1]
        if d != getattr(self, "n_channels_", d):
            raise bad_input("X", f"has {d} channels; those in fit had {self.n_channels_}")
        return self._estimate(trials)

    def _trials(self, X: ArrayLike) -> Runs:
        """Return the trials as runs of samples, each of shape (times, channels)."""
        trials = as_runs(X, "trials, channels, times", True, not self._is_penalised())
        if self.estimator is not None and self._options().family != "gauss":
            raise bad_input("estimator", "and family exclude each other; give one")
        if self.family == "lognormal" and not all(np.all(x > 0) for x in trials):
            raise bad_input("X", "has a value that is not above 0, as the log-normal family needs")
        return trials

    def _estimate(self, trials: Runs) -> NDArray[Any]:
        if not self._is_penalised():
            location = "mean" if self.location is None else self.location
            name = "blend" if self.estimator is None else self.estimator
            return covariances_of(trials, name, location)
        problem = self._problem(self.prior_, Level(self.beta_, self.radius_))
        named = isinstance(self.prior_, str)
        out, rest = None, np.arange(len(trials))
        if problem.family.name == "gauss" and not (named and self.prior_ in _FROM_SAMPLES):
            covs = self._sample_covariances(trials, problem.location)
            if not named:
                return _shrunk(covs, self, self._options())
            # Only a fit to the samples repairs a singular named prior, as of a flat channel.
            with suppress(InputError), muted(DataWarning):
                out = _shrunk(covs, self, self._options())
                rest = np.flatnonzero(~np.diagonal(covs, axis1=1, axis2=2).all(axis=1))
        if out is None:
            out = empty((len(trials), self.n_channels_, self.n_channels_))
        with first_warning():
            for i in rest.tolist():
                with in_run(i):
                    out[i] = self._fitted(problem, trials[i])
        return out

    def _fitted(self, problem: Problem, samples: NDArray[Any]) -> Array:
        if self._measures_scale:
            scatter, info = estimate(problem, samples)
            return covariance_factor(problem, samples, scatter, info) * scatter
        scatter, info = estimate(released_problem(problem, samples), samples)
        return released_covariance_factor(problem, samples, scatter, info) * scatter

    def _problem(self, prior: Any, level: Level) -> Problem:
        options = self._options()
        return problem_of(options, prior, level)._replace(scale_prior=_is_pooled(options.prior))

    def _sample_covariances(self, trials: Runs, location: Any) -> Array:
        if self.family == "lognormal":
            log = functools.partial(np.log, dtype=float)
            stacked = isinstance(trials, np.ndarray)
            trials = entrywise(np.asarray(trials), log) if stacked else list(map(log, trials))
        with muted(DataWarning):  # the prior makes up for a flat channel
            return covariances_of(trials, "sample", location)

    def _learn_prior(self, trials: Runs) -> Any:
        location, d = self._problem(None, Level(0, None)).location, trials[0].shape[1]
        if callable(self.prior):
            return _own_prior(prior_from(self.prior, np.concatenate(list(trials))), d)
        if not _is_pooled(self._options().prior):
            return _own_prior(self.prior, d)
        joint = isinstance(location, str) and location == "joint"
        covs = self._sample_covariances(trials, "mean" if joint else location)
        try:
            prior: Array = named_priors(covs, "pooled")[0]
        except InputError as error:
            raise _as_x(error) from None
        flat = np.flatnonzero(~np.diagonal(covs, axis1=1, axis2=2).any(axis=0))
        if flat.size:
            detail = f"is constant in channel {column_field(int(flat[0]))} of every trial, "
            detail += "which gets a negligible variance; drop such channels"
            warn(finding(DataWarning, "X", detail))
        return prior

    def _search(
        self, trials: Runs, level: Level, y: object, groups: ArrayLike | None
    ) -> tuple[Level, Any]:
        """Choose the level under which a part of each trial best predicts its other times."""
        grid, everyone = search_grid(level, self._options().family), np.arange(len(trials))
        times: dict[int, list[Fold]] = {}
        for x in trials:
            if len(x) not in times:
                times[len(x)] = self._time_folds(x, groups is not None)
        count = min(map(len, times.values()))
        if groups is None:
            rounds = [(everyone, everyone)] * count
        else:
            rounds = folds(self, everyone[:, None], np.ones(len(trials)), y, groups)
        scores, masses = np.zeros((len(grid), len(rounds))), np.zeros(len(rounds))
        for k, (teachers, tested) in enumerate(rounds if count else []):
            parts = [times[len(x)][k % count] for x in trials]
            with muted(DataWarning):
                prior = self._learn_prior([trials[i][parts[i][0]] for i in teachers])
                problem = self._problem(prior, level.at(0))
                paths = [
                    path_log_density(problem, trials[i][parts[i][0]], trials[i][parts[i][1]], grid)
                    for i in tested[:: -(-len(tested) // _TRIALS_IN_SEARCH)]
                ]
            densities = np.concatenate(paths, axis=1)
            weights = _sample_weights(paths, trials[0].shape[1])
            scores[:, k], masses[k] = np.average(densities, axis=1, weights=weights), len(weights)
        return level.search(grid, [(everyone, np.arange(len(rounds)))], masses, lambda _: scores)

    def _time_folds(self, x: NDArray[Any], grouped: bool) -> list[Fold]:
        splitter = Covariances(cv=_TIME_FOLDS) if grouped else self
        return folds(splitter, x, np.ones(len(x)))


# Pickles name the public module, so that private ones can move.
Covariances.__module__ = Shrinkage.__module__ = "spdreg.estimators"
