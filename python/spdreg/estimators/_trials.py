"""Transformers that give each trial of a recording a well-conditioned covariance."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._errors import DataWarning, InputError, bad_input, column_field, finding, restated
from .._estimates.covariances import centers_of
from .._estimates.fit import Family, Problem
from .._estimates.optlik_closed import shrink
from .._input.arrays import Array, as_matrix, empty
from .._input.labels import Axes
from .._input.views import entrywise
from .._migrations import released_covariance_factor, released_problem
from .._warnings import muted, warn
from ..gauge import Gauge
from ._conventions import MatricesOut, conventional
from ._covariance import OptimisticCovariance, problem_of
from ._dead_channels import fill_dead_channels, usual_variances
from ._folds import Plan
from ._library import check_problem, named_prior, optimistic_covariance, searched_level
from ._lists import Runs, as_runs, covariances_of, estimator_name, first_warning, in_run
from ._stacks import OnStacks, as_stack
from ._tuning import Level, prior_from

_DEFAULT_BETA = 10.0
_PENALISED = "prior beta family radius metric power method nu a b kappa location cv random_state"
_FROM_SAMPLES = ("robust", "factor")  # the priors that need more than a trial's covariance


def _is_pooled(prior: object) -> bool:
    return isinstance(prior, str) and prior == "pooled"


def _own_prior(prior: Any, d: int) -> Any:
    """Return a name as it is, and a matrix as a plain array that the estimator owns."""
    return prior if isinstance(prior, str) else as_matrix(prior, "prior", d).data.copy()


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
        prior = prior_from(self.prior, covs) if callable(self.prior) else self.prior
        self.prior_ = named_prior(covs) if _is_pooled(prior) else _own_prior(prior, d)
        self.n_channels_, (self.beta_, self.radius_) = d, level
        penalty = *level, self.metric, self.power
        problem = Problem(Family(), self.prior_, *penalty, "mean", None, self.method)
        check_problem(problem, d, from_samples=False)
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
            raise (restated(error, argument="X") if error.argument == "S" else error) from None
    for warning in cast("list[DataWarning]", held):
        warn(restated(warning, argument="X"))
    return shrunk


@conventional(Axes.ROWS)
class Covariances(MatricesOut, OnStacks):
    """Estimate one covariance for each trial.

    By default each is the blend of `spdreg.covariance`, from that trial alone; a channel
    that is flat in a trial gets the variance that it usually had in ``fit``. Any parameter
    but ``estimator`` and ``location`` chooses the penalised estimate instead: the ``covariance_``
    that `OptimisticCovariance` finds near a prior.

    X has the shape (trials, channels, times), or is a list of (channels, times) arrays
    whose lengths may differ.

    Parameters
    ----------
    estimator : {"blend", "sample", "cov", "lwf", "oas", "schafer", "scm", "sch"}, optional
        An estimator of `spdreg.covariance`; the last two are pyRiemann's names for "sample" and
        "schafer". It takes complex trials too, needs no ``fit``, and of the parameters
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
        values = ((name, getattr(self, name)) for name in _PENALISED.split())
        return {name: value for name, value in values if value is not None}

    def _is_penalised(self) -> bool:
        return self.estimator is None and bool(self._given().keys() - {"location"})

    def _options(self) -> OptimisticCovariance:
        """Return the parameters of the penalised estimate, with what None stands for."""
        defaults: dict[str, Any] = {"prior": "pooled", "beta": _DEFAULT_BETA}
        return OptimisticCovariance(**defaults | self._given())

    def fit(self, X: ArrayLike, y: object = None, groups: ArrayLike | None = None) -> Covariances:
        """Learn the prior from the trials X, if the estimate has one.

        ``groups`` labels the trials, by subject or recording. ``cv`` then splits the trials, and
        a search scores the held-out ones under the prior of the others. y goes to that splitter.
        """
        trials = self._trials(X)
        if not len(trials):
            raise bad_input("X", "is empty; give at least one trial")
        prior, level, results, d = None, Level(None, None), None, trials[0].shape[1]
        if self._is_penalised():
            level = Level.of(self._options().beta, self.radius, _DEFAULT_BETA)
            prior = self._learn_prior(trials)
            check_problem(self._problem(prior, level), d, from_samples=True)
        else:
            name, location = self._plain()
            estimator_name(name)
            centers_of(location, trials[0])
        if level.searched:
            with muted(DataWarning):  # what a function finds in parts of the trials
                plan = self._plan(trials, y, groups)
            problem = self._problem("pooled" if self._is_pooled() else prior, level)
            level = level.at(searched_level(problem, list(trials), plan))
            results = plan.results(level.name)
        self.prior_, self.n_channels_, self.cv_results_ = prior, d, results
        self.beta_, self.radius_ = level
        self._measures_scale = True
        blends = not self._is_penalised() and self._plain()[0] == "blend"
        self._usual_variances = usual_variances(trials) if blends else None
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
        if self.estimator is not None and self.family not in (None, "gauss"):
            raise bad_input("estimator", "and family exclude each other; give one")
        if self._on_logarithms() and not all(np.all(x > 0) for x in trials):
            raise bad_input("X", "has a value that is not above 0, as the log-normal family needs")
        return trials

    def _plain(self) -> tuple[str, Any]:
        """Return the estimator and the location of an estimate without a penalty."""
        location = "mean" if self.location is None else self.location
        return "blend" if self.estimator is None else self.estimator, location

    def _estimate(self, trials: Runs) -> NDArray[Any]:
        if not self._is_penalised():
            return self._unpenalised(trials)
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

    def _unpenalised(self, trials: Runs) -> NDArray[Any]:
        usual = getattr(self, "_usual_variances", None)  # as transform needs no fit
        if usual is None:
            return covariances_of(trials, *self._plain())
        with muted(DataWarning) as held:  # of constant channels
            covs = covariances_of(trials, *self._plain())
        filled = fill_dead_channels(covs, usual)
        for warning in [filled] if filled else held:
            warn(warning)
        return covs

    def _fitted(self, problem: Problem, samples: NDArray[Any]) -> Array:
        if self._measures_scale:
            return optimistic_covariance(problem, samples).covariance
        _, scatter, info, *_ = optimistic_covariance(released_problem(problem, samples), samples)
        return released_covariance_factor(problem, samples, scatter, info) * scatter

    def _is_pooled(self) -> bool:
        return self.prior is None or _is_pooled(self.prior)

    def _on_logarithms(self) -> bool:
        return self.family is not None and Family(self.family).facts()["logarithms"]

    def _problem(self, prior: Any, level: Level) -> Problem:
        return problem_of(self._options(), prior, level)._replace(scale_prior=self._is_pooled())

    def _sample_covariances(self, trials: Runs, location: Any) -> Array:
        if self._on_logarithms():
            log = functools.partial(np.log, dtype=float)
            stacked = isinstance(trials, np.ndarray)
            trials = entrywise(np.asarray(trials), log) if stacked else list(map(log, trials))
        with muted(DataWarning):  # the prior makes up for a flat channel
            return covariances_of(trials, "sample", location)

    def _learn_prior(self, trials: Runs) -> Any:
        location, d = self._problem(None, Level(0, None)).location, trials[0].shape[1]
        if callable(self.prior):
            return _own_prior(prior_from(self.prior, np.concatenate(list(trials))), d)
        if not self._is_pooled():
            return _own_prior(self.prior, d)
        joint = isinstance(location, str) and location == "joint"
        covs = self._sample_covariances(trials, "mean" if joint else location)
        prior = named_prior(covs)
        flat = np.flatnonzero(~np.diagonal(covs, axis1=1, axis2=2).any(axis=0))
        if flat.size:
            detail = f"is constant in channel {column_field(int(flat[0]))} of every trial, "
            detail += "which gets a negligible variance; drop such channels"
            warn(finding(DataWarning, "X", detail))
        return prior

    def _plan(self, trials: Runs, y: object, groups: ArrayLike | None) -> Plan:
        """Return the folds of the groups, or without those of each trial's times in turn."""
        cv, seed = (self.cv, self.random_state) if groups is None else (None, None)
        by_length = {len(x): x for x in trials}.items()
        times = {n: Plan(cv, seed, x).folds(np.arange(n)[:, None]) for n, x in by_length}
        count, everyone = min(map(len, times.values())), np.arange(len(trials))
        if groups is None:
            plan, teachers = Plan(None, None, everyone), [everyone] * count
            if count:
                plan.give([fold for x in trials for fold in times[len(x)][:count]])
        else:
            plan = Plan(self.cv, self.random_state, everyone[:, None], y, groups)
            teachers = [train for train, _ in plan.folds(everyone[:, None])]
        if callable(self.prior) and count:
            priors = []
            for k, members in enumerate(teachers):
                parts = [trials[i][times[len(trials[i])][k % count][0]] for i in members]
                priors.append(self._learn_prior(parts))
            plan.give_priors(priors, trials[0].shape[1])
        return plan
