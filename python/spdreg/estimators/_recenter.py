"""Transfer between recordings and subjects, by whitening each with its own mean."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._errors import DataWarning, InputError, bad_input, finding, restated
from .._geometry.functions import invsqrtm
from .._input.arrays import Array, as_float, as_weights, empty
from .._input.labels import Axes
from .._warnings import warn
from ._conventions import MatricesOut, conventional
from ._groups import Members, key_array, members_of
from ._stacks import (
    OnStacks,
    Running,
    adds_nothing,
    as_stack,
    by_key,
    continued,
    current_mean,
    part_of,
    project,
    warn_if_alone,
)


@conventional(Axes.BOTH)
class Recenter(MatricesOut, OnStacks):
    """Whiten SPD matrices by their mean, so that recordings or subjects share one centre.

    With M the mean, a matrix C becomes ``W = M^(-1/2) @ C @ M^(-1/2)``, and then
    ``(1 - shrinkage) * W + shrinkage * I``.

    ``groups`` gives each subject or recording its own mean. Its labels may be numbers, text,
    dates or tuples. Under scikit-learn's metadata routing, every method asks for it.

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

    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__partial_fit: ClassVar = {"groups": True}
    __metadata_request__transform: ClassVar = {"groups": True}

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
        mats = as_stack(X, getattr(self, "n_features_in_", None))
        if adds_nothing(mats, sample_weight):
            return self
        if not hasattr(self, "means_"):
            return self._learn(mats, sample_weight, groups, {})
        if (groups is None) != (self.groups_ is None):
            raise bad_input(
                "groups", "must be given in every call of partial_fit and fit, or in none"
            )
        return self._learn(mats, sample_weight, groups, self._running)

    def _learn(
        self,
        mats: NDArray[Any],
        sample_weight: ArrayLike | None,
        groups: ArrayLike | None,
        running: Running,
    ) -> Recenter:
        self._checked_shrinkage()
        members = None if groups is None else members_of(groups, "groups", len(mats))
        weights = as_weights(sample_weight, mats.shape[:1])
        self._running: Running = continued(running, mats, members, self.metric, weights)
        self.means_ = np.stack([current_mean(self._running, name) for name in self._running])
        self.groups_ = None if groups is None else key_array(self._running)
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
        mats = as_stack(X, self.n_features_in_)
        if self.update and groups is None and self.groups_ is not None and len(mats):
            detail = (
                "was given to fit but not to transform, which centres all of X on one mean; give "
                "it here too, or where scikit-learn passes none on, as to a scorer or in "
                "cross_val_predict, recentre before the split"
            )
            warn(finding(DataWarning, "groups", detail))
        return self._whitened(mats, groups, self.update)

    def _whitened(self, mats: NDArray[Any], groups: ArrayLike | None, update: bool) -> Array:
        shrinkage, out = self._checked_shrinkage(), empty(mats.shape)
        if not len(mats):
            return out
        everything: Members = {None: np.arange(len(mats))}
        parts = everything if groups is None else members_of(groups, "groups", len(mats))
        running = (
            continued({}, mats, parts, self.metric, np.empty(0))
            if update
            else by_key(self._running)
        )
        for name, members in parts.items():
            if name not in running:
                detail = (
                    "is missing; give it as in fit, or for one new recording give it a label of "
                    "its own and set update=True"
                    if name is None
                    else f"has {name!r}, for which fit found no mean; give the groups from fit, "
                    "or set update=True to use the batch's own mean"
                )
                raise bad_input("groups", detail)
            if update:
                warn_if_alone(members, "update=True")
            whitening = invsqrtm(current_mean(running, name))
            try:
                out[members] = project(part_of(mats, members), whitening)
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
