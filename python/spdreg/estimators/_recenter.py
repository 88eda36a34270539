"""Transfer between recordings and subjects, by whitening each with its own mean."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, as_float, as_weights, empty
from .._errors import InputError, bad_input, restated
from .._functions import invsqrtm
from .._labels import Axes
from ._conventions import MatricesOut, conventional
from ._stacks import OnStacks, Running, as_stack, continued, current_mean, project, warn_if_alone


def _group_labels(groups: ArrayLike | None, count: int) -> NDArray[Any] | None:
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.shape != (count,):
        raise bad_input(
            "groups", f"has shape {labels.shape}; give one label a matrix, {count} in all"
        )
    if any(label is None or label != label for label in set(labels.tolist())):
        raise bad_input("groups", "has a missing label; give each matrix its subject or recording")
    return labels


def _members(labels: NDArray[Any] | None, count: int) -> dict[Hashable, NDArray[np.intp]]:
    if labels is None:
        return {None: np.arange(count)} if count else {}
    return {name: np.flatnonzero(labels == name) for name in np.unique(labels).tolist()}


@conventional(Axes.BOTH)
class Recenter(MatricesOut, OnStacks):
    """Whiten SPD matrices by their mean, so that recordings or subjects share one centre.

    With M the mean, a matrix C becomes ``W = M^(-1/2) @ C @ M^(-1/2)``, and then
    ``(1 - shrinkage) * W + shrinkage * I``.

    Parameters
    ----------
    metric : str, default "riemann"
        A metric of `spdreg.mean`.
    shrinkage : float, default 0
        From 0 to 1. It damps the directions in which a noisy matrix is far below the mean.
    update : bool, default False
        Whiten each batch in ``transform`` by its own mean, and not by that from ``fit``. This
        adapts to a new recording without its labels, but makes each result depend on the rest
        of its batch, which must be large and hold the classes in the same shares as in training.

    Attributes
    ----------
    means_ : ndarray of shape (n_groups, d, d)
        The mean of each group, or the one mean if there are no groups.
    groups_ : ndarray of shape (n_groups,), or None
        Their labels.
    n_features_in_ : int
        The number of channels, d.
    """

    def __init__(
        self, metric: Any = "riemann", shrinkage: float = 0.0, update: bool = False
    ) -> None:
        self.metric, self.shrinkage, self.update = metric, shrinkage, update

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Recenter:
        """Average X, of shape (k, d, d), within each of ``groups`` if given. y is ignored."""
        return self._learn(as_stack(X), sample_weight, groups, {})

    def partial_fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Recenter:
        """Add matrices to the means, as `MDM.partial_fit` does. They may start new groups."""
        if not hasattr(self, "means_"):
            return self.fit(X, y, sample_weight, groups)
        if (groups is None) != (self.groups_ is None):
            raise bad_input(
                "groups", "must be given in every call of partial_fit and fit, or in none"
            )
        mats = as_stack(X, self.n_features_in_)
        return self._learn(mats, sample_weight, groups, self._running) if len(mats) else self

    def _learn(
        self,
        mats: NDArray[Any],
        sample_weight: ArrayLike | None,
        groups: ArrayLike | None,
        running: Running,
    ) -> Recenter:
        self._checked_shrinkage()
        labels, weights = (
            _group_labels(groups, len(mats)),
            as_weights(sample_weight, mats.shape[:1]),
        )
        self._running: Running = continued(running, mats, labels, self.metric, weights)
        self.means_ = np.stack([current_mean(self._running, name) for name in self._running])
        self.groups_ = None if labels is None else np.array(list(self._running))
        self.n_features_in_ = mats.shape[-1]
        return self

    def fit_transform(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Array:
        """Fit, and return X whitened by the means just found."""
        return self.fit(X, y, sample_weight, groups)._whitened(as_stack(X), groups, update=False)

    def transform(self, X: ArrayLike, groups: ArrayLike | None = None) -> Array:
        """Return the whitened matrices, of shape (k, d, d). An unseen group needs ``update``."""
        check_is_fitted(self)
        return self._whitened(as_stack(X, self.n_features_in_), groups, self.update)

    def _whitened(self, mats: NDArray[Any], groups: ArrayLike | None, update: bool) -> Array:
        labels, shrinkage = _group_labels(groups, len(mats)), self._checked_shrinkage()
        running, out = self._running, empty(mats.shape)
        if update and len(mats):
            running = continued({}, mats, labels, self.metric, np.empty(0))
        for name, members in _members(labels, len(mats)).items():
            if name not in running:
                cause = (
                    "is missing" if name is None else f"has {name!r}, for which fit found no mean"
                )
                remedy = "give the groups from fit, or set update=True to use the batch's own mean"
                raise bad_input("groups", f"{cause}; {remedy}")
            if update:
                warn_if_alone(members, "update=True")
            whitening = invsqrtm(current_mean(running, name))
            try:
                out[members] = project(mats[members], whitening)
            except InputError as error:
                index = int(members[error.index]) if isinstance(error.index, int) else error.index
                raise restated(error, index=index) from None
        if shrinkage:
            out *= 1 - shrinkage
            out += shrinkage * np.eye(mats.shape[-1])
        return out

    def _checked_shrinkage(self) -> float:
        shrinkage = as_float(self.shrinkage, "shrinkage")
        if not 0 <= shrinkage <= 1:
            raise bad_input("shrinkage", f"is {shrinkage:g}; give a number from 0 to 1")
        return shrinkage


# Pickles name the public module, so that private ones can move.
Recenter.__module__ = "spdreg.estimators"
