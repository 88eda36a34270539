"""Regression on an SPD coefficient matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .. import model as m
from .._errors import ConvergenceWarning, InputError, NoSolutionError, bad_input, finding, restated
from .._estimates.covariances import covariance
from .._geometry.functions import sqrtm
from .._input.arrays import Array, as_count, as_float, as_matrix, as_real, as_weights
from .._input.labels import Axes
from .._warnings import muted, warn
from ..gauge import Gauge
from ._conventions import conventional
from ._folds import Fold, Plan
from ._library import predictions, regression_prior, regression_search
from ._stacks import OnStacks
from ._tuning import checked_level


def _finite(values: Array, name: str) -> Array:
    good = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
    if not good.all():
        index = int(np.argmin(good))
        raise finding(InputError, name, "has a non-finite value; remove or repair it", index)
    return values


def _blank_unweighted(values: ArrayLike, name: str, sample_weight: ArrayLike | None) -> ArrayLike:
    """Replace the items of weight zero by zeros, so that they are left out unchecked."""
    if sample_weight is None:
        return values
    items, weights = as_real(values, name), as_real(sample_weight, "sample_weight")
    if weights.ndim != 1 or weights.shape != items.shape[:1] or weights.all():
        return items
    blanked = items.copy()
    blanked[weights == 0] = 0
    return blanked


def _energy(targets: Array) -> float:
    """Return the size of the loss. Objectives are divided by it, so that tol has no units."""
    return float(targets @ targets) or 1.0


def _quietly(problem: m.Problem, **options: Any) -> m.Result:
    """Solve one of several candidates, of which only the winner's convergence matters."""
    with muted(ConvergenceWarning):
        return problem.solve("lbfgs", full_output=False, **options)


@conventional(Axes.BOTH)
class SPDRegression(RegressorMixin, OnStacks):  # type: ignore[misc]
    """Fit y ≈ tr(W Xᵢ) with an SPD matrix W, from matrices X of shape (k, d, d).

    It minimises ½∑(tr(W Xᵢ) - yᵢ)² + beta·penalty(W). The loss is convex but not
    geodesically convex, so the optimum is proved global only for a convex penalty.

    Parameters
    ----------
    penalty : str, Gauge or callable, default "logdet_divergence"
        An atom of `spdreg.model`. "logdet_divergence" (convex), "sdiv" and "distance" pull
        W toward the prior; "riemann" and "thompson" are short for that distance. "trace"
        (convex), "smooth_schatten" (convex for p ≥ 2) and "logdet", for log det(W + γI),
        favour low rank. "diagonal_loading" pulls toward I. A gauge gives that norm of W
        (convex). A callable takes ``(W, prior)`` and returns an expression.
    prior : {"diagonal", "identity"} or array of shape (d, d), default "diagonal"
        A matrix is used as given. A name is scaled so that its predictions have the size of
        y. "diagonal" first evens out the channels, so that a penalty toward it gives the
        same predictions in any units.
    beta : float or "cv", default "cv"
        The penalty's weight against the summed loss.
    metric, power : default "riemann" and 2
        For the penalty "distance".
    p, gamma : float, default 1 and None
        For "smooth_schatten" and "logdet". None is a hundredth of the prior's mean eigenvalue.
    n_starts : int, default 3
        The starts to try where no global optimum is proved: the planner's, the prior, a
        convex fit, and then random ones.
    cv : int, splitter or iterable, default 5
        The folds for ``beta="cv"``. A count gives contiguous folds, which keep together the
        ``groups`` in ``fit``, or without those the copies of an item.
    random_state : int, RandomState or None, default 0
        For the random starts.
    tol, max_iter : default 1e-10 and 1000
        As for every iterative call, with the objective divided by ∑yᵢ².

    Attributes
    ----------
    coef_ : ndarray of shape (d, d)
        W. Where the infimum is singular, it is definite by little more than rounding.
    beta_ : float
    prior_ : ndarray of shape (d, d)
    certificate_ : spdreg.model.Certificate
    global_optimum_ : True or None
        None means that ``coef_`` is only known to be a stationary point.
    objectives_ : ndarray
        The objective reached from each start.
    n_iter_ : int
    n_features_in_ : int
        The number of channels, d.
    """

    def __init__(
        self,
        *,
        penalty: str | Gauge | Callable[[m.Variable, Array], m.Expression] = "logdet_divergence",
        prior: str | ArrayLike = "diagonal",
        beta: float | str = "cv",
        metric: str | Gauge = "riemann",
        power: float = 2,
        p: float = 1,
        gamma: float | None = None,
        n_starts: int = 3,
        cv: Any = 5,
        random_state: Any = 0,
        tol: float = 1e-10,
        max_iter: int = 1000,
    ) -> None:
        self.penalty = penalty
        self.prior = prior
        self.beta = beta
        self.metric = metric
        self.power = power
        self.p = p
        self.gamma = gamma
        self.n_starts = n_starts
        self.cv = cv
        self.random_state = random_state
        self.tol = tol
        self.max_iter = max_iter

    def _design(self, X: ArrayLike) -> Array:
        """Return what `least_squares` takes as ``mats``."""
        mats = as_real(X, "X")
        if mats.ndim != 3 or mats.shape[1] != mats.shape[2]:
            raise bad_input("X", f"has shape {mats.shape}; give matrices, shape (k, d, d)")
        return _finite(mats, "X")

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> SPDRegression:
        """Fit W. ``sample_weight`` multiplies the terms of the loss; ``groups`` is for ``cv``."""
        X, y = _blank_unweighted(X, "X", sample_weight), _blank_unweighted(y, "y", sample_weight)
        design, targets = self._weighted(self._design(X), y, sample_weight)
        n_starts = as_count(self.n_starts, "n_starts", minimum=1)
        W, prior = m.Variable(design.shape[-1]), self._prior(design, targets)
        loss, penalty = m.least_squares(W, design, targets), self._penalty(W, prior)
        beta = checked_level(self.beta, "beta")
        if isinstance(beta, str):
            folds = self._folds(design, targets, sample_weight, groups)
            beta = self._cross_validate(W, design, targets, penalty, prior, folds)

        energy = _energy(targets)
        problem = m.Problem((1 / energy) * (loss + beta * penalty))
        certificate = problem.certificate
        count = 1 if certificate.global_optimum else n_starts
        starts = zip(range(count), self._starts(W, loss, targets, prior), strict=False)
        fits = [_quietly(problem, x0=x0, tol=self.tol, max_iter=self.max_iter) for _, x0 in starts]
        best = min(fits, key=lambda fit: fit.objective)
        # With strongly correlated channels tr(W X) cancels, and rounding ends the solve above tol.
        settled = best.status == "stalled" and best.residual**2 <= self.tol
        if not (best.converged or settled):
            warn(
                f"{type(self).__name__} has not converged in {best.n_iter} iterations: the "
                f"residual is {best.residual:.2g}; raise max_iter, tol or beta"
            )
        self.coef_, self.n_iter_, self.beta_, self.prior_ = best.x, best.n_iter, beta, prior
        self.certificate_, self.global_optimum_ = certificate, certificate.global_optimum
        self.n_features_in_ = len(prior)
        self.objectives_ = energy * np.array([fit.objective for fit in fits])
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the fitted value for each item of X."""
        check_is_fitted(self)
        design, d = self._design(X), len(self.coef_)
        if design.shape[-1] != d:
            raise bad_input("X", f"has {design.shape[-1]} channels; it had {d} in fit")
        return predictions(design, self.coef_)

    @staticmethod
    def _weighted(design: Array, y: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
        targets = as_real(y, "y")
        if design.size == 0:
            raise bad_input("X", "is empty; give at least one item")
        if targets.shape == (len(design), 1):
            targets = column_or_1d(targets, warn=True)
        if targets.shape != design.shape[:1]:
            raise bad_input("y", f"has shape {targets.shape}; it must be ({len(design)},) like X")
        _finite(targets, "y")
        if weights is None:
            return design, targets
        w = _finite(as_weights(weights, targets.shape), "sample_weight")
        if w.min() < 0 or w.max() == 0:
            raise bad_input("sample_weight", "must not be negative, or all zero")
        factors = w[:, None] ** 0.25 if design.ndim == 2 else w[:, None, None] ** 0.5
        return design * factors, targets * w**0.5

    def _prior(self, design: Array, targets: Array) -> Array:
        d = design.shape[-1]
        if not isinstance(self.prior, str):
            prior = as_matrix(self.prior, "prior", d).data.copy()
            try:
                m.sdiv(m.Variable(d), prior)
            except InputError as error:
                raise restated(error, argument="prior") from None
            return prior
        return regression_prior(design, targets, self.prior)

    def _penalty(self, W: m.Variable, prior: Array) -> m.Expression:
        if isinstance(self.penalty, Gauge):
            return m.norm(W, self.penalty)
        if callable(self.penalty):
            own = self.penalty(W, prior.copy())
            if not isinstance(own, m.Expression):
                raise bad_input(
                    "penalty", f"returned a {type(own).__name__}; return an expression in W"
                )
            return own
        d = len(prior)
        gamma = np.trace(prior) / d / 100 if self.gamma is None else as_float(self.gamma, "gamma")
        named: dict[str, Callable[[], m.Expression]] = {
            "logdet_divergence": lambda: m.logdet_divergence(W, prior),
            "sdiv": lambda: m.sdiv(W, prior),
            "distance": lambda: m.distance(W, prior, self.metric) ** self.power,
            "riemann": lambda: m.distance(W, prior, "riemann") ** self.power,
            "thompson": lambda: m.distance(W, prior, "thompson") ** self.power,
            "trace": lambda: m.trace(W),
            "smooth_schatten": lambda: m.smooth_schatten(W, self.p, gamma),
            "logdet": lambda: m.logdet(W + gamma * np.eye(d)),
            "diagonal_loading": lambda: m.diagonal_loading(W),
        }
        if not isinstance(self.penalty, str) or self.penalty not in named:
            raise bad_input(
                "penalty", f"is {self.penalty!r}; give a gauge, a callable or one of {list(named)}"
            )
        return named[self.penalty]()

    def _starts(
        self, W: m.Variable, loss: m.Expression, targets: Array, prior: Array
    ) -> Iterator[Array | None]:
        yield None
        yield prior
        weight = 1e-4 * _energy(targets) / len(prior)
        convex = _quietly(m.Problem(loss + weight * m.logdet_divergence(W, prior)), tol=1e-6).x
        yield (convex + 1e-6 * prior)
        rng, d = check_random_state(self.random_state), len(prior)
        while True:  # Wishart draws around points between those two
            share = rng.uniform()
            root = sqrtm(share * prior + (1 - share) * convex)
            yield covariance(rng.standard_normal((d + 2, d)) @ root, "sample", location=0)

    def _folds(self, design: Array, targets: Array, weights: Any, groups: Any) -> list[Fold]:
        """Split the items. Their targets and diagonals tell which of them are copies."""
        if len(targets) < 2:
            raise bad_input("X", "has one item, too few for beta='cv'; give a number for beta")
        diagonals = design if design.ndim == 2 else design.diagonal(axis1=1, axis2=2)
        weights = None if weights is None else as_weights(weights, targets.shape)
        plan = Plan(self.cv, None, design, targets, groups)
        folds = plan.folds(np.column_stack([targets, diagonals]), weights)
        return [(train, test) for train, test in folds if len(train) and len(test)]

    def _cross_validate(
        self,
        W: m.Variable,
        design: Array,
        targets: Array,
        penalty: m.Expression,
        prior: Array,
        folds: list[Fold],
    ) -> float:
        """Follow each fold's path from a large β down, and return the β that predicts best."""
        energy = _energy(targets)
        pull = abs(float(np.vdot(penalty.gradient(2 * prior), 2 * prior))) or len(prior)
        betas, _ = regression_search(energy / pull)
        errors = np.zeros(len(betas))
        for train, test in folds:
            loss, x0 = m.least_squares(W, design[train], targets[train]), None
            held_out = m.least_squares(W, design[test], targets[test])
            for i, beta in enumerate(betas * len(train) / len(targets)):
                problem = m.Problem((1 / energy) * (loss + beta * penalty))
                try:
                    x0 = _quietly(problem, x0=x0, tol=1e-8, max_iter=200).x
                except NoSolutionError:  # which rules out this β alone
                    errors[i] = np.inf
                    continue
                errors[i] += held_out.value(x0)
        return regression_search(energy / pull, errors)[1]


@conventional(Axes.COLUMNS)
class MahalanobisRegression(SPDRegression):
    """Learn a metric W from pairs of shape (k, 2, d) and their squared distances y.

    This is `SPDRegression`, with the same parameters and attributes, for the matrices
    (a - b)(a - b)ᵀ of the pairs (a, b). Those are never formed.
    """

    def _design(self, X: ArrayLike) -> Array:
        pairs = as_real(X, "X")
        if pairs.ndim != 3 or pairs.shape[1] != 2:
            raise bad_input("X", f"has shape {pairs.shape}; give pairs of points, shape (k, 2, d)")
        _finite(pairs, "X")
        return np.asarray(pairs[:, 0] - pairs[:, 1])
